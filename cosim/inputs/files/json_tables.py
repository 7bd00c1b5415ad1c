"""Finding the tables within a web service's JSON response.

A table may lie at any depth, in one of three shapes:

    a list of records       [{"time": "00:00", "price": 5}, {"time": "00:30", "price": 6}]
    an object of columns    {"time": ["00:00", "00:30"], "price": [5, 6]}
    records by time         {"00:00": {"price": 5}, "00:30": {"price": 6}}
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...core.limits import MAX_CELLS
from ...errors import file_error
from ..values.numerals import StoredNumber
from .text import plain_characters

_JSON_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]])')  # '{"' or '[{', but not '[Title]'
_WHITESPACE = re.compile(r"\s*")  # the line break between two documents
_MAX_DEPTH = 6  # how many levels of nesting are searched for tables
# Records that share no field, or that nest, could make a vast table from a small file.
_MAX_CELLS_PER_CHARACTER = 2
_CELLS_ALWAYS_ALLOWED = 1_000_000

JsonRecord = dict[str, str]  # one row's cells, by heading


def is_json(text: str) -> bool:
    """Say whether the text opens as a JSON object or a list of objects does."""
    return bool(_JSON_OPENING.match(text))


def header_of(records: list[JsonRecord]) -> list[str]:
    """List every heading that any of the records has, in order of first appearance."""
    return list(dict.fromkeys(heading for record in records for heading in record))


class JsonContents:
    """The tables in a file of JSON, and what lies beside them.

    Several documents end to end count as one. Raises InputError if the JSON is damaged or its
    tables would be too large.

    Attributes:
        tables: Each table's records, by the keys that lead to it, such as "outputs hourly".
        facts: The values outside any table, as lines such as "currency: GBP".
        units: Units by heading, from any object whose key ends in "units".
    """

    def __init__(self, path: Path, text: str) -> None:
        self.tables: dict[str, list[JsonRecord]] = defaultdict(list)
        self.facts: list[str] = []
        self.units: dict[str, str] = {}
        self._path = path
        self._cell_count = 0
        cells_for_size = max(_MAX_CELLS_PER_CHARACTER * len(text), _CELLS_ALWAYS_ALLOWED)
        self._max_cells = min(cells_for_size, MAX_CELLS)
        for document in _documents(path, text):
            self._collect(document, keys=())

    def rows_of(self, records: list[JsonRecord], header: list[str]) -> list[list[str]]:
        """Lay records out under a header, with a blank wherever one lacks a heading."""
        self._check_size(len(header) * len(records))
        position_of = {heading: position for position, heading in enumerate(header)}
        rows = []
        for record in records:
            row = [""] * len(header)
            for heading, text in record.items():
                row[position_of[heading]] = text
            rows.append(row)
        return rows

    def _collect(self, value: Any, keys: tuple[str, ...]) -> None:
        """File the value at `keys` as a table, a fact or units, or else look inside it."""
        name = " ".join(keys)
        depth = len(keys)
        if _is_list_of_records(value):
            for item in value:
                self._add_records(name, _flattened(item, outer_cells={}, depth=depth))
        elif not isinstance(value, dict):
            items = value if isinstance(value, list) else [value]
            texts = [_text(item) for item in items if _is_cell(item)]
            self.facts.append(f"{name}: {', '.join(texts)}")
        elif name.endswith("units"):
            self.units |= _cells_in(value)
        elif _is_object_of_columns(value):
            self._add_records(name, _records_from_columns(value))
        elif _is_records_by_time(value):
            for time, item in value.items():
                self._add_records(
                    name, _flattened({"time": time} | item, outer_cells={}, depth=depth)
                )
        elif depth < _MAX_DEPTH:
            for key, inner in value.items():
                self._collect(inner, (*keys, _text(key)))

    def _add_records(self, table_name: str, records: Iterable[JsonRecord]) -> None:
        for record in records:
            self._cell_count += len(record)
            self._check_size(self._cell_count)
            self.tables[table_name].append(record)

    def _check_size(self, cell_count: int) -> None:
        if cell_count > self._max_cells:
            cause = f"as a table it would have over {self._max_cells:,} cells"
            remedy = "Give records that have the same fields, for only the days that the run needs."
            raise file_error(self._path, cause, remedy)


def _documents(path: Path, text: str) -> Iterator[Any]:
    """Yield each JSON document in the text, with its numbers kept as they are written."""
    decoder = json.JSONDecoder(parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=str)
    text = text.rstrip()
    position = 0
    while position < len(text):
        if gap := _WHITESPACE.match(text, position):
            position = gap.end()
        try:
            document, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            cause = f"it is not whole JSON ({error.msg})"
            place = f"line {error.lineno}"
            raise file_error(path, cause, "Download it again.", place=place) from None
        except RecursionError:
            cause = "its JSON is nested too deeply to be a table"
            raise file_error(path, cause, "Download it again.") from None
        # An object of single values is taken for one line of JSON Lines, and so for a table's row.
        is_record = isinstance(document, dict) and all(map(_is_cell, document.values()))
        yield [document] if is_record else document


def _is_cell(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_list_of_records(value: Any) -> bool:
    if not (isinstance(value, list) and value):
        return False
    return all(isinstance(item, dict) for item in value)


def _is_object_of_columns(value: dict[str, Any]) -> bool:
    columns = list(value.values())
    if len(columns) < 2 or not all(isinstance(column, list) for column in columns):
        return False
    lengths = {len(column) for column in columns}
    return len(lengths) == 1 and all(all(map(_is_cell, column)) for column in columns)


def _is_records_by_time(value: dict[str, Any]) -> bool:
    if not value:
        return False
    return all(key[:1].isdigit() and isinstance(item, dict) for key, item in value.items())


def _records_from_columns(columns: dict[str, list[Any]]) -> Iterator[JsonRecord]:
    header = [_text(key) for key in columns]
    for row in zip(*columns.values(), strict=True):
        yield dict(zip(header, map(_text, row), strict=True))


def _flattened(item: dict[str, Any], outer_cells: JsonRecord, depth: int) -> Iterator[JsonRecord]:
    """Yield an object as flat records, each of which also has the `outer_cells`.

    An inner object gives columns: {"price": {"GB": 5}} has one called "price GB". An inner list of
    objects, such as one for each fuel, gives a record for each.
    """
    record = dict(outer_cells)
    inner_items = []
    for key, value in item.items():
        if _is_cell(value):
            record[_text(key)] = _text(value)
        elif isinstance(value, dict):
            record |= _cells_in(value, prefix=f"{key} ")
        elif depth < _MAX_DEPTH:
            inner_items += [inner for inner in value if isinstance(inner, dict)]
    for inner in inner_items:
        yield from _flattened(inner, record, depth + 1)
    if record and not inner_items:
        yield record


def _cells_in(item: dict[str, Any], prefix: str = "") -> JsonRecord:
    """Return an object's single values as text, by their keys with a prefix."""
    return {_text(prefix + key): _text(value) for key, value in item.items() if _is_cell(value)}


def _text(value: str | bool | None) -> str:
    """Return a key or a single value as the text of a cell."""
    if isinstance(value, StoredNumber):
        return value
    if isinstance(value, str):
        # An escape can spell half a character, which could not be printed.
        printable = value.encode(errors="replace").decode()
        return plain_characters(printable).strip()
    return "" if value is None else str(value).lower()
