"""Reading Elexon's BMRA push messages about stacks and price adjusters, as tables.

The Balancing Mechanism Reporting Agent (BMRA) sends one message a line. An ISPSTACK message is one
balancing action, and a NETBSAD message holds one settlement period's price adjusters.

A *stack* is all the bids and offers that were accepted in one settlement period. The *adjusters*
are added to the imbalance price that is worked out from it.
"""

import re
from pathlib import Path
from typing import NamedTuple

from ...errors import file_error
from ..files.table import Table
from ..files.text import read_text
from ..files.workbook import is_workbook
from .periods import DATE, PERIOD

# Columns of a stack, as Elexon's own tables name them.
UNIT_ID = "Id"
PRICE = "Original Price"
VOLUME = "Volume"
PAIR = "Bid Offer Pair Id"
SYSTEM_FLAG = "SO Flag"  # taken for a system reason, such as a network constraint
SHORT_DURATION_FLAG = "CADL Flag"  # shorter than the continuous acceptance duration limit
RESERVE_FLAG = "STOR Provider Flag"  # from short-term operating reserve
SCARCITY_PRICE = "Reserve Scarcity Price"
LOSS_MULTIPLIER = "Transmission Loss Multiplier"
BUY_ADJUSTER = "Buy Price Adjustment"
SELL_ADJUSTER = "Sell Price Adjustment"

_COLUMN_OF_ACTION_FIELD = {
    "SD": DATE,
    "SP": PERIOD,
    "CI": UNIT_ID,
    "NN": PAIR,
    "CF": SHORT_DURATION_FLAG,
    "SO": SYSTEM_FLAG,
    "PF": RESERVE_FLAG,
    "IP": PRICE,
    "IV": VOLUME,
    "RSP": SCARCITY_PRICE,
    "TM": LOSS_MULTIPLIER,
}
_COLUMN_OF_ADJUSTER_FIELD = {"SD": DATE, "SP": PERIOD, "A6": BUY_ADJUSTER, "A3": SELL_ADJUSTER}
# An action is identified by its date, period, side (bid or offer) and sequence number.
_IDENTIFYING_FIELDS = ("SD", "SP", "BO", "SN")
# IV is the volume. TM is the last field that we read, so a line without it has been cut short.
_REQUIRED_FIELDS = (*_IDENTIFYING_FIELDS, "IV", "TM")
_DATE_CHARACTERS = len("2024:10:26")
# "subject=BMRA.SYSTEM.ISPSTACK, message={SD=2024:10:26:00:00:00:GMT,SP=1"
_MESSAGE = re.compile(r"subject=BMRA\.SYSTEM\.(?P<subject>\w+),\s*message=\{(?P<fields>[^}]*)")


class BmraMessage(NamedTuple):
    """One message's line in its file, and its values by field."""

    line: int
    fields: dict[str, str]


MessagesBySubject = dict[str, list[BmraMessage]]


def read_messages(path: Path) -> MessagesBySubject:
    """Read a file's messages. There are none if it is an ordinary table.

    Raises InputError if the file mixes messages with other text.
    """
    if is_workbook(path):
        return {}
    messages: MessagesBySubject = {}
    other_lines = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if match := _MESSAGE.search(line):
            message = BmraMessage(line=number, fields=_parse_fields(match["fields"]))
            messages.setdefault(match["subject"], []).append(message)
        elif line.strip() and "subject=" not in line:
            other_lines.append(number)
    if messages and other_lines:
        remedy = "Put each message on a line of its own, and delete anything else."
        raise file_error(path, "not a message", remedy, place=f"line {other_lines[0]}")
    return messages


def stack_table(path: Path, messages: MessagesBySubject, notes: list[str]) -> Table:
    """Make a table with a row for each balancing action, from the last message about it."""
    stack_messages = messages.get("ISPSTACK", [])
    latest_by_action = {}
    for message in stack_messages:
        missing = [field for field in _REQUIRED_FIELDS if field not in message.fields]
        if missing:
            cause = f"the message has no {', '.join(missing)}"
            raise file_error(path, cause, "Fetch it again.", place=f"line {message.line}")
        action = tuple(message.fields[field] for field in _IDENTIFYING_FIELDS)
        latest_by_action[action] = message
    if repeats := len(stack_messages) - len(latest_by_action):
        notes.append(f"{path.name} repeats {repeats} items: the last of each is used.")
    return _as_table(path, list(latest_by_action.values()), _COLUMN_OF_ACTION_FIELD)


def adjuster_table(path: Path, messages: MessagesBySubject) -> Table:
    """Make a table with a row for each message of price adjusters."""
    return _as_table(path, messages.get("NETBSAD", []), _COLUMN_OF_ADJUSTER_FIELD)


def _parse_fields(text: str) -> dict[str, str]:
    """Parse text such as `SP=1,IV=20.5`."""
    fields = {}
    for assignment in text.split(","):
        field, _, value = assignment.partition("=")
        fields[field.strip()] = value.strip()
    return fields


def _as_table(path: Path, messages: list[BmraMessage], column_of_field: dict[str, str]) -> Table:
    rows = []
    for message in messages:
        cells = {field: message.fields.get(field, "") for field in column_of_field}
        # The date is a settlement date, whatever time and zone follow it.
        cells["SD"] = cells["SD"][:_DATE_CHARACTERS]
        rows.append(list(cells.values()))
    return Table(
        path,
        header=list(column_of_field.values()),
        rows=rows,
        lines=[message.line for message in messages],
        delimiter=",",
    )
