"""Elexon's two older downloads, which have no header row, read as tables that have one.

They are bmreports.com's daily XML pages of system prices, and BMRS's market index records.
"""

import re
from pathlib import Path
from xml.etree import ElementTree

from ...errors import file_error
from ..files.table import RequiredColumns, Table, missing_columns, wrong_contents_error
from ..files.text import read_text
from ..files.workbook import is_workbook

_HEADING_OF_XML_TAG = {
    "SD": "Settlement Date",
    "SP": "Settlement Period",
    "SSP": "System Sell Price",
    "SBP": "System Buy Price",
    "NIV": "Net Imbalance Volume",
}
_INDEX_HEADER = ["Data Provider", "Settlement Date", "Settlement Period", "Price", "Volume"]
# "MID,APXMIDP,...", perhaps below a line such as "HDR,MARKET INDEX DATA"
_INDEX_OPENING = re.compile(r"\s*(HDR,.*\n\s*)?MID,")


def read_old_layout(path: Path, required: RequiredColumns) -> Table | None:
    """Read a file or folder in one of the older layouts. Return None for an ordinary table.

    Raises InputError if the layout does not hold the `required` columns.
    """
    if is_workbook(path):
        return None
    text = "" if path.is_dir() else read_text(path)
    if path.is_dir() or text.lstrip().startswith("<"):
        table = _read_system_price_pages(path)
    elif _INDEX_OPENING.match(text):
        table = _read_index_records(path, text)
    else:
        return None
    if missing_columns(table.header, required):
        raise wrong_contents_error(path, table.header, required)
    return table


def _read_system_price_pages(path: Path) -> Table:
    """Read one XML page or a folder of them. Each ELEMENT is a settlement period."""
    pages = sorted(path.glob("*.[xX][mM][lL]")) if path.is_dir() else [path]
    rows = []
    places = []
    for page in pages:
        try:
            root = ElementTree.fromstring(read_text(page).strip())
        except ElementTree.ParseError as error:
            raise file_error(page, f"it is not whole XML ({error})", "Download it again.") from None
        for number, element in enumerate(root.iter("ELEMENT"), start=1):
            rows.append([element.findtext(tag, "").strip() for tag in _HEADING_OF_XML_TAG])
            places.append(f"element {number} of {page.name}")
    if not rows:
        remedy = "Give a CSV file, or a folder of bmreports.com's XML pages of system prices."
        raise file_error(path, "it holds no system price page", remedy)
    header = list(_HEADING_OF_XML_TAG.values())
    return Table(path, header, rows=rows, places=places, delimiter=",")


def _read_index_records(path: Path, text: str) -> Table:
    """Read a file of market index data, in which each line starts with its type.

    HDR is a header, MID is a record, and FTR is a footer that counts the records before it.
    """
    rows = []
    lines = []
    records_since_footer = 0
    remedy = "Download the file again."
    for number, line in enumerate(text.split("\n"), start=1):
        line_type, *cells = [cell.strip() for cell in line.rstrip(", \t").split(",")]
        if line_type == "MID" and len(cells) == len(_INDEX_HEADER):
            rows.append(cells)
            lines.append(number)
            records_since_footer += 1
        elif line_type == "FTR":
            if cells != [str(records_since_footer)]:
                counted = "".join(cells)
                cause = f"the footer counts {counted} records but there are {records_since_footer}"
                raise file_error(path, cause, remedy, place=f"row {number}")
            records_since_footer = 0
        elif line_type != "HDR" and (line_type or cells):
            cause = "it is not MID, provider, date, period, price, volume"
            raise file_error(path, cause, remedy, place=f"row {number}")
    return Table(path, _INDEX_HEADER, rows=rows, lines=lines, delimiter=",")
