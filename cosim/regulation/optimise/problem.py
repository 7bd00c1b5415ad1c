"""Losses, unbalance and voltage limits as functions of taps, capacitors and DG reactive power.

DG is distributed generation. A *setting* gives a whole number to every control:
see `ControlVector`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Complexes, Floats
from ...grid.analysis.loading import LoadingMeter
from ...grid.analysis.manual import ManualFeeder, PositionRange
from ...grid.analysis.unbalance import UnbalanceMeter
from ...grid.limits import Frequencies, VoltageLimits
from ...grid.model import FeederModel
from ...grid.opendss.controls import shunt_capacitors
from ...grid.opendss.elements import ANY_CONDUCTOR, FIRST_TERMINAL, edit
from ...grid.opendss.engine import Engine
from ...grid.opendss.generation import output, supplied_kvar
from ...grid.opendss.regulators import read_taps
from ...grid.settings import LimitSettings
from ...grid.survey.nodes import survey

# Reactive power moves in this many steps each way, so that every control is a whole number.
KVAR_STEPS = 20
# Finer than the power flow's own accuracy. It keeps a source at exactly the limit feasible.
_LIMIT_TOLERANCE_PU = 1e-6

ControlVector = tuple[int, ...]
"""Each regulator's tap, then each capacitor's steps on, then each DG group's steps of kvar."""


class Score(NamedTuple):
    """The two objectives of one setting of the controls, and its constraint."""

    losses_kw: float
    unbalance: float  # the sum over three-phase buses, in per cent
    excess_pu: float  # the sum over nodes of the distance outside the limits


# Finite, because NSGA-II subtracts one score from another.
UNSOLVED = Score(losses_kw=1e12, unbalance=1e12, excess_pu=1e12)


@dataclass(frozen=True)
class Point:
    """One setting of the controls, and its power flow. The fields are the keys of the JSON."""

    losses_kw: float
    unbalance: float
    feasible: bool  # whether every voltage is within its limits
    negative_sequence: float  # the sum over three-phase buses, in per cent of positive sequence
    v_min_pu: float
    v_max_pu: float
    max_loading_pct: float | None  # None if nothing has a rating
    taps: dict[str, int]  # by regulator, in steps from neutral
    capacitors: dict[str, int]  # by bank, the number of steps that are on
    dg_kvar: dict[str, float]  # by DG group, positive when supplied


class PointWithProfile(NamedTuple):
    """An operating point, and each live node's voltage there, by `bus.phase`."""

    point: Point
    voltage_pu: dict[str, float]


class ObjectiveMeter:
    """Reads the objectives from a solved circuit. `notes` say how the feeder was understood."""

    def __init__(self, engine: Engine, limits: LimitSettings) -> None:
        nodes = survey(engine)
        self._nodes = nodes
        self._live = np.flatnonzero(nodes.live)
        self._live_names = [nodes.names[node] for node in self._live]
        frequencies = Frequencies.of(engine.dss)
        bands = VoltageLimits(engine.model.name, nodes.only(self._live), frequencies, limits)
        self.notes = (*nodes.notes, f"The voltage limits are {bands.in_words}.")
        self._middle_pu = (bands.low_pu + bands.high_pu) / 2
        self._half_width_pu = (bands.high_pu - bands.low_pu) / 2 + _LIMIT_TOLERANCE_PU
        self._unbalance = UnbalanceMeter(nodes)
        self._loading = LoadingMeter(engine)

    def score(self, volts: Complexes, losses_kw: float) -> Score:
        """Score a solution from its node voltages and its losses."""
        unbalance = float(self._unbalance.read(volts).sum())
        if math.isnan(unbalance):  # A bus has lost its supply.
            return UNSOLVED
        outside_pu = np.abs(self._voltage_pu(volts) - self._middle_pu) - self._half_width_pu
        excess_pu = float(np.maximum(outside_pu, 0).sum())
        return Score(losses_kw=losses_kw, unbalance=unbalance, excess_pu=excess_pu)

    def describe(
        self,
        volts: Complexes,
        losses_kw: float,
        *,
        taps: dict[str, int],
        capacitors: dict[str, int],
        dg_kvar: dict[str, float],
    ) -> PointWithProfile:
        """Describe a solution in full. It must be the engine's latest, which gives the loading."""
        score = self.score(volts, losses_kw)
        voltage_pu = self._voltage_pu(volts)
        loading_pct = self._loading.read()
        point = Point(
            losses_kw=score.losses_kw,
            unbalance=score.unbalance,
            feasible=score.excess_pu == 0,
            negative_sequence=float(np.nansum(self._unbalance.sequence_ratio(volts))),
            v_min_pu=float(voltage_pu.min()),
            v_max_pu=float(voltage_pu.max()),
            max_loading_pct=float(loading_pct.max()) if loading_pct.size else None,
            taps=taps,
            capacitors=capacitors,
            dg_kvar=dg_kvar,
        )
        profile = dict(zip(self._live_names, voltage_pu.tolist(), strict=True))
        return PointWithProfile(point, profile)

    def _voltage_pu(self, volts: Complexes) -> Floats:
        return self._nodes.per_unit(volts)[self._live]


