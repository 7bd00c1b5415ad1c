"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Self

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# A mark before exactly three digits may separate thousands; any other is a decimal mark.
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_WITH_MARK = re.compile(r"[+-]?[\d.,]*[.,]\d+([eE][+-]?\d+)?")
_CURRENCY = re.compile(r"^([+(-]?)\s*(?:£|GBP)\s*|\s*(?:£|GBP)(?=\)?$)")
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_MINUS = str.maketrans("\u2212\u2013", "--")
_MAX_CHARACTERS = 100


class AmbiguousNumber(ValueError):
    """Such as 1,234 where nothing says what the comma is."""


class StoredNumber(str):
    """A cell that a workbook or JSON holds as a number, so that its point is a decimal point."""

    __slots__ = ()


class ForeignMoney(StoredNumber):
    """A workbook's number that is shown in a currency other than sterling."""

    currency: str

    def __new__(cls, digits: str, currency: str) -> Self:
        money = super().__new__(cls, digits)
        money.currency = currency
        return money


def read_number(written: str, decimal_mark: Callable[[str], str | None]) -> float:
    """Raises ValueError unless it is finite.

    `decimal_mark` is asked only if it matters, and is told the mark that is in doubt.
    """
    if written.isdecimal() and len(written) < 16:
        return float(written)
    cell = _bare(written)
    last = max(cell.rfind(","), cell.rfind("."))
    if last >= 0 and not isinstance(written, StoredNumber):
        mark = cell[last]
        if _GROUPED[mark].fullmatch(cell):
            decimal = decimal_mark(mark) if cell.count(mark) == 1 else ""
            if decimal is None:
                raise AmbiguousNumber
            cell = cell.replace(mark, "." if decimal == mark else "")
        else:
            whole, other = cell[:last], "," if mark == "." else "."
            if _GROUPED[other].fullmatch(whole):
                whole = whole.replace(other, "")
            cell = f"{whole}.{cell[last + 1 :]}"
    if not _NUMBER.fullmatch(cell) or not math.isfinite(value := float(cell)):
        raise ValueError
    return value


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell of text shows to be the decimal mark."""
    marks: set[str] = set()
    typed = {cell for cell in cells if type(cell) is str and ("," in cell or "." in cell)}
    for cell in map(_bare, typed):
        if _WITH_MARK.fullmatch(cell):
            mark = cell[max(cell.rfind(","), cell.rfind("."))]
            if not _GROUPED[mark].fullmatch(cell):
                marks.update(mark * (cell.count(mark) == 1))
            elif cell.count(mark) > 1:
                marks.add("," if mark == "." else ".")
    return marks


def _bare(written: str) -> str:
    """Without a pound sign, spaces between thousands, or an accountant's ways of writing minus."""
    if len(written) > _MAX_CHARACTERS:
        return ""
    cell = _CURRENCY.sub(lambda found: found[1] or "", written.translate(_MINUS))
    if cell[:1] == "(" and cell[-1:] == ")":
        cell = "-" + cell[1:-1].strip()
    elif cell[-1:] == "-":
        cell = "-" + cell[:-1]
    return re.sub(r"[\s'\u2019]", "", cell) if _SPACED.fullmatch(cell) else cell
