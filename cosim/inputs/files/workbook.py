"""The cells of an Excel workbook, as the text that a clean CSV file would hold."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import Any

from ...core.limits import MAX_CELLS, MAX_FILE_BYTES
from ...errors import InputError, Problem
from ..values.numerals import ForeignMoney, StoredNumber
from .delimited import Line, without_blank_end
from .headings import foreign_currency
from .text import plain_characters, read_bytes

WORKBOOKS = (".xlsx", ".xlsm")
Sheets = dict[str, list[Line]]

_UNCALCULATED = "#UNCALCULATED"
_MAX_ROWS = 1_048_576  # as in Excel
# Spreadsheets pack at up to about 30 to 1. Far tighter, a small file could take minutes to read.
_MAX_PACKING_RATIO = 100
_SMALL_BYTES = 2 * 10**6
# For cells and then rows: a run of empty ones, and what must follow if it is to be left out.
# One that does not state its own place takes it from the count of those before it.
_EMPTY_RUNS = (
    (rb"(?:<c\b[^<>]*+(?:(?<=/)>|></c>)\s*+)++", rb"</row>|<c\s[^<>]*?\br="),
    (rb"(?:<row\b[^<>]*+(?:(?<=/)>|>\s*+</row>)\s*+)++", rb"</sheetData>|<row\s[^<>]*?\br="),
)


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOKS


def read_sheets(path: Path) -> Sheets:
    """The visible sheets' rows that are not blank. A formula gives the value saved with it."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and charts.
            return _sheets(path, _unpacked(path, data))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file.
        cause = f"it is not a whole Excel workbook ({error})"
        remedy = "Save it again as .xlsx without a password, or as CSV."
        raise InputError(Problem(str(path), "", cause, remedy)) from None


def _unpacked(path: Path, data: bytes) -> bytes:
    """The workbook, not compressed and without the empty cells that only carry a format.

    There may be millions of those, and openpyxl spends microseconds on each.
    """
    copy = io.BytesIO()
    max_bytes = max(_MAX_PACKING_RATIO * len(data), _SMALL_BYTES)
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(copy, "w") as unpacked:
        if sum(each.file_size for each in packed.infolist()) > MAX_FILE_BYTES:
            raise _too_large(path)
        for name in packed.namelist():
            part = packed.read(name)
            if "worksheets/" in name:
                if part.count(b"/>") > MAX_CELLS:
                    raise _too_large(path)
                # Each of these will stay, so there is no need to look through them first.
                if part.count(b"</v>") * len(b"<c><v>1</v></c>") > max_bytes:
                    raise _too_tight(path)
                for run, follower in _EMPTY_RUNS:
                    part = _without(part, run, follower)
            if copy.tell() + len(part) > max_bytes:
                raise _too_tight(path)
            unpacked.writestr(name, part)
    return copy.getvalue()


def _without(xml: bytes, run: bytes, follower: bytes) -> bytes:
    follows = re.compile(follower).match
    return re.sub(run, lambda found: b"" if follows(xml, found.end()) else found[0], xml)


def _sheets(path: Path, data: bytes) -> Sheets:
    from openpyxl import load_workbook

    values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    formulas = None
    if re.search(rb"[<:]f[ >]", data):
        formulas = load_workbook(io.BytesIO(data), read_only=True)
    sheets: Sheets = {}
    cell_count = 0
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        lines = sheets[sheet.title] = []
        formula_rows = _rows(formulas[sheet.title]) if formulas else repeat(())
        for number, (row, formula_row) in enumerate(
            zip(_rows(sheet), formula_rows, strict=False), 1
        ):
            cell_count += len(row) + 1
            if cell_count > MAX_CELLS or number > _MAX_ROWS:
                raise _too_large(path)
            if row and (cells := _texts(row, formula_row)):
                lines.append(Line(number, cells))
    return sheets


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    yield from sheet.iter_rows()


def _texts(row: tuple[Any, ...], formula_row: tuple[Any, ...]) -> list[str]:
    from openpyxl.cell.read_only import EMPTY_CELL

    texts = ["" if cell is EMPTY_CELL else _text(cell) for cell in row]
    for index, cell in enumerate(formula_row):
        # A formula whose result is empty text has the type "str".
        if cell.data_type == "f" and not texts[index] and row[index].data_type != "str":
            texts[index] = _UNCALCULATED
    return without_blank_end(texts)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        # Excel holds times as fractions of a day, which drift when they are filled down.
        rounded = value + timedelta(milliseconds=500)
        return rounded.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        is_whole = abs(value) < 1e15 and value == int(value)
        digits = str(int(value) if is_whole else value)
        if currency := _currency_of(cell):
            return ForeignMoney(digits, currency)
        return StoredNumber(digits)
    return "" if value is None else plain_characters(str(value)).strip()


def _currency_of(cell: Any) -> str | None:
    try:
        return _currency_in(cell.number_format)
    except IndexError:  # Some programs write no styles.
        return None


@lru_cache(maxsize=256)
def _currency_in(number_format: str) -> str | None:
    # In [$€-407], the dollar only introduces a symbol and a language.
    return foreign_currency(number_format.replace("[$", "["))


def _too_tight(path: Path) -> InputError:
    cause = f"it unpacks to over {_MAX_PACKING_RATIO} times its size"
    remedy = "Copy the table into a new workbook, or save it as CSV."
    return InputError(Problem(str(path), "", cause, remedy))


def _too_large(path: Path) -> InputError:
    cause = f"it unpacks to over {MAX_FILE_BYTES // 10**6} MB or {MAX_CELLS:,} cells"
    return InputError(Problem(str(path), "", cause, "Keep only the rows that the run needs."))
