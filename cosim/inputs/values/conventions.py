"""What the user says of how their tables are written, for where a table cannot show it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Conventions(NamedTuple):
    """The fields are keys of a scenario's `inputs`."""

    date_order: str | None = None
    time_zone: str | None = None
    decimal_mark: str | None = None


_UNSTATED = Conventions()
_stated: ContextVar[Conventions] = ContextVar("conventions", default=_UNSTATED)


def stated() -> Conventions:
    return _stated.get()


@contextmanager
def reading_with(conventions: Conventions) -> Iterator[None]:
    """They hold for every table that is opened inside, whichever model it is for."""
    token = _stated.set(conventions)
    try:
        yield
    finally:
        _stated.reset(token)
