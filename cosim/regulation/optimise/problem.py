"""Losses, unbalance and voltage limits as functions of taps, capacitors and DG reactive power."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Complexes, Floats
from ...grid.analysis.loading import LoadingMeter
from ...grid.analysis.manual import ManualFeeder, Range
from ...grid.analysis.unbalance import UnbalanceMeter
from ...grid.limits import Frequencies, VoltageLimits
from ...grid.model import FeederModel
from ...grid.opendss.controls import shunt_capacitors
from ...grid.opendss.elements import edit
from ...grid.opendss.engine import Engine
from ...grid.opendss.generation import output, supplied_kvar
from ...grid.opendss.regulators import read_taps
from ...grid.settings import LimitSettings
from ...grid.survey.nodes import survey

# Reactive power moves in this many steps each way, so that every decision is a whole number.
KVAR_STEPS = 20
# Finer than the power flow's own accuracy. It keeps a source at exactly the limit feasible.
_LIMIT_TOLERANCE_PU = 1e-6

Decision = tuple[int, ...]  # taps, then capacitor steps switched on, then steps of reactive power


class Score(NamedTuple):
    losses_kw: float
    unbalance: float
    excess_pu: float  # the sum over nodes of the distance outside the limits


# Finite, because NSGA-II subtracts one score from another.
UNSOLVED = Score(1e12, 1e12, 1e12)


@dataclass(frozen=True)
class Point:
    """One setting of the feeder and what comes of it. The fields are the keys of the JSON."""

    losses_kw: float
    unbalance: float
    feasible: bool
    negative_sequence: float
    v_min_pu: float
    v_max_pu: float
    max_loading_pct: float | None
    taps: dict[str, int]
    capacitors: dict[str, int]
    dg_kvar: dict[str, float]


class Gauge:
    """Reads the objectives from a solved circuit."""

    def __init__(self, engine: Engine, limits: LimitSettings) -> None:
        self._nodes = nodes = survey(engine)
        self._live = np.flatnonzero(nodes.live)
        self.names = [nodes.names[i] for i in self._live]
        frequencies = Frequencies.of(engine.dss)
        bands = VoltageLimits(engine.model.name, nodes.only(self._live), frequencies, limits)
        self.notes = (*nodes.notes, f"The voltage limits are {bands.in_words}.")
        self._middle_pu = (bands.low_pu + bands.high_pu) / 2
        self._reach_pu = (bands.high_pu - bands.low_pu) / 2 + _LIMIT_TOLERANCE_PU
        self._unbalance, self._loading = UnbalanceMeter(nodes), LoadingMeter(engine)

    def voltage_pu(self, volts: Complexes) -> Floats:
        return self._nodes.per_unit(volts)[self._live]

    def score(self, volts: Complexes, losses_kw: float) -> Score:
        excess_pu = np.abs(self.voltage_pu(volts) - self._middle_pu) - self._reach_pu
        unbalance = float(self._unbalance.read(volts).sum())
        if unbalance != unbalance:  # a bus has lost its supply
            return UNSOLVED
        return Score(losses_kw, unbalance, float(np.maximum(excess_pu, 0).sum()))

    def point(
        self,
        solution: tuple[Complexes, float],
        taps: dict[str, int],
        capacitors: dict[str, int],
        dg_kvar: dict[str, float],
    ) -> Point:
        """`solution` must be the engine's latest, since loading is read from the engine."""
        score, pu = self.score(*solution), self.voltage_pu(solution[0])
        loading_pct = self._loading.read()
        return Point(
            score.losses_kw,
            score.unbalance,
            score.excess_pu == 0,
            float(np.nansum(self._unbalance.sequence_ratio(solution[0]))),
            float(pu.min()),
            float(pu.max()),
            float(loading_pct.max()) if loading_pct.size else None,
            taps,
            capacitors,
            dg_kvar,
        )


