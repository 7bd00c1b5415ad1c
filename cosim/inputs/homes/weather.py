"""Reading measured temperature and sunshine at the feeders, and laying them on a run's clock.

The file need not be from the run's year. It may also be a *typical year*, such as PVGIS's, which
takes each month from a different year. Times here are in seconds since 1970 UTC.

Each *period* (a half-hour of the run) takes the value interpolated at its middle, from the nearest
year in which the file covers that date. The *lead-in* is the unrecorded day before the run.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import PERIOD_SECONDS, SLOTS_PER_DAY, Clock
from ...errors import file_error
from ..files.oversight import listed
from ..files.table import Table, read_table
from ..national import Weather
from ..timeseries import read_times, with_zones, without_footer
from ..values.durations import DAY_S, HOUR_S, MINUTE_S
from ..values.numerals import read_number
from .weather_columns import IRRADIANCE, TEMPERATURE, Measurements, Timing, read_quantity

_TIME_COLUMNS = with_zones("datetime", "timestamp", "date_time", "time")
_MAX_GAP_S = 6 * HOUR_S  # the longest gap between two figures that is interpolated across
_RATED_W_PER_M2 = 1000  # the irradiance at which a panel is rated
_PERFORMANCE_RATIO = 0.85  # a roof's output over its rating, at that irradiance
_TYPICAL_YEAR = 2001  # Any year without a 29 February would do.


class _WeatherFile(NamedTuple):
    """A weather table, and the time of each of its rows."""

    table: Table
    times_s: Ints
    is_typical_year: bool


class _Samples(NamedTuple):
    """One quantity's figures, in order of time and without blanks."""

    times_s: Ints
    values: Floats


def read_weather(path: Path, clock: Clock, stand_in: Weather, notes: list[str]) -> Weather:
    """Return `stand_in` with its temperature, its sunshine or both replaced by a file's.

    Adds to `notes` what was read and assumed. Raises InputError if the file has neither, or does
    not cover the run's dates in any year.
    """
    file = _open(path, notes)
    temperature = read_quantity(file.table, TEMPERATURE)
    irradiance = read_quantity(file.table, IRRADIANCE)
    if not (temperature or irradiance):
        cause = "it has no weather"
        if unread := file.table.log.unread_headings():
            cause += f", only {listed(unread)}"
        remedy = "Name a column temperature_c, or irradiance (W/m2)."
        raise file_error(path, cause, remedy, place="header")

    weather = stand_in
    sources = []
    if temperature:
        temperature_c = _on_clock(
            file, temperature.values, clock, quantity="temperature", lag_s=0.0, notes=notes
        )
        weather = replace(weather, temperature_c=temperature_c)
        sources.append(f"temperature from {', '.join(temperature.columns)}")
    if irradiance:
        w_per_m2 = _on_clock(
            file,
            np.maximum(irradiance.values, 0),
            clock,
            quantity="irradiance",
            lag_s=_irradiance_lag_s(file, irradiance, notes),
            notes=notes,
        )
        solar_pu = np.minimum(_PERFORMANCE_RATIO * w_per_m2 / _RATED_W_PER_M2, 1)
        weather = replace(weather, solar_pu=solar_pu)
        sources.append(f"sunshine from {', '.join(irradiance.columns)}")

    notes.append(f"{path.name} gives the feeders' {' and '.join(sources)}.")
    if not (temperature and irradiance):
        _note_what_stays_synthetic(file.table, notes, has_temperature=bool(temperature))
    if file.is_typical_year:
        notes.append(f"{path.name} takes its months from several years: it is read as one year.")
    return weather


def _open(path: Path, notes: list[str]) -> _WeatherFile:
    table = read_table(path, [_TIME_COLUMNS])
    time_column = table.find_or_first(*_TIME_COLUMNS)
    table = without_footer(table, time_column)
    table.need_not_read(*_TIME_COLUMNS)
    times_s = read_times(table, time_column, notes)
    return _WeatherFile(table, times_s, is_typical_year=_is_typical_year(times_s))


