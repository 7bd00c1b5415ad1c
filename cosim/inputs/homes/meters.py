"""Turning households' smart-meter readings into demand on a run's days.

The readings need not be from the run's year. Days here are UTC days, counted from 1970, and a
*meter-day* is one meter's 48 readings on one day. A *slot* is a half-hour of a day, 0 to 47, and a
*period* is a half-hour of the run.

Each day of the run borrows from each meter the meter-day that is most like it. A *profile* is one
meter's demand over the run, made either in that way or from a few weeks earlier or later.
"""

from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import LONDON, PERIOD_HOURS, PERIOD_SECONDS, SLOTS_PER_DAY, Clock
from ...errors import InputError, file_error
from .meter_files import KwhByHalfHour, read_meters

_MAX_MISSING_SLOTS = 4  # in a meter-day that is still used
_MAX_DAYS_AWAY = 28  # in the year, between a run's day and the meter-day that stands for it
_NEAR_ENOUGH = f"the same weekday within {_MAX_DAYS_AWAY} days of each of the run's, in any year"
# A meter that serves several homes gives each another week, so that they do not move as one.
_WEEK_SHIFTS = (0, 1, -1, 2, -2, 3, -3)
_YEAR_DAYS = 365.2425
_OTHER_WEEKDAY_PENALTY_DAYS = 1000  # more than any distance within a year
_OTHER_YEAR_PENALTY_PER_DAY = 1e-6  # only enough to break a tie
_CACHED_DAYS = 3


class MeterReadings:
    """Profiles of household demand over a run, made from a file or folder of meter readings.

    On each day of the run, a meter gives its readings for that date. If it has none, it gives
    those of the same weekday at the nearest time of year, in any year. A meter with no such day
    within four weeks is left out. Raises InputError if no meter is left.

    Attributes:
        notes: What was assumed, left out or filled in, for the user.
    """

    def __init__(self, path: Path, clock: Clock) -> None:
        self.notes: list[str] = []
        readings = read_meters(path, self.notes)
        self._first_half_hour = int(clock.epoch.timestamp()) // PERIOD_SECONDS
        first_day = (self._first_half_hour + clock.recorded[0]) // SLOTS_PER_DAY
        last_day = (self._first_half_hour + clock.recorded[-1]) // SLOTS_PER_DAY
        run_days = range(first_day, last_day + 1)
        self._meter_days = _meter_days_in_season(path, readings, run_days, notes=self.notes)
        self._profile_rows_by_day: dict[int, Ints] = {}

    @property
    def meters(self) -> int:
        """The number of meters that are used."""
        return len(self._meter_days.first_rows)

    @property
    def profiles(self) -> int:
        """The number of different profiles.

        Profile `shift * meters + meter` is that meter moved by `_WEEK_SHIFTS[shift]` weeks, so the
        first `meters` profiles are the meters as they were read.
        """
        return self.meters * len(_WEEK_SHIFTS)

    def kw(self, periods: range, profile: Ints) -> Floats:
        """Return demand as an array [period, home], given each home's profile number."""
        meter_days = self._meter_days
        days, slots = np.divmod(self._first_half_hour + np.array(periods), SLOTS_PER_DAY)
        kw = np.zeros((len(periods), len(profile)))
        for day in np.unique(days).tolist():
            on_day = days == day
            rows = self._profile_rows(day)[profile]
            # Habits follow the local clock, so a day from beyond a clock change moves by an hour.
            local_slots = slots[on_day, None] + _summer_time_slots(day)
            source_slots = local_slots - meter_days.summer_time_slots[rows]
            kw[on_day] = meter_days.kw[rows, source_slots % SLOTS_PER_DAY]
        return kw

    def _profile_rows(self, day: int) -> Ints:
        """Return by profile the meter-day that stands for a day. The latest days are cached."""
        cache = self._profile_rows_by_day
        if day not in cache:
            if len(cache) == _CACHED_DAYS:
                oldest_day = next(iter(cache))
                del cache[oldest_day]
            by_shift = [self._meter_days.nearest_rows(day + 7 * weeks) for weeks in _WEEK_SHIFTS]
            cache[day] = np.concatenate(by_shift)
        return cache[day]


