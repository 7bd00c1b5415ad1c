"""Stacks of balancing actions, from BMRA messages or a table with Elexon's column names."""

import math
import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, Problem
from .dates import read_days
from .halfhourly import DATE, PERIOD, read_period
from .table import Table, read_table
from .text import read_text
from .workbook import is_workbook

_MESSAGE = re.compile(r"subject=BMRA\.SYSTEM\.(\w+),\s*message=\{([^}]*)")
_PRICE, _VOLUME = "Original Price", "Volume"
_SCARCITY, _MULTIPLIER = "Reserve Scarcity Price", "Transmission Loss Multiplier"
_BUY_ADJUSTER, _SELL_ADJUSTER = "Buy Price Adjustment", "Sell Price Adjustment"
# The column that each field of a message stands for.
_ITEM_FIELDS = {
    "SD": DATE,
    "SP": PERIOD,
    "CI": "Id",
    "NN": "Bid Offer Pair Id",
    "CF": "CADL Flag",
    "SO": "SO Flag",
    "PF": "STOR Provider Flag",
    "IP": _PRICE,
    "IV": _VOLUME,
    "RSP": _SCARCITY,
    "TM": _MULTIPLIER,
}
_ADJUSTER_FIELDS = {"SD": DATE, "SP": PERIOD, "A6": _BUY_ADJUSTER, "A3": _SELL_ADJUSTER}
_FLAGS = {
    **dict.fromkeys(("t", "true", "y", "yes", "1"), True),
    **dict.fromkeys(("f", "false", "n", "no", "0", ""), False),
}


class Action(NamedTuple):
    """One item of a stack."""

    mwh: float  # positive for a buy (an offer), negative for a sell (a bid)
    price: float  # NaN if it has none
    unit: str | int = ""
    pair: int | None = None  # None for an action outside the balancing mechanism
    flagged: bool = False  # for system reasons, or for being short-lived
    scarcity_price: float = math.nan  # for short-term operating reserve
    loss_multiplier: float = 1.0
    minutes: float = math.inf  # how long the acceptance lasted


@dataclass
class Stack:
    """One settlement period's."""

    actions: list[Action] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    buy_adjuster: float = 0.0
    sell_adjuster: float = 0.0


Stacks = dict[tuple[date, int], Stack]


def read_stacks(path: Path, adjusters: Path | None = None) -> tuple[Stacks, list[str]]:
    """Stacks by settlement date and period, in order, with notes for the user."""
    notes: list[str] = []
    messages = _messages(path)
    if messages:
        table = _as_table(path, _latest_items(path, messages, notes), _ITEM_FIELDS)
    else:
        table = read_table(path, [DATE, PERIOD, _VOLUME, (_PRICE, "Price")])
    if not table.rows:
        remedy = "Give ISPSTACK messages, or a table with a row for each action."
        raise InputError(Problem(str(path), "", "it holds no balancing action", remedy))
    stacks: Stacks = {}
    for row, key in enumerate(_periods(table, notes)):
        stack = stacks.setdefault(key, Stack())
        stack.actions.append(_action(table, row))
        stack.lines.append(table.lines[row])
    if not messages:
        notes += _absent_columns(table)

    if adjusters:
        messages = _messages(adjusters)
    if messages:
        table = _as_table(adjusters or path, messages.get("NETBSAD", []), _ADJUSTER_FIELDS)
    elif adjusters:
        table = read_table(adjusters, [DATE, PERIOD, _BUY_ADJUSTER, _SELL_ADJUSTER])
    adjusted = set()
    # A period's last figures replace its earlier ones.
    for row, key in enumerate(_periods(table, notes)):
        if key in stacks and (table.text(row, _BUY_ADJUSTER) or table.text(row, _SELL_ADJUSTER)):
            stacks[key].buy_adjuster = _optional(table, row, _BUY_ADJUSTER, 0.0)
            stacks[key].sell_adjuster = _optional(table, row, _SELL_ADJUSTER, 0.0)
            adjusted.add(key)
    if missing := len(stacks) - len(adjusted):
        notes.append(f"No price adjusters were given for {missing} periods: they count as zero.")
    return dict(sorted(stacks.items())), list(dict.fromkeys(notes))


