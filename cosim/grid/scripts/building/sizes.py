"""Checking the counts that decide how much memory OpenDSS takes, before OpenDSS sees them."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from ....core.limits import MAX_CONDUCTORS, MAX_CURVE_POINTS, MAX_OTHER_COUNT, MAX_WINDINGS
from ...opendss.context import borrowed
from ..diagnostics import ScriptError
from ..parsing.words import Word, split_words


class _CountRange(NamedTuple):
    """The values allowed for a property that counts something."""

    minimum: int
    maximum: int
    size_field: str = ""  # the field of `ObjectSize` that the property sets, if any


_COUNT_RANGES = {
    "Phases": _CountRange(1, MAX_CONDUCTORS, "conductor_count"),
    "NPhases": _CountRange(0, MAX_CONDUCTORS, "conductor_count"),
    "NConds": _CountRange(1, MAX_CONDUCTORS, "conductor_count"),
    "NDC": _CountRange(0, MAX_CONDUCTORS),
    "Windings": _CountRange(2, MAX_WINDINGS, "terminal_count"),
    "NPts": _CountRange(0, MAX_CURVE_POINTS, "point_count"),
    "NumHarm": _CountRange(0, MAX_CURVE_POINTS, "point_count"),
    "NumSteps": _CountRange(1, MAX_OTHER_COUNT),
    "NVariables": _CountRange(0, MAX_OTHER_COUNT),
    "Seasons": _CountRange(0, MAX_OTHER_COUNT),
    "Shots": _CountRange(0, MAX_OTHER_COUNT),
}

_MAX_NODES = MAX_CONDUCTORS + 1  # with a neutral
_MAX_PLAIN_DIGITS = 99  # Python refuses to convert a very long number.
_BYTES_PER_POINT = 24  # three arrays of doubles
_BYTES_PER_ADMITTANCE = 400  # an element's several matrices, and its share of the system's
_MAX_ORDINARY_ORDER = 16  # An admittance matrix with up to this many rows is not counted.


@dataclass(frozen=True)
class ObjectSize:
    """The largest counts that an object has had, itself or from objects that it copies."""

    conductor_count: int = 3
    terminal_count: int = 2
    point_count: int = 0

    @property
    def memory_bytes(self) -> int:
        """Roughly what OpenDSS takes for this object, beyond what any object takes."""
        # The matrix has a row for each conductor and a neutral, at each terminal.
        matrix_order = (self.conductor_count + 1) * self.terminal_count
        admittance_count = matrix_order**2 if matrix_order > _MAX_ORDINARY_ORDER else 0
        return admittance_count * _BYTES_PER_ADMITTANCE + self.point_count * _BYTES_PER_POINT

    def with_property(self, word: Word) -> "ObjectSize":
        """The size once a property is set. Raises ScriptError if it is a count out of range."""
        allowed = _COUNT_RANGES.get(word.name)
        if allowed is None:
            return self
        count = integer_value(word)
        if not allowed.minimum <= count <= allowed.maximum:
            cause = f"{word} is not between {allowed.minimum} and {allowed.maximum:,}"
            raise ScriptError(cause, "Correct that count.")
        if allowed.size_field and count > getattr(self, allowed.size_field):
            return replace(self, **{allowed.size_field: count})
        return self

    def with_counts_of(self, other: "ObjectSize", *, copy_points: bool) -> "ObjectSize":
        """The size after taking on another's conductors and terminals, and perhaps its points."""
        return ObjectSize(
            conductor_count=max(self.conductor_count, other.conductor_count),
            terminal_count=max(self.terminal_count, other.terminal_count),
            point_count=max(self.point_count, other.point_count)
            if copy_points
            else self.point_count,
        )


def check_node_count(word: Word) -> None:
    """Refuse a bus, written as `name.1.2.3`, whose nodes would overrun OpenDSS's buffer."""
    if word.value.count(".") <= _MAX_NODES:
        return
    buses = split_words(word.value) if word.name == "Buses" else [word]
    if any(bus.value.count(".") > _MAX_NODES for bus in buses):
        cause = f"{word.name} lists over {_MAX_NODES} nodes"
        raise ScriptError(cause, "List one for each conductor.")


def integer_value(word: Word) -> int:
    """The whole number that OpenDSS would make of a word's value."""
    if word.value.isascii() and word.value.isdecimal() and len(word.value) <= _MAX_PLAIN_DIGITS:
        return int(word.value)
    return _evaluate_in_opendss(word.value, word.quote)


@lru_cache
def _evaluate_in_opendss(value: str, quote: str) -> int:
    """Have OpenDSS work out a value such as `(2 3 *)`.

    The value is given to a spare load as its `Class`, an integer for which no memory is allocated.
    """
    with borrowed() as dss:
        dss.Text.Command("New Circuit.sums")
        dss.Text.Command(f"New Load.count {Word('Class', value, quote)}")
        return int(dss.Properties.Value("Class"))
