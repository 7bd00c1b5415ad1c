"""Elexon's older layouts, which have no header, each turned into one."""

import re
from pathlib import Path
from xml.etree import ElementTree

from ...errors import InputError, Problem
from .table import Columns, Table, missing_columns, wrong_contents
from .text import read_text
from .workbook import is_workbook

_SYSTEM_PRICE_TAGS = {
    "SD": "Settlement Date",
    "SP": "Settlement Period",
    "SSP": "System Sell Price",
    "SBP": "System Buy Price",
    "NIV": "Net Imbalance Volume",
}
_INDEX_COLUMNS = ["Data Provider", "Settlement Date", "Settlement Period", "Price", "Volume"]


def read_layout(path: Path, required: Columns) -> Table | None:
    """None for an ordinary table."""
    if is_workbook(path):
        return None
    text = "<" if path.is_dir() else read_text(path)
    if text.lstrip().startswith("<"):
        table = _system_price_pages(path)
    elif re.match(r"\s*(HDR,.*\n\s*)?MID,", text):
        table = _index_records(path, text)
    else:
        return None
    if missing_columns(table.header, required):
        raise wrong_contents(path, table.header, required)
    return table


def _system_price_pages(path: Path) -> Table:
    """One of bmreports.com's daily XML pages, or a folder of them."""
    table = Table(path, list(_SYSTEM_PRICE_TAGS.values()), [], [], ",")
    pages = sorted(path.glob("*.[xX][mM][lL]")) if path.is_dir() else [path]
    for page in pages:
        try:
            elements = ElementTree.fromstring(read_text(page).strip()).iter("ELEMENT")
        except ElementTree.ParseError as error:
            cause = f"it is not whole XML ({error})"
            raise InputError(Problem(str(page), "", cause, "Download it again.")) from None
        for number, element in enumerate(elements, 1):
            table.rows.append([element.findtext(tag, "").strip() for tag in _SYSTEM_PRICE_TAGS])
            table.places.append(f"element {number} of {page.name}")
    if not table.rows:
        remedy = "Give a CSV file, or a folder of bmreports.com's XML pages of system prices."
        raise InputError(Problem(str(path), "", "it holds no system price page", remedy))
    return table


def _index_records(path: Path, text: str) -> Table:
    """The old BMRS download of market index data, whose last line counts its records."""
    table = Table(path, _INDEX_COLUMNS, [], [], ",")
    since_footer = 0
    for number, line in enumerate(text.split("\n"), 1):
        kind, *cells = (cell.strip() for cell in line.rstrip(", \t").split(","))
        cause = ""
        if kind == "MID" and len(cells) == len(_INDEX_COLUMNS):
            table.rows.append(cells)
            table.lines.append(number)
            since_footer += 1
        elif kind == "FTR":
            if cells != [str(since_footer)]:
                cause = f"the footer counts {''.join(cells)} records but there are {since_footer}"
            since_footer = 0
        elif kind != "HDR" and (kind or cells):
            cause = "it is not MID, provider, date, period, price, volume"
        if cause:
            raise InputError(Problem(str(path), f"row {number}", cause, "Download the file again."))
    return table
