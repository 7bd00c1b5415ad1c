"""Reading stacks of balancing actions, from BMRA messages or a table with Elexon's column names.

A *stack* is every bid and offer that the system operator accepted in one settlement period. The
imbalance price is worked out from it. Prices and adjusters are in GBP/MWh.

Elexon works a period out more than once, and a download may hold several *calculations* of it, or
repeat rows. `_distinct_rows` keeps one row for each action.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, file_error
from ..files.table import Table, read_table
from ..values.dates import read_days
from . import bmra
from .bmra import (
    BUY_ADJUSTER,
    LOSS_MULTIPLIER,
    PAIR,
    PRICE,
    RESERVE_FLAG,
    SCARCITY_PRICE,
    SELL_ADJUSTER,
    SHORT_DURATION_FLAG,
    SYSTEM_FLAG,
    UNIT_ID,
    VOLUME,
)
from .halfhourly import MAX_FIGURE, publication_times
from .periods import DATE, PERIOD, read_period

_DURATION = "Duration"
_SEQUENCE_NUMBER = "Sequence Number"
_BUY_ADJUSTER_COLUMNS = (BUY_ADJUSTER, "Buy Price Price Adjustment")
_SELL_ADJUSTER_COLUMNS = (SELL_ADJUSTER, "Sell Price Price Adjustment")
_UNNEEDED_COLUMNS = (
    # Elexon's own results, which are worked out afresh
    "DMAT Adjusted Volume",
    "Arbitrage Adjusted Volume",
    "NIV Adjusted Volume",
    "PAR Adjusted Volume",
    "TLM Adjusted Volume",
    "TLM Adjusted Cost",
    "Repriced Indicator",
    "Final Price",
    # Its bookkeeping
    "Dataset",
    "Start Time",
    "Created Date Time",
    # The other columns in its table of adjusters
    "Net Buy Price Cost Adjustment Energy",
    "Net Buy Price Volume Adjustment Energy",
    "Net Buy Price Volume Adjustment System",
    "Net Sell Price Cost Adjustment Energy",
    "Net Sell Price Volume Adjustment Energy",
    "Net Sell Price Volume Adjustment System",
)
# What follows if a table has none of these columns. The *de minimis test* drops tiny volumes, and
# normally adds up each unit's bid-offer pair first.
_EFFECT_OF_ABSENCE = {
    (SYSTEM_FLAG,): "no action counts as taken for system reasons",
    (SHORT_DURATION_FLAG, _DURATION): "no action counts as short-lived",
    (PAIR,): "the de minimis test is made row by row",
    (UNIT_ID,): "the de minimis test is made row by row",
}
_BLANK_CELLS = ("", "null")
_TRUE_CELLS = ("t", "true", "y", "yes", "1")
_FALSE_CELLS = ("f", "false", "n", "no", "0", *_BLANK_CELLS)
# Real multipliers for transmission losses are near 1, so one outside this range is a mistake.
_MIN_LOSS_MULTIPLIER = 0.5
_MAX_LOSS_MULTIPLIER = 1.5

Period = tuple[date, int]  # a settlement date, and a period of it


class Action(NamedTuple):
    """One balancing action: an accepted bid or offer, or a trade outside the mechanism."""

    mwh: float  # positive for a buy (an offer), negative for a sell (a bid)
    price: float  # NaN if it has none
    unit: str | int = ""  # the generator or other balancing unit that acted
    pair: int | None = None  # the unit's bid-offer pair; None outside the balancing mechanism
    flagged: bool = False  # marked as taken for system reasons, or as short-lived
    scarcity_price: float = math.nan  # NaN unless it is short-term operating reserve that has one
    loss_multiplier: float = 1.0
    minutes: float = math.inf  # how long the acceptance lasted; infinite if not stated


@dataclass
class Stack:
    """One settlement period's balancing actions, and the adjusters that are added to its price."""

    actions: list[Action] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # each action's line in the file
    buy_adjuster: float = 0.0
    sell_adjuster: float = 0.0


Stacks = dict[Period, Stack]


