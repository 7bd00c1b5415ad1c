"""Published prices, and the day-ahead prices that go with them."""

import math
from collections import deque
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from statistics import fmean

import numpy as np

from ..arrays import Floats, Ints
from ..clock import SLOTS_PER_DAY, Clock, slots_of
from ..errors import InputError, Problem
from .halfhourly import HalfHourlyFile

_TRAILING_DAYS = 7
_PRICE = "GBP/MWh"
_SBP, _SSP, _NIV = "System Buy Price", "System Sell Price", "Net Imbalance Volume"


@dataclass(frozen=True)
class SystemPrices:
    sbp: Floats
    ssp: Floats
    niv_mwh: Floats
    trailing_mean: Floats
    history: list[tuple[int, float]]  # the slot and SBP of each period of the training days
    notes: list[str]


@dataclass(frozen=True)
class PriceSeries:
    prices: Floats
    notes: list[str]


def read_system_prices(path: Path, clock: Clock, training_days: int = 0) -> SystemPrices:
    file = HalfHourlyFile(path, clock, {_SBP: _PRICE, _SSP: _PRICE, _NIV: "MWh"})
    sbp, ssp, niv_mwh = (file.complete(column) for column in (_SBP, _SSP, _NIV))
    history: list[tuple[int, float]] = []
    for back in range(training_days, 0, -1):
        day = clock.dates[0] - timedelta(days=back)
        prices = file.day(day, _SBP)
        if np.isnan(prices).any():
            cause = f"it lacks prices for {day}, one of the {training_days} training days"
            remedy = "Lower market.training_days, or start later."
            raise InputError(Problem(str(path), "", cause, remedy))
        history += zip(slots_of(day).tolist(), prices.tolist(), strict=True)
    # A lead-in that the first day stands in for is the future, so it teaches and accepts nothing.
    published = (file.series(_SBP) + file.series(_SSP)) / 2
    niv_mwh[: clock.recorded.start] *= ~np.isnan(published[: clock.recorded.start])
    trailing_mean = _trailing_mean(file, published)
    return SystemPrices(sbp, ssp, niv_mwh, trailing_mean, history, file.notes)


def read_day_ahead_prices(path: Path, clock: Clock) -> PriceSeries:
    names = ("Price", "Day Ahead Price")
    file = HalfHourlyFile(path, clock, {names: _PRICE}, hourly=True)
    return PriceSeries(file.complete(file.table.find(*names) or names[0]), file.notes)


def index_prices(path: Path, clock: Clock) -> tuple[Floats, HalfHourlyFile]:
    """The providers' prices weighted by volume; NaN where nothing traded."""
    names = (("Market Index Price", "Price"), ("Market Index Volume", "Volume"))
    file = HalfHourlyFile(path, clock, {names[0]: _PRICE, names[1]: "MWh"})
    price, volume = (file.table.find(*choices) or choices[0] for choices in names)
    provider = file.table.find("Market Index Data Provider Id", "Data Provider") or "Provider"
    value_gbp, volume_mwh = np.zeros(clock.size), np.zeros(clock.size)
    for name in sorted(set(file.table.texts(provider))):
        prices = file.series(price, where=(provider, name))
        volumes = file.series(volume, least=0, where=(provider, name))
        traded = (volumes > 0) & ~np.isnan(prices)
        value_gbp[traded] += prices[traded] * volumes[traded]
        volume_mwh[traded] += volumes[traded]
    index = np.divide(value_gbp, volume_mwh, out=np.full(clock.size, np.nan), where=volume_mwh > 0)
    return index, file


def read_index_prices(path: Path, clock: Clock) -> PriceSeries:
    """For a run, which needs a price in at least one period."""
    index, file = index_prices(path, clock)
    missing = np.flatnonzero(np.isnan(index[clock.recorded.start : clock.recorded.stop]))
    if missing.size == len(clock.recorded):
        remedy = "Choose `start` and `days` that the file covers."
        raise InputError(Problem(str(path), "", "has no price for any period of the run", remedy))
    if missing.size:
        file.notes.append(
            f"{path.name} has no index price in {missing.size} periods, first in "
            f"{file.label(clock.recorded[missing[0]])}. Intraday trades in them are at the "
            "day-ahead price, and day-ahead trades without a price file at the trailing mean."
        )
    return PriceSeries(index, file.notes)


def _trailing_mean(file: HalfHourlyFile, price: Floats) -> Floats:
    """For each period, the mean of the latest seven system prices at its time of day.

    They are those of periods that had ended when its auction closed. A time of day with none
    takes the mean of the others, and with no earlier price at all the result is NaN.
    """
    clock = file.clock
    seen: list[deque[float]] = [deque(maxlen=_TRAILING_DAYS) for _ in range(SLOTS_PER_DAY)]

    def learn(slots: Ints, prices: Floats) -> None:
        for slot, value in zip(slots.tolist(), prices.tolist(), strict=True):
            if not math.isnan(value):
                seen[slot].append(value)

    result = np.full(clock.size, np.nan)
    learnt = 0
    for back in range(_TRAILING_DAYS, 0, -1):
        earlier = clock.dates[0] - timedelta(days=back)
        learn(slots_of(earlier), (file.day(earlier, _SBP) + file.day(earlier, _SSP)) / 2)
    for day in range(len(clock.dates)):
        closes = clock.auction_period(day)
        learn(clock.slot[learnt:closes], price[learnt:closes])
        learnt = closes
        if known := [fmean(prices) for prices in seen if prices]:
            means = np.array([fmean(prices or known) for prices in seen])
            periods = clock.periods_of(day)
            result[periods] = means[clock.slot[periods]]
    return result