class VoltVarProblem:
    """`groups` names the sets of DG units that move together. Those in `off` are disconnected."""

    def __init__(
        self,
        model: FeederModel,
        limits: LimitSettings,
        groups: Mapping[str, Sequence[str]],
        off: Sequence[str] = (),
    ) -> None:
        script = "\n".join([model.script, *(edit(label, "enabled=no") for label in off)])
        self._engine = engine = Engine(replace(model, script=script))
        try:
            self._feeder = feeder = ManualFeeder(engine)
            self.gauge = Gauge(engine, limits)
        except BaseException:
            engine.close()
            raise
        connected = {
            name: [label for label in labels if label not in off] for name, labels in groups.items()
        }
        feeder.set_kvar({label: 0.0 for labels in connected.values() for label in labels})
        self._max_kvar = {
            name: {label: output(engine.dss, label).max_kvar for label in labels}
            for name, labels in connected.items()
        }
        self.regulators, self.capacitors = feeder.regulators, feeder.capacitors
        reach = {name: KVAR_STEPS * any(units.values()) for name, units in self._max_kvar.items()}
        self.ranges = (
            *self.regulators,
            *self.capacitors,
            *(Range(name, -steps, steps) for name, steps in reach.items()),
        )
        self._first_capacitor = len(self.regulators)
        self._first_group = len(self.regulators) + len(self.capacitors)
        self._kvar_steps = [0] * len(groups)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._engine.close()

    def evaluate(self, decision: Decision) -> Score:
        solution = self._solve(decision)
        return self.gauge.score(*solution) if solution else UNSOLVED

    def describe(self, decision: Decision) -> tuple[Point, dict[str, float]]:
        """A decision that has a solution, and each node's voltage under it."""
        solution = self._solve(decision)
        assert solution
        named = [(each.name, at) for each, at in zip(self.ranges, decision, strict=True)]
        dg_kvar = {
            name: sum(self._max_kvar[name].values()) * steps / KVAR_STEPS
            for name, steps in named[self._first_group :]
            if self._max_kvar[name]
        }
        taps = dict(named[: self._first_capacitor])
        capacitors = dict(named[self._first_capacitor : self._first_group])
        profile = zip(self.gauge.names, self.gauge.voltage_pu(solution[0]).tolist(), strict=True)
        return self.gauge.point(solution, taps, capacitors, dg_kvar), dict(profile)

    def _solve(self, decision: Decision) -> tuple[Complexes, float] | None:
        wanted = decision[self._first_group :]
        for group, (steps, units) in enumerate(zip(wanted, self._max_kvar.values(), strict=True)):
            if steps != self._kvar_steps[group]:
                share = steps / KVAR_STEPS
                self._feeder.set_kvar({label: most * share for label, most in units.items()})
                self._kvar_steps[group] = steps
        return self._feeder.solve(
            decision[: self._first_capacitor], decision[self._first_capacitor : self._first_group]
        )


def as_written(
    engine: Engine, limits: LimitSettings, groups: Mapping[str, Sequence[str]]
) -> tuple[Point, dict[str, float]]:
    """The feeder under its own controls. Raises RunError if they find no solution."""
    dss, gauge = engine.dss, Gauge(engine, limits)
    engine.solve()
    volts, losses_kw = engine.volts(), dss.Circuit.Losses()[0] / 1000
    capacitors = {}
    for name in shunt_capacitors(dss):
        dss.Capacitors.Name(name)
        capacitors[name] = 0 if dss.CktElement.IsOpen(1, 0) else int(sum(dss.Capacitors.States()))

    dg_kvar = {
        name: round(sum(supplied_kvar(dss, label) for label in labels), 2) + 0.0
        for name, labels in groups.items()
    }
    profile = dict(zip(gauge.names, gauge.voltage_pu(volts).tolist(), strict=True))
    return gauge.point((volts, losses_kw), read_taps(dss), capacitors, dg_kvar), profile