def _note_what_stays_synthetic(table: Table, notes: list[str], *, has_temperature: bool) -> None:
    """Note which quantity the file lacks, and the unread columns, one of which may hold it."""
    if has_temperature:
        note = (
            f"{table.path.name} has no column irradiance (W/m2), so the sunshine stays synthetic, "
            "or follows inputs.demand."
        )
    else:
        note = f"{table.path.name} has no column temperature_c, so the temperature stays synthetic."
    if unread := table.log.unread_headings():
        note += f" These columns are passed over: {listed(unread)}."
        table.need_not_read(*unread)  # No second note need list them.
    notes.append(note)


def _irradiance_lag_s(file: _WeatherFile, irradiance: Measurements, notes: list[str]) -> float:
    """Return how long after its stated time each figure of sunshine is centred."""
    table = file.table
    if stated_lags := table.preamble.values("irradiance time offset"):  # PVGIS's typical year
        return HOUR_S * _read_lag_hours(table.path, stated_lags[0])
    steps_s = np.diff(np.unique(file.times_s)).tolist()
    if irradiance.timing is Timing.INSTANT or not steps_s:
        return 0.0
    step_s: float = median(steps_s)
    side = "before" if irradiance.timing is Timing.END_OF_MEAN else "after"
    notes.append(
        f"{table.path.name} has its sunshine read as the mean of the {step_s / MINUTE_S:g} minutes "
        f"{side} each time, as the publisher of such columns gives it."
    )
    lag_steps = float(irradiance.timing.value)  # half a step, earlier or later
    return lag_steps * step_s


def _read_lag_hours(path: Path, written: str) -> float:
    """Read a file's irradiance time offset. Raises InputError unless it is from -1 to 1 hours."""
    # A decimal comma has been split as if it were between two cells.
    number = written.replace(", ", ".")
    with suppress(ValueError):
        lag_hours = read_number(number, decimal_mark=lambda mark: mark)
        if abs(lag_hours) <= 1:
            return lag_hours
    cause = f"its irradiance time offset, '{written}', is not a part of an hour"
    raise file_error(path, cause, "Download it again.")


def _on_clock(
    file: _WeatherFile,
    values_by_row: Floats,
    clock: Clock,
    *,
    quantity: str,
    lag_s: float,
    notes: list[str],
) -> Floats:
    """Return a quantity at the middle of each period, from the nearest year that has that time.

    Each figure is taken to be about the instant `lag_s` after its row's time.
    """
    path = file.table.path
    first_middle_s = int(clock.epoch.timestamp()) + PERIOD_SECONDS // 2
    middles_s = first_middle_s + PERIOD_SECONDS * np.arange(clock.size)
    if file.is_typical_year:
        middles_s = _in_typical_year(middles_s)
    samples = _samples_of(file, values_by_row, quantity)
    values, is_borrowed = _interpolate_in_nearest_year(samples, middles_s, lag_s)

    recorded = clock.recorded
    missing = np.flatnonzero(np.isnan(values[recorded]))
    if missing.size:
        day = clock.dates[clock.day[recorded.start + missing[0]]]
        cause = f"it has no {quantity} for all of {day}, nor for that date in another year"
        remedy = "Choose a `start` and `days` that it covers, with no gap of over six hours."
        raise file_error(path, cause, remedy)
    if borrowed := int(is_borrowed[recorded].sum()):
        notes.append(
            f"{path.name} lacks the {quantity} for {borrowed:,} of the run's {len(recorded):,} "
            "periods: each takes the same date in the nearest year that it has."
        )
    _fill_unrecorded_days(values, recorded)
    return values


def _samples_of(file: _WeatherFile, values_by_row: Floats, quantity: str) -> _Samples:
    """Sort the rows that have a figure by time, and refuse two figures for one time."""
    times_s = file.times_s
    is_usable = ~np.isnan(values_by_row)
    if file.is_typical_year:
        times_s = _in_typical_year(file.times_s)
        # Leave out 29 February, which has become a second 28th. Its rows are the only ones that do
        # not return to their own time when they are moved back to their own year.
        moved_back_s = _years_later(times_s, _years(file.times_s) - _TYPICAL_YEAR)
        is_usable &= moved_back_s == file.times_s
    rows = np.flatnonzero(is_usable)
    rows = rows[times_s[rows].argsort(kind="stable")]
    samples = _Samples(times_s=times_s[rows], values=values_by_row[rows])

    clashes = np.flatnonzero((np.diff(samples.times_s) == 0) & (np.diff(samples.values) != 0))
    if clashes.size:
        table = file.table
        first_row = rows[clashes[0]]
        second_row = rows[clashes[0] + 1]
        cause = f"{table.place(first_row)} gives another {quantity} for the same time"
        raise file_error(table.path, cause, "Keep only one.", place=table.place(second_row))
    return samples