def read_stacks(path: Path, adjusters: Path | None = None) -> tuple[Stacks, list[str]]:
    """Read the stacks in a file, in order of date and period, with notes for the user.

    The price adjusters come from the file `adjusters`, or else from the stack's own file. Raises
    InputError.
    """
    notes: list[str] = []
    messages = bmra.read_messages(path)
    table = bmra.stack_table(path, messages, notes) if messages else _open_stack_table(path, notes)
    if not table.rows:
        remedy = "Give ISPSTACK messages, or a table with a row for each action."
        raise file_error(path, "it holds no balancing action", remedy)

    periods = _read_periods(table, notes)
    rows: Sequence[int] = range(len(table.rows))
    actions = [_read_action(table, row) for row in rows]
    if not messages:  # Repeated messages have been dropped already.
        rows = _distinct_rows(table, periods=periods, actions=actions, notes=notes)
    stacks: Stacks = {}
    for row in rows:
        stack = stacks.setdefault(periods[row], Stack())
        stack.actions.append(actions[row])
        stack.lines.append(table.lines[row])

    adjuster_table = table
    if adjusters:
        adjuster_table = _open_adjuster_table(adjusters)
    elif messages:
        adjuster_table = bmra.adjuster_table(path, messages)
    _set_adjusters(stacks, adjuster_table, notes)
    return dict(sorted(stacks.items())), list(dict.fromkeys(notes))


def one_sided_warnings(path: Path, stacks: Stacks) -> list[str]:
    """Word a warning if any stack has no bids, and another if any has no offers.

    Elexon serves the two apart, and half a stack gives a plausible but wrong price.
    """
    warnings = []
    for side, is_on_side in {"bids": _is_bid, "offers": _is_offer}.items():
        periods_without = []
        for period, stack in stacks.items():
            if not any(is_on_side(action) for action in stack.actions):
                periods_without.append(period)
        if periods_without:
            day, number = periods_without[0]
            warnings.append(
                f"{path.name} has no {side} in {len(periods_without)} of its {len(stacks)} "
                f"periods, first {day} period {number}. If that side of the stack is missing, NIV "
                "and the price are wrong. Elexon serves bids and offers apart: join the two files "
                "end to end."
            )
    return warnings


def _is_bid(action: Action) -> bool:
    return action.mwh < 0


def _is_offer(action: Action) -> bool:
    return action.mwh > 0


def _open_stack_table(path: Path, notes: list[str]) -> Table:
    """Open a table of actions, and note the effect of each optional column that it lacks."""
    table = read_table(path, [DATE, PERIOD, VOLUME, (PRICE, "Price")])
    table.need_not_read(*_UNNEEDED_COLUMNS)
    if table.find(RESERVE_FLAG):
        table.need_not_read(SCARCITY_PRICE)  # It applies only where that flag is set.
    for names, effect in _EFFECT_OF_ABSENCE.items():
        if not table.find(*names):
            notes.append(f"{path.name} has no column '{names[0]}': {effect}.")
    return table


def _open_adjuster_table(path: Path) -> Table:
    if messages := bmra.read_messages(path):
        return bmra.adjuster_table(path, messages)
    table = read_table(path, [DATE, PERIOD, _BUY_ADJUSTER_COLUMNS, _SELL_ADJUSTER_COLUMNS])
    table.need_not_read(*_UNNEEDED_COLUMNS)
    return table


def _distinct_rows(
    table: Table, *, periods: list[Period], actions: list[Action], notes: list[str]
) -> list[int]:
    """List the rows, less those that repeat an action or that a later calculation has replaced.

    Only Elexon's sequence number or acceptance id shows that two rows are one action. Without
    either, two equal rows may be two separate acceptances, so both are kept with a note.

    Rows are visited from the latest published, and the first with each *identity* is kept. An older
    row is refused if a later calculation has given its sequence number to another action.
    """
    sequence_numbers = table.texts(_SEQUENCE_NUMBER)
    acceptance_ids = table.texts("Acceptance Id")
    # Without publication times, all rows count as published at the same moment.
    created_s = publication_times(table) or [0] * len(actions)
    # Actions are compared as text, in which NaN equals NaN.
    figures = [repr(action) for action in actions]

    kept_row_by_identity: dict[Hashable, int] = {}
    latest_row_by_stack_entry: dict[Hashable, int] = {}
    latest_first = sorted(range(len(actions)), key=lambda row: -created_s[row])
    for row in latest_first:
        action = actions[row]
        identity: Hashable = row  # A row with neither a number nor an id is an action of its own.
        if sequence_numbers[row]:
            # Each calculation numbers a period's bids, and its offers, afresh.
            stack_entry = (periods[row], _is_offer(action), sequence_numbers[row])
            identity = (stack_entry, acceptance_ids[row], action.unit, action.pair)
            latest_row = latest_row_by_stack_entry.setdefault(stack_entry, row)
            is_superseded = created_s[latest_row] != created_s[row]
            if is_superseded and identity not in kept_row_by_identity:
                cause = f"{table.place(latest_row)} has the same number, from a later calculation"
                remedy = "Keep one calculation of each period."
                raise InputError(table.problem(row, _SEQUENCE_NUMBER, cause, remedy))
        elif acceptance_ids[row]:
            identity = (periods[row], acceptance_ids[row], figures[row])
        kept_row = kept_row_by_identity.setdefault(identity, row)
        if figures[kept_row] != figures[row] and created_s[kept_row] == created_s[row]:
            cause = f"{table.place(kept_row)} is the same item, with other figures"
            raise InputError(table.problem(row, _SEQUENCE_NUMBER, cause, "Delete the wrong row."))

    rows = sorted(kept_row_by_identity.values())
    name = table.path.name
    if repeats := len(actions) - len(rows):
        notes.append(f"{name} repeats {repeats} rows, which are dropped: each item counts once.")
    unnumbered = [row for row in rows if not (sequence_numbers[row] or acceptance_ids[row])]
    different = {(periods[row], figures[row]) for row in unnumbered}
    if lookalikes := len(unnumbered) - len(different):
        notes.append(
            f"{name} has {lookalikes} rows that repeat another, and each is counted. Delete them "
            "if they are not separate actions."
        )
    return rows


