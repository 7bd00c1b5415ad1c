"""The values that make one case of a sweep, and reading a table of them."""

import re
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError, Problem
from ...inputs.files.headings import is_remarks
from ...inputs.files.table import Table, read_table, top_cells
from ...inputs.values.dates import read_days
from ...scenario.loading import read_setting
from ...scenario.schema import Scenario
from .keys import NUMERAL


class Setting(NamedTuple):
    """`origin` says where it was written, and `folder` is what its paths start from."""

    origin: str
    value: Any
    folder: Path


Point = dict[str, Setting]


def read_points(path: Path) -> list[Point]:
    """A column for each scenario key. An empty cell leaves the key as the scenario has it.

    A column of remarks is passed over.
    """
    first_words = "|".join(["scenario", *Scenario.model_fields])
    key_like = re.compile(rf"({first_words})(\.[\w.-]+)?", re.IGNORECASE)
    keys = list(filter(key_like.fullmatch, top_cells(path)))
    table = read_table(path, [(*keys, "scenario")])
    if not table.rows:
        raise InputError(Problem(str(path), "", "it holds no cases", "Add a row for each."))
    starts = _starts(table)
    points: list[Point] = []
    for row, cells in enumerate(table.rows):
        points.append({})
        for heading, text in zip(table.header, map(str, cells), strict=False):
            if not text or (is_remarks(heading) and not key_like.fullmatch(heading)):
                continue
            if not heading:
                cause = f"'{text}' is in a column without a heading"
                raise InputError(Problem(str(path), table.place(row), cause, "Name its key."))
            # Other simulators' names and parameters may have capitals.
            key = heading if heading.startswith("simulators.") else heading.lower()
            value = table.text(row, heading)
            points[-1][key] = Setting(f"{path}, {table.place(row)}", value, path.parent)
            if key in ("scenario", "name", "description"):
                continue
            if key == "start":
                parsed: Any = starts[row].isoformat()
            elif NUMERAL.fullmatch(text):
                number = table.number(row, heading)
                parsed = int(number) if number.is_integer() and abs(number) < 2**53 else number
                parsed = int(text) if text.isdecimal() else parsed
            elif text.startswith("#"):
                continue  # A spreadsheet's #N/A, which YAML would read as a comment and so as null.
            else:
                try:
                    parsed = read_setting(f"{key}={text}")[1]
                except InputError as error:
                    problem = error.problems[0]
                    raise InputError(
                        table.problem(row, heading, problem.cause, problem.remedy)
                    ) from None
            points[-1][key] = points[-1][key]._replace(value=parsed)
    return points


def _starts(table: Table) -> dict[int, date]:
    """By row. A spreadsheet saves dates in its own spelling."""
    given = [row for row, text in enumerate(table.texts("start")) if text]
    days = read_days(table.select(given), "start", None)
    return dict(zip(given, days, strict=True))
