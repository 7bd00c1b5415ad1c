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
    """Per km, with the neutral reduced out. For tables, the rows are the phases in ABC order."""

    impedance_ohm_per_km: Complexes
    susceptance_us_per_km: Floats


def line_matrices(model: FeederModel, configuration: str) -> LineMatrices:
    """`configuration` is a row of configurations.csv, or an OpenDSS model's LineGeometry."""
    with Engine(model) as engine:
        dss = engine.dss
        known = dss.LineGeometries.AllNames() if dss.LineGeometries.Count() else []
        if configuration.lower() not in known:
            remedy = suggest(configuration, known) if known else "It has no line geometries."
            cause = f"there is no configuration '{configuration}'"
            raise InputError(Problem(model.name, "", cause, remedy))
        # Only a line brings the circuit's earth model and frequency into the calculation.
        dss.Text.Command(
            f"New Line.cosim_sample Geometry={quoted(configuration)} Length=1 Units=km "
            "Bus1=cosim_sample_1 Bus2=cosim_sample_2"
        )
        engine.build()
        dss.Lines.Name("cosim_sample")
        resistance, reactance, nanofarads = (
            np.array(values)
            for values in (dss.Lines.RMatrix(), dss.Lines.XMatrix(), dss.Lines.CMatrix())
        )
        shape = (math.isqrt(len(resistance)),) * 2
        susceptance_us = 2 * math.pi * dss.Solution.Frequency() * nanofarads / 1000
    return LineMatrices((resistance + 1j * reactance).reshape(shape), susceptance_us.reshape(shape))
