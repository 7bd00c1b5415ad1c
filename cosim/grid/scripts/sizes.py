"""The counts that decide how much memory OpenDSS takes, checked before it sees them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from ...core.limits import MAX_CONDUCTORS, MAX_CURVE_POINTS, MAX_OTHER_COUNT, MAX_WINDINGS
from ..opendss.context import borrowed
from .syntax import ScriptError, Word, split


class _Count(NamedTuple):
    lowest: int
    highest: int
    dimension: str = ""  # the field of `Size` that it sets


_COUNTS = {
    "Phases": _Count(1, MAX_CONDUCTORS, "conductors"),
    "NPhases": _Count(0, MAX_CONDUCTORS, "conductors"),
    "NConds": _Count(1, MAX_CONDUCTORS, "conductors"),
    "NDC": _Count(0, MAX_CONDUCTORS),
    "Windings": _Count(2, MAX_WINDINGS, "terminals"),
    "NPts": _Count(0, MAX_CURVE_POINTS, "points"),
    "NumHarm": _Count(0, MAX_CURVE_POINTS, "points"),
    "NumSteps": _Count(1, MAX_OTHER_COUNT),
    "NVariables": _Count(0, MAX_OTHER_COUNT),
    "Seasons": _Count(0, MAX_OTHER_COUNT),
    "Shots": _Count(0, MAX_OTHER_COUNT),
}

_MAX_NODES = MAX_CONDUCTORS + 1
_BYTES_PER_POINT = 24  # three arrays of doubles
_BYTES_PER_ADMITTANCE = 400  # an element's several matrices, and its share of the system's
_ORDINARY_ORDER = 16  # A matrix up to this size is in proportion to the line that defines it.


@dataclass(frozen=True)
class Size:
    """The largest counts that an object has had, itself or from objects that it copies."""

    conductors: int = 3
    terminals: int = 2
    points: int = 0

    @property
    def memory_bytes(self) -> int:
        """Roughly what OpenDSS takes for it, beyond what any object takes."""
        order = (self.conductors + 1) * self.terminals
        admittances = order**2 if order > _ORDINARY_ORDER else 0
        return admittances * _BYTES_PER_ADMITTANCE + self.points * _BYTES_PER_POINT

    def with_property(self, word: Word) -> "Size":
        """The size once a property is set. Raises ScriptError if it is a count out of range."""
        count = _COUNTS.get(word.name)
        if count is None:
            return self
        value = integer(word)
        if not count.lowest <= value <= count.highest:
            cause = f"{word} is not between {count.lowest} and {count.highest:,}"
            raise ScriptError(cause, "Correct that count.")
        if count.dimension and value > getattr(self, count.dimension):
            return replace(self, **{count.dimension: value})
        return self

    def with_copy_of(self, other: "Size", *, points: bool) -> "Size":
        """The size once it has taken on another object's conductors, and perhaps its points."""
        if other is self:
            return self
        return Size(
            conductors=max(self.conductors, other.conductors),
            terminals=max(self.terminals, other.terminals),
            points=max(self.points, other.points if points else 0),
        )


def check_nodes(word: Word) -> None:
    """Refuse a bus whose list of nodes would overrun OpenDSS's buffer."""
    if word.value.count(".") <= _MAX_NODES:
        return
    buses = split(word.value) if word.name == "Buses" else [word]
    if any(bus.value.count(".") > _MAX_NODES for bus in buses):
        cause = f"{word.name} lists over {_MAX_NODES} nodes"
        raise ScriptError(cause, "List one for each conductor.")


def integer(word: Word) -> int:
    """The whole number that OpenDSS would make of a word's value."""
    if word.value.isascii() and word.value.isdecimal() and len(word.value) < 100:
        return int(word.value)
    return _evaluated(word.value, word.quote)


@lru_cache
def _evaluated(value: str, quote: str) -> int:
    """In-line maths and other forms are left to OpenDSS, in a property that sizes nothing."""
    with borrowed() as dss:
        dss.Text.Command("New Circuit.sums")
        dss.Text.Command(f"New Load.count {Word('Class', value, quote)}")
        return int(dss.Properties.Value("Class"))
