"""The settlement calendar. Periods are numbered in UTC from the start of the lead-in day."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from .arrays import Floats, Ints

LONDON = ZoneInfo("Europe/London")
PERIOD_SECONDS = 1800
PERIOD_HOURS = 0.5
SLOTS_PER_DAY = 48
GATE_CLOSURE_PERIODS = 2
# An envelope takes a step to reach the aggregators, and their offers one more to reach the market.
ENVELOPE_LEAD_PERIODS = GATE_CLOSURE_PERIODS + 2
SETTLEMENT_LAG_PERIODS = 2
# 15:30, when the half-hourly day-ahead auction closes.
_AUCTION_SLOT = 31
# Plans made on the last day reach into the days after it.
_DAYS_BEYOND_END = 4


def day_start(day: date) -> datetime:
    """Local midnight, in UTC."""
    return datetime.combine(day, time(), LONDON).astimezone(UTC)


@lru_cache(maxsize=64)
def periods_in(day: date) -> int:
    """48, or 46 and 50 when the clocks change."""
    length = day_start(day + timedelta(days=1)) - day_start(day)
    return int(length.total_seconds()) // PERIOD_SECONDS


def slots_of(day: date) -> Ints:
    """The half-hour on a local clock, 0 to 47, at which each of the day's periods starts."""
    start, step = day_start(day), timedelta(seconds=PERIOD_SECONDS)
    local = ((start + n * step).astimezone(LONDON) for n in range(periods_in(day)))
    return np.array([2 * when.hour + when.minute // 30 for when in local])


class Clock:
    """The calendar of one run, as arrays indexed by period.

    Day 0 is the lead-in. A *slot* is the half-hour shown on a local clock, 0 to 47, so the
    autumn change repeats two slots and the spring change skips two.
    """

    def __init__(self, start: date, days: int) -> None:
        self.dates = [start + timedelta(days=n) for n in range(-1, days + _DAYS_BEYOND_END)]
        self.epoch = day_start(self.dates[0])
        lengths = [periods_in(day) for day in self.dates]
        self._day_starts = [0, *np.cumsum(lengths).tolist()]
        self.recorded = range(self._day_starts[1], self._day_starts[days + 1])
        self.steps = self.recorded.stop + SETTLEMENT_LAG_PERIODS
        self.size: int = self._day_starts[-1]

        self.day: Ints = np.repeat(np.arange(len(lengths)), lengths)
        self.settlement_period: Ints = np.concatenate([np.arange(1, n + 1) for n in lengths])
        self.slot: Ints = np.concatenate([slots_of(day) for day in self.dates])
        self.day_of_year: Ints = np.repeat([d.timetuple().tm_yday for d in self.dates], lengths)
        self.weekend = np.repeat([day.weekday() >= 5 for day in self.dates], lengths)
        self._local_order = np.maximum.accumulate(self.day * SLOTS_PER_DAY + self.slot)

    def start_of(self, period: int) -> datetime:
        return self.epoch + timedelta(seconds=period * PERIOD_SECONDS)

    def periods_of(self, day: int) -> range:
        return range(self._day_starts[day], self._day_starts[day + 1])

    def ends_day(self, period: int) -> bool:
        return period >= 0 and self.day.item(period) != self.day.item(period + 1)

    def period_at(self, day: int, slots: Ints) -> Ints:
        """The first period at or after each local slot of `day`. Slots from 48 are the next day."""
        return np.searchsorted(self._local_order, day * SLOTS_PER_DAY + slots)

    def auction_period(self, day: int) -> int:
        """The period at whose start the day-ahead auction for `day` closes.

        The lead-in has no day before it, so its auction opens the run.
        """
        return self.period_at(day - 1, np.array([_AUCTION_SLOT])).item() if day else 0

    def utc_hours(self) -> Floats:
        """The UTC hour of day at the middle of each period."""
        hours: Floats = (self.epoch.hour + (np.arange(self.size) + 0.5) * PERIOD_HOURS) % 24
        return hours
