"""Measured temperature and sunshine at the feeders."""

from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.clock import PERIOD_SECONDS, SLOTS_PER_DAY, Clock
from ...errors import InputError, Problem
from ..files.oversight import listed
from ..files.table import Table, read_table
from ..national import Weather
from ..timeseries import read_times, with_zones, without_footer
from ..values.numerals import read_number
from .weather_columns import IRRADIANCE, TEMPERATURE, Readings, Timing, read_quantity

_TIME = with_zones("datetime", "timestamp", "date_time", "time")
_LONGEST_GAP_S = 6 * 3600
# A roof's output over its rating, for each 1,000 W/m2.
_PERFORMANCE_RATIO = 0.85
_TYPICAL_YEAR = 2001  # Any year without a 29 February would do.


class _Record(NamedTuple):
    """The times of a weather file's rows."""

    table: Table
    seconds: Ints  # since 1970 UTC
    is_typical_year: bool


def read_weather(path: Path, clock: Clock, stand_in: Weather, notes: list[str]) -> Weather:
    """A file's temperature and sunshine on a run's clock. One that it lacks stays `stand_in`'s."""
    table = read_table(path, [_TIME])
    time = table.find(*_TIME) or _TIME[0]
    table = without_footer(table, time)
    table.need_not_read(*_TIME)
    seconds = read_times(table, time, notes)
    record = _Record(table, seconds, _is_typical_year(seconds))
    temperature = read_quantity(table, TEMPERATURE)
    irradiance = read_quantity(table, IRRADIANCE)
    passed_over = list(table.oversight.unread.values())
    if not (temperature or irradiance):
        cause = "it has no weather" + (f", only {listed(passed_over)}" if passed_over else "")
        remedy = "Name a column temperature_c, or irradiance (W/m2)."
        raise InputError(Problem(str(path), "header", cause, remedy))

    weather = stand_in
    given = []
    if temperature:
        temperature_c = _on_clock(record, "temperature", temperature.values, 0.0, clock, notes)
        weather = replace(weather, temperature_c=temperature_c)
        given.append(f"temperature from {', '.join(temperature.columns)}")
    if irradiance:
        lag_s = _irradiance_lag_s(record, irradiance, notes)
        watts = _on_clock(
            record, "irradiance", np.maximum(irradiance.values, 0), lag_s, clock, notes
        )
        weather = replace(weather, solar_pu=np.minimum(_PERFORMANCE_RATIO * watts / 1000, 1))
        given.append(f"sunshine from {', '.join(irradiance.columns)}")
    notes.append(f"{path.name} gives the feeders' {' and '.join(given)}.")
    if not (temperature and irradiance):
        notes.append(_partial_note(table, "sunshine" if temperature else "temperature"))
    if record.is_typical_year:
        notes.append(f"{path.name} takes its months from several years: it is read as one year.")
    return weather


def _partial_note(table: Table, lacking: str) -> str:
    if lacking == "temperature":
        note = f"{table.path.name} has no column temperature_c, so the temperature stays synthetic."
    else:
        note = (
            f"{table.path.name} has no column irradiance (W/m2), so the sunshine stays synthetic, "
            "or follows inputs.demand."
        )
    if passed_over := list(table.oversight.unread.values()):
        note += f" These columns are passed over: {listed(passed_over)}."
        table.need_not_read(*passed_over)
    return note


def _irradiance_lag_s(record: _Record, irradiance: Readings, notes: list[str]) -> float:
    """How long after its stated time each figure of sunshine is centred."""
    table = record.table
    for hours in table.preamble.values("irradiance time offset"):  # PVGIS's typical year
        try:
            lag_h = read_number(hours.replace(", ", "."), lambda mark: mark)
        except ValueError:
            lag_h = np.inf
        if abs(lag_h) > 1:
            cause = f"its irradiance time offset, '{hours}', is not a part of an hour"
            raise InputError(Problem(str(table.path), "", cause, "Download it again."))
        return 3600 * lag_h
    steps_s = np.diff(np.unique(record.seconds)).tolist()
    if irradiance.timing is Timing.INSTANT or not steps_s:
        return 0.0
    step_s: float = median(steps_s)
    side = "before" if irradiance.timing is Timing.END_OF_MEAN else "after"
    notes.append(
        f"{table.path.name} has its sunshine read as the mean of the {step_s / 60:g} minutes "
        f"{side} each time, as the publisher of such columns gives it."
    )
    return float(irradiance.timing.value) * step_s