_Message = tuple[int, dict[str, str]]


def _messages(path: Path) -> dict[str, list[_Message]]:
    """Each message's line and fields, by subject. Empty if the file is not of messages."""
    found: dict[str, list[_Message]] = {}
    unreadable = []
    for number, line in enumerate([] if is_workbook(path) else read_text(path).split("\n"), 1):
        if match := _MESSAGE.search(line):
            pairs = (each.partition("=") for each in match[2].split(","))
            fields = {key.strip(): value.strip() for key, _, value in pairs}
            found.setdefault(match[1], []).append((number, fields))
        elif line.strip() and "subject=" not in line:
            unreadable.append(number)
    if found and unreadable:
        remedy = "Put each message on a line of its own, and delete anything else."
        raise InputError(Problem(str(path), f"line {unreadable[0]}", "not a message", remedy))
    return found


def _latest_items(
    path: Path, messages: dict[str, list[_Message]], notes: list[str]
) -> list[_Message]:
    items = messages.get("ISPSTACK", [])
    latest = {}
    for line, fields in items:
        # TM follows every other input, so a line without it has been cut short.
        if missing := [key for key in ("SD", "SP", "BO", "SN", "IV", "TM") if key not in fields]:
            cause = f"the message has no {', '.join(missing)}"
            raise InputError(Problem(str(path), f"line {line}", cause, "Fetch it again."))
        latest[fields["SD"], fields["SP"], fields["BO"], fields["SN"]] = line, fields
    if repeats := len(items) - len(latest):
        notes.append(f"{path.name} repeats {repeats} items: the last of each is used.")
    return list(latest.values())


def _as_table(path: Path, messages: list[_Message], columns: dict[str, str]) -> Table:
    # The date is a settlement date, whatever time and zone follow it.
    rows = [
        [fields.get(key, "")[: 10 if key == "SD" else None] for key in columns]
        for _, fields in messages
    ]
    return Table(path, list(columns.values()), rows, [line for line, _ in messages], "")


def _periods(table: Table, notes: list[str]) -> list[tuple[date, int]]:
    days = read_days(table, DATE, notes)
    return [(day, read_period(table, row, day)) for row, day in enumerate(days)]


def _action(table: Table, row: int) -> Action:
    pair = _optional(table, row, "Bid Offer Pair Id", math.nan)
    unit, reserve = table.text(row, "Id"), _flag(table, row, "STOR Provider Flag")
    multiplier = _optional(table, row, _MULTIPLIER, 1.0)
    if not 0.5 <= multiplier <= 1.5:
        cause, remedy = f"{multiplier:g} is not a loss multiplier", "Give a value near 1, or none."
        raise InputError(table.problem(row, _MULTIPLIER, cause, remedy))
    return Action(
        table.number(row, _VOLUME, "MWh"),
        _optional(table, row, table.find(_PRICE) or "Price", math.nan),
        unit,
        int(pair) if unit and not math.isnan(pair) else None,
        _flag(table, row, "SO Flag") | _flag(table, row, "CADL Flag"),
        _optional(table, row, _SCARCITY, math.nan) if reserve else math.nan,
        multiplier,
        _optional(table, row, "Duration", math.inf),
    )


def _absent_columns(table: Table) -> list[str]:
    effects = {
        ("SO Flag",): "no action counts as taken for system reasons",
        ("CADL Flag", "Duration"): "no action counts as short-lived",
        ("Bid Offer Pair Id",): "the de minimis test is made row by row",
        ("Id",): "the de minimis test is made row by row",
    }
    return [
        f"{table.path.name} has no column '{names[0]}': {effect}."
        for names, effect in effects.items()
        if not table.find(*names)
    ]


def _optional(table: Table, row: int, column: str, default: float) -> float:
    blank = table.text(row, column).lower() in ("", "null")
    unit = "GBP/MWh" if "Price" in column else None
    return default if blank else table.number(row, column, unit)


def _flag(table: Table, row: int, column: str) -> bool:
    text = table.text(row, column)
    if text.lower() not in _FLAGS:
        raise InputError(table.problem(row, column, f"'{text}' is not a flag", "Write T or F."))
    return _FLAGS[text.lower()]
