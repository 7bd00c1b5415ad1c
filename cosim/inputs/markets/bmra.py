"""Elexon's BMRA push messages about stacks and price adjusters, turned into tables."""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem
from ..files.table import Table
from ..files.text import read_text
from ..files.workbook import is_workbook
from .periods import DATE, PERIOD

PRICE = "Original Price"
VOLUME = "Volume"
PAIR = "Bid Offer Pair Id"
SCARCITY = "Reserve Scarcity Price"
MULTIPLIER = "Transmission Loss Multiplier"
BUY_ADJUSTER = "Buy Price Adjustment"
SELL_ADJUSTER = "Sell Price Adjustment"
# The column that each field of a message stands for.
_ITEM_FIELDS = {
    "SD": DATE,
    "SP": PERIOD,
    "CI": "Id",
    "NN": PAIR,
    "CF": "CADL Flag",
    "SO": "SO Flag",
    "PF": "STOR Provider Flag",
    "IP": PRICE,
    "IV": VOLUME,
    "RSP": SCARCITY,
    "TM": MULTIPLIER,
}
_ADJUSTER_FIELDS = {"SD": DATE, "SP": PERIOD, "A6": BUY_ADJUSTER, "A3": SELL_ADJUSTER}
_MESSAGE = re.compile(r"subject=BMRA\.SYSTEM\.(\w+),\s*message=\{([^}]*)")


class Message(NamedTuple):
    line: int
    fields: dict[str, str]


Messages = dict[str, list[Message]]  # by subject


def read_messages(path: Path) -> Messages:
    """Empty if the file is not of messages."""
    found: Messages = {}
    unreadable = []
    for number, line in enumerate([] if is_workbook(path) else read_text(path).split("\n"), 1):
        if match := _MESSAGE.search(line):
            pairs = (each.partition("=") for each in match[2].split(","))
            fields = {key.strip(): value.strip() for key, _, value in pairs}
            found.setdefault(match[1], []).append(Message(number, fields))
        elif line.strip() and "subject=" not in line:
            unreadable.append(number)
    if found and unreadable:
        remedy = "Put each message on a line of its own, and delete anything else."
        raise InputError(Problem(str(path), f"line {unreadable[0]}", "not a message", remedy))
    return found


def stack_table(path: Path, messages: Messages, notes: list[str]) -> Table:
    """The last ISPSTACK message about each item."""
    items = messages.get("ISPSTACK", [])
    latest = {}
    for item in items:
        fields = item.fields
        # TM follows every other input, so a line without it has been cut short.
        if missing := [key for key in ("SD", "SP", "BO", "SN", "IV", "TM") if key not in fields]:
            cause = f"the message has no {', '.join(missing)}"
            raise InputError(Problem(str(path), f"line {item.line}", cause, "Fetch it again."))
        latest[fields["SD"], fields["SP"], fields["BO"], fields["SN"]] = item
    if repeats := len(items) - len(latest):
        notes.append(f"{path.name} repeats {repeats} items: the last of each is used.")
    return _as_table(path, list(latest.values()), _ITEM_FIELDS)


def adjuster_table(path: Path, messages: Messages) -> Table:
    return _as_table(path, messages.get("NETBSAD", []), _ADJUSTER_FIELDS)


def _as_table(path: Path, messages: list[Message], columns: dict[str, str]) -> Table:
    # The date is a settlement date, whatever time and zone follow it.
    rows = [
        [message.fields.get(key, "")[: 10 if key == "SD" else None] for key in columns]
        for message in messages
    ]
    return Table(path, list(columns.values()), rows, [each.line for each in messages], ",")
