"""Howorth's (2023) balancing stage: one pay-as-cleared market for a city's own imbalance."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ..core.adaptive import adapt, opening_price
from ..core.arrays import Floats
from ..core.clock import PERIOD_HOURS, Clock
from ..core.messages import Clearing, Row, TableSpec
from ..core.randomness import stream
from ..market.delivery import Acceptance, Delivery
from ..market.flexibility_settings import FlexibilitySettings
from ..market.parties import COUNTERPARTIES, GENERATORS
from ..market.published import PriceTakingMarket
from .contracts import DIRECTIONS, DOWN, UP
from .merit_order import clear

# Hydro, gas and peaking plant.
_COSTS = np.concatenate(
    [np.linspace(93, 102, 6), np.linspace(108, 160, 39), np.linspace(200, 400, 12)]
)
# A 65 MW fleet for a mean demand of 40.8 MW, which offers a twentieth of its capacity.
_OFFERED_PER_MW_OF_DEMAND = 0.05 * 65 / 40.8
_GENERATOR_RATE = 1 - 0.5**PERIOD_HOURS
# Imbalance as a share of demand. This mean makes 61 % of periods short.
_MEAN, _SD, _PERSISTENCE = 0.014, 0.05, 0.9
_CONGESTION_CHANCE, _CONGESTION_EXTRA = 0.01, 0.5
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
    """A stationary first-order autoregression, positive when the system is short."""
    shocks = _SD * stream(seed, "flexibility/imbalance").standard_normal(periods)
    shocks[1:] *= math.sqrt(1 - _PERSISTENCE**2)
    series = accumulate(shocks.tolist(), lambda last, new: _PERSISTENCE * last + new)
    return np.array([_MEAN + each for each in series])


class _Elasticity:
    """Demand answers the change in mean price from one month or year to the next."""

    def __init__(self, elasticity: float) -> None:
        self._elasticity, self._last_mean = elasticity, math.nan
        self.prices: list[float] = []

    def close(self) -> float:
        """The factor on demand from now on."""
        last, self._last_mean = self._last_mean, np.mean(self.prices or [math.nan]).item()
        self.prices = []
        if not (last > 0 and self._last_mean >= 0):
            return 1.0
        return float(min(max(self._last_mean / last, 0.5), 2) ** self._elasticity)


class FlexibilityMarket(PriceTakingMarket):
    """Providers are paid in both directions, so the system price is minus that when long."""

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
        self._settings, self._cap = settings, settings.price_cap_gbp_per_mwh
        draws = stream(seed, "flexibility/congestion").random(clock.size)
        congested = draws < _CONGESTION_CHANCE * settings.congestion_factor
        self._imbalance = settings.imbalance_factor * imbalance
        self._imbalance *= 1 + _CONGESTION_EXTRA * congested
        self._rng = stream(seed, "flexibility/generators")
        self._adaptive = settings.generator_bidding == "adaptive"
        self._prices = [
            np.minimum(opening_price(_COSTS, self._rng), self._cap) if self._adaptive else _COSTS
            for _ in DIRECTIONS
        ]
        self._trend = np.zeros((len(DIRECTIONS), len(_COSTS)))
        self._monthly = _Elasticity(settings.monthly_elasticity)
        self._yearly = _Elasticity(settings.yearly_elasticity)
        self._figures: dict[int, tuple[float, ...]] = {}

    def serve(self, demand_mw: Floats, mean_demand_mw: float) -> None:
        """Size the imbalance to the customers' demand, and the fleet to its yearly mean."""
        self._demand_mw[:] = demand_mw
        offered_mw = _OFFERED_PER_MW_OF_DEMAND * mean_demand_mw * self._settings.generator_factor
        self._generator_mw = np.full(len(_COSTS), offered_mw / len(_COSTS))

    def deliver(self, period: int) -> None:
        delivery, firms = self.deliveries[period], self.firms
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
            self._respond(period, self._latest.price)

    def clearing(self, delivery: Delivery) -> Clearing:
        return self._latest

    def cash_out(self, delivery: Delivery) -> None:
        """Without a price, nobody's imbalance costs anything."""
        super().cash_out(delivery)
        if math.isnan(delivery.sbp):
            delivery.imbalance_gbp[:] = 0

    def settled(self, period: int, delivery: Delivery) -> list[Row]:
        return [Row(_TABLE, period, self._figures.pop(period))]

    def _clear(self, period: int, delivery: Delivery, need_mw: float) -> None:
        direction, sign = (UP, 1) if need_mw > 0 else (DOWN, -1)
        theirs, offers, count = self._prices[direction], delivery.offers, len(_COSTS)
        price, mw, pairs = theirs, self._generator_mw, 1
        if offers:
            firms_mw = offers.offer_mw if sign > 0 else offers.bid_mw
            firms_price = offers.offer_price if sign > 0 else -offers.bid_price
            price, mw = np.append(price, firms_price), np.append(mw, firms_mw)
            mw[price > self._cap], pairs = 0, firms_mw.shape[1]
        paid, share = clear(price, mw, abs(need_mw), self._cap)
        accepted_mw = share * mw
        generators_mw, firms_mw = float(accepted_mw[:count].sum()), accepted_mw[count:]
        delivery.sbp = delivery.ssp = sign * paid
        acceptances = [
            Acceptance(*divmod(number, pairs), sign * each_mw, sign * paid)
            for number, each_mw in enumerate(firms_mw.tolist())
            if each_mw
        ]
        generators = self.firms + 1
        delivery.accept(
            [*acceptances, Acceptance(generators, 0, sign * generators_mw, sign * paid)]
        )
        delivery.metered_mw[generators] = sign * generators_mw
        unserved_mw = max(abs(need_mw) - float(mw.sum()), 0.0)
        marginal = self._generator_mw.cumsum().searchsorted(abs(need_mw))
        alone = np.append(np.sort(theirs), self._cap).item(marginal)
        volumes = generators_mw, float(firms_mw.sum()), unserved_mw
        self._figures[period] = (need_mw, paid, *volumes, alone)
        self._latest = Clearing(need_mw, paid, theirs, self._generator_mw)
        if self._adaptive:
            trend, rejected = self._trend[direction], share[:count] == 0
            new = adapt(theirs, trend, paid, rejected, _GENERATOR_RATE, self._rng)
            self._prices[direction] = np.clip(new, _COSTS, self._cap)

    def _respond(self, period: int, price: float) -> None:
        if not math.isnan(price):
            self._monthly.prices.append(price)
            self._yearly.prices.append(price)
        tomorrow = self.clock.dates[self.clock.day.item(period) + 1]
        if self.clock.ends_day(period) and tomorrow.day == 1:
            self._demand_mw[period + 1 :] *= self._monthly.close()
            if tomorrow.month == 1:
                self._demand_mw[period + 1 :] *= self._yearly.close()
