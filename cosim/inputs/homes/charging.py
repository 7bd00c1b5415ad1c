"""Records of home charging sessions."""

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.clock import LONDON, PERIOD_SECONDS, SLOTS_PER_DAY
from ...errors import InputError, Problem
from ..files.table import Table, read_table
from ..timeseries import with_zones
from ..values.dates import read_instants

_START = with_zones("start_date", "start", "start_time", "plug_in", "arrival")
_END = with_zones("end_date", "end", "end_time", "plug_out", "departure")
_ENERGY = ("energy", "kwh", "energy_kwh")
_MAX_KWH = 250.0
# A driver's day runs from 04:00 to 04:00.
_FIRST_SLOT = 8


class ChargingRecord(NamedTuple):
    """By session."""

    slot: Ints  # of plugging in; from 48 for the small hours of the next day
    stay: Ints  # in periods
    energy_kwh: Floats
    weekend: Bools


def read_charging(path: Path, notes: list[str]) -> ChargingRecord:
    table = read_table(path, [_START, _END, _ENERGY])
    start_s, end_s = (_instants(table, names, notes) for names in (_START, _END))
    energy = table.find(*_ENERGY) or ""
    energy_kwh = np.array([table.number(row, energy, "kWh") for row in range(len(table.rows))])
    for row in np.flatnonzero((energy_kwh < 0) | (energy_kwh > _MAX_KWH))[:1].tolist():
        cause = f"{energy_kwh[row]:g} kWh is not what a car takes in a session"
        remedy = "Give kWh, or put the unit in the heading."
        raise InputError(table.problem(row, energy, cause, remedy))
    for row in np.flatnonzero(end_s < start_s)[:1].tolist():
        cause, remedy = "the session ends before it starts", "Correct or delete the row."
        raise InputError(table.problem(row, table.find(*_END) or "", cause, remedy))
    if not energy_kwh.any():
        raise InputError(Problem(str(path), "", "it holds no charging", "Give a row a session."))

    first, last = (np.rint(s / PERIOD_SECONDS).astype(np.int64) for s in (start_s, end_s))
    local = [datetime.fromtimestamp(n * PERIOD_SECONDS, LONDON) for n in first.tolist()]
    slot = np.array([2 * when.hour + when.minute // 30 for when in local])
    early = slot < _FIRST_SLOT
    weekday = (np.array([when.weekday() for when in local]) - early) % 7
    stay = np.maximum(last - first, 1)
    return ChargingRecord(slot + SLOTS_PER_DAY * early, stay, energy_kwh, weekday >= 5)


def _instants(table: Table, names: tuple[str, ...], notes: list[str]) -> Ints:
    column = table.find(*names) or ""
    time_of_day = table.find(names[2]) if column == names[0] else None
    found = read_instants(table, column, notes, time_of_day)
    if len(found) and not any(":" in text for text in table.texts(time_of_day or column)):
        remedy = f"Add them, or a column '{names[2]}'."
        raise InputError(table.column_problem(column, "it has no times of day", remedy))
    return found
