"""How generators on a network choose their offers: at cost, by trial, or from forecasts."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.clock import SLOTS_PER_DAY
from ....core.learning import RothErev
from ....core.randomness import stream
from ...fleet.units import Unit
from ...parties import THERMAL, WEATHER_DRIVEN
from ...settings import MarketSettings
from ..dispatch import Curves

if TYPE_CHECKING:
    from .forecasts import History

MARKETS = DAY_AHEAD, INCREMENT, DECREMENT = "day_ahead", "increment", "decrement"
BELIEFS = {
    "acceptance_probability": "share",
    "forecast_price": "GBP/MWh",
    "forecast_sigma": "GBP/MWh",
    "forecast_mw": "MW",
    "family": "index",
}
_MIN_SHARE_OF_CAPACITY = 0.01


class Day(NamedTuple):
    """What is known when offers are made. Arrays are by period, then agent."""

    date: date
    slot: Ints
    load_mw: Floats
    capacity_mw: Floats


class GeneratorOffers(NamedTuple):
    curves: Curves  # [period, agent]
    beliefs: Floats | None = None  # [period, agent, one of BELIEFS]


class Outcome(NamedTuple):
    """A day in one market, [period, agent]. The price is NaN where it did not open."""

    price: Floats
    mw: Floats
    profit_gbp: Floats


def markets_in(settings: MarketSettings) -> Sequence[str]:
    """Those in which generators make offers of their own."""
    own = settings.transmission
    return MARKETS if (own.congestion, own.redispatch) == ("redispatch", "thesis") else MARKETS[:1]


class Generators:
    """The *agents* are the generators that need not be truthful. Here, they all are."""

    forecasting = False

    def __init__(self, settings: MarketSettings, units: Sequence[Unit]) -> None:
        free = {*THERMAL, *WEATHER_DRIVEN} - {*settings.transmission.truthful}
        self.agents: Ints = np.flatnonzero([unit.technology in free for unit in units])
        costs = np.array([(u.cost_gbp_per_mwh, u.cost_slope_gbp_per_mw2h) for u in units])
        self._true = Curves(*costs[self.agents].T)
        self._settings, self.markets = settings.transmission, markets_in(settings)

    def offer(self, market: str, day: Day) -> GeneratorOffers | None:
        return None

    def learn(self, market: str, day: Day, outcome: Outcome) -> None:
        """Told once for each day and market, before the next day's offers in that market."""

    def failed_fits(self) -> int:
        return 0


class Margins(Generators):
    """The conventional learner, whose actions are the offers: a margin on each coefficient."""

    def __init__(self, settings: MarketSettings, units: Sequence[Unit], seed: int) -> None:
        super().__init__(settings, units)
        self._margins = np.linspace(0, self._settings.largest_margin, self._settings.margins)
        self._learners = _learners(self, settings, len(self._margins) ** 2, seed)
        self._learning = settings.strategy == "roth-erev"
        self._played: dict[str, Ints] = {}

    def offer(self, market: str, day: Day) -> GeneratorOffers:
        self._played[market] = played = self._learners[market].choose()
        kept = 1 - self._margins[np.array(np.divmod(played, len(self._margins)))]
        factors, true = kept if market == DECREMENT else 1 / kept, self._true
        # By its size, so that a cost below zero moves the same way as any other.
        intercept = true.intercept + abs(true.intercept) * (factors[0] - 1)
        rows = (len(day.slot), 1)
        return GeneratorOffers(
            Curves(np.tile(intercept, rows), np.tile(true.slope * factors[1], rows))
        )

    def learn(self, market: str, day: Day, outcome: Outcome) -> None:
        if self._learning:
            self._learners[market].learn(self._played[market], outcome.profit_gbp.sum(axis=0))


class Watchers(Generators):
    """Truthful generators, whose outcomes become forecasters' opening history."""

    def __init__(self, settings: MarketSettings, units: Sequence[Unit]) -> None:
        super().__init__(settings, units)
        self._days: dict[str, list[tuple[Floats, ...]]] = {market: [] for market in self.markets}

    def learn(self, market: str, day: Day, outcome: Outcome) -> None:
        self._days[market].append(_by_slot(day, outcome, self._settings.offers == "daily"))

    def histories(self, days: int, rng: np.random.Generator) -> dict[str, "History"]:
        """The first `days` that were watched, repeated backwards as need be, with noise."""
        from .forecasts import History

        wanted, noise = self._settings.forecast.history_days, self._settings.forecast.history_noise
        found: dict[str, History] = {}
        for market, seen in self._days.items():
            order = [seen[day % days] for day in range(-wanted, 0)]
            price, mw, load_mw = (np.stack(each, axis=-2) for each in zip(*order, strict=True))
            # A market that never opened is expected at the day-ahead price.
            price = np.where(np.isnan(price), found[DAY_AHEAD].price if found else 0.0, price)
            found[market] = History(price, mw, load_mw)
        return {
            market: History(
                price * (1 + noise * rng.standard_normal(load_mw.shape)),
                mw * (1 + noise * rng.standard_normal(mw.shape)),
                load_mw,
            )
            for market, (price, mw, load_mw) in found.items()
        }


