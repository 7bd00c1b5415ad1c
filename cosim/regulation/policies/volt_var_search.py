"""A local search over whole-numbered positions, on a linear model that power flows confirm."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ..network import Flow, OperatorCircuit

# Weights, in GBP so that they add to real costs. Nobody pays them. They put a broken voltage limit
# first, then the margin, then overloads, and all of those ahead of losses and wear.
_PER_VIOLATION, _PER_PU_OF_MARGIN, _PER_PCT_OF_OVERLOAD = 20.0, 2000.0, 0.2
_MAX_ROUNDS = 4


class Bands(NamedTuple):
    """For each of a flow's figures: where the operator aims, and where a violation begins."""

    low: Floats
    high: Floats
    weight: Floats
    broken_below: Floats
    broken_above: Floats

    def strain(self, figures: Floats) -> Floats:
        """`figures` has a row for each candidate."""
        beyond = np.maximum(np.maximum(self.low - figures, figures - self.high), 0)
        broken = (figures < self.broken_below) | (figures > self.broken_above)
        strain: Floats = beyond @ self.weight + _PER_VIOLATION * broken.sum(axis=1)
        return strain


def bands(network: OperatorCircuit) -> Bands:
    plan, rated = network.plan, len(network.meter.names)

    def each(by_node: Floats, of_loading: float, of_losses: float) -> Floats:
        return np.concatenate([by_node, np.full(rated, of_loading), [of_losses]])

    return Bands(
        each(network.low_pu, -np.inf, -np.inf),
        each(network.high_pu, network.most_pct, np.inf),
        each(np.full(len(plan.served), _PER_PU_OF_MARGIN), _PER_PCT_OF_OVERLOAD, 0),
        each(plan.low_pu, -np.inf, -np.inf),
        each(plan.high_pu, np.inf, np.inf),
    )


def _figures(flow: Flow) -> Floats:
    return np.concatenate([flow.voltage_pu, flow.loading_pct, [flow.losses_kw]])


@dataclass(frozen=True)
class Search:
    """`trial` solves at a position. `cost` prices candidates from their losses and positions."""

    trial: Callable[[Ints], Flow | None]
    cost: Callable[[Floats, Ints], Floats]
    bands: Bands
    lowest: Ints
    highest: Ints

    def improve(self, at: Ints, flow: Flow, pairs: bool = False) -> tuple[Ints, Flow]:
        """A position no worse than `at`, whose flow is `flow`."""
        one, figures = np.eye(len(at), dtype=np.int64), _figures(flow)
        effect, usable = np.zeros((len(at), len(figures))), []
        for device in np.flatnonzero(self.lowest < self.highest):
            way = 1 if at[device] < self.highest[device] else -1
            if moved := self.trial(at + way * one[device]):
                effect[device] = way * (_figures(moved) - figures)
                usable += [one[device], -one[device]]
        if not usable:
            return at, flow
        moves = [np.array(usable)]
        if pairs:  # Regulators in series must often move together, one up and the next down.
            moves.append(np.array([a + b for a, b in combinations_with_replacement(usable, 2)]))

        least = self._total(figures, at)
        for _ in range(_MAX_ROUNDS):
            path = self._descend(at, figures, effect, moves)
            while path:
                tried = self.trial(path[-1])
                if tried and (found := self._total(_figures(tried), path[-1])) < least:
                    at, flow, figures, least = path[-1], tried, _figures(tried), found
                    break
                path = path[: len(path) // 2]
            if not path:
                break
        return at, flow

    def _total(self, figures: Floats, at: Ints) -> float:
        return float((self.bands.strain(figures[None]) + self.cost(figures[-1:], at[None]))[0])

    def _descend(self, at: Ints, figures: Floats, effect: Floats, moves: list[Ints]) -> list[Ints]:
        """Each position on the way down the linear model, trying the simplest moves first."""
        path, least, reach = [], self._total(figures, at), 2 * np.abs(effect).max(axis=0)
        while True:
            # Most figures are too far from a limit for any one move to matter.
            near = (figures - reach < self.bands.low) | (figures + reach > self.bands.high)
            nearby = Bands(*(values[near] for values in self.bands))
            for kind in moves:
                within = (at + kind >= self.lowest) & (at + kind <= self.highest)
                allowed = kind[within.all(axis=1)]
                steps = allowed.astype(np.float64)
                costs = nearby.strain(figures[near] + steps @ effect[:, near])
                costs += self.cost(figures[-1] + steps @ effect[:, -1], at + allowed)
                if costs.size and costs.min() < least - 1e-6:
                    best = costs.argmin()
                    at, least = at + allowed[best], costs[best]
                    figures = figures + steps[best] @ effect
                    path.append(at)
                    break
            else:
                return path
