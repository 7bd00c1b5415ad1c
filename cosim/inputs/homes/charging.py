"""Reading a table of home charging sessions, from which simulated vehicles sample their own."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import LONDON, PERIOD_SECONDS, SLOTS_PER_DAY
from ...errors import InputError, file_error
from ..files.table import Table, read_table
from ..timeseries import with_zones
from ..values.dates import read_instants

_START_COLUMNS = with_zones("start_date", "start", "start_time", "plug_in", "arrival")
_END_COLUMNS = with_zones("end_date", "end", "end_time", "plug_out", "departure")
_ENERGY_COLUMNS = ("energy", "kwh", "energy_kwh")
_MAX_SESSION_KWH = 250.0  # more than a car's battery holds, so probably in the wrong unit
_FIRST_SLOT_OF_DRIVERS_DAY = 8  # A driver's day runs from 04:00 to 04:00.
_SATURDAY = 5  # as `date.weekday` counts


class ChargingRecord(NamedTuple):
    """Recorded charging sessions. Each array is by session."""

    slot: Ints  # the local half-hour of plugging in: 8 is 04:00, and 48 the next midnight
    stay: Ints  # how many half-hours the vehicle is plugged in
    energy_kwh: Floats
    weekend: Bools  # whether the driver's day, which ends at 04:00, is a Saturday or Sunday


def read_charging(path: Path, notes: list[str]) -> ChargingRecord:
    """Read sessions, with their starts and ends rounded to half-hours. Raises InputError."""
    table = read_table(path, [_START_COLUMNS, _END_COLUMNS, _ENERGY_COLUMNS])
    start_s = _read_times(table, table.find_or_first(*_START_COLUMNS), notes, start_or_end="start")
    end_column = table.find_or_first(*_END_COLUMNS)
    end_s = _read_times(table, end_column, notes, start_or_end="end")
    energy_kwh = _read_energy_kwh(table)
    backwards_rows = np.flatnonzero(end_s < start_s).tolist()
    if backwards_rows:
        cause = "the session ends before it starts"
        remedy = "Correct or delete the row."
        raise InputError(table.problem(backwards_rows[0], end_column, cause, remedy))
    if not energy_kwh.any():
        raise file_error(path, "it holds no charging", "Give a row a session.")

    start_half_hour = np.rint(start_s / PERIOD_SECONDS).astype(np.int64)
    end_half_hour = np.rint(end_s / PERIOD_SECONDS).astype(np.int64)
    local_starts = [
        datetime.fromtimestamp(half_hour * PERIOD_SECONDS, LONDON)
        for half_hour in start_half_hour.tolist()
    ]
    slot = np.array([2 * start.hour + start.minute // 30 for start in local_starts])
    weekday = np.array([start.weekday() for start in local_starts])
    # A session that starts in the small hours belongs to the day before.
    in_small_hours = slot < _FIRST_SLOT_OF_DRIVERS_DAY
    slot[in_small_hours] += SLOTS_PER_DAY
    weekday[in_small_hours] = (weekday[in_small_hours] - 1) % 7
    return ChargingRecord(
        slot=slot,
        stay=np.maximum(end_half_hour - start_half_hour, 1),
        energy_kwh=energy_kwh,
        weekend=weekday >= _SATURDAY,
    )


def _read_times(table: Table, column: str, notes: list[str], *, start_or_end: str) -> Ints:
    """Read each session's "start" or "end", in seconds since 1970 UTC.

    A column such as `start_date` may have its times of day beside it, in `start_time`.
    """
    time_column = table.find(f"{start_or_end}_time") if column == f"{start_or_end}_date" else None
    times_s = read_instants(table, column, notes, time_column=time_column)
    cells = table.texts(time_column or column)
    if cells and not any(":" in cell for cell in cells):
        remedy = f"Add them, or a column '{start_or_end}_time'."
        raise InputError(table.column_problem(column, "it has no times of day", remedy))
    return times_s


def _read_energy_kwh(table: Table) -> Floats:
    column = table.find_or_first(*_ENERGY_COLUMNS)
    energy_kwh = np.array([table.number(row, column, "kWh") for row in range(len(table.rows))])
    for row, kwh in enumerate(energy_kwh.tolist()):
        if not 0 <= kwh <= _MAX_SESSION_KWH:
            cause = f"{kwh:g} kWh is not what a car takes in a session"
            remedy = "Give kWh, or put the unit in the heading."
            raise InputError(table.problem(row, column, cause, remedy))
    return energy_kwh
