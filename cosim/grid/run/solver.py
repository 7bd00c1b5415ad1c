"""One period's power flow under composite loads, checked before it is believed."""

from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...core.arrays import Complexes, Floats, extremes
from ...core.messages import CompositeLoads, SetPoints
from ...core.state.contents import UnsavableState
from ...devices.settings import InverterSettings
from ..opendss.context import Dss, DssError
from ..opendss.controls import Controls, ControlState
from ..opendss.elements import class_names, elements, labels
from ..opendss.engine import CONTROLS_DID_NOT_SETTLE, Engine
from ..opendss.generation import KVAR_PER_KW, kvar_command, output, steerable
from ..opendss.memory import equipment_with_memory
from ..opendss.rounding import rounding_allowance_kw
from ..wording import listing
from .connections import HIGHEST_PU, LOWEST_PU, Connection
from .equipment import timed_controls
from .inverters import SETTLED_PU, Curves, Response, settle
from .outside import Outside

# How far source power may be from load plus losses, as a share of the nominal load.
_POWER_MISMATCH = 1e-3
# And as a share of all that flows, which a motor or a generator can make far larger.
_FLOW_MISMATCH = 1e-4
# How often inverters and taps may answer one another before they count as hunting.
_MAX_ROUNDS = 12
_SOURCES = ("vsource", "isource", "gicsource")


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
    inverters: Response | None  # None if they all export freely at unity power factor
    unit_kvar: Floats  # the set-point of each of `Solver.units`


class _EngineState(NamedTuple):
    """What OpenDSS carries from one solution to the next."""

    controls: ControlState
    volts: Complexes | None  # from which the next solution starts, unless it starts afresh