def _set_adjusters(stacks: Stacks, table: Table, notes: list[str]) -> None:
    """Give each stack the last adjusters that the table has for its period."""
    buy_column = table.find_or_first(*_BUY_ADJUSTER_COLUMNS)
    sell_column = table.find_or_first(*_SELL_ADJUSTER_COLUMNS)
    adjusted_periods = set()
    for row, period in enumerate(_read_periods(table, notes)):
        buy_cell = table.text(row, buy_column)
        sell_cell = table.text(row, sell_column)
        if (buy_cell or sell_cell) and period in stacks:
            stack = stacks[period]
            stack.buy_adjuster = _optional_price(table, row, buy_column, default=0.0)
            stack.sell_adjuster = _optional_price(table, row, sell_column, default=0.0)
            adjusted_periods.add(period)
    if unadjusted := len(stacks) - len(adjusted_periods):
        notes.append(f"No price adjusters were given for {unadjusted} periods: they count as zero.")


def _read_periods(table: Table, notes: list[str]) -> list[Period]:
    days = read_days(table, DATE, notes)
    return [(day, read_period(table, row, day)) for row, day in enumerate(days)]


def _read_action(table: Table, row: int) -> Action:
    """Read one row as an action. Only its volume must be given."""
    pair_number = _optional_figure(table, row, PAIR, default=math.nan)
    unit = table.text(row, UNIT_ID)
    is_reserve = _flag(table, row, RESERVE_FLAG)
    loss_multiplier = _optional_figure(table, row, LOSS_MULTIPLIER, default=1.0)
    if not _MIN_LOSS_MULTIPLIER <= loss_multiplier <= _MAX_LOSS_MULTIPLIER:
        cause = f"{loss_multiplier:g} is not a loss multiplier"
        remedy = "Give a value near 1, or none."
        raise InputError(table.problem(row, LOSS_MULTIPLIER, cause, remedy))
    mwh = _figure(table, row, VOLUME, unit="MWh")
    price = _optional_price(table, row, table.find(PRICE) or "Price", default=math.nan)
    is_for_system = _flag(table, row, SYSTEM_FLAG)
    is_short_lived = _flag(table, row, SHORT_DURATION_FLAG)
    scarcity_price = math.nan
    if is_reserve:
        scarcity_price = _optional_price(table, row, SCARCITY_PRICE, default=math.nan)
    has_bid_offer_pair = bool(unit) and not math.isnan(pair_number)
    return Action(
        mwh=mwh,
        price=price,
        unit=unit,
        pair=int(pair_number) if has_bid_offer_pair else None,
        flagged=is_for_system or is_short_lived,
        scarcity_price=scarcity_price,
        loss_multiplier=loss_multiplier,
        minutes=_optional_figure(table, row, _DURATION, default=math.inf),
    )


def _optional_price(table: Table, row: int, column: str, *, default: float) -> float:
    return _optional_figure(table, row, column, default=default, unit="GBP/MWh")


def _optional_figure(
    table: Table, row: int, column: str, *, default: float, unit: str | None = None
) -> float:
    """Read a figure, or return the default if the cell is blank or the column is absent."""
    if table.text(row, column).lower() in _BLANK_CELLS:
        return default
    return _figure(table, row, column, unit=unit)


def _figure(table: Table, row: int, column: str, *, unit: str | None) -> float:
    value = table.number(row, column, unit)
    if abs(value) > MAX_FIGURE:
        raise InputError(table.problem(row, column, f"{value:g} is too large", "Correct it."))
    return value


def _flag(table: Table, row: int, column: str) -> bool:
    """Read a cell as true or false. A blank cell or an absent column is false."""
    text = table.text(row, column)
    if text.lower() in _TRUE_CELLS:
        return True
    if text.lower() in _FALSE_CELLS:
        return False
    raise InputError(table.problem(row, column, f"'{text}' is not a flag", "Write T or F."))
