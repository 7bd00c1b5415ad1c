"""How generators on a network choose their offers, and the two simplest ways: at cost or by trial.

An *agent* is a generator that is free to choose. All the others always offer at cost.
"""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.learning import RothErev
from ....core.randomness import stream
from ...fleet.units import Unit
from ...parties import THERMAL, WEATHER_DRIVEN
from ...settings import MarketSettings
from ...wholesale.strategies import make_learner
from ..opf.offers import CostCurves

# The markets. The last two are for raising and lowering output to relieve the network. They have
# offers of their own only in the `thesis` mode of re-dispatch, which follows Kiose (2015).
DAY_AHEAD = "day_ahead"
INCREMENT = "increment"
DECREMENT = "decrement"

# What a forecasting agent believed when it made an offer, with the units.
BELIEFS = {
    "acceptance_probability": "share",
    "forecast_price": "GBP/MWh",
    "forecast_sigma": "GBP/MWh",
    "forecast_mw": "MW",
    "family": "index",  # which of the families of distributions it forecast with
}


class DayOutlook(NamedTuple):
    """What is known of a day when its offers are made."""

    date: date
    slot: Ints  # by period: its half-hour on the local clock
    load_mw: Floats  # by period: the whole system's
    capacity_mw: Floats  # [period, agent]


class GeneratorOffers(NamedTuple):
    """The agents' offers for a day in one market."""

    curves: CostCurves  # [period, agent]
    beliefs: Floats | None = None  # [period, agent, one of BELIEFS]

    def in_place_of(self, usual: CostCurves, row: int, agents: Ints) -> CostCurves:
        """A copy of every trader's `usual` curve, with the agents' offers for one period put in."""
        intercept = usual.intercept.copy()
        slope = usual.slope.copy()
        intercept[agents] = self.curves.intercept[row]
        slope[agents] = self.curves.slope[row]
        return CostCurves(intercept, slope)

    def beliefs_in(self, row: int) -> Floats | None:
        """One period's beliefs, [agent, one of BELIEFS], if there are any."""
        return None if self.beliefs is None else self.beliefs[row]


class DayOutcome(NamedTuple):
    """What happened on a day in one market. Arrays are [period, agent]."""

    price: Floats  # NaN where the market did not open
    mw: Floats
    profit_gbp: Floats

    @classmethod
    def zeros(cls, period_count: int, agent_count: int) -> "DayOutcome":
        """An outcome that is to be filled in period by period."""
        shape = (period_count, agent_count)
        return cls(price=np.zeros(shape), mw=np.zeros(shape), profit_gbp=np.zeros(shape))


class Generators:
    """A fleet's generators, all offering at cost. A subclass lets the agents choose otherwise.

    Attributes:
        agents: The agents' indices among the units.
        markets: The markets in which they make offers.
        forecasting: Whether their offers come with beliefs.
    """

    forecasting = False

    def __init__(self, settings: MarketSettings, units: Sequence[Unit]) -> None:
        design = settings.transmission
        self._design = design
        free_technologies = {*THERMAL, *WEATHER_DRIVEN} - {*design.truthful}
        self.agents: Ints = np.flatnonzero([unit.technology in free_technologies for unit in units])
        agent_units = [units[number] for number in self.agents.tolist()]
        self._true_cost = CostCurves(
            intercept=np.array([unit.cost_gbp_per_mwh for unit in agent_units], dtype=float),
            slope=np.array([unit.cost_slope_gbp_per_mw2h for unit in agent_units], dtype=float),
        )
        self.markets = [DAY_AHEAD]
        if design.congestion == "redispatch" and design.redispatch == "thesis":
            self.markets += [INCREMENT, DECREMENT]

    def offer(self, market: str, outlook: DayOutlook) -> GeneratorOffers | None:
        """Choose the agents' offers for a day in one market. None means at cost."""
        return None

    def learn(self, market: str, outlook: DayOutlook, outcome: DayOutcome) -> None:
        """Learn from a day in one market, before the next day's offers in that market."""

    def failed_fits(self) -> int:
        """How many forecast models have failed to fit so far."""
        return 0

    def _make_learners(
        self, settings: MarketSettings, action_count: int, seed: int
    ) -> dict[str, RothErev]:
        """For each market, the agents' learners, which choose among so many actions."""
        return {
            market: make_learner(
                settings.learning,
                agent_count=len(self.agents),
                action_count=action_count,
                rng=stream(seed, f"market/offers/{market}"),
            )
            for market in self.markets
        }


class MarginGenerators(Generators):
    """Agents that choose a profit margin on their cost curve's intercept and slope, once a day.

    An action is a pair of margins from a grid. Under the strategy `roth-erev` the agents learn
    which pay, and under `random` they never do.
    """

    def __init__(self, settings: MarketSettings, units: Sequence[Unit], seed: int) -> None:
        super().__init__(settings, units)
        self._margins = np.linspace(0, self._design.largest_margin, self._design.margins)
        self._learners = self._make_learners(
            settings, action_count=len(self._margins) ** 2, seed=seed
        )
        self._learns = settings.strategy == "roth-erev"
        self._last_actions: dict[str, Ints] = {}

    def offer(self, market: str, outlook: DayOutlook) -> GeneratorOffers:
        """Draw each agent's margins, and make the same offer for every period of the day."""
        actions = self._learners[market].choose()
        self._last_actions[market] = actions
        intercept_choice, slope_choice = np.divmod(actions, len(self._margins))
        # An offer is cost / (1 - margin), and a bid to buy output back is cost * (1 - margin).
        multiples = 1 - self._margins if market == DECREMENT else 1 / (1 - self._margins)
        cost = self._true_cost
        # The change goes by size, so that a cost below zero moves the same way as any other.
        intercept = cost.intercept + abs(cost.intercept) * (multiples[intercept_choice] - 1)
        slope = cost.slope * multiples[slope_choice]
        every_period = (len(outlook.slot), 1)
        return GeneratorOffers(
            CostCurves(np.tile(intercept, every_period), np.tile(slope, every_period))
        )

    def learn(self, market: str, outlook: DayOutlook, outcome: DayOutcome) -> None:
        """Reward each agent's margins with the day's profit."""
        if self._learns:
            self._learners[market].learn(self._last_actions[market], outcome.profit_gbp.sum(axis=0))
