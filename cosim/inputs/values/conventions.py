"""How the user says that their tables are written, for cases in which a table cannot show it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Conventions(NamedTuple):
    """The keys of a scenario's `inputs` that settle ambiguous cells. None means not stated."""

    date_order: str | None = None  # "day_first" or "month_first", for 01/02/2024
    time_zone: str | None = None  # "UTC" or "Europe/London", for a file that names no zone
    decimal_mark: str | None = None  # "point" or "comma", for 1,234


_NONE_STATED = Conventions()
_current: ContextVar[Conventions] = ContextVar("conventions", default=_NONE_STATED)


def current_conventions() -> Conventions:
    """Return the conventions of the enclosing `reading_with`. Outside one, none are stated."""
    return _current.get()


@contextmanager
def reading_with(conventions: Conventions) -> Iterator[None]:
    """Apply the conventions to every table that is opened inside the `with` block."""
    token = _current.set(conventions)
    try:
        yield
    finally:
        _current.reset(token)
