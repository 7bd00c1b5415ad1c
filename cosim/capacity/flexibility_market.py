"""One pay-as-cleared market in which generators and aggregators cover a city's own imbalance.

It is the balancing stage of Howorth (2023). The *need* is the imbalance in MW, which is positive
when the system is short. Offers are taken cheapest first, and all are paid the marginal price.
The traders are the aggregators (firms), the rest of the market, the generators and the suppliers.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..core.adaptive import adapt, sample_opening_price
from ..core.arrays import Bools, Floats
from ..core.clock import PERIOD_HOURS, Clock
from ..core.messages import BalancingOffers, Clearing, Row, TableSpec
from ..core.randomness import stream
from ..market.delivery import Acceptance, Delivery
from ..market.flexibility_settings import FlexibilitySettings
from ..market.parties import GENERATORS, REST_OF_MARKET, SUPPLIERS
from ..market.published import PriceTakingMarket
from .contracts import DIRECTIONS, DOWN, UP
from .merit_order import clear

# The generators' costs in GBP/MWh: hydro, gas and peaking plant.
_COSTS = np.concatenate(
    [np.linspace(93, 102, 6), np.linspace(108, 160, 39), np.linspace(200, 400, 12)]
)
# The generators' offers come before the aggregators' in every array of offers.
_GENERATOR_OFFERS = slice(0, len(_COSTS))
_FIRM_OFFERS = slice(len(_COSTS), None)
# A 65 MW fleet for a mean demand of 40.8 MW, which offers a twentieth of its capacity.
_OFFERED_PER_MW_OF_DEMAND = 0.05 * 65 / 40.8
# Adaptive generators move half-way to their aim in an hour.
_GENERATOR_RATE = 1 - 0.5**PERIOD_HOURS
# Imbalance as a share of demand. This mean makes 61 % of periods short.
_IMBALANCE_MEAN = 0.014
_IMBALANCE_SD = 0.05
_PERSISTENCE = 0.9  # the correlation of one period's imbalance with the last's
# Demand responds to no larger change in the mean price than these ratios.
_MIN_PRICE_RATIO = 0.5
_MAX_PRICE_RATIO = 2
# Congestion has this chance in each period, and adds this share to the imbalance.
_CONGESTION_CHANCE = 0.01
_CONGESTION_EXTRA = 0.5
# A smaller need is the rounding error of trades that cancel, and must not set a price.
_ROUNDING_MW = 1e-12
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


class _Figures(NamedTuple):
    """A row of the market's table. The defaults are those of a period that needed nothing."""

    need_mw: float = 0.0
    price: float = math.nan
    generators_mw: float = 0.0
    aggregators_mw: float = 0.0
    unserved_mw: float = 0.0
    generators_alone_price: float = math.nan


def imbalance_share(period_count: int, seed: int) -> Floats:
    """Draw each period's imbalance as a share of demand, positive when the system is short.

    It is a stationary first-order autoregression.
    """
    shocks = _IMBALANCE_SD * stream(seed, "flexibility/imbalance").standard_normal(period_count)
    # The first draw has the series' whole spread. Later ones only make up what decays.
    shocks[1:] *= math.sqrt(1 - _PERSISTENCE**2)
    series = accumulate(shocks.tolist(), lambda last, new: _PERSISTENCE * last + new)
    return np.array([_IMBALANCE_MEAN + deviation for deviation in series])


class _DemandResponse:
    """Demand answers the change in mean price from one month or year to the next."""

    def __init__(self, elasticity: float) -> None:
        self._elasticity = elasticity
        self._last_mean = math.nan
        self.prices: list[float] = []

    def close(self) -> float:
        """End the month or year, and return the factor on demand from now on.

        It is (this mean price / the last) ** elasticity, or 1 if either is missing or unusable.
        """
        last = self._last_mean
        self._last_mean = np.mean(self.prices or [math.nan]).item()
        self.prices = []
        if not (last > 0 and self._last_mean >= 0):
            return 1.0
        return float(
            min(max(self._last_mean / last, _MIN_PRICE_RATIO), _MAX_PRICE_RATIO) ** self._elasticity
        )