class _MeterDays(NamedTuple):
    """Usable meter-days, one in each row, in order of meter and then of day.

    Only days with readings have rows, as meters need not cover the same years.
    """

    kw: Floats  # [row, half-hour of the UTC day]
    day: Ints  # by row
    summer_time_slots: Ints  # by row, how many half-hours local time was ahead of UTC
    interpolated_count: Ints  # by row, how many readings were missing
    meter: Ints  # by row, numbered from 0 without gaps
    first_rows: Ints  # by meter, the row at which its days start

    def distance_days(self, day: int) -> Floats:
        """Return by row how far its day is from `day` in the year, whichever years they are in.

        Another weekday counts as very far, so it is a last resort.
        """
        days_apart = self.day - day
        apart_in_year = abs((days_apart + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)
        is_other_weekday = days_apart % 7 != 0
        distance: Floats = (
            apart_in_year
            + _OTHER_YEAR_PENALTY_PER_DAY * abs(days_apart)
            + np.where(is_other_weekday, _OTHER_WEEKDAY_PENALTY_DAYS, 0)
        )
        return distance

    def min_by_meter(self, by_row: Floats) -> Floats:
        """Return the smallest value among each meter's rows."""
        return np.minimum.reduceat(by_row, self.first_rows)

    def nearest_rows(self, day: int) -> Ints:
        """Return by meter the row that is nearest to a day. Of two as near, it is the earlier."""
        distance = self.distance_days(day)
        min_distance = self.min_by_meter(distance)
        nearest = np.flatnonzero(distance == min_distance[self.meter])
        # Rows are in order of meter, so a meter's is the first of these at or after its first row.
        return nearest[nearest.searchsorted(self.first_rows)]

    def of_meters(self, is_kept: Bools) -> "_MeterDays":
        """Return only the rows of the meters that are kept, which are numbered afresh."""
        rows = is_kept[self.meter]
        _, first_rows, meter = np.unique(self.meter[rows], return_index=True, return_inverse=True)
        return _MeterDays(
            kw=self.kw[rows],
            day=self.day[rows],
            summer_time_slots=self.summer_time_slots[rows],
            interpolated_count=self.interpolated_count[rows],
            meter=meter,
            first_rows=first_rows,
        )


def _usable_meter_days(readings: list[KwhByHalfHour]) -> _MeterDays:
    """Cut each meter's readings into days. Keep the nearly whole ones, and interpolate in them."""
    all_slots = np.arange(SLOTS_PER_DAY)
    kw_by_row = []
    day_by_row = []
    interpolated_by_row = []
    meter_by_row = []
    for meter_number, kwh_by_half_hour in enumerate(readings):
        half_hours = np.array(list(kwh_by_half_hour))
        in_time_order = half_hours.argsort()
        days, slots = np.divmod(half_hours[in_time_order], SLOTS_PER_DAY)
        kw = np.array(list(kwh_by_half_hour.values()))[in_time_order] / PERIOD_HOURS
        # Each day's readings are a run of `count` from `start`, in the sorted arrays.
        dates, starts, counts = np.unique(days, return_index=True, return_counts=True)
        for day, start, count in zip(dates.tolist(), starts, counts, strict=True):
            missing_count = SLOTS_PER_DAY - count
            if missing_count > _MAX_MISSING_SLOTS:
                continue
            on_day = slice(start, start + count)
            kw_by_row.append(np.interp(all_slots, slots[on_day], kw[on_day]))
            day_by_row.append(day)
            interpolated_by_row.append(missing_count)
            meter_by_row.append(meter_number)

    # A meter with no usable day drops out of the numbering.
    numbers_as_read = np.array(meter_by_row, dtype=np.int64)
    _, first_rows, meter = np.unique(numbers_as_read, return_index=True, return_inverse=True)
    return _MeterDays(
        kw=np.reshape(kw_by_row, (-1, SLOTS_PER_DAY)),
        day=np.array(day_by_row, dtype=np.int64),
        summer_time_slots=np.array([_summer_time_slots(day) for day in day_by_row]),
        interpolated_count=np.array(interpolated_by_row, dtype=np.int64),
        meter=meter,
        first_rows=first_rows,
    )


def _meter_days_in_season(
    path: Path, readings: list[KwhByHalfHour], run_days: range, *, notes: list[str]
) -> _MeterDays:
    """Return the meter-days of the meters that have one near each of the run's days, with notes."""
    meter_days = _usable_meter_days(readings)
    meter_count = len(meter_days.first_rows)
    if not meter_count:
        raise _out_of_season_error(path, readings)
    is_kept = np.ones(meter_count, bool)
    borrowed_day_count = np.zeros(meter_count, np.int64)
    for day in run_days:
        min_distance_days = meter_days.min_by_meter(meter_days.distance_days(day))
        is_kept &= min_distance_days <= _MAX_DAYS_AWAY
        lacks_this_date = min_distance_days > 0
        borrowed_day_count += lacks_this_date
    if not is_kept.any():
        raise _out_of_season_error(path, readings)

    kept = meter_days.of_meters(is_kept)
    kept_count = is_kept.sum()
    if left_out := len(readings) - kept_count:
        notes.append(
            f"{path.name}: {left_out} of {len(readings)} meters are left out, as they have "
            f"no day of readings on {_NEAR_ENOUGH}."
        )
    if borrowed := borrowed_day_count[is_kept].sum():
        notes.append(
            f"{path.name} lacks {borrowed:,} of the run's {kept_count * len(run_days):,} "
            "meter-days (UTC): each takes the same weekday at the nearest time of year."
        )
    if interpolated := kept.interpolated_count.sum():
        notes.append(f"{path.name} has {interpolated:,} missing half-hours interpolated.")
    return kept


def _out_of_season_error(path: Path, readings: list[KwhByHalfHour]) -> InputError:
    first_half_hour = min(min(of_meter) for of_meter in readings)
    last_half_hour = max(max(of_meter) for of_meter in readings)
    first_date = np.datetime64(first_half_hour // SLOTS_PER_DAY, "D")
    last_date = np.datetime64(last_half_hour // SLOTS_PER_DAY, "D")
    cause = f"no meter has a day of half-hourly readings on {_NEAR_ENOUGH}"
    remedy = f"The readings run from {first_date} to {last_date}: choose a `start` in that season."
    return file_error(path, cause, remedy)


@lru_cache(maxsize=16_384)
def _summer_time_slots(day: int) -> int:
    """Return by how many half-hours local time is ahead of UTC at noon on a day."""
    noon = datetime(1970, 1, 1, 12, tzinfo=LONDON) + timedelta(days=day)
    return 2 if noon.dst() else 0
