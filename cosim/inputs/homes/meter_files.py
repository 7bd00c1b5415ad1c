"""Reading half-hourly smart-meter readings from a table, or from a folder of tables."""

from pathlib import Path

from ...core.clock import PERIOD_SECONDS
from ...errors import InputError, file_error
from ..files.table import BLANKS, Table, read_table
from ..timeseries import read_starts, with_zones, without_footer

_TIME_COLUMNS = with_zones(
    "datetime", "timestamp", "start", "start_time", "interval_start", "tstp", "time"
)
_ENERGY_COLUMNS = ("kwh", "kwhh", "kwh/hh", "energy_kwh", "energy", "consumption")
_METER_COLUMNS = ("meter", "meter_id", "mac", "lclid", "mpan", "household", "id")
_HIDDEN_FILE_PREFIXES = (".", "~")
_MAX_READING_KWH = 50.0  # A 100 A three-phase supply gives 35 kWh in a half-hour.

KwhByHalfHour = dict[int, float]  # one meter's readings; half-hours count from 1970 UTC


def read_meters(path: Path, notes: list[str]) -> list[KwhByHalfHour]:
    """Read each meter's readings, in the order in which the meters appear. Raises InputError.

    One meter's readings may be spread over several files. A file that names no meters is one meter.
    """
    files = [path]
    if path.is_dir():
        files = [
            file
            for file in sorted(path.iterdir())
            if file.is_file() and not file.name.startswith(_HIDDEN_FILE_PREFIXES)
        ]
    readings_by_meter: dict[str, KwhByHalfHour] = {}
    for file in files:
        table = read_table(file, [_TIME_COLUMNS, _ENERGY_COLUMNS])
        _add_readings(table, readings_by_meter, notes)
    if not readings_by_meter:
        raise file_error(path, "it holds no reading", "Give a table of them.")
    return list(readings_by_meter.values())


def _add_readings(
    table: Table, readings_by_meter: dict[str, KwhByHalfHour], notes: list[str]
) -> None:
    """Add one table's readings. A blank is skipped, and a repeat must agree with the first."""
    time_column = table.find_or_first(*_TIME_COLUMNS)
    energy_column = table.find_or_first(*_ENERGY_COLUMNS)
    table = without_footer(table, time_column)
    table.need_not_read(*_TIME_COLUMNS, "end", "end_time", "interval_end")
    _check_unit_is_stated(table, energy_column)
    starts_s = read_starts(table, time_column, notes).tolist()
    meter_names = table.texts(table.find_or_first(*_METER_COLUMNS))

    for row, energy_cell in enumerate(table.texts(energy_column)):
        if energy_cell.lower() in BLANKS:
            continue
        half_hour, seconds_over = divmod(starts_s[row], PERIOD_SECONDS)
        if seconds_over:
            cause = f"'{table.text(row, time_column)}' is not on the hour or the half-hour"
            remedy = "Add the readings up by half-hour."
            raise InputError(table.problem(row, time_column, cause, remedy))
        kwh = table.number(row, energy_column, "kWh")
        if not 0 <= kwh <= _MAX_READING_KWH:
            cause = f"{kwh:g} kWh is not what a home uses in a half-hour"
            remedy = "Give consumption in each half-hour, and no export or running total."
            raise InputError(table.problem(row, energy_column, cause, remedy))
        readings = readings_by_meter.setdefault(meter_names[row] or table.path.name, {})
        first_reading_kwh = readings.setdefault(half_hour, kwh)
        if first_reading_kwh != kwh:
            cause = f"the meter has another reading for {table.text(row, time_column)}"
            remedy = "Delete the wrong row, or tell meters apart with a column named 'meter'."
            raise InputError(table.problem(row, energy_column, cause, remedy))


def _check_unit_is_stated(table: Table, energy_column: str) -> None:
    """Refuse readings without a unit, since suppliers give both kWh and Wh."""
    if not table.rows or "kwh" in table.heading(energy_column).lower():
        return
    if not table.stated_unit(row=0, column=energy_column, wanted="kWh"):
        remedy = "Add (kWh) or (Wh) to its heading."
        raise InputError(table.column_problem(energy_column, "it states no unit", remedy))