class FlexibilityMarket(PriceTakingMarket):
    """A market in which generators and aggregators compete to cover one city's imbalance.

    Providers are paid in both directions. So when the system is long, the system price is minus
    the clearing price.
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
        others = (REST_OF_MARKET, GENERATORS, SUPPLIERS)
        no_index = np.full(clock.size, np.nan)
        super().__init__(
            clock,
            firms,
            others=others,
            demand_mw=np.zeros(clock.size),  # until `serve` gives it
            day_ahead_price=day_ahead_price,
            index_price=no_index,
        )
        self._generators_trader = self.firm_count + others.index(GENERATORS)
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
            np.minimum(sample_opening_price(_COSTS, self._rng), self._cap)
            if self._adaptive
            else _COSTS
            for _ in DIRECTIONS
        ]
        self._trend = np.zeros((len(DIRECTIONS), len(_COSTS)))
        self._monthly = _DemandResponse(settings.monthly_elasticity)
        self._yearly = _DemandResponse(settings.yearly_elasticity)
        self._figures: dict[int, _Figures] = {}  # by period, until it is settled

    def serve(self, demand_mw: Floats, mean_demand_mw: float) -> None:
        """Size the imbalance to the customers' demand, and the fleet to its yearly mean."""
        self._demand_mw[:] = demand_mw
        offered_mw = _OFFERED_PER_MW_OF_DEMAND * mean_demand_mw * self._settings.generator_factor
        self._generator_mw = np.full(len(_COSTS), offered_mw / len(_COSTS))

    def deliver(self, period: int) -> None:
        """Find the period's imbalance, and clear the market for it."""
        delivery = self.deliveries[period]
        # The rest of the market delivers exactly what it traded with the aggregators.
        delivery.metered_mw[self._counterparty] = delivery.contracted_mw[self._counterparty]
        need_mw = self._imbalance.item(period) * self._demand_mw.item(period)
        if delivery.offers:
            # What the aggregators plan to deliver but have not sold lessens the need.
            untraded_mw = delivery.offers.notified_mw - delivery.contracted_mw[self.firm_slice]
            need_mw -= float(untraded_mw.sum())
        if abs(need_mw) < _ROUNDING_MW:
            need_mw = 0.0
        delivery.niv_mwh = need_mw * PERIOD_HOURS
        if need_mw:
            self._clear(period, delivery, need_mw)
        else:
            self._latest = Clearing(
                need_mw=0.0, price=math.nan, others_price=_COSTS, others_mw=self._generator_mw
            )
            self._figures[period] = _Figures()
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
        direction = UP if need_mw > 0 else DOWN
        sign = 1 if direction == UP else -1  # In GB's signs, a move down sells a negative volume.
        generator_price = self._prices[direction]
        price, mw = self._all_offers(direction, delivery.offers)
        cleared_price, accepted_share = clear(price, mw, abs(need_mw), self._cap)
        accepted_mw = accepted_share * mw
        generators_mw = float(accepted_mw[_GENERATOR_OFFERS].sum())
        firms_mw = accepted_mw[_FIRM_OFFERS]
        self._accept(delivery, sign * firms_mw, sign * generators_mw, sign * cleared_price)

        unserved_mw = max(abs(need_mw) - float(mw.sum()), 0.0)
        # What the price would have been without the aggregators.
        marginal = self._generator_mw.cumsum().searchsorted(abs(need_mw))
        generators_alone_price = np.append(np.sort(generator_price), self._cap).item(marginal)
        self._figures[period] = _Figures(
            need_mw=need_mw,
            price=cleared_price,
            generators_mw=generators_mw,
            aggregators_mw=float(firms_mw.sum()),
            unserved_mw=unserved_mw,
            generators_alone_price=generators_alone_price,
        )
        self._latest = Clearing(
            need_mw, cleared_price, others_price=generator_price, others_mw=self._generator_mw
        )
        if self._adaptive:
            self._adapt_bids(
                direction, cleared_price, rejected=accepted_share[_GENERATOR_OFFERS] == 0
            )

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
        """Record the system price and the acceptances, whose volumes are positive upwards.

        `firms_mw` is [firm, bid-offer pair], flattened.
        """
        delivery.sbp = delivery.ssp = system_price
        acceptances = []
        for number, mw in enumerate(firms_mw.tolist()):
            if mw:
                firm, pair = divmod(number, len(firms_mw) // self.firm_count)
                acceptances.append(Acceptance(firm, pair, mw, system_price))
        generators = self._generators_trader  # All of them are one trader, with one pair.
        acceptances.append(Acceptance(generators, pair=0, mw=generators_mw, price=system_price))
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
