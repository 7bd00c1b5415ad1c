"""The phase matrices of a line configuration, as OpenDSS works them out from its geometry."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Complexes, Floats
from ...errors import InputError, Problem, suggest
from ..model import FeederModel
from ..opendss.elements import quoted
from ..opendss.engine import Engine


@dataclass(frozen=True)
class LineMatrices:
    """A line's series impedance and shunt susceptance, as [phase, phase].

    The neutral is reduced out. For a feeder from tables, the phases are in ABC order.
    """

    impedance_ohm_per_km: Complexes
    susceptance_us_per_km: Floats


def line_matrices(model: FeederModel, configuration: str) -> LineMatrices:
    """Work out a configuration's matrices, by adding 1 km of such a line to a copy of the feeder.

    `configuration` names a row of configurations.csv, or an OpenDSS model's LineGeometry.
    Raises InputError if there is none of that name.
    """
    with Engine(model) as engine:
        dss = engine.dss
        geometries = dss.LineGeometries.AllNames() if dss.LineGeometries.Count() else []
        if configuration.lower() not in geometries:
            remedy = (
                suggest(configuration, geometries) if geometries else "It has no line geometries."
            )
            cause = f"there is no configuration '{configuration}'"
            raise InputError(Problem(model.name, "", cause, remedy))
        # Only a line brings the circuit's earth model and frequency into the calculation.
        dss.Text.Command(
            f"New Line.cosim_sample Geometry={quoted(configuration)} Length=1 Units=km "
            "Bus1=cosim_sample_1 Bus2=cosim_sample_2"
        )
        engine.build()
        dss.Lines.Name("cosim_sample")
        resistance_ohm = np.array(dss.Lines.RMatrix())
        reactance_ohm = np.array(dss.Lines.XMatrix())
        capacitance_nf = np.array(dss.Lines.CMatrix())
        frequency_hz = dss.Solution.Frequency()
    impedance_ohm = resistance_ohm + 1j * reactance_ohm
    susceptance_us = 2 * math.pi * frequency_hz * capacitance_nf / 1000
    phase_count = math.isqrt(len(impedance_ohm))  # OpenDSS gives each matrix as a flat list.
    return LineMatrices(
        impedance_ohm_per_km=impedance_ohm.reshape(phase_count, phase_count),
        susceptance_us_per_km=susceptance_us.reshape(phase_count, phase_count),
    )
