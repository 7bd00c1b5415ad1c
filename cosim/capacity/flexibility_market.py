"""Howorth's (2023) balancing stage: one pay-as-cleared market for a city's own imbalance."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..core.adaptive import adapt, draw_opening_price
from ..core.arrays import Bools, Floats
from ..core.clock import PERIOD_HOURS, Clock
from ..core.messages import BalancingOffers, Clearing, Row, TableSpec
from ..core.randomness import stream
from ..market.delivery import Acceptance, Delivery
from ..market.flexibility_settings import FlexibilitySettings
from ..market.parties import COUNTERPARTIES, GENERATORS
from ..market.published import PriceTakingMarket
from .contracts import DIRECTIONS, DOWN, UP
from .merit_order import clear

# The generators' costs in GBP/MWh: hydro, gas and peaking plant.
_COSTS = np.concatenate(
    [np.linspace(93, 102, 6), np.linspace(108, 160, 39), np.linspace(200, 400, 12)]
)
# A 65 MW fleet for a mean demand of 40.8 MW, which offers a twentieth of its capacity.
_OFFERED_PER_MW_OF_DEMAND = 0.05 * 65 / 40.8
# Adaptive generators move half-way to their aim in an hour.
_GENERATOR_RATE = 1 - 0.5**PERIOD_HOURS
# Imbalance as a share of demand. This mean makes 61 % of periods short.
_IMBALANCE_MEAN = 0.014
_IMBALANCE_SD = 0.05
_PERSISTENCE = 0.9
# Congestion has this chance in each period, and adds this share to the imbalance.
_CONGESTION_CHANCE = 0.01
_CONGESTION_EXTRA = 0.5
_ROUNDING_MW = 1e-12  # what is left of a position that was traded in full must not set a price
_TABLE = TableSpec.of(
    "flexibility_market",
    {
        "need_mw": "MW",
        "price": "GBP/MWh",
        "generators_mw": "MW",
        "aggregators_mw": "MW",
        "unserved_mw": "MW",
        "generators_alone_price": "GBP/MWh",
    },
)


def imbalance_share(periods: int, seed: int) -> Floats:
    """Draw each period's imbalance as a share of demand, positive when the system is short.

    It is a stationary first-order autoregression.
    """
    shocks = _IMBALANCE_SD * stream(seed, "flexibility/imbalance").standard_normal(periods)
    shocks[1:] *= math.sqrt(1 - _PERSISTENCE**2)
    series = accumulate(shocks.tolist(), lambda last, new: _PERSISTENCE * last + new)
    return np.array([_IMBALANCE_MEAN + each for each in series])


class _DemandResponse:
    """Demand answers the change in mean price from one month or year to the next."""

    def __init__(self, elasticity: float) -> None:
        self._elasticity = elasticity
        self._last_mean = math.nan
        self.prices: list[float] = []

    def close(self) -> float:
        """End the month or year, and give the factor on demand from now on."""
        last = self._last_mean
        self._last_mean = np.mean(self.prices or [math.nan]).item()
        self.prices = []
        if not (last > 0 and self._last_mean >= 0):
            return 1.0
        return float(min(max(self._last_mean / last, 0.5), 2) ** self._elasticity)


class FlexibilityMarket(PriceTakingMarket):
    """A market in which generators and aggregators compete to cover one city's imbalance.

    Providers are paid in both directions, so the system price is minus theirs when it is long.
    """

    def __init__(
        self,
        clock: Clock,
        firms: Sequence[str],
        settings: FlexibilitySettings,
        imbalance: Floats,
        day_ahead_price: Floats,
        seed: int,
    ) -> None:
        """`imbalance` is a share of demand. Call `serve` before the first step."""
        others = (COUNTERPARTIES[0], GENERATORS, COUNTERPARTIES[1])
        no_index = np.full(clock.size, np.nan)
        super().__init__(clock, firms, others, np.zeros(clock.size), day_ahead_price, no_index)
        self.tables.append(_TABLE)
        self._settings = settings
        self._cap = settings.price_cap_gbp_per_mwh
        draws = stream(seed, "flexibility/congestion").random(clock.size)
        congested = draws < _CONGESTION_CHANCE * settings.congestion_factor
        self._imbalance = settings.imbalance_factor * imbalance
        self._imbalance *= 1 + _CONGESTION_EXTRA * congested
        self._rng = stream(seed, "flexibility/generators")
        self._adaptive = settings.generator_bidding == "adaptive"
        self._prices = [
            np.minimum(draw_opening_price(_COSTS, self._rng), self._cap)
            if self._adaptive
            else _COSTS
            for _ in DIRECTIONS
        ]
        self._trend = np.zeros((len(DIRECTIONS), len(_COSTS)))
        self._monthly = _DemandResponse(settings.monthly_elasticity)
        self._yearly = _DemandResponse(settings.yearly_elasticity)
        self._figures: dict[int, tuple[float, ...]] = {}

    def serve(self, demand_mw: Floats, mean_demand_mw: float) -> None:
        """Size the imbalance to the customers' demand, and the fleet to its yearly mean."""
        self._demand_mw[:] = demand_mw
        offered_mw = _OFFERED_PER_MW_OF_DEMAND * mean_demand_mw * self._settings.generator_factor
        self._generator_mw = np.full(len(_COSTS), offered_mw / len(_COSTS))

    def deliver(self, period: int) -> None:
        """Find the period's imbalance, and clear the market for it."""
        delivery = self.deliveries[period]
        firms = self.firms
        delivery.metered_mw[firms] = delivery.contracted_mw[firms]
        need_mw = self._imbalance.item(period) * self._demand_mw.item(period)
        if delivery.offers:  # What they plan and have not traded falls to this market.
            need_mw -= float((delivery.offers.notified_mw - delivery.contracted_mw[:firms]).sum())
        if abs(need_mw) < _ROUNDING_MW:
            need_mw = 0.0
        delivery.niv_mwh = need_mw * PERIOD_HOURS
        if need_mw:
            self._clear(period, delivery, need_mw)
        else:
            self._latest = Clearing(0.0, math.nan, _COSTS, self._generator_mw)
            self._figures[period] = (0.0, math.nan, 0.0, 0.0, 0.0, math.nan)
        if period in self.clock.recorded:
            self._respond_to_price(period, self._latest.price)

    def clearing(self, delivery: Delivery) -> Clearing:
        """How the period just delivered was balanced."""
        return self._latest

    def cash_out(self, delivery: Delivery) -> None:
        """Settle imbalances. Without a price, nobody's imbalance costs anything."""
        super().cash_out(delivery)
        if math.isnan(delivery.sbp):
            delivery.imbalance_gbp[:] = 0

    def settled(self, period: int, delivery: Delivery) -> list[Row]:
        """The row of this market's own table, for a period that has been settled."""
        return [Row(_TABLE, period, self._figures.pop(period))]

    def _clear(self, period: int, delivery: Delivery, need_mw: float) -> None:
        """Accept the cheapest offers that cover `need_mw`, and pay them all the marginal price."""
        direction, sign = (UP, 1) if need_mw > 0 else (DOWN, -1)
        generator_price = self._prices[direction]
        generator_count = len(_COSTS)
        price, mw = self._all_offers(direction, delivery.offers)
        cleared_price, share = clear(price, mw, abs(need_mw), self._cap)
        accepted_mw = share * mw
        generators_mw = float(accepted_mw[:generator_count].sum())
        firms_mw = accepted_mw[generator_count:]
        self._accept(delivery, sign * firms_mw, sign * generators_mw, sign * cleared_price)

        unserved_mw = max(abs(need_mw) - float(mw.sum()), 0.0)
        # What the price would have been without the aggregators.
        marginal = self._generator_mw.cumsum().searchsorted(abs(need_mw))
        generators_alone_price = np.append(np.sort(generator_price), self._cap).item(marginal)
        self._figures[period] = (
            need_mw,
            cleared_price,
            generators_mw,
            float(firms_mw.sum()),
            unserved_mw,
            generators_alone_price,
        )
        self._latest = Clearing(need_mw, cleared_price, generator_price, self._generator_mw)
        if self._adaptive:
            self._adapt_bids(direction, cleared_price, rejected=share[:generator_count] == 0)

    def _all_offers(self, direction: int, offers: BalancingOffers | None) -> tuple[Floats, Floats]:
        """Prices and volumes in one direction: the generators', and then each firm's in turn."""
        if not offers:
            return self._prices[direction], self._generator_mw
        firms_mw = offers.offer_mw if direction == UP else offers.bid_mw
        firms_price = offers.offer_price if direction == UP else -offers.bid_price
        price = np.append(self._prices[direction], firms_price)
        mw = np.append(self._generator_mw, firms_mw)
        mw[price > self._cap] = 0
        return price, mw

    def _accept(
        self, delivery: Delivery, firms_mw: Floats, generators_mw: float, system_price: float
    ) -> None:
        """Enter the acceptances, in GB's signs. `firms_mw` is [firm, pair], flattened."""
        delivery.sbp = delivery.ssp = system_price
        acceptances = []
        for number, mw in enumerate(firms_mw.tolist()):
            if mw:
                firm, pair = divmod(number, len(firms_mw) // self.firms)
                acceptances.append(Acceptance(firm, pair, mw, system_price))
        generators = self.firms + 1  # their place among the traders, after the first counterparty
        acceptances.append(Acceptance(generators, 0, generators_mw, system_price))
        delivery.accept(acceptances)
        delivery.metered_mw[generators] = generators_mw

    def _adapt_bids(self, direction: int, cleared_price: float, rejected: Bools) -> None:
        """Move the generators' bids towards the clearing price, between cost and the cap."""
        trend = self._trend[direction]
        price = adapt(
            self._prices[direction], trend, cleared_price, rejected, _GENERATOR_RATE, self._rng
        )
        self._prices[direction] = np.clip(price, _COSTS, self._cap)

    def _respond_to_price(self, period: int, price: float) -> None:
        """Note a price, and at a month's or a year's end let demand answer the mean."""
        if not math.isnan(price):
            self._monthly.prices.append(price)
            self._yearly.prices.append(price)
        tomorrow = self.clock.dates[self.clock.day.item(period) + 1]
        if self.clock.ends_day(period) and tomorrow.day == 1:
            self._demand_mw[period + 1 :] *= self._monthly.close()
            if tomorrow.month == 1:
                self._demand_mw[period + 1 :] *= self._yearly.close()