class Forecasters(Generators):
    """Each day an agent draws a family, forecasts its price and volume, and optimises its offer."""

    forecasting = True
    NOT_STATE = ("_families",)

    def __init__(
        self,
        settings: MarketSettings,
        units: Sequence[Unit],
        seed: int,
        opening: Mapping[str, "History"],
        first_day: date,
    ) -> None:
        from .families import FAMILIES
        from .forecasts import Forecasts

        super().__init__(settings, units)
        own = self._settings.forecast
        self._families, self._numbers = [FAMILIES[name] for name in own.families], [*FAMILIES]
        self._forecasts = {m: Forecasts(own, opening[m], first_day) for m in self.markets}
        self._learners = _learners(self, settings, len(self._families), seed)
        self._daily = self._settings.offers == "daily"
        self._played: dict[str, Ints] = {}

    def offer(self, market: str, day: Day) -> GeneratorOffers:
        from .optimiser import optimise

        forecasts, agents = self._forecasts[market], range(len(self.agents))
        forecasts.begin(day.date, _slotted(day.load_mw, day.slot, self._daily))
        self._played[market] = played = self._learners[market].choose()
        capacity_mw = _slotted(day.capacity_mw, day.slot, self._daily).T
        mw = np.array([forecasts.volume_mw(agent) for agent in agents]).reshape(capacity_mw.shape)
        mw = np.clip(mw, _MIN_SHARE_OF_CAPACITY * capacity_mw, capacity_mw)
        prices = [forecasts.price(agent, self._families[played[agent]]) for agent in agents]
        found = np.zeros((2 + len(BELIEFS), *mw.shape))
        for family in dict.fromkeys(family for family, _ in prices):
            own = [agent for agent in agents if prices[agent][0] is family]
            parameters = [
                np.reshape(np.broadcast_arrays(*each), (len(own), -1))
                for each in zip(*(prices[agent][1] for agent in own), strict=True)
            ]
            true = Curves(*(each[own, None] for each in self._true))
            cap = self._settings.price_cap_gbp_per_mwh
            best = optimise(true, mw[own], family, parameters, cap, selling=market != DECREMENT)
            number = self._numbers.index(family.name)
            figures = *best.curves, best.acceptance_probability, *parameters[:2], mw[own], number
            for row, figure in zip(found, figures, strict=True):
                row[own] = figure
        by_period = found.T[0 * day.slot if self._daily else day.slot]
        return GeneratorOffers(Curves(by_period[..., 0], by_period[..., 1]), by_period[..., 2:])

    def learn(self, market: str, day: Day, outcome: Outcome) -> None:
        self._forecasts[market].observe(*_by_slot(day, outcome, self._daily)[:2])
        if len(self._families) > 1:
            self._learners[market].learn(self._played[market], outcome.profit_gbp.sum(axis=0))

    def failed_fits(self) -> int:
        return sum(each.failed_fits for each in self._forecasts.values())


def _learners(
    generators: Generators, settings: MarketSettings, actions: int, seed: int
) -> dict[str, RothErev]:
    own, agents = settings.learning, len(generators.agents)
    rates = own.recency, own.experimentation, own.temperature
    return {
        market: RothErev(agents, actions, stream(seed, f"market/offers/{market}"), *rates)
        for market in generators.markets
    }


def _slotted(values: Floats, slot: Ints, daily: bool) -> Floats:
    """From a row for each period to one for each of 48 slots, or to one of means."""
    if daily:
        return np.asarray(values.mean(axis=0, keepdims=True))
    # Where the clocks change, a repeated slot takes its first period and a missing one the next.
    return values[np.maximum.accumulate(slot).searchsorted(np.arange(SLOTS_PER_DAY))]


def _by_slot(day: Day, outcome: Outcome, daily: bool) -> tuple[Floats, Floats, Floats]:
    """Prices and volumes, [agent, slot], and load. A day's means leave out unpriced periods."""
    price, mw = outcome.price, outcome.mw
    if daily and (priced := ~np.isnan(price).any(axis=1)).any():
        price, mw = price[priced], mw[priced]
    price, mw, load_mw = (_slotted(each, day.slot, daily) for each in (price, mw, day.load_mw))
    return price.T, mw.T, load_mw
