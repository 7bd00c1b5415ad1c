"""Households' smart-meter readings, laid on a run's days."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..clock import LONDON, PERIOD_HOURS, PERIOD_SECONDS, SLOTS_PER_DAY, Clock
from ..errors import InputError, Problem
from .dates import read_instants
from .table import BLANKS, Table, read_table

_TIME = ("datetime", "timestamp", "start", "start_time", "interval_start", "tstp", "time")
_ENERGY = ("kwh", "kwhh", "kwh/hh", "energy_kwh", "energy", "consumption")
_METER = ("meter", "meter_id", "mac", "lclid", "mpan", "household", "id")
_MOST_KWH = 50.0  # a 100 A three-phase supply gives 35 kWh in a half-hour
_MOST_MISSING = 4  # half-hours, in a day that is still used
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
        self._check(path, clock)
        self._chosen: dict[int, Ints] = {}

    @property
    def meters(self) -> int:
        return len(self._usable)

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
                nearest = [self._distance(day + 7 * n).argmin(axis=1) for n in _WEEKS_APART]
                self._chosen = {**dict([*self._chosen.items()][-2:]), day: np.concatenate(nearest)}
            chosen = self._chosen[day][profile]
            # Habits follow the local clock, so a day from beyond a clock change moves by an hour.
            own_slots = slots[days == day, None] + _summer_slots(day) - self._summer_slots[chosen]
            kw[days == day] = self._kw[profile % self.meters, chosen, own_slots % SLOTS_PER_DAY]
        return kw

    def _lay_out(self, meters: list[Readings]) -> None:
        half_hours = [np.array(list(readings)) for readings in meters]
        self._days = np.unique(np.concatenate(half_hours) // SLOTS_PER_DAY)
        self._summer_slots = np.array([_summer_slots(day) for day in self._days.tolist()])
        self._kw = kw = np.full((len(meters), len(self._days), SLOTS_PER_DAY), np.nan)
        for own_kw, readings, when in zip(kw, meters, half_hours, strict=True):
            days, slots = np.divmod(when, SLOTS_PER_DAY)
            own_kw[self._days.searchsorted(days), slots] = list(readings.values())
        kw /= PERIOD_HOURS
        self._missing = np.isnan(kw).sum(axis=2)
        self._usable = self._missing <= _MOST_MISSING
        for meter, day in np.argwhere(self._usable & (self._missing > 0)):
            known = np.flatnonzero(~np.isnan(kw[meter, day]))
            kw[meter, day] = np.interp(np.arange(SLOTS_PER_DAY), known, kw[meter, day, known])

    def _distance(self, day: int) -> Floats:
        """By meter and day read: days apart in the year. Another weekday is a last resort."""
        apart = self._days - day
        in_year = abs((apart + _YEAR_DAYS / 2) % _YEAR_DAYS - _YEAR_DAYS / 2)
        distance = in_year + 1e-6 * abs(apart) + 1000 * (apart % 7 != 0)
        return np.where(self._usable, distance, np.inf)

    def _check(self, path: Path, clock: Clock) -> None:
        ends = self._first_half_hour + np.array([clock.recorded[0], clock.recorded[-1]])
        first, last = (ends // SLOTS_PER_DAY).tolist()
        distance = np.array([self._distance(day).min(axis=1) for day in range(first, last + 1)])
        kept = (distance <= _FURTHEST_DAYS).all(axis=0)
        near = f"the same weekday within {_FURTHEST_DAYS} days of each of the run's, in any year"
        if not kept.any():
            span = " to ".join(map(str, self._days[[0, -1]].astype("datetime64[D]")))
            cause = f"no meter has a day of half-hourly readings on {near}"
            remedy = f"The readings run from {span}: choose a `start` in that season."
            raise InputError(Problem(str(path), "", cause, remedy))
        if not kept.all():
            self.notes.append(
                f"{path.name}: {(~kept).sum()} of {kept.size} meters are left out, as they have "
                f"no day of readings on {near}."
            )
        if moved := int((distance[:, kept] > 0).sum()):
            self.notes.append(
                f"{path.name} lacks {moved:,} of the run's {distance[:, kept].size:,} meter-days "
                "(UTC): each takes the same weekday at the nearest time of year."
            )
        if filled := int((self._missing * self._usable)[kept].sum()):
            self.notes.append(f"{path.name} has {filled:,} missing half-hours interpolated.")
        self._kw, self._usable = self._kw[kept], self._usable[kept]


def _summer_slots(day: int) -> int:
    """How far local time is ahead of UTC at noon, on a day counted from 1970."""
    noon = datetime(1970, 1, 1, 12, tzinfo=LONDON) + timedelta(days=day)
    return 2 if noon.dst() else 0


def _read(table: Table, meters: dict[str, Readings], notes: list[str]) -> None:
    time, energy = table.find(*_TIME) or "", table.find(*_ENERGY) or ""
    if not (table.unit(energy) or "kwh" in table.heading(energy).lower()):
        place, remedy = f"column '{table.heading(energy)}'", "Add (kWh) or (Wh) to its heading."
        raise InputError(Problem(str(table.path), place, "it states no unit", remedy))
    if time == "time" and table.find("date"):
        seconds = read_instants(table, "date", notes, time_column=time)
    else:
        seconds = read_instants(table, time, notes)
    names = table.texts(table.find(*_METER) or _METER[0])
    for row, (text, second) in enumerate(zip(table.texts(energy), seconds.tolist(), strict=True)):
        if text.lower() in BLANKS:
            continue
        half_hour, late = divmod(second, PERIOD_SECONDS)
        if late:
            cause = f"'{table.text(row, time)}' is not on the hour or the half-hour"
            raise InputError(table.problem(row, time, cause, "Add the readings up by half-hour."))
        if not 0 <= (kwh := table.number(row, energy, "kWh")) <= _MOST_KWH:
            cause = f"{kwh:g} kWh is not what a home uses in a half-hour"
            remedy = "Give consumption in each half-hour, and no export or running total."
            raise InputError(table.problem(row, energy, cause, remedy))
        readings = meters.setdefault(names[row] or table.path.name, {})
        if readings.setdefault(half_hour, kwh) != kwh:
            cause = f"the meter has another reading for {table.text(row, time)}"
            remedy = "Delete the wrong row, or tell meters apart with a column named 'meter'."
            raise InputError(table.problem(row, energy, cause, remedy))