class Solver:
    """Sets only ZIP coefficients, which need not sum to one, so OpenDSS recalculates nothing."""

    NOT_STATE = ("_loads", "_sent_zipv")

    def __init__(
        self,
        engine: Engine,
        connections: tuple[Connection, ...],
        inverters: InverterSettings | None = None,
        steered: bool = False,
        for_trials: bool = False,
        local_hours: Floats | None = None,
    ) -> None:
        """Set-points reach plain capacitors and the model's own DG only if it is `steered`.

        `local_hours` is the time of day at the start of each period, for time switches.
        """
        self._engine, dss = engine, engine.dss
        self.controls = Controls(dss, steered)
        self._taps, self._states = self.controls.taps(), self.controls.capacitor_states()
        position = engine.positions()
        ends = np.array([[position[end] for end in c.ends] for c in connections]).T.copy()
        self._ends, self._to_ground = tuple(ends), not ends[1].any()
        self._rated_v = np.array([1000 * connection.kv for connection in connections])
        self._per_scale = 1 / np.array([connection.scale for connection in connections]).repeat(
            3, 1
        )
        self._mismatch_kw = _POWER_MISMATCH * sum(each.nominal_kw for each in connections)

        self._zipv = np.zeros((len(connections), 7))  # the seventh is a cut-off voltage
        self._coefficients, self._constant_kw = self._zipv[:, :6], self._zipv[:, 2]
        self._per_kw = self._per_scale[:, 2].copy()
        # An operator's trial flows leave many loads as they were.
        self._sent_zipv = np.full_like(self._zipv, np.nan) if for_trials else None
        start = dss.dss_ffi.cast("double*", dss.dss_ffi.from_buffer(self._zipv))
        self._loads = []
        for row, connection in enumerate(connections):
            dss.Loads.Name(connection.load.partition(".")[2])
            self._loads.append((dss.Loads.Idx(), start + 7 * row))
        ours = {connection.load for connection in connections}
        # OpenDSS counts voltage and current sources in its total, and no other power element.
        kinds = [kind for kind in class_names(dss, "TPCClass") if kind not in _SOURCES]
        self._own_customers = [label for label in labels(dss, *kinds) if label not in ours]
        # Nor does it count what a source gives through a star point that is off ground.
        self._star_sources = [part.label for part in elements(dss, "vsource") if any(part.nodes[1])]
        self._local_hours = local_hours if timed_controls(dss) else None
        self._own_pv = [system.Idx() for system in dss.PVsystems]
        # OpenDSS leaves shunt elements, such as earthing resistors, out of its losses.
        self._shunts = _lossy_shunts(dss)
        self.units = steerable(dss) if steered else ()
        """The model's own DG, whose reactive power the operator sets."""
        self._unit_kvar = np.full(len(self.units), np.nan)
        self._curves = Curves(inverters or InverterSettings())
        self._on_curves = bool(inverters and (inverters.volt_var or inverters.volt_watt))
        self._last_pu = np.ones(len(connections))
        self._solar_pu: float | None = None
        self._engine_state: _EngineState | None = None
        self.outside: Outside | None = None

    def solve(
        self, loads: CompositeLoads, set_points: SetPoints | None = None, audit: bool = True
    ) -> Solution | Outcome:
        """A failure leaves the controls as they were, so that it cannot spoil later periods.

        Without `audit` the powers are NaN and are not checked against one another. That is for
        small changes to a solution that has passed, with its taps held.
        """
        dss = self._engine.dss
        if self._own_pv:
            self._set_sunshine(loads.solar_pu)
        if self._local_hours is not None:
            dss.Solution.DblHour(self._local_hours.item(loads.period))
        per_kw = self._obey(set_points)
        if self.outside:  # Last, so that a tap that another simulator sets stays its own.
            self.outside.apply()
        try:
            solution = self._attempt(loads, per_kw, audit)
        except DssError as error:
            hunted = error.args[0] == CONTROLS_DID_NOT_SETTLE
            solution = Outcome.CONTROLS_HUNTED if hunted else Outcome.DID_NOT_CONVERGE
        if isinstance(solution, Outcome):
            # Such voltages fail one check or another, so they are looked for only now.
            if solution != Outcome.CONTROLS_HUNTED and not np.isfinite(self._engine.volts()).all():
                solution = Outcome.DID_NOT_CONVERGE
            self.controls.restore(self._taps, self._states)
            dss.YMatrix.SolutionInitialized(False)
        else:
            self._taps, self._states = solution.taps, solution.capacitor_states
            self._last_pu = solution.connection_pu
        return solution

    def stepped(self, change_kw: Floats) -> Complexes | None:
        """The voltages if the last solution's I and P loads change and no control responds.

        The next solution starts where it would have, so asking changes no result.
        """
        before = self._engine.volts()
        self._zipv[:, 1:3] += change_kw * self._per_scale[:, 1:3]
        self._send()
        volts = self._engine.volts() if self._frozen_pu() is not None else None
        self._engine.live_volts()[:] = before
        return volts

    def at_share(self, loads: CompositeLoads, share: float) -> Complexes | None:
        """The voltages with customers' and other simulators' powers scaled, and no control acting.

        None if there is no good solution. It is for use after a failure, since the next solution
        starts afresh.
        """
        zip_parts = share * loads.zip_parts
        self._set(replace(loads, zip_parts=zip_parts, export_kw=share * loads.export_kw), None)
        if self.outside:
            self.outside.apply(share)
        pu = self._frozen_pu()
        volts = self._engine.volts()
        self._engine.dss.YMatrix.SolutionInitialized(False)
        if pu is None or not (pu.min() > LOWEST_PU and pu.max() < HIGHEST_PU):
            return None
        return None if self.outside and np.isnan(self.outside.load_kw(volts)) else volts

    def state_saving(self) -> None:
        """Copy OpenDSS's state into an attribute, which leaves later solutions as they would be."""
        if self._equipment_with_memory:
            equipment = listing(self._equipment_with_memory)
            raise UnsavableState(f"OpenDSS does not give out the inner state of {equipment}")
        starts_warm = self._engine.dss.YMatrix.SolutionInitialized()
        volts = self._engine.volts() if starts_warm else None
        self._engine_state = _EngineState(self.controls.exact_state(), volts)

    def state_restored(self) -> None:
        """Give a newly loaded circuit the state that `state_saving` copied."""
        assert self._engine_state is not None
        dss = self._engine.dss
        self.controls.return_to(self._engine_state.controls)
        if self._solar_pu is not None:
            self._set_sunshine(self._solar_pu)
        for label, kvar in zip(self.units, self._unit_kvar, strict=True):
            if not np.isnan(kvar):
                dss.Text.Command(kvar_command(label, kvar))
        if self._engine_state.volts is not None:
            # OpenDSS's first solution ignores the voltages that it is given, so get that over.
            self._send()
            self._frozen_pu()
            self._engine.live_volts()[:] = self._engine_state.volts

    @cached_property
    def _equipment_with_memory(self) -> list[str]:
        return equipment_with_memory(self._engine.dss)

    def _set_sunshine(self, solar_pu: float) -> None:
        """Set the output of the model's own PV systems, as a share of their rating."""
        dss = self._engine.dss
        self._solar_pu = solar_pu
        for index in self._own_pv:
            dss.PVsystems.Idx(index)
            dss.Properties.Value("Irradiance", repr(solar_pu))

    def _obey(self, set_points: SetPoints | None) -> Floats | None:
        """Returns the kvar that each connection's inverters are to supply for each kW."""
        count, dss = len(self._loads), self._engine.dss
        if set_points:
            self.controls.hold(set_points.taps, set_points.capacitor_states)
        else:
            self.controls.release()
        for number, label in enumerate(self.units):
            share = set_points.reactive_share.item(count + number) if set_points else 0.0
            if share and label.startswith("pvsystem."):
                dss.Text.Command(kvar_command(label, 0.0))
                self._frozen_pu()  # A PV system's output is known only once it has been solved.
                self._unit_kvar[number] = 0.0
            kvar = share * output(dss, label).max_kvar if share else 0.0
            if kvar != self._unit_kvar[number]:
                dss.Text.Command(kvar_command(label, kvar))
                self._unit_kvar[number] = kvar
        return KVAR_PER_KW * set_points.reactive_share[:count] if set_points else None

    def _set(self, loads: CompositeLoads, inverters: Response | None) -> None:
        np.multiply(loads.zip_parts, self._per_scale, out=self._coefficients)
        if inverters is None:
            self._constant_kw -= loads.export_kw * self._per_kw
        else:
            self._constant_kw -= inverters.export_kw * self._per_kw
            self._zipv[:, 5] -= inverters.kvar * self._per_scale[:, 5]
        self._send()

    def _send(self) -> None:
        api = self._engine.dss.dss_lib
        select, set_zipv = api.Loads_Set_idx.func, api.Loads_Set_ZIPV.func
        (context,) = api.Loads_Set_idx.args
        loads = self._loads
        if self._sent_zipv is not None:
            loads = [*compress(loads, (self._zipv != self._sent_zipv).any(axis=1).tolist())]
            self._sent_zipv[:] = self._zipv
        for index, coefficients in loads:
            select(context, index)
            set_zipv(context, coefficients, 7)

    def _connection_pu(self, volts: Complexes) -> Floats:
        across = volts[self._ends[0]]
        if not self._to_ground:
            across -= volts[self._ends[1]]
        pu: Floats = np.abs(across) / self._rated_v
        return pu

    def _frozen_pu(self) -> Floats | None:
        """Solve with no control acting. None if that fails."""
        solution = self._engine.dss.Solution
        try:
            solution.SolveNoControl()
        except DssError:
            return None
        pu = self._connection_pu(self._engine.volts())
        return pu if solution.Converged() and np.isfinite(pu).all() else None

    def _follow_curves(self, loads: CompositeLoads, per_kw: Floats | None) -> Response | Outcome:
        """Inverters take seconds and taps a minute, so inverters settle before each tap move."""
        solution = self._engine.dss.Solution
        sent: Response | None = None
        flowed_pu: Floats | None = None

        def flow(sensed_pu: Floats) -> Floats | None:
            nonlocal sent, flowed_pu
            response = self._curves.respond(sensed_pu, loads, per_kw)
            if sent is None or not response.has_powers_of(sent):
                self._set(loads, response)
                flowed_pu = self._frozen_pu()
            sent = response
            return flowed_pu

        pu = self._last_pu
        for _ in range(_MAX_ROUNDS):
            sent = None
            settled_pu = settle(flow, pu)
            if flowed_pu is None:
                return Outcome.DID_NOT_CONVERGE
            if settled_pu is None or sent is None:
                break
            solution.Solve()
            pu = self._connection_pu(self._engine.volts())
            if not np.abs(pu - settled_pu).max() > 2 * SETTLED_PU:
                return sent
        return Outcome.CONTROLS_HUNTED

    def _attempt(
        self, loads: CompositeLoads, per_kw: Floats | None, audit: bool
    ) -> Solution | Outcome:
        dss, inverters, export_kw = self._engine.dss, None, loads.export_kw
        if self._on_curves:
            settled = self._follow_curves(loads, per_kw)
            if isinstance(settled, Outcome):
                return settled
            inverters = settled
            export_kw = settled.export_kw
        else:
            if per_kw is not None:
                inverters = Response(export_kw, per_kw * export_kw)
            self._set(loads, inverters)
            dss.Solution.Solve()
        volts = self._engine.volts()
        if not dss.dss_lib.Solution_Get_Converged() or not (audit or np.isfinite(volts).all()):
            return Outcome.DID_NOT_CONVERGE
        pu = self._connection_pu(volts)
        least_pu, most_pu = extremes(pu)
        if not (least_pu > LOWEST_PU and most_pu < HIGHEST_PU):
            return Outcome.VOLTAGE_COLLAPSED
        if not audit:
            held = self.controls.taps(), 0.0, self.controls.capacitor_states()
            return Solution(
                volts, pu, np.nan, np.nan, np.nan, np.nan, *held, inverters, self._unit_kvar
            )

        # The load comes from the ZIP law and the rest from OpenDSS, so each checks the other.
        z, i, p = loads.zip_parts[:, 0], loads.zip_parts[:, 1], loads.zip_parts[:, 2]
        load_kw = float(np.add.reduce((z * pu + i) * pu + p - export_kw))
        if self._own_customers:
            load_kw += sum(map(self._drawn_kw, self._own_customers))
        if self.outside and np.isnan(load_kw := load_kw + self.outside.load_kw(volts)):
            return Outcome.VOLTAGE_COLLAPSED
        source_kw, source_kvar, losses_kw = self._engine.totals()
        for label in self._star_sources:
            dss.Circuit.SetActiveElement(label)
            *_, star_kw, star_kvar = dss.CktElement.TotalPowers()
            source_kw -= star_kw
            source_kvar -= star_kvar
        if self._shunts:
            losses_kw += sum(map(self._drawn_kw, self._shunts))
        mismatch_kw = abs(source_kw - load_kw - losses_kw)
        if not (mismatch_kw <= self._mismatch_kw or mismatch_kw <= self._allowance_kw(loads)):
            return Outcome.POWER_DID_NOT_BALANCE
        taps, states = self.controls.taps(), self.controls.capacitor_states()
        moves = 0.0 if taps is self._taps else sum(map(abs, (taps - self._taps).tolist()), 0.0)
        powers = source_kw, source_kvar, losses_kw, load_kw
        return Solution(volts, pu, *powers, taps, moves, states, inverters, self._unit_kvar.copy())

    def _allowance_kw(self, loads: CompositeLoads) -> float:
        """The mismatch that a good solution can have, where more flows than the nominal load."""
        flowing_kw = np.abs(loads.zip_parts[:, :3]).sum() + loads.export_kw.sum()
        flowing_kw += sum(abs(self._drawn_kw(label)) for label in self._own_customers)
        if self.outside:
            flowing_kw += np.abs(self.outside.drawn_kw(True)).sum()
        rounding_kw = rounding_allowance_kw(self._engine)
        return self._mismatch_kw + _FLOW_MISMATCH * float(flowing_kw) + rounding_kw

    def _drawn_kw(self, label: str) -> float:
        dss = self._engine.dss
        dss.Circuit.SetActiveElement(label)
        return float(sum(dss.CktElement.Powers()[::2]))


def _lossy_shunts(dss: Dss) -> list[str]:
    shunts, more = [], dss.PDElements.First()
    while more:
        if dss.PDElements.IsShunt() and any(dss.CktElement.YPrim()[::2]):
            shunts.append(dss.PDElements.Name())
        more = dss.PDElements.Next()
    return shunts