def _is_typical_year(seconds: Ints) -> bool:
    """Whether each month of the calendar comes once, and not all from one span of a year."""
    months = np.unique(seconds.astype("datetime64[s]").astype("datetime64[M]")).astype(np.int64)
    return len(months) > 1 and len(set(months % 12)) == len(months) and bool(np.ptp(months) >= 12)


def _years(seconds: Ints) -> Ints:
    return seconds.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


def _years_later(seconds: Ints, years: Ints | int) -> Ints:
    """The same date and time in another year. 29 February becomes the 28th where there is none."""
    instants = seconds.astype("datetime64[s]")
    months = instants.astype("datetime64[M]")
    into_month_s = (instants - months).astype(np.int64)
    moved = months.astype(np.int64) + 12 * years
    start_s, end_s = (
        each.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
        for each in (moved, moved + 1)
    )
    later_s: Ints = start_s + into_month_s
    return np.where(later_s < end_s, later_s, later_s - 86_400)


def _known(record: _Record, quantity: str, values: Floats) -> tuple[Ints, Floats]:
    """The times and figures of the rows that have one, in order."""
    seconds = record.seconds
    has_figure = ~np.isnan(values)
    if record.is_typical_year:
        seconds = _years_later(seconds, _TYPICAL_YEAR - _years(seconds))
        is_leap_day = (
            _years_later(seconds, _years(record.seconds) - _TYPICAL_YEAR) != record.seconds
        )
        has_figure &= ~is_leap_day
    rows = np.flatnonzero(has_figure)
    rows = rows[seconds[rows].argsort(kind="stable")]
    for n in np.flatnonzero((np.diff(seconds[rows]) == 0) & (np.diff(values[rows]) != 0))[:1]:
        table = record.table
        cause = f"{table.place(rows[n])} gives another {quantity} for the same time"
        raise InputError(
            Problem(str(table.path), table.place(rows[n + 1]), cause, "Keep only one.")
        )
    return seconds[rows], values[rows]


def _on_clock(
    record: _Record, quantity: str, values: Floats, lag_s: float, clock: Clock, notes: list[str]
) -> Floats:
    """At the middle of each period, from the run's own year or else the nearest that has it."""
    path = record.table.path
    known_s, values = _known(record, quantity, values)
    first_s = int(clock.epoch.timestamp()) + PERIOD_SECONDS // 2
    middle_s = first_s + PERIOD_SECONDS * np.arange(clock.size)
    if record.is_typical_year:
        middle_s = _years_later(middle_s, _TYPICAL_YEAR - _years(middle_s))
    shifts = np.subtract.outer(np.unique(_years(known_s)), np.unique(_years(middle_s)))
    found = np.full(clock.size, np.nan)
    borrowed = np.zeros(clock.size, bool)
    # A first or last reading may reach into a year that has none.
    near = np.unique([shifts - 1, shifts, shifts + 1]).tolist() if len(known_s) > 1 else []
    for years in sorted(near, key=abs):
        at_s = _years_later(middle_s, years)
        after = np.clip(known_s.searchsorted(at_s), 1, len(known_s) - 1)
        # The last reading stands for the hour that it starts.
        inside = (at_s >= known_s[0] - PERIOD_SECONDS) & (at_s <= known_s[-1] + 3600)
        new = np.isnan(found) & inside & (known_s[after] - known_s[after - 1] <= _LONGEST_GAP_S)
        found[new] = np.interp(at_s[new], known_s + lag_s, values)
        borrowed[new] = years != 0

    recorded = clock.recorded
    if (missing := np.flatnonzero(np.isnan(found[recorded]))).size:
        day = clock.dates[clock.day[recorded.start + missing[0]]]
        cause = f"it has no {quantity} for all of {day}, nor for that date in another year"
        remedy = "Choose a `start` and `days` that it covers, with no gap of over six hours."
        raise InputError(Problem(str(path), "", cause, remedy))
    if count := int(borrowed[recorded].sum()):
        notes.append(
            f"{path.name} lacks the {quantity} for {count:,} of the run's {len(recorded):,} "
            "periods: each takes the same date in the nearest year that it has."
        )
    # Only unrecorded days are left, and their neighbours in the run stand in for them.
    for period in np.flatnonzero(np.isnan(found[: recorded.start]))[::-1]:
        found[period] = found[min(period + SLOTS_PER_DAY, recorded.stop - 1)]
    for period in np.flatnonzero(np.isnan(found)):
        found[period] = found[period - SLOTS_PER_DAY]
    return found
