"""Reading the cells of an Excel workbook, as the text that a clean CSV file would hold.

A workbook is a zip archive of XML files. It is first unpacked within limits of size and stripped
of empty cells, and only then given to openpyxl.
"""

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
from ...errors import InputError, file_error
from ..values.numerals import ForeignMoney, StoredNumber
from ..values.units import foreign_currency_in
from .delimited import NumberedRow, without_blank_end
from .text import plain_characters, read_bytes

WORKBOOKS = (".xlsx", ".xlsm")
Sheets = dict[str, list[NumberedRow]]  # by name

_UNCALCULATED = "#UNCALCULATED"  # stands for a formula that was saved without its result
_MAX_ROWS = 1_048_576  # as in Excel
_MAX_EXACT_INTEGER = 1e15  # Excel keeps 15 digits.
# Real spreadsheets are compressed by up to about 30 to 1. A small file that is compressed far more
# could take minutes to read.
_MAX_PACKING_RATIO = 100
_BYTES_ALWAYS_ALLOWED = 2 * 10**6
_SHORTEST_FILLED_CELL = b"<c><v>1</v></c>"

# '<c r="B2" s="1"/><c r="C2" s="1"></c>'
_EMPTY_CELLS = re.compile(rb"(?:<c\b[^<>]*+(?:(?<=/)>|></c>)\s*+)++")
# '</row>' or '<c r='
_ROW_END_OR_NUMBERED_CELL = re.compile(rb"</row>|<c\s[^<>]*?\br=")
# '<row r="2"/><row r="3"></row>'
_EMPTY_ROWS = re.compile(rb"(?:<row\b[^<>]*+(?:(?<=/)>|>\s*+</row>)\s*+)++")
# '</sheetData>' or '<row r='
_SHEET_END_OR_NUMBERED_ROW = re.compile(rb"</sheetData>|<row\s[^<>]*?\br=")
# '<f>', or the end of '<x:f '
_FORMULA_TAG = re.compile(rb"[<:]f[ >]")


def is_workbook(path: Path) -> bool:
    """Say whether a file is named as an Excel workbook."""
    return path.suffix.lower() in WORKBOOKS


def read_sheets(path: Path) -> Sheets:
    """Read the rows of each visible sheet, without the blank ones.

    A formula gives the value that was saved with it. Raises InputError if the workbook is damaged
    or too large.
    """
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and charts.
            return _read_visible_sheets(path, _unpack(path, data))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file.
        cause = f"it is not a whole Excel workbook ({error})"
        remedy = "Save it again as .xlsx without a password, or as CSV."
        raise file_error(path, cause, remedy) from None


def _unpack(path: Path, data: bytes) -> bytes:
    """Copy the workbook without compression, and without the cells that only carry a format."""
    copy = io.BytesIO()
    max_bytes = max(_MAX_PACKING_RATIO * len(data), _BYTES_ALWAYS_ALLOWED)
    with zipfile.ZipFile(io.BytesIO(data)) as packed, zipfile.ZipFile(copy, "w") as unpacked:
        if sum(member.file_size for member in packed.infolist()) > MAX_FILE_BYTES:
            raise _too_large_error(path)
        for name in packed.namelist():
            contents = packed.read(name)
            if "worksheets/" in name:
                contents = _strip_sheet(path, contents, max_bytes)
            if copy.tell() + len(contents) > max_bytes:
                raise _too_tightly_packed_error(path)
            unpacked.writestr(name, contents)
    return copy.getvalue()


def _strip_sheet(path: Path, xml: bytes, max_bytes: int) -> bytes:
    """Remove a sheet's empty cells and rows. There may be millions, and openpyxl reads each."""
    empty_element_count = xml.count(b"/>")
    if empty_element_count > MAX_CELLS:
        raise _too_large_error(path)
    # Filled cells all stay, so too many of them can be refused before the slow search.
    filled_cell_count = xml.count(b"</v>")
    if filled_cell_count * len(_SHORTEST_FILLED_CELL) > max_bytes:
        raise _too_tightly_packed_error(path)
    # A cell or row that states no address (`r=`) is located by counting those before it. So empty
    # ones are removed only if what follows has an address, or is the end of the row or sheet.
    xml = _remove(xml, _EMPTY_CELLS, only_before=_ROW_END_OR_NUMBERED_CELL)
    return _remove(xml, _EMPTY_ROWS, only_before=_SHEET_END_OR_NUMBERED_ROW)


