"""Stacks of balancing actions, from BMRA messages or a table with Elexon's column names."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem
from ..files.table import Table, read_table
from ..values.dates import read_days
from . import bmra
from .bmra import BUY_ADJUSTER, MULTIPLIER, PAIR, PRICE, SCARCITY, SELL_ADJUSTER, VOLUME
from .halfhourly import MAX_FIGURE, publication_times
from .periods import DATE, PERIOD, read_period

_BUY_ADJUSTERS = (BUY_ADJUSTER, "Buy Price Price Adjustment")
_SELL_ADJUSTERS = (SELL_ADJUSTER, "Sell Price Price Adjustment")
# Elexon's own results, which are worked out afresh, and its bookkeeping.
_NOT_NEEDED = (
    *(f"{stage} Adjusted Volume" for stage in ("DMAT", "Arbitrage", "NIV", "PAR", "TLM")),
    *("TLM Adjusted Cost", "Repriced Indicator", "Final Price"),
    *("Dataset", "Start Time", "Created Date Time"),
    *(
        f"Net {side} Price {part}"
        for side in ("Buy", "Sell")
        for part in (
            "Cost Adjustment Energy",
            "Volume Adjustment Energy",
            "Volume Adjustment System",
        )
    ),
)
_FLAGS = {
    **dict.fromkeys(("t", "true", "y", "yes", "1"), True),
    **dict.fromkeys(("f", "false", "n", "no", "0", "", "null"), False),
}

Period = tuple[date, int]  # a settlement date, and a period of it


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


Stacks = dict[Period, Stack]


def read_stacks(path: Path, adjusters: Path | None = None) -> tuple[Stacks, list[str]]:
    """Stacks by settlement date and period, in order, with notes for the user."""
    notes: list[str] = []
    messages = bmra.read_messages(path)
    if messages:
        table = bmra.stack_table(path, messages, notes)
    else:
        table = read_table(path, [DATE, PERIOD, VOLUME, (PRICE, "Price")])
        table.need_not_read(*_NOT_NEEDED)
        if table.find("STOR Provider Flag"):
            table.need_not_read(SCARCITY)  # It applies only where that flag is set.
        notes += _absent_columns(table)
    if not table.rows:
        remedy = "Give ISPSTACK messages, or a table with a row for each action."
        raise InputError(Problem(str(path), "", "it holds no balancing action", remedy))
    periods = _periods(table, notes)
    actions = [_action(table, row) for row in range(len(table.rows))]
    rows = range(len(actions)) if messages else _distinct_rows(table, periods, actions, notes)
    stacks: Stacks = {}
    for row in rows:
        stack = stacks.setdefault(periods[row], Stack())
        stack.actions.append(actions[row])
        stack.lines.append(table.lines[row])

    if adjusters:
        table = _adjuster_table(adjusters)
    elif messages:
        table = bmra.adjuster_table(path, messages)
    _set_adjusters(stacks, table, notes)
    return dict(sorted(stacks.items())), list(dict.fromkeys(notes))


def one_sided_warnings(path: Path, stacks: Stacks) -> list[str]:
    """Elexon serves bids and offers apart, and half a stack gives a plausible but wrong price."""
    warnings = []
    for side, sign in ("bids", -1), ("offers", 1):
        lacking = [
            period
            for period, stack in stacks.items()
            if not any(sign * action.mwh > 0 for action in stack.actions)
        ]
        if lacking:
            day, number = lacking[0]
            warnings.append(
                f"{path.name} has no {side} in {len(lacking)} of its {len(stacks)} periods, first "
                f"{day} period {number}. If that side of the stack is missing, NIV and the price "
                "are wrong. Elexon serves bids and offers apart: join the two files end to end."
            )
    return warnings


def _distinct_rows(
    table: Table, periods: list[Period], actions: list[Action], notes: list[str]
) -> list[int]:
    """The rows, less those that repeat an item or that a later calculation has replaced.

    Only Elexon's numbers show a repeat. Without them, like rows may be two like acceptances.
    """
    sequence = table.texts("Sequence Number")
    acceptance = table.texts("Acceptance Id")
    created_s = publication_times(table) or [0] * len(actions)
    kept: dict[Hashable, int] = {}
    by_position: dict[Hashable, int] = {}
    for row in sorted(range(len(actions)), key=lambda row: -created_s[row]):
        action = actions[row]
        item: Hashable = row
        if sequence[row]:
            position = periods[row], action.mwh > 0, sequence[row]
            item = position, acceptance[row], action.unit, action.pair
            latest = by_position.setdefault(position, row)
            if item not in kept and created_s[latest] != created_s[row]:
                cause = f"{table.place(latest)} has the same number, from a later calculation"
                remedy = "Keep one calculation of each period."
                raise InputError(table.problem(row, "Sequence Number", cause, remedy))
        elif acceptance[row]:
            item = periods[row], acceptance[row], repr(action)  # As text, NaN equals NaN.
        first = kept.setdefault(item, row)
        if repr(actions[first]) != repr(action) and created_s[first] == created_s[row]:
            cause = f"{table.place(first)} is the same item, with other figures"
            raise InputError(table.problem(row, "Sequence Number", cause, "Delete the wrong row."))
    rows = sorted(kept.values())
    name = table.path.name
    if repeats := len(actions) - len(rows):
        notes.append(f"{name} repeats {repeats} rows, which are dropped: each item counts once.")
    unnumbered = [row for row in rows if not (sequence[row] or acceptance[row])]
    if alike := len(unnumbered) - len({(periods[row], repr(actions[row])) for row in unnumbered}):
        notes.append(
            f"{name} has {alike} rows that repeat another, and each is counted. Delete them if "
            "they are not separate actions."
        )
    return rows


def _adjuster_table(path: Path) -> Table:
    if messages := bmra.read_messages(path):
        return bmra.adjuster_table(path, messages)
    table = read_table(path, [DATE, PERIOD, _BUY_ADJUSTERS, _SELL_ADJUSTERS])
    table.need_not_read(*_NOT_NEEDED)
    return table


def _set_adjusters(stacks: Stacks, table: Table, notes: list[str]) -> None:
    buy = table.find(*_BUY_ADJUSTERS) or BUY_ADJUSTER
    sell = table.find(*_SELL_ADJUSTERS) or SELL_ADJUSTER
    adjusted = set()
    # A period's last figures replace its earlier ones.
    for row, period in enumerate(_periods(table, notes)):
        given = table.text(row, buy) + table.text(row, sell)
        if given and period in stacks:
            stacks[period].buy_adjuster = _optional(table, row, buy, 0.0)
            stacks[period].sell_adjuster = _optional(table, row, sell, 0.0)
            adjusted.add(period)
    if missing := len(stacks) - len(adjusted):
        notes.append(f"No price adjusters were given for {missing} periods: they count as zero.")


def _periods(table: Table, notes: list[str]) -> list[Period]:
    days = read_days(table, DATE, notes)
    return [(day, read_period(table, row, day)) for row, day in enumerate(days)]


def _action(table: Table, row: int) -> Action:
    pair = _optional(table, row, PAIR, math.nan)
    unit = table.text(row, "Id")
    is_reserve = _flag(table, row, "STOR Provider Flag")
    multiplier = _optional(table, row, MULTIPLIER, 1.0)
    if not 0.5 <= multiplier <= 1.5:
        cause = f"{multiplier:g} is not a loss multiplier"
        raise InputError(table.problem(row, MULTIPLIER, cause, "Give a value near 1, or none."))
    return Action(
        mwh=_figure(table, row, VOLUME, "MWh"),
        price=_optional(table, row, table.find(PRICE) or "Price", math.nan),
        unit=unit,
        pair=int(pair) if unit and not math.isnan(pair) else None,
        flagged=_flag(table, row, "SO Flag") | _flag(table, row, "CADL Flag"),
        scarcity_price=_optional(table, row, SCARCITY, math.nan) if is_reserve else math.nan,
        loss_multiplier=multiplier,
        minutes=_optional(table, row, "Duration", math.inf),
    )


def _absent_columns(table: Table) -> list[str]:
    effects = {
        ("SO Flag",): "no action counts as taken for system reasons",
        ("CADL Flag", "Duration"): "no action counts as short-lived",
        (PAIR,): "the de minimis test is made row by row",
        ("Id",): "the de minimis test is made row by row",
    }
    return [
        f"{table.path.name} has no column '{names[0]}': {effect}."
        for names, effect in effects.items()
        if not table.find(*names)
    ]


def _optional(table: Table, row: int, column: str, default: float) -> float:
    if table.text(row, column).lower() in ("", "null"):
        return default
    return _figure(table, row, column, "GBP/MWh" if "Price" in column else None)


def _figure(table: Table, row: int, column: str, unit: str | None) -> float:
    value = table.number(row, column, unit)
    if abs(value) > MAX_FIGURE:
        raise InputError(table.problem(row, column, f"{value:g} is too large", "Correct it."))
    return value


def _flag(table: Table, row: int, column: str) -> bool:
    text = table.text(row, column)
    if text.lower() not in _FLAGS:
        raise InputError(table.problem(row, column, f"'{text}' is not a flag", "Write T or F."))
    return _FLAGS[text.lower()]
