"""Measured temperature and sunshine at the feeders."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Floats, Ints
from ..clock import PERIOD_SECONDS, SLOTS_PER_DAY, Clock
from ..errors import InputError, Problem
from .dates import read_instants
from .headings import column_key
from .national import Weather
from .table import BLANKS, Table, read_table

_TIME = ("datetime", "timestamp", "date_time", "time")
_PLACE = r"((location|site)?\d*)"
_TEMPERATURE = re.compile(rf"((air|outdoor)?temp(erature)?(c|degc|2m)?|t2m){_PLACE}")
_IRRADIANCE = re.compile(rf"(irradiance|ghi|solar(radiation|irradiance)?)(wm2)?{_PLACE}")
_CELSIUS, _WATTS = ("c", "degc", "celsius", "degreesc"), ("wm2", "wm", "wsqm", "wperm2")
_LONGEST_GAP_S = 6 * 3600
# A roof's output over its rating, for each 1,000 W/m2.
_PERFORMANCE_RATIO = 0.85
_YEAR_DAYS = 365.25


def read_weather(path: Path, clock: Clock, stand_in: Weather, notes: list[str]) -> Weather:
    """Several columns of one quantity are averaged. One that is missing stays as `stand_in`'s."""
    table = read_table(path, [_TIME])
    time = table.find(*_TIME) or ""
    apart = time == "time" and table.find("date")
    seconds = read_instants(table, "date" if apart else time, notes, time if apart else None)
    found, weather = [], stand_in
    if columns := _columns(table, _TEMPERATURE, _CELSIUS, "degrees C"):
        temperature_c = _mean(table, columns, -60, 60, "degrees C")
        temperature_c = _on_clock(table, "temperature", seconds, temperature_c, clock, notes)
        weather = replace(weather, temperature_c=temperature_c)
        found.append(f"temperature from {', '.join(columns)}")
    if columns := _columns(table, _IRRADIANCE, _WATTS, "W/m2"):
        # Sensors read a little below zero at night.
        watts = np.maximum(_mean(table, columns, -20, 1500, "W/m2"), 0)
        watts = _on_clock(table, "irradiance", seconds, watts, clock, notes)
        weather = replace(weather, solar_pu=np.minimum(_PERFORMANCE_RATIO * watts / 1000, 1))
        found.append(f"sunshine from {', '.join(columns)}")
    if not found:
        cause, remedy = "it has no weather", "Name a column temperature_c, or irradiance (W/m2)."
        raise InputError(Problem(str(path), "header", cause, remedy))
    notes.append(f"{path.name} gives the feeders' {' and '.join(found)}.")
    return weather


def _columns(table: Table, name: re.Pattern[str], units: tuple[str, ...], unit: str) -> list[str]:
    columns = [heading for heading in table.header if name.fullmatch(column_key(heading))]
    for heading in columns:
        stated = re.search(r"[(\[](.*)[)\]]", heading)
        if stated and column_key(stated[1]) not in units:
            cause, remedy = f"its figures are in {stated[1]}", f"Convert them to {unit}."
            raise InputError(Problem(str(table.path), f"column '{heading}'", cause, remedy))
    return columns


def _mean(table: Table, columns: list[str], least: float, most: float, unit: str) -> Floats:
    """By row, and NaN where a cell is blank."""
    values = np.full((len(columns), len(table.rows)), np.nan)
    for own, column in zip(values, columns, strict=True):
        for row, text in enumerate(table.texts(column)):
            if text.lower() not in BLANKS:
                own[row] = table.number(row, column)
                if not least <= own[row] <= most:
                    cause = f"{own[row]:g} is not between {least} and {most}"
                    remedy = f"Give {unit}, and leave a missing figure blank."
                    raise InputError(table.problem(row, column, cause, remedy))
    mean: Floats = values.mean(axis=0)
    return mean


def _on_clock(
    table: Table, quantity: str, seconds: Ints, values: Floats, clock: Clock, notes: list[str]
) -> Floats:
    """At the middle of each period, from the run's own year or else the nearest that has it."""
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[seconds[rows].argsort(kind="stable")]
    known_s, values, path = seconds[rows], values[rows], table.path
    for n in np.flatnonzero((np.diff(known_s) == 0) & (np.diff(values) != 0))[:1]:
        cause = f"{table.place(rows[n])} gives another {quantity} for the same time"
        raise InputError(Problem(str(path), table.place(rows[n + 1]), cause, "Keep only one."))
    middle_s = clock.epoch.timestamp() + (np.arange(clock.size) + 0.5) * PERIOD_SECONDS
    found, borrowed = np.full(clock.size, np.nan), np.zeros(clock.size, bool)
    for years in sorted(range(-120, 121), key=abs) if len(rows) > 1 else ():
        at_s = middle_s + round(years * _YEAR_DAYS) * 86_400
        if at_s[0] > known_s[-1] or at_s[-1] < known_s[0]:
            continue
        after = np.clip(known_s.searchsorted(at_s), 1, len(rows) - 1)
        # The last reading stands for the hour that it starts.
        inside = (at_s >= known_s[0] - PERIOD_SECONDS) & (at_s <= known_s[-1] + 3600)
        new = np.isnan(found) & inside & (known_s[after] - known_s[after - 1] <= _LONGEST_GAP_S)
        found[new], borrowed[new] = np.interp(at_s[new], known_s, values), years != 0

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
