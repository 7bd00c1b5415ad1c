"""The cells of an Excel workbook, as the text that a clean CSV file would hold."""

import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from ..errors import InputError, Problem
from ..limits import MOST_CELLS, MOST_FILE_BYTES
from .text import plain_characters, read_bytes

WORKBOOKS = (".xlsx", ".xlsm")
Sheets = dict[str, list[list[str]]]

_UNCALCULATED = "#UNCALCULATED"


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in WORKBOOKS


def read_sheets(path: Path) -> Sheets:
    """The visible sheets' rows, from row 1. A formula gives the value that was saved with it."""
    data = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(each.file_size for each in archive.infolist()) > MOST_FILE_BYTES:
                raise _too_large(path)
            parts = (name for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"[<:]f[ >]", archive.read(name)) for name in parts)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and charts.
            return _sheets(path, data, has_formulas)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file.
        cause = f"it is not a whole Excel workbook ({error})"
        remedy = "Save it again as .xlsx without a password, or as CSV."
        raise InputError(Problem(str(path), "", cause, remedy)) from None


def _sheets(path: Path, data: bytes, has_formulas: bool) -> Sheets:
    from openpyxl import load_workbook

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)
    )
    sheets: Sheets = {}
    cells = 0
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        written = formulas[sheet.title]
        for each in sheet, written:
            each.reset_dimensions()  # Some programs state them wrongly.
        rows = sheets[sheet.title] = []
        as_written = written.iter_rows()
        for row in sheet.iter_rows():
            if (cells := cells + len(row) + 1) > MOST_CELLS:
                raise _too_large(path)
            rows.append([_text(cell.value) for cell in row])
            for index, cell in enumerate(next(as_written) if has_formulas else ()):
                # A formula whose result is empty text has the type "str".
                if cell.data_type == "f" and not rows[-1][index] and row[index].data_type != "str":
                    rows[-1][index] = _UNCALCULATED
    return sheets


def _text(value: Any) -> str:
    if isinstance(value, datetime):
        # Excel holds times as fractions of a day, which drift when they are filled down.
        return (
            (value + timedelta(milliseconds=500))
            .isoformat(" ", "seconds")
            .removesuffix(" 00:00:00")
        )
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else plain_characters(str(value)).strip()


def _too_large(path: Path) -> InputError:
    cause = f"it unpacks to over {MOST_FILE_BYTES // 10**6} MB or {MOST_CELLS:,} cells"
    return InputError(Problem(str(path), "", cause, "Keep only the rows that the run needs."))
