"""The prices that units set for a day, and the profits from which they learn."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.clock import PERIOD_HOURS, SLOTS_PER_DAY, Clock
from ...errors import RunError
from ...inputs.user_code import failure
from ..delivery import Delivery
from ..fleet.traders import Traders
from ..settings import MarketSettings
from .auction import PRICE_CAP, PRICE_FLOOR, MeritOrder
from .strategies import MARKETS, MessageBoard, Outcome, Strategy

_TICK = 0.01
# Foreign prices change every two hours.
_SLOTS_A_BLOCK = 4


class Prices(NamedTuple):
    exchange: MeritOrder
    cap: float  # the most that anyone who must buy will pay
    cheapest_first: list[tuple[float, int]]  # price and trader, without the aggregators
    offers: Floats  # [trader, pair]
    bids: Floats
    cost: Floats


class _Day(NamedTuple):
    cost: Floats
    markups: Floats  # [market, trader]
    chosen: Floats | None  # the strategy's part of them
    turns: Floats  # in which units with equal prices join the queue
    blocks: dict[int, Prices]


class Bidding:
    """Generators follow the strategy, if there is one. Everyone else bids at cost."""

    def __init__(
        self,
        clock: Clock,
        traders: Traders,
        settings: MarketSettings,
        strategy: Strategy | None,
        deliveries: dict[int, Delivery],
        tightness: Callable[[int], float],
        rng: np.random.Generator,
    ) -> None:
        self._clock, self._traders, self._settings = clock, traders, settings
        self._strategy, self._deliveries, self._rng = strategy, deliveries, rng
        self._days: dict[int, _Day] = {}
        self._tightness, self._coupling = tightness, traders.column("weather_coupling")
        self._block = clock.slot // _SLOTS_A_BLOCK * self._coupling.any()
        self._backstop = traders.of("backstop")
        self._backstop_price = traders.cost[self._backstop].max(initial=-math.inf)
        # Each pair adds a quarter to the mark-up of the first.
        self._steps = 1 + np.arange(settings.balancing_pairs) / 4
        self._profit_gbp = np.zeros((len(MARKETS), traders.size))
        self._settled: list[tuple[Delivery, Prices]] = []
        self.day_ahead_by_slot = np.full(SLOTS_PER_DAY, np.nan)  # the latest

    def of(self, period: int) -> Prices:
        """A period is priced when it is first traded, and keeps those prices."""
        number, block = self._clock.day.item(period), self._block.item(period)
        if number not in self._days:
            self._days[number] = self._plan(number)
        day = self._days[number]
        if block not in day.blocks:
            day.blocks[block] = self._price(day, self._tightness(period))
        return day.blocks[block]

    def settled(self, period: int, delivery: Delivery) -> None:
        day = self._clock.day.item(period)
        chosen, last = self._days[day].chosen, self._clock.day.item(period + 1) != day
        if self._strategy is not None:
            self._settled.append((delivery, self.of(period)))
            del self._settled[:-SLOTS_PER_DAY]
            # What a unit gains is measured from its break-even price.
            cost = self._traders.cost * PERIOD_HOURS
            own_mw = delivery.metered_mw - delivery.accepted_mw
            slope = self._traders.slope * PERIOD_HOURS
            own_gbp = (cost + slope * own_mw) * own_mw
            self._profit_gbp[0] += delivery.trading_gbp + delivery.imbalance_gbp - own_gbp
            cost = cost + slope * (own_mw + delivery.metered_mw)
            balancing_gbp = delivery.balancing_gbp - cost * delivery.accepted_mw
            self._profit_gbp[1] += balancing_gbp * (delivery.accepted_mw > 0)
            self._profit_gbp[2] += balancing_gbp * (delivery.accepted_mw < 0)
            if last and chosen is not None:
                with self._blaming(day):
                    self._strategy.learn(chosen, self._profit_gbp[:, self._traders.generators])
                self._profit_gbp[:] = 0
        if last:
            del self._days[day]

    def _plan(self, day: int) -> _Day:
        traders, chosen = self._traders, None
        markups = np.zeros((len(MARKETS), traders.size))
        markups[1:] = self._settings.balancing_markup_gbp_per_mwh * ~self._backstop
        if self._strategy is not None:
            markups[:, traders.generators] = chosen = self._ask(self._strategy, day)
        turns = self._rng.random(traders.size - traders.firms)
        return _Day(self._with_stores(traders.cost), markups, chosen, turns, {})

    def _price(self, day: _Day, tightness: float) -> Prices:
        # Neighbours share our weather and working day, so their prices follow our net demand.
        cost, firms = day.cost * (1 + self._coupling * (tightness - 1)), self._traders.firms
        price, cap = np.maximum(cost + day.markups[0], PRICE_FLOOR + _TICK), PRICE_CAP
        if self._backstop_price > PRICE_FLOOR:
            # Nobody pays more than the backstop would cost, unless a generator asks more.
            dearest = price[self._traders.generators].max(initial=PRICE_FLOOR) + _TICK
            cap = min(max(self._backstop_price, dearest), PRICE_CAP)
        price = np.minimum(price, cap - _TICK)
        order = firms + np.lexsort((day.turns, price[firms:]))
        return Prices(
            MeritOrder(price, cap),
            cap,
            list(zip(price[order].tolist(), order.tolist(), strict=True)),
            cost[:, None] + day.markups[1][:, None] * self._steps,
            cost[:, None] - day.markups[2][:, None] * self._steps,
            cost,
        )

    def _ask(self, strategy: Strategy, day: int) -> Floats:
        shape = len(MARKETS), len(self._traders.generators)
        with self._blaming(day):
            markups = np.array(strategy.markups(self._board(day)), dtype=float)
        if markups.shape != shape or not np.isfinite(markups).all() or (markups[1:] < 0).any():
            raise RunError(
                f"The strategy's mark-ups for {self._clock.dates[day]} are not valid. They must "
                f"be finite, of shape {shape}, and not negative for offers and bids."
            )
        return markups

    @contextmanager
    def _blaming(self, day: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise RunError(
                f"The strategy {self._settings.strategy} failed on {self._clock.dates[day]}"
                f"{failure(error, type(self._strategy))}"
            ) from error

    def _with_stores(self, cost: Floats) -> Floats:
        """A store expects yesterday's prices, and aims to cycle once between their extremes."""
        traders, cost = self._traders, cost.copy()
        known = self.day_ahead_by_slot[~np.isnan(self.day_ahead_by_slot)]
        for out, into in zip(traders.discharging, traders.charging, strict=True):
            unit = traders.units[out - traders.firms]
            if not known.size:
                cost[out], cost[into] = PRICE_CAP, PRICE_FLOOR
                continue
            efficiency, wear = unit.round_trip_efficiency, unit.variable_gbp_per_mwh
            share = min(unit.energy_mwh / unit.capacity_mw / 24, efficiency / (1 + efficiency))
            buy, sell = np.quantile(known, [share / efficiency, 1 - share])
            # Widen the two until a round trip pays for its losses and wear.
            lacking = max(max(buy, 0) * (1 / efficiency - 1) + wear + _TICK - (sell - buy), 0)
            cost[out], cost[into] = sell + lacking / 2, buy - lacking / 2
        return cost

    def _board(self, day: int) -> MessageBoard:
        indicated = np.full((len(self._clock.periods_of(day)), 2), np.nan)
        for row, period in enumerate(self._clock.periods_of(day)):
            if period in self._deliveries and self._deliveries[period].indicated_mw:
                *_, indicated[row] = self._deliveries[period].indicated_mw.values()
        past = _Past(list(self._settled), self._outcome)
        return MessageBoard(self._clock.dates[day], indicated[:, 0], indicated[:, 1], past)

    def _outcome(self, delivery: Delivery, prices: Prices) -> Outcome:
        traders = self._traders
        names, firms = [unit.name for unit in traders.units], traders.firms
        notified_mw, accepted_mw = (
            np.bincount(traders.unit, mw[firms:])
            for mw in (delivery.notified_mw, delivery.accepted_mw)
        )
        columns = notified_mw, prices.offers[firms:, 0], prices.bids[firms:, 0], accepted_mw
        by_name = (dict(zip(names, each[: len(names)].tolist(), strict=True)) for each in columns)
        system = delivery.day_ahead_price, delivery.niv_mwh, delivery.sbp, delivery.ssp
        return Outcome(*system, *by_name)


class _Past(Sequence[Outcome]):
    """Works outcomes out when they are read, because most strategies never look."""

    def __init__(
        self,
        settled: list[tuple[Delivery, Prices]],
        outcome: Callable[[Delivery, Prices], Outcome],
    ) -> None:
        self._settled, self._outcome = settled, outcome

    def __len__(self) -> int:
        return len(self._settled)

    def __getitem__(self, index):  # type: ignore[no-untyped-def]
        if isinstance(index, slice):
            return [self._outcome(*each) for each in self._settled[index]]
        return self._outcome(*self._settled[index])