def _interpolate_in_nearest_year(
    samples: _Samples, times_s: Ints, lag_s: float
) -> tuple[Floats, Bools]:
    """Return the value at each time, and whether it came from another year.

    The value is NaN if the samples cover that date and time in no year.
    """
    values = np.full(len(times_s), np.nan)
    is_borrowed = np.zeros(len(times_s), bool)
    if len(samples.times_s) < 2:
        return values, is_borrowed
    years_apart = np.subtract.outer(np.unique(_years(samples.times_s)), np.unique(_years(times_s)))
    # Try every shift, in whole years, that could lay a time on the samples, the smallest first. One
    # more either way is tried, as a first or last sample may cover the edge of a neighbouring year.
    shifts_years = np.unique([years_apart - 1, years_apart, years_apart + 1]).tolist()
    for years in sorted(shifts_years, key=abs):
        shifted_s = _years_later(times_s, years)
        is_new = np.isnan(values) & _is_covered(shifted_s, samples)
        values[is_new] = np.interp(shifted_s[is_new], samples.times_s + lag_s, samples.values)
        is_borrowed[is_new] = years != 0
    return values, is_borrowed


def _is_covered(times_s: Ints, samples: _Samples) -> Bools:
    """Say whether each time is within the samples' span, and not in a long gap between two."""
    sample_s = samples.times_s
    # The span reaches half an hour before the first sample, and an hour after the last.
    is_in_span = (times_s >= sample_s[0] - PERIOD_SECONDS) & (times_s <= sample_s[-1] + HOUR_S)
    next_sample = np.clip(sample_s.searchsorted(times_s), 1, len(sample_s) - 1)
    gap_s = sample_s[next_sample] - sample_s[next_sample - 1]
    is_covered: Bools = is_in_span & (gap_s <= _MAX_GAP_S)
    return is_covered


def _fill_unrecorded_days(values: Floats, recorded: range) -> None:
    """Fill gaps in the lead-in from the day after, and gaps after the run from the day before."""
    lead_in_gaps = np.flatnonzero(np.isnan(values[: recorded.start]))
    for period in lead_in_gaps[::-1]:  # Latest first, as one gap may be filled from a later one.
        values[period] = values[min(period + SLOTS_PER_DAY, recorded.stop - 1)]
    for period in np.flatnonzero(np.isnan(values)):
        values[period] = values[period - SLOTS_PER_DAY]


def _is_typical_year(times_s: Ints) -> bool:
    """Say whether no month of the calendar comes twice, though the times span over a year."""
    months = np.unique(_months(times_s))
    if len(months) < 2:
        return False
    has_no_repeat = len(set(months % 12)) == len(months)
    return has_no_repeat and bool(np.ptp(months) >= 12)


def _in_typical_year(times_s: Ints) -> Ints:
    return _years_later(times_s, _TYPICAL_YEAR - _years(times_s))


def _years_later(times_s: Ints, years: Ints | int) -> Ints:
    """Move times to the same date in another year. 29 February may have to become the 28th."""
    months = _months(times_s)
    into_month_s = times_s - _month_starts_s(months)
    new_months = months + 12 * years
    moved_s = _month_starts_s(new_months) + into_month_s
    overruns_month = moved_s >= _month_starts_s(new_months + 1)
    return np.where(overruns_month, moved_s - DAY_S, moved_s)


def _years(times_s: Ints) -> Ints:
    return times_s.astype("datetime64[s]").astype("datetime64[Y]").astype(np.int64) + 1970


def _months(times_s: Ints) -> Ints:
    """Return each time's month, counted from January 1970."""
    return times_s.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def _month_starts_s(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
