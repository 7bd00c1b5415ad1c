"""A table's *preamble*: the titles, legends and facts, such as a currency, that surround it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from .headings import column_key

# Text beyond these limits is dropped, so that searching a preamble stays quick.
_MAX_LINES = 200
_MAX_LINE_CHARACTERS = 2000
_MAX_HEADING_CHARACTERS = 200
_FIGURE = re.compile(r"[+-]?\d[\d.,]*")  # "-1.5" or "3,600"
_LABEL_END = re.compile(r"[:=,]")  # the colon of "Currency: GBP"
# What follows "swgdn" in "swgdn in W/m2, time in UTC", up to the comma
_STATEMENT_PATTERN = r" in (?P<statement>[^,;]+)"


@dataclass(frozen=True)
class Preamble:
    """A file's lines of text that are not rows of its table, whether above it or below."""

    lines: tuple[str, ...] = ()

    @classmethod
    def from_cells(cls, rows: list[list[str]]) -> "Preamble":
        """Make a preamble from the rows above a header.

        A row of names over a row of values, as Open-Meteo writes, becomes `name: value` lines.
        """
        lines = [", ".join(cells) for cells in rows if cells]
        for upper, lower in pairwise(rows):
            if _are_names_over_values(upper, lower):
                replaced = (", ".join(upper), ", ".join(lower))
                lines = [line for line in lines if line not in replaced]
                lines += [f"{name}: {value}" for name, value in zip(upper, lower, strict=True)]
        return cls().with_lines(lines)

    def with_lines(self, lines: Iterable[str]) -> "Preamble":
        """Return a preamble that also has these lines, without repeats and cut to a safe size."""
        added = [line[:_MAX_LINE_CHARACTERS] for line in dict.fromkeys(lines)]
        return Preamble((*self.lines, *added[:_MAX_LINES]))

    def values(self, name: str) -> list[str]:
        """List the value on each `label: value` line whose label ends in this name."""
        values = []
        for line in self.lines:
            parts = _LABEL_END.split(line, maxsplit=1)
            if len(parts) < 2:
                continue
            label, value = parts
            if column_key(label).endswith(column_key(name)):
                values.append(value.strip(" ,\t"))
        return values

    def statement_about(self, heading: str) -> str | None:
        """Return what a column is said to be "in": `time in UTC` gives `UTC` for `time`."""
        whole_heading = rf"(?<!\w){re.escape(heading[:_MAX_HEADING_CHARACTERS])}"
        heading_and_statement = re.compile(whole_heading + _STATEMENT_PATTERN, re.IGNORECASE)
        for line in self.lines:
            if match := heading_and_statement.search(line):
                return match["statement"].strip()
        return None


def _are_names_over_values(upper: list[str], lower: list[str]) -> bool:
    """Say whether two rows are equally long, and only the lower one holds a figure."""
    if len(upper) < 2 or len(upper) != len(lower):
        return False
    return any(map(_FIGURE.fullmatch, lower)) and not any(map(_FIGURE.fullmatch, upper))