class VoltVarProblem:
    """A feeder at one loading, with its automatic controls off, to be solved at any setting.

    `groups` gives the OpenDSS labels of each set of DG units that move together. The units in
    `disconnected` are switched off. Use it in a `with` block, which frees its OpenDSS context.
    """

    def __init__(
        self,
        model: FeederModel,
        limits: LimitSettings,
        groups: Mapping[str, Sequence[str]],
        disconnected: Sequence[str] = (),
    ) -> None:
        switch_off = [edit(label, "enabled=no") for label in disconnected]
        self._engine = Engine(replace(model, script="\n".join([model.script, *switch_off])))
        try:
            self._feeder = ManualFeeder(self._engine)
            self.meter = ObjectiveMeter(self._engine, limits)
        except BaseException:
            self._engine.close()
            raise
        self._max_kvar = self._start_at_unity_power_factor(groups, disconnected)
        self._kvar_steps = [0] * len(groups)  # where each group stands now

        # The range of each control. `ranges` has them all, in the order of a `ControlVector`.
        self.regulators = self._feeder.regulators
        self.capacitors = self._feeder.capacitors
        self.dg_groups = []
        for name, unit_kvar in self._max_kvar.items():
            steps = KVAR_STEPS if any(unit_kvar.values()) else 0
            self.dg_groups.append(PositionRange(name, lowest=-steps, highest=steps))
        self.ranges = (*self.regulators, *self.capacitors, *self.dg_groups)
        first_group = len(self.regulators) + len(self.capacitors)
        self._tap_slice = slice(len(self.regulators))
        self._capacitor_slice = slice(len(self.regulators), first_group)
        self._dg_slice = slice(first_group, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.close()

    def evaluate(self, controls: ControlVector) -> Score:
        """Solve at this setting and score it. One that has no solution scores `UNSOLVED`."""
        solution = self._solve(controls)
        if not solution:
            return UNSOLVED
        volts, losses_kw = solution
        return self.meter.score(volts, losses_kw)

    def describe(self, controls: ControlVector) -> PointWithProfile:
        """Solve at a setting that is known to have a solution, and describe it in full."""
        solution = self._solve(controls)
        assert solution
        volts, losses_kw = solution
        dg_kvar = {}
        for name, steps in _by_name(self.dg_groups, controls[self._dg_slice]).items():
            if self._max_kvar[name]:  # Some of the group's units are connected.
                dg_kvar[name] = sum(self._max_kvar[name].values()) * steps / KVAR_STEPS
        return self.meter.describe(
            volts,
            losses_kw,
            taps=_by_name(self.regulators, controls[self._tap_slice]),
            capacitors=_by_name(self.capacitors, controls[self._capacitor_slice]),
            dg_kvar=dg_kvar,
        )

    def _start_at_unity_power_factor(
        self, groups: Mapping[str, Sequence[str]], disconnected: Sequence[str]
    ) -> dict[str, dict[str, float]]:
        """Set every connected unit's kvar to zero. Returns its greatest kvar, by group and unit."""
        connected = {}
        zero_kvar: dict[str, float] = {}
        for name, labels in groups.items():
            connected[name] = [label for label in labels if label not in disconnected]
            zero_kvar |= dict.fromkeys(connected[name], 0.0)
        self._feeder.set_kvar(zero_kvar)
        max_kvar = {}
        for name, labels in connected.items():
            max_kvar[name] = {label: output(self._engine.dss, label).max_kvar for label in labels}
        return max_kvar

    def _solve(self, controls: ControlVector) -> tuple[Complexes, float] | None:
        """Return the node voltages and the losses in kW, or None if there is no solution."""
        wanted_steps = controls[self._dg_slice]
        for group, unit_kvar in enumerate(self._max_kvar.values()):
            steps = wanted_steps[group]
            if steps != self._kvar_steps[group]:  # Editing a unit is slow, so skip those in place.
                share = steps / KVAR_STEPS
                self._feeder.set_kvar({label: kvar * share for label, kvar in unit_kvar.items()})
                self._kvar_steps[group] = steps
        return self._feeder.solve(controls[self._tap_slice], controls[self._capacitor_slice])


def _by_name(ranges: Sequence[PositionRange], positions: Sequence[int]) -> dict[str, int]:
    return {control.name: position for control, position in zip(ranges, positions, strict=True)}


def solve_with_own_controls(
    engine: Engine, limits: LimitSettings, groups: Mapping[str, Sequence[str]]
) -> PointWithProfile:
    """Solve the feeder under its automatic controls. Raises RunError if they find no solution."""
    dss = engine.dss
    meter = ObjectiveMeter(engine, limits)
    engine.solve()
    volts = engine.volts()
    losses_w, _losses_var = dss.Circuit.Losses()
    steps_on = {}
    for name in shunt_capacitors(dss):
        dss.Capacitors.Name(name)
        is_open = dss.CktElement.IsOpen(FIRST_TERMINAL, ANY_CONDUCTOR)
        steps_on[name] = 0 if is_open else int(sum(dss.Capacitors.States()))
    dg_kvar = {}
    for name, labels in groups.items():
        kvar = sum(supplied_kvar(dss, label) for label in labels)
        dg_kvar[name] = round(kvar, 2) + 0.0  # Adding zero turns -0.0 into 0.0.
    return meter.describe(
        volts, losses_w / 1000, taps=read_taps(dss), capacitors=steps_on, dg_kvar=dg_kvar
    )
