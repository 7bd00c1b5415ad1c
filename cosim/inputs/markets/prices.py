"""Published prices, and the day-ahead prices that go with them."""

import math
import re
from collections import deque
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import SLOTS_PER_DAY, Clock, periods_in, slots_of
from ...errors import InputError, Problem
from ..files.headings import full_key
from ..files.oversight import listed
from ..files.table import Table
from .halfhourly import HalfHourlyFile, Where, read_series_table

_TRAILING_DAYS = 7
_PRICE = "GBP/MWh"
_SBP, _SSP, _NIV = "System Buy Price", "System Sell Price", "Net Imbalance Volume"
# The last three are Nord Pool's, in CSV and in JSON.
_DAY_AHEAD = ("Price", "Day Ahead Price", "GB Price", "UK Price", "Entry Per Area UK")
_AREA_COLUMNS = ("Area", "Map Code", "Area Map Code", "Delivery Area", "Bidding Zone")
_INDEX_PRICE = ("Market Index Price", "Price")
_INDEX_VOLUME = ("Market Index Volume", "Volume")
_MAX_PROVIDERS = 20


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


class IndexDay(NamedTuple):
    """One day of the market index, by settlement period."""

    prices: Floats  # the providers', weighted by volume; NaN where there is none
    untraded: Bools  # where every provider reports no volume, as against a gap in the file


def read_system_prices(path: Path, clock: Clock, training_days: int = 0) -> SystemPrices:
    table = read_series_table(path, [_SBP, _SSP, _NIV])
    file = HalfHourlyFile(table, clock, {_SBP: _PRICE, _SSP: _PRICE, _NIV: "MWh"})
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
    """From a user's own table, or as ENTSO-E and Nord Pool serve them."""
    table = _british_rows(read_series_table(path, [_DAY_AHEAD]))
    # ENTSO-E may give one price in two currencies, side by side.
    in_pounds = [f"{name} ({_PRICE})" for name in _DAY_AHEAD]
    headings = set(map(full_key, table.header))
    column = next((name for name in in_pounds if full_key(name) in headings), None)
    column = column or table.find(*_DAY_AHEAD) or _DAY_AHEAD[0]
    table.need_not_read("Sequence")
    file = HalfHourlyFile(table, clock, {column: _PRICE}, hourly=True)
    return PriceSeries(file.complete(column), file.notes)


def _british_rows(table: Table) -> Table:
    """Of a table that has several bidding zones, Great Britain's rows."""
    column = table.find(*_AREA_COLUMNS)
    areas = table.texts(column) if column else []
    rows = [row for row, area in enumerate(areas) if re.search(r"\b(GB|UK)\b(?!\()", area)]
    if areas and not rows and any(areas):
        table.oversight.assume(f"has prices for {listed(sorted(set(areas)))}, read as GB's")
    return table.select(rows) if rows else table


class MarketIndex:
    """Elexon's market index data: each provider's price and volume of short-term trades."""

    def __init__(self, path: Path, clock: Clock) -> None:
        table = read_series_table(path, [_INDEX_PRICE, _INDEX_VOLUME])
        self._price = table.find(*_INDEX_PRICE) or _INDEX_PRICE[0]
        self._volume = table.find(*_INDEX_VOLUME) or _INDEX_VOLUME[0]
        # A gap here is only noted, so nothing but an empty cell may pass for one.
        units = {self._price: _PRICE, self._volume: "MWh"}
        self.file = HalfHourlyFile(table, clock, units, blanks=("",))
        column = table.find("Market Index Data Provider Id", "Data Provider") or "Provider"
        self.providers = [Where(column, name) for name in sorted(set(table.texts(column)))]
        if len(self.providers) > _MAX_PROVIDERS:
            cause = f"it names {len(self.providers):,} providers, where Elexon has two"
            raise InputError(table.column_problem(column, cause, "Is it the right column?"))

    def day(self, day: date) -> IndexDay:
        value_gbp = np.zeros(periods_in(day))
        volume_mwh = np.zeros(periods_in(day))
        untraded = np.full(periods_in(day), bool(self.providers))
        for provider in self.providers:
            prices = self.file.day(day, self._price, where=provider)
            volumes = self.file.day(day, self._volume, least=0, where=provider)
            traded = (volumes > 0) & ~np.isnan(prices)
            value_gbp[traded] += prices[traded] * volumes[traded]
            volume_mwh[traded] += volumes[traded]
            untraded &= volumes == 0
        unpriced = np.full(periods_in(day), np.nan)
        return IndexDay(
            np.divide(value_gbp, volume_mwh, out=unpriced, where=volume_mwh > 0), untraded
        )


def read_index_prices(path: Path, clock: Clock) -> PriceSeries:
    """For a run, which needs a price in at least one period."""
    market_index = MarketIndex(path, clock)
    file = market_index.file
    index = np.concatenate([market_index.day(day).prices for day in clock.dates])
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
