"""Generators' separate offers for re-dispatch, which moves output to relieve overloaded lines.

They are made only in the `thesis` mode, which follows Kiose (2015). There, increments (rises in
output) and decrements (falls) are two more markets. Their curves start again from zero volume,
and generators learn in each from its own profits.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Ints
from ....core.clock import PERIOD_HOURS
from ...delivery import Delivery
from ..opf.offers import CostCurves
from ..period import NetworkPeriod, OfferResults
from ..settlement import redispatch_by_trader
from .generators import DECREMENT, INCREMENT, DayOutcome, DayOutlook, GeneratorOffers, Generators

_MARKETS = (INCREMENT, DECREMENT)


class RedispatchCurves(NamedTuple):
    """Every trader's curves for one period's re-dispatch."""

    offers: CostCurves  # for increments
    bids: CostCurves  # for decrements


class RedispatchOffers:
    """Holds a day's offers and bids, and gathers their outcomes for the generators to learn from.

    A period is given by its `row`, which counts from the start of its day.
    """

    def __init__(self, generators: Generators, agents: Ints) -> None:
        """`agents` are the traders for which `generators` choose."""
        self._generators = generators
        self._agents = agents
        self._offers: dict[str, GeneratorOffers | None] = {}
        self._outcomes: dict[str, DayOutcome] = {}

    def begin_day(self, outlook: DayOutlook) -> None:
        """Have the generators choose the whole day's offers and bids."""
        for market in _MARKETS:
            self._offers[market] = self._generators.offer(market, outlook)
            self._outcomes[market] = DayOutcome.zeros(len(outlook.slot), len(self._agents))

    def curves(self, row: int, true_cost: CostCurves) -> RedispatchCurves:
        """A period's curves: those that the agents chose, and truthful ones for the rest."""
        return RedispatchCurves(
            offers=self._curves_in(INCREMENT, row, true_cost),
            bids=self._curves_in(DECREMENT, row, true_cost),
        )

    def record_outcome(self, row: int, delivery: Delivery, cleared: NetworkPeriod) -> None:
        """Note what a period's re-dispatch earned, both for learning and in `cleared`."""
        moved_mw, paid_gbp = redispatch_by_trader(delivery)
        for market, side, price in (
            (INCREMENT, 1, cleared.increment_price),
            (DECREMENT, -1, cleared.decrement_price),
        ):
            mw = np.maximum(side * moved_mw, 0)
            # Generators reckon the cost spent or saved on a curve that starts from zero too.
            profit_gbp = paid_gbp * (mw > 0) - side * cleared.true_cost.cost(mw) * PERIOD_HOURS
            offers = self._offers[market]
            cleared.offer_results[market] = OfferResults(
                curves=self._curves_in(market, row, cleared.true_cost),
                mw=mw,
                profit_gbp=profit_gbp,
                beliefs=None if offers is None else offers.beliefs_in(row),
            )
            outcome = self._outcomes[market]
            outcome.price[row] = price
            outcome.mw[row] = mw[self._agents]
            outcome.profit_gbp[row] = profit_gbp[self._agents]

    def end_day(self, outlook: DayOutlook) -> None:
        """Let the generators learn from the day's outcomes."""
        for market in _MARKETS:
            self._generators.learn(market, outlook, self._outcomes.pop(market))

    def _curves_in(self, market: str, row: int, true_cost: CostCurves) -> CostCurves:
        truthful = true_cost
        if market == DECREMENT:
            # A bid pays its marginal price on the whole volume, so half the slope breaks even.
            truthful = CostCurves(true_cost.intercept, true_cost.slope / 2)
        offers = self._offers[market]
        return truthful if offers is None else offers.in_place_of(truthful, row, self._agents)