def _remove(xml: bytes, pattern: re.Pattern[bytes], *, only_before: re.Pattern[bytes]) -> bytes:
    """Remove each match of `pattern` that a match of `only_before` directly follows."""

    def replacement(match: re.Match[bytes]) -> bytes:
        return b"" if only_before.match(xml, match.end()) else match.group()

    return pattern.sub(replacement, xml)


def _read_visible_sheets(path: Path, data: bytes) -> Sheets:
    from openpyxl import load_workbook

    # openpyxl gives either values or formulas, so finding a formula without a value takes both.
    values = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    formulas = None
    if _FORMULA_TAG.search(data):
        formulas = load_workbook(io.BytesIO(data), read_only=True)

    sheets: Sheets = {}
    cell_count = 0
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        # In a workbook without formulas, each row of values is paired with an empty row.
        formula_rows = _rows_of(formulas[sheet.title]) if formulas else repeat(())
        row_pairs = zip(_rows_of(sheet), formula_rows, strict=False)
        filled_rows = []
        for number, (value_row, formula_row) in enumerate(row_pairs, start=1):
            cell_count += len(value_row) + 1  # An empty row takes time too.
            if cell_count > MAX_CELLS or number > _MAX_ROWS:
                raise _too_large_error(path)
            if not value_row:
                continue
            cells = _row_as_text(value_row, formula_row)
            if cells:
                filled_rows.append(NumberedRow(number, cells))
        sheets[sheet.title] = filled_rows
    return sheets


def _rows_of(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    yield from sheet.iter_rows()


def _row_as_text(value_row: tuple[Any, ...], formula_row: tuple[Any, ...]) -> list[str]:
    """Turn a row into text, marking each formula that has no saved result."""
    from openpyxl.cell.read_only import EMPTY_CELL

    texts = ["" if cell is EMPTY_CELL else _cell_as_text(cell) for cell in value_row]
    for position, cell in enumerate(formula_row):
        is_formula = cell.data_type == "f"
        # A formula whose result is empty text has the type "str".
        if is_formula and not texts[position] and value_row[position].data_type != "str":
            texts[position] = _UNCALCULATED
    return without_blank_end(texts)


def _cell_as_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        # Excel holds times as fractions of a day, which drift when they are filled down.
        rounded = value + timedelta(milliseconds=500)
        return rounded.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        is_whole = abs(value) < _MAX_EXACT_INTEGER and value == int(value)
        digits = str(int(value) if is_whole else value)
        if currency := _foreign_currency_of(cell):
            return ForeignMoney(digits, currency)
        return StoredNumber(digits)
    return plain_characters(str(value)).strip()


def _foreign_currency_of(cell: Any) -> str | None:
    try:
        return _foreign_currency_in_format(cell.number_format)
    except IndexError:  # Some programs write no styles.
        return None


@lru_cache(maxsize=256)
def _foreign_currency_in_format(number_format: str) -> str | None:
    # In [$€-407], the dollar only introduces a symbol and a language.
    return foreign_currency_in(number_format.replace("[$", "["))


def _too_tightly_packed_error(path: Path) -> InputError:
    cause = f"it unpacks to over {_MAX_PACKING_RATIO} times its size"
    return file_error(path, cause, "Copy the table into a new workbook, or save it as CSV.")


def _too_large_error(path: Path) -> InputError:
    cause = f"it unpacks to over {MAX_FILE_BYTES // 10**6} MB or {MAX_CELLS:,} cells"
    return file_error(path, cause, "Keep only the rows that the run needs.")
