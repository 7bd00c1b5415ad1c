"""Where the reader has got to, and what it has to tell the user."""

from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem
from ..opendss.context import DssError, complaint
from ..wording import listing
from .syntax import ScriptError

# What a bad statement raises. The last is for a fault in another file, such as a data file.
FAULTS: tuple[type[Exception], ...] = (ScriptError, DssError, InputError)


class Place(NamedTuple):
    """A line of one of the user's files. Line 0 stands for the whole file."""

    path: Path
    line: int = 0

    def __str__(self) -> str:
        return f"{self.path.name} line {self.line}"

    def problem(self, fault: Exception) -> Problem:
        """One of `FAULTS`, raised here, as the user should hear of it."""
        if isinstance(fault, InputError):
            return fault.problems[0]
        file = str(self.path)
        line = f"line {self.line}" if self.line else ""
        if isinstance(fault, ScriptError):
            return Problem(file, line, fault.cause, fault.remedy)
        remedy = "Correct that line." if self.line else "Correct the model."
        return Problem(file, line, f"OpenDSS says: {complaint(fault)}", remedy)


class Notes:
    """The notes on one model. `place` is the statement being read."""

    def __init__(self, entry: Path) -> None:
        self.place = Place(entry)
        # Dictionaries serve as sets that keep their order.
        self._sentences: dict[str, None] = {}
        self._left_out: dict[str, None] = {}
        self._remarks: dict[str, dict[str, None]] = {}

    def add(self, sentence: str) -> None:
        self._sentences[sentence] = None

    def leave_out(self, name: str) -> None:
        """Record a command, option or property that has no part in building the circuit."""
        self._left_out[name] = None

    def remark(self, remark: str, subject: str = "", place: Place | None = None) -> None:
        """Record something that may recur. Its one note lists every place and subject."""
        where = str(place or self.place)
        self._remarks.setdefault(remark, {})[f"{subject} ({where})" if subject else where] = None

    def forget_remarks(self) -> None:
        """Drop the remarks so far, since the circuit that they were about has been cleared."""
        self._remarks.clear()

    def written(self) -> tuple[str, ...]:
        notes = list(self._sentences)
        if self._left_out:
            names = listing(list(self._left_out), most=20)
            notes.append(f"Left out, as they do not build the circuit: {names}.")
        notes += [f"{remark}: {listing(list(places))}." for remark, places in self._remarks.items()]
        return tuple(notes)
