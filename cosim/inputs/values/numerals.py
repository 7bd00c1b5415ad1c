"""Reading numbers as people and spreadsheets write them, such as `1.234,5`, `£1 200` or `(5)`.

A *mark* is a point or a comma. Either may be the decimal mark, and the other then separates
thousands. One mark before exactly three digits, as in `1,234`, could be doing either job.
"""

import math
import re
from collections.abc import Callable, Iterable
from typing import Self

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")  # "-1.5" or "2e4"
_THOUSANDS_BY_MARK = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+"),  # "1,234" or "12,345,678"
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+"),  # "1.234" or "12.345.678"
}
_NUMBER_WITH_MARK = re.compile(r"[+-]?[\d.,]*[.,]\d+([eE][+-]?\d+)?")  # "0,5" or "1,234.5"
# The currency in "-£5" or "(5 GBP)"
_POUND_SIGN = re.compile(r"^(?P<sign>[+(-]?)\s*(?:£|GBP)\s*|\s*(?:£|GBP)(?=\)?$)")
# "1 234,5" or "1'234.5"
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_SPACE_OR_APOSTROPHE = re.compile(r"[\s'\u2019]")  # the separator in "1 234" or "1'234"

_OTHER_MARK = {",": ".", ".": ","}
_DASHES_AS_MINUS = str.maketrans("\u2212\u2013", "--")
_MAX_CHARACTERS = 100  # Longer text is not a number, and the patterns would be slow on it.
_MAX_EXACT_DIGITS = 15  # A float holds any whole number of this many digits exactly.


class AmbiguousNumber(ValueError):
    """A number such as 1,234, where nothing says whether the mark is decimal."""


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
    """Read text as a finite number, or raise ValueError.

    `decimal_mark` is called only for a number such as 1,234, with the mark that is in doubt. It
    returns the decimal mark to use. If it returns None, AmbiguousNumber is raised.
    """
    if written.isdecimal() and len(written) <= _MAX_EXACT_DIGITS:
        return float(written)  # the commonest case, for speed
    number = _undecorated(written)
    if not isinstance(written, StoredNumber):
        number = _with_decimal_point(number, decimal_mark)
    if not _PLAIN_NUMBER.fullmatch(number):
        raise ValueError
    value = float(number)
    if not math.isfinite(value):
        raise ValueError
    return value


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return each mark that some cell shows to be the decimal mark.

    `0,5` shows the comma, `1,234,567` shows the point, and `1,234` shows nothing.
    """
    # A StoredNumber always has a point, so it says nothing of how the user types.
    typed = {cell for cell in cells if type(cell) is str and ("," in cell or "." in cell)}
    marks: set[str] = set()
    for cell in typed:
        number = _undecorated(cell)
        if not _NUMBER_WITH_MARK.fullmatch(number):
            continue
        mark = _last_mark(number)
        could_be_thousands = _THOUSANDS_BY_MARK[mark].fullmatch(number)
        is_repeated = number.count(mark) > 1
        if could_be_thousands and is_repeated:
            marks.add(_OTHER_MARK[mark])
        elif not could_be_thousands and not is_repeated:
            marks.add(mark)
    return marks


def _with_decimal_point(number: str, decimal_mark: Callable[[str], str | None]) -> str:
    """Rewrite a number with a point as its decimal mark, and no marks between thousands."""
    mark = _last_mark(number)
    if not mark:
        return number
    if _THOUSANDS_BY_MARK[mark].fullmatch(number):
        if number.count(mark) > 1:
            return number.replace(mark, "")
        chosen_mark = decimal_mark(mark)
        if chosen_mark is None:
            raise AmbiguousNumber
        return number.replace(mark, "." if chosen_mark == mark else "")
    whole, _, fraction = number.rpartition(mark)
    thousands_mark = _OTHER_MARK[mark]
    if _THOUSANDS_BY_MARK[thousands_mark].fullmatch(whole):
        whole = whole.replace(thousands_mark, "")
    return f"{whole}.{fraction}"


def _last_mark(number: str) -> str:
    """Return the last point or comma, or empty text if there is neither."""
    position = max(number.rfind(","), number.rfind("."))
    return number[position] if position >= 0 else ""


def _undecorated(written: str) -> str:
    """Drop a pound sign and spaces between thousands, and write `(5)` or `5-` as `-5`.

    Text that is too long to be a number comes back empty, which no pattern of a number matches.
    """
    if len(written) > _MAX_CHARACTERS:
        return ""
    number = written.translate(_DASHES_AS_MINUS)
    number = _POUND_SIGN.sub(lambda match: match["sign"] or "", number)
    if number.startswith("(") and number.endswith(")"):
        number = "-" + number[1:-1].strip()
    elif number.endswith("-"):
        number = "-" + number.removesuffix("-")
    if _SPACED_THOUSANDS.fullmatch(number):
        return _SPACE_OR_APOSTROPHE.sub("", number)
    return number
