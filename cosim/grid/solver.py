"""One period's power flow under composite loads, checked before it is believed."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats
from ..messages import CompositeLoads
from .connections import HIGHEST_PU, LOWEST_PU, Connection
from .context import Dss, DssError
from .controls import Controls
from .elements import CUSTOMERS, elements
from .engine import Engine

_CONTROLS_DID_NOT_SETTLE = 485
# How far source power may be from load plus losses, as a share of the nominal load.
_POWER_MISMATCH = 1e-3


class Outcome(IntEnum):
    """The numbers are stored in results."""

    SOLVED = 0
    DID_NOT_CONVERGE = 1
    CONTROLS_HUNTED = 2
    VOLTAGE_COLLAPSED = 3
    POWER_DID_NOT_BALANCE = 4


class Solution(NamedTuple):
    volts: Complexes
    connection_pu: Floats
    source_kw: float
    source_kvar: float
    losses_kw: float
    load_kw: float
    taps: Floats
    tap_operations: float
    capacitor_states: Floats


class Solver:
    """Sets only ZIP coefficients, which need not sum to one, so OpenDSS recalculates nothing."""

    def __init__(self, engine: Engine, connections: tuple[Connection, ...]) -> None:
        self._engine, dss = engine, engine.dss
        self.controls = Controls(dss)
        self._taps, self._states = self.controls.taps(), self.controls.capacitor_states()
        position = {name.lower(): i for i, name in enumerate(["", *dss.Circuit.YNodeOrder()])}
        self._ends = np.array([[position[end] for end in c.ends] for c in connections]).T.copy()
        self._rated_v = np.array([1000 * connection.kv for connection in connections])
        self._per_scale = 1 / np.array([connection.scale for connection in connections]).repeat(
            3, 1
        )
        self._mismatch_kw = _POWER_MISMATCH * sum(each.nominal_kw for each in connections)

        self._zipv = np.zeros((len(connections), 7))  # the seventh is a cut-off voltage
        start = dss.dss_ffi.cast("double*", dss.dss_ffi.from_buffer(self._zipv))
        self._loads = []
        for row, connection in enumerate(connections):
            dss.Loads.Name(connection.load.partition(".")[2])
            self._loads.append((dss.Loads.Idx(), start + 7 * row))
        ours = {connection.load for connection in connections}
        self._own_customers = [p.label for p in elements(dss, *CUSTOMERS) if p.label not in ours]
        self._own_pv = [system.Idx() for system in dss.PVsystems]
        # OpenDSS leaves shunt elements, such as earthing resistors, out of its losses.
        self._shunts = _lossy_shunts(dss)

    def solve(self, loads: CompositeLoads) -> Solution | Outcome:
        """A failure leaves the controls as they were, so that it cannot spoil later periods."""
        self._set(loads)
        solution = self._attempt(loads)
        if isinstance(solution, Outcome):
            self.controls.restore(self._taps, self._states)
            self._engine.dss.YMatrix.SolutionInitialized(False)
        else:
            self._taps, self._states = solution.taps, solution.capacitor_states
        return solution

    def _set(self, loads: CompositeLoads) -> None:
        dss = self._engine.dss
        np.multiply(loads.zip_parts, self._per_scale, out=self._zipv[:, :6])
        self._zipv[:, 2] -= loads.export_kw * self._per_scale[:, 2]
        select, set_zipv = dss.dss_lib.Loads_Set_idx, dss.dss_lib.Loads_Set_ZIPV
        for index, coefficients in self._loads:
            select(index)
            set_zipv(coefficients, 7)
        for index in self._own_pv:
            dss.PVsystems.Idx(index)
            dss.Properties.Value("Irradiance", repr(loads.solar_pu))

    def _attempt(self, loads: CompositeLoads) -> Solution | Outcome:
        dss = self._engine.dss
        try:
            dss.Solution.Solve()
        except DssError as error:
            hunted = error.args[0] == _CONTROLS_DID_NOT_SETTLE
            return Outcome.CONTROLS_HUNTED if hunted else Outcome.DID_NOT_CONVERGE
        volts = self._engine.volts()
        if not (dss.Solution.Converged() and np.isfinite(volts).all()):
            return Outcome.DID_NOT_CONVERGE
        pu = np.abs(volts[self._ends[0]] - volts[self._ends[1]]) / self._rated_v
        if not (pu.min() > LOWEST_PU and pu.max() < HIGHEST_PU):
            return Outcome.VOLTAGE_COLLAPSED

        # The load comes from the ZIP law and the rest from OpenDSS, so each checks the other.
        z, i, p = loads.zip_parts.T[:3]
        load_kw = float(((z * pu + i) * pu + p - loads.export_kw).sum())
        load_kw += sum(map(self._drawn_kw, self._own_customers))
        losses_kw = dss.Circuit.Losses()[0] / 1000 + sum(map(self._drawn_kw, self._shunts))
        source_kw, source_kvar = (-power for power in dss.Circuit.TotalPower())
        if not abs(source_kw - load_kw - losses_kw) <= self._mismatch_kw:
            return Outcome.POWER_DID_NOT_BALANCE
        taps, states = self.controls.taps(), self.controls.capacitor_states()
        moves = float(np.abs(taps - self._taps).sum())
        return Solution(volts, pu, source_kw, source_kvar, losses_kw, load_kw, taps, moves, states)

    def _drawn_kw(self, label: str) -> float:
        dss = self._engine.dss
        dss.Circuit.SetActiveElement(label)
        return float(sum(dss.CktElement.Powers()[::2]))


def _lossy_shunts(dss: Dss) -> list[str]:
    labels, more = [], dss.PDElements.First()
    while more:
        if dss.PDElements.IsShunt() and any(dss.CktElement.YPrim()[::2]):
            labels.append(dss.PDElements.Name())
        more = dss.PDElements.Next()
    return labels
