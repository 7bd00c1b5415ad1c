"""Notes on what the tables of a run held and nobody read.

A table keeps count of the columns that are asked for, so no reader has to remember to speak up.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_MAX_LISTED = 6


@dataclass
class Oversight:
    """One table's unread columns, and what was assumed in reading the others."""

    file_name: str = ""
    unread: dict[int, str] = field(default_factory=dict)  # headings, by position
    assumptions: dict[str, None] = field(default_factory=dict)

    def assume(self, what: str) -> None:
        """`what` goes on from the file's name, as in "has its prices read in p/kWh"."""
        self.assumptions[what] = None


_watched: ContextVar[list[Oversight] | None] = ContextVar("watched", default=None)


def watch(oversight: Oversight) -> None:
    if (watched := _watched.get()) is not None:
        watched.append(oversight)


@contextmanager
def noting_oversights() -> Iterator[list[str]]:
    """Gives a list which, on leaving, holds the notes on every table that was opened inside."""
    watched: list[Oversight] = []
    notes: list[str] = []
    token = _watched.set(watched)
    try:
        yield notes
    finally:
        _watched.reset(token)
    # A folder of meters has a thousand files that are alike.
    files_by_note: dict[str, dict[str, None]] = defaultdict(dict)
    for each in watched:
        said = list(each.assumptions)
        if each.unread:
            said.append(f"has columns that are passed over: {listed([*each.unread.values()])}")
        for note in said:
            files_by_note[note][each.file_name] = None
    for note, (first, *others) in files_by_note.items():
        subject = f"{first}, like {len(others):,} more," if others else first
        notes.append(f"{subject} {note}.")


def listed(names: Sequence[str]) -> str:
    """The first few names in quotes, and a count of the rest."""
    shown = ", ".join(f"'{name[:60]}'" for name in names[:_MAX_LISTED])
    rest = len(names) - _MAX_LISTED
    return f"{shown} and {rest:,} more" if rest > 0 else shown
