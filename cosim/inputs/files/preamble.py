"""What a file says around its table: titles, facts such as its currency, and legends."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from .headings import column_key

_MAX_LINES = 200
_MAX_CHARACTERS = 2000
_FIGURE = re.compile(r"[+-]?\d[\d.,]*")


@dataclass(frozen=True)
class Preamble:
    """The lines of text that are not rows of the table."""

    lines: tuple[str, ...] = ()

    @classmethod
    def from_cells(cls, rows: list[list[str]]) -> "Preamble":
        """A row of names over a row of values, as Open-Meteo writes, gives `name: value` lines."""
        lines = [", ".join(cells) for cells in rows if cells]
        for names, values in pairwise(rows):
            is_pair = 1 < len(names) == len(values) and any(map(_FIGURE.fullmatch, values))
            if is_pair and not any(map(_FIGURE.fullmatch, names)):
                pair = ", ".join(names), ", ".join(values)
                lines = [line for line in lines if line not in pair]
                lines += [f"{name}: {value}" for name, value in zip(names, values, strict=True)]
        return cls().with_lines(lines)

    def with_lines(self, lines: Iterable[str]) -> "Preamble":
        added = [line[:_MAX_CHARACTERS] for line in dict.fromkeys(lines)]
        return Preamble((*self.lines, *added[:_MAX_LINES]))

    def values(self, name: str) -> list[str]:
        """What follows the colon or comma on each line whose label ends in this name."""
        found = []
        for line in self.lines:
            label, *value = re.split(r"[:=,]", line, maxsplit=1)
            if value and column_key(label).endswith(column_key(name)):
                found.append(value[0].strip(" ,\t"))
        return found

    def about(self, heading: str) -> str | None:
        """A column's unit or zone, from words such as `time in UTC, swgdn in W/m2`."""
        statement = re.compile(rf"(?<!\w){re.escape(heading[:200])} in ([^,;]+)", re.IGNORECASE)
        for line in self.lines:
            if found := statement.search(line):
                return found[1].strip()
        return None
