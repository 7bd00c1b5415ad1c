"""Households' smart-meter readings, laid on a run's days."""

from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import LONDON, PERIOD_HOURS, PERIOD_SECONDS, SLOTS_PER_DAY, Clock
from ...errors import InputError, Problem
from ..files.table import BLANKS, Table, read_table
from ..timeseries import read_starts, with_zones, without_footer

_TIME = with_zones("datetime", "timestamp", "start", "start_time", "interval_start", "tstp", "time")
_ENERGY = ("kwh", "kwhh", "kwh/hh", "energy_kwh", "energy", "consumption")
_METER = ("meter", "meter_id", "mac", "lclid", "mpan", "household", "id")
_MAX_KWH = 50.0  # a 100 A three-phase supply gives 35 kWh in a half-hour
_MAX_MISSING = 4  # half-hours, in a day that is still used
_FURTHEST_DAYS = 28
# A meter that serves several homes gives each another week, so that they do not move as one.
_WEEKS_APART = (0, 1, -1, 2, -2, 3, -3)
_YEAR_DAYS = 365.2425

Readings = dict[int, float]  # kWh, by the half-hour since 1970 UTC


class MeterReadings:
    """A run's day takes each meter's own date, or else its nearest like day of any year."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self.notes: list[str] = []
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        meters: dict[str, Readings] = {}
        for file in files:
            if file == path or (file.is_file() and not file.name.startswith((".", "~"))):
                _read(read_table(file, [_TIME, _ENERGY]), meters, self.notes)
        if not meters:
            raise InputError(Problem(str(path), "", "it holds no reading", "Give a table of them."))
        self._first_half_hour = int(clock.epoch.timestamp()) // PERIOD_SECONDS
        self._lay_out(list(meters.values()))
        self._keep_meters_in_season(path, clock, list(meters.values()))
        self._chosen: dict[int, Ints] = {}

    @property
    def meters(self) -> int:
        return len(self._first_rows)

    @property
    def profiles(self) -> int:
        """The first `meters` of them are the meters as they were read."""
        return self.meters * len(_WEEKS_APART)

    def kw(self, periods: range, profile: Ints) -> Floats:
        """By period, and for each of the profiles."""
        days, slots = np.divmod(self._first_half_hour + np.array(periods), SLOTS_PER_DAY)
        kw = np.zeros((len(periods), len(profile)))
        for day in np.unique(days).tolist():
            if day not in self._chosen:
                nearest = [self._nearest_rows(day + 7 * n) for n in _WEEKS_APART]
                self._chosen = {**dict([*self._chosen.items()][-2:]), day: np.concatenate(nearest)}
            chosen = self._chosen[day][profile]
            # Habits follow the local clock, so a day from beyond a clock change moves by an hour.
            own_slots = slots[days == day, None] + _summer_slots(day) - self._summer_slots[chosen]
            kw[days == day] = self._kw[chosen, own_slots % SLOTS_PER_DAY]
        return kw

    def _lay_out(self, meters: list[Readings]) -> None:
        """Keep a row for each usable day of each meter. Meters need not cover the same years."""
        kw = []
        days = []
        owners = []
        missing = []
        for meter, readings in enumerate(meters):
            own_days, slots = np.divmod(np.array(list(readings)), SLOTS_PER_DAY)
            own_kw = np.array(list(readings.values())) / PERIOD_HOURS
            order = np.lexsort((slots, own_days))
            dates, starts, counts = np.unique(
                own_days[order], return_index=True, return_counts=True
            )
            for n in np.flatnonzero(counts >= SLOTS_PER_DAY - _MAX_MISSING):
                known = order[starts[n] : starts[n] + counts[n]]
                kw.append(np.interp(np.arange(SLOTS_PER_DAY), slots[known], own_kw[known]))
                days.append(dates[n])
                owners.append(meter)
                missing.append(SLOTS_PER_DAY - counts[n])
        self._kw = np.reshape(kw, (-1, SLOTS_PER_DAY))
        self._days = np.array(days, dtype=np.int64)
        self._missing = np.array(missing, dtype=np.int64)
        self._summer_slots = np.array([_summer_slots(day) for day in self._days.tolist()])
        self._group(np.array(owners, dtype=np.int64))

    def _group(self, owners: Ints) -> None:
        """Note each meter's first row, and each row's meter. The meters are numbered afresh."""
        _, self._first_rows, self._meter = np.unique(owners, return_index=True, return_inverse=True)

    def _distance(self, day: int) -> Floats:
        """By row: days apart in the year. Another weekday is a last resort."""
        apart = self._days - day
        in_year = abs((apart + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)
        distance: Floats = in_year + 1e-6 * abs(apart) + 1000 * (apart % 7 != 0)
        return distance

    def _nearest_rows(self, day: int) -> Ints:
        """By meter, the row that stands for a day. Of two as near, it is the earlier."""
        distance = self._distance(day)
        least = np.minimum.reduceat(distance, self._first_rows)
        nearest = np.flatnonzero(distance == least[self._meter])
        return nearest[nearest.searchsorted(self._first_rows)]

    def _keep_meters_in_season(self, path: Path, clock: Clock, meters: list[Readings]) -> None:
        ends = self._first_half_hour + np.array([clock.recorded[0], clock.recorded[-1]])
        first, last = (ends // SLOTS_PER_DAY).tolist()
        run_days = range(first, last + 1)
        kept = np.ones(self.meters, bool)
        moved_days = np.zeros(self.meters, np.int64)
        for day in run_days if self.meters else ():
            distance = np.minimum.reduceat(self._distance(day), self._first_rows)
            kept &= distance <= _FURTHEST_DAYS
            moved_days += distance > 0
        near = f"the same weekday within {_FURTHEST_DAYS} days of each of the run's, in any year"
        if not kept.any():
            half_hours = np.array([min(map(min, meters)), max(map(max, meters))])
            span = " to ".join(map(str, (half_hours // SLOTS_PER_DAY).astype("datetime64[D]")))
            cause = f"no meter has a day of half-hourly readings on {near}"
            remedy = f"The readings run from {span}: choose a `start` in that season."
            raise InputError(Problem(str(path), "", cause, remedy))
        if left_out := len(meters) - kept.sum():
            self.notes.append(
                f"{path.name}: {left_out} of {len(meters)} meters are left out, as they have "
                f"no day of readings on {near}."
            )
        if moved := moved_days[kept].sum():
            self.notes.append(
                f"{path.name} lacks {moved:,} of the run's {kept.sum() * len(run_days):,} "
                "meter-days (UTC): each takes the same weekday at the nearest time of year."
            )
        rows = kept[self._meter]
        if filled := self._missing[rows].sum():
            self.notes.append(f"{path.name} has {filled:,} missing half-hours interpolated.")
        self._kw = self._kw[rows]
        self._days = self._days[rows]
        self._summer_slots = self._summer_slots[rows]
        self._group(self._meter[rows])


@lru_cache(maxsize=16_384)
def _summer_slots(day: int) -> int:
    """How far local time is ahead of UTC at noon, on a day counted from 1970."""
    noon = datetime(1970, 1, 1, 12, tzinfo=LONDON) + timedelta(days=day)
    return 2 if noon.dst() else 0


def _read(table: Table, meters: dict[str, Readings], notes: list[str]) -> None:
    time = table.find(*_TIME) or ""
    energy = table.find(*_ENERGY) or ""
    table = without_footer(table, time)
    table.need_not_read(*_TIME, "end", "end_time", "interval_end")
    is_in_kwh = "kwh" in table.heading(energy).lower()
    if table.rows and not (is_in_kwh or table.stated_unit(0, energy, "kWh")):
        remedy = "Add (kWh) or (Wh) to its heading."
        raise InputError(table.column_problem(energy, "it states no unit", remedy))
    seconds = read_starts(table, time, notes)
    names = table.texts(table.find(*_METER) or _METER[0])
    for row, (text, second) in enumerate(zip(table.texts(energy), seconds.tolist(), strict=True)):
        if text.lower() in BLANKS:
            continue
        half_hour, late = divmod(second, PERIOD_SECONDS)
        if late:
            cause = f"'{table.text(row, time)}' is not on the hour or the half-hour"
            raise InputError(table.problem(row, time, cause, "Add the readings up by half-hour."))
        if not 0 <= (kwh := table.number(row, energy, "kWh")) <= _MAX_KWH:
            cause = f"{kwh:g} kWh is not what a home uses in a half-hour"
            remedy = "Give consumption in each half-hour, and no export or running total."
            raise InputError(table.problem(row, energy, cause, remedy))
        readings = meters.setdefault(names[row] or table.path.name, {})
        if readings.setdefault(half_hour, kwh) != kwh:
            cause = f"the meter has another reading for {table.text(row, time)}"
            remedy = "Delete the wrong row, or tell meters apart with a column named 'meter'."
            raise InputError(table.problem(row, energy, cause, remedy))
