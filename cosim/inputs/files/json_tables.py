"""The tables within a web service's JSON response."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core.limits import MAX_CELLS
from ...errors import InputError, Problem
from ..values.numerals import StoredNumber
from .text import plain_characters

_START = re.compile(r'\s*(\{\s*["}]|\[\s*[{\]])')
_SPACE = re.compile(r"\s*")
_MAX_DEPTH = 6
# Records that share no field, or that nest, could make a vast table from a small file.
_MAX_CELLS_PER_CHARACTER = 2
_FEW_CELLS = 1_000_000

Record = dict[str, str]


@dataclass
class Response:
    """What a file of JSON holds. Several responses end to end count as one."""

    max_cells: int
    # By where they are in it, such as "data" or "outputs hourly".
    tables: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    facts: list[str] = field(default_factory=list)  # such as "currency: GBP"
    units: dict[str, str] = field(default_factory=dict)  # by column


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_response(path: Path, text: str) -> Response:
    """A table is a list of records, an object of columns, or an object of records by time."""
    max_cells = min(max(_MAX_CELLS_PER_CHARACTER * len(text), _FEW_CELLS), MAX_CELLS)
    response = Response(max_cells)
    cells = 0
    for document in _documents(path, text):
        for name, records in _tables(document, (), response):
            for record in records:
                cells += len(record)
                _check_size(path, cells, max_cells)
                response.tables[name].append(record)
    return response


def header_of(records: list[Record]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))


def rows_of(
    path: Path, records: list[Record], header: list[str], max_cells: int
) -> list[list[str]]:
    _check_size(path, len(header) * len(records), max_cells)
    position = {key: index for index, key in enumerate(header)}
    rows = [[""] * len(header) for _ in records]
    for row, record in zip(rows, records, strict=True):
        for key, text in record.items():
            row[position[key]] = text
    return rows


def _documents(path: Path, text: str) -> Iterator[Any]:
    decoder = json.JSONDecoder(parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=str)
    text = text.rstrip()
    end = 0
    while end < len(text):
        space = _SPACE.match(text, end)
        try:
            document, end = decoder.raw_decode(text, space.end() if space else end)
        except json.JSONDecodeError as error:
            cause = f"it is not whole JSON ({error.msg})"
            place = f"line {error.lineno}"
            raise InputError(Problem(str(path), place, cause, "Download it again.")) from None
        except RecursionError:
            cause = "its JSON is nested too deeply to be a table"
            raise InputError(Problem(str(path), "", cause, "Download it again.")) from None
        # A line of JSON Lines is a record, and not a response that has only facts.
        is_record = isinstance(document, dict) and all(map(_is_cell, document.values()))
        yield [document] if is_record else document


def _tables(
    value: Any, keys: tuple[str, ...], response: Response
) -> Iterator[tuple[str, Iterator[Record]]]:
    """Each table's name and records. What lies beside them goes to the facts and units."""
    name = " ".join(keys)
    if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
        yield name, (record for each in value for record in _records(each, {}, len(keys)))
    elif not isinstance(value, dict):
        items = value if isinstance(value, list) else [value]
        response.facts.append(f"{name}: {', '.join(map(_text, filter(_is_cell, items)))}")
    elif name.endswith("units"):
        response.units |= {_text(key): _text(unit) for key, unit in value.items() if _is_cell(unit)}
    elif _is_columns(value):
        rows = zip(*value.values(), strict=True)
        header = list(map(_text, value))
        yield name, (dict(zip(header, map(_text, row), strict=True)) for row in rows)
    elif value and all(key[:1].isdigit() and isinstance(each, dict) for key, each in value.items()):
        timed = ({"time": key} | each for key, each in value.items())
        yield name, (record for each in timed for record in _records(each, {}, len(keys)))
    elif len(keys) < _MAX_DEPTH:
        for key, inner in value.items():
            yield from _tables(inner, (*keys, _text(key)), response)


def _is_columns(value: dict[str, Any]) -> bool:
    columns = list(value.values())
    return len(columns) > 1 and all(
        isinstance(column, list) and len(column) == len(columns[0]) and all(map(_is_cell, column))
        for column in columns
    )


def _records(item: dict[str, Any], outer: Record, depth: int) -> Iterator[Record]:
    """An item's cells. If it lists further records, as of each fuel, one record for each."""
    record = dict(outer)
    inner_items = []
    for key, value in item.items():
        if _is_cell(value):
            record[_text(key)] = _text(value)
        elif isinstance(value, dict):
            cells = {name: cell for name, cell in value.items() if _is_cell(cell)}
            record |= {_text(f"{key} {name}"): _text(cell) for name, cell in cells.items()}
        elif depth < _MAX_DEPTH:
            inner_items += [each for each in value if isinstance(each, dict)]
    for inner in inner_items:
        yield from _records(inner, record, depth + 1)
    if record and not inner_items:
        yield record


def _is_cell(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _text(value: str | bool | None) -> str:
    if isinstance(value, StoredNumber):
        return value
    if isinstance(value, str):
        # An escape can spell half a character, which could not be printed.
        return plain_characters(value.encode(errors="replace").decode()).strip()
    return "" if value is None else str(value).lower()


def _check_size(path: Path, cells: int, max_cells: int) -> None:
    if cells > max_cells:
        cause = f"as a table it would have over {max_cells:,} cells"
        remedy = "Give records that have the same fields, for only the days that the run needs."
        raise InputError(Problem(str(path), "", cause, remedy))
