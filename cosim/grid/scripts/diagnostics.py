"""The errors and notes that reading a script gives the user, each with its file and line."""

from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, Problem
from ..opendss.context import DssError, complaint
from ..wording import listing

_MAX_LEFT_OUT_NAMES = 20


class ScriptError(Exception):
    """A fault in the statement being read. Whoever catches it adds the file and line."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy


# What a bad statement raises. InputError is for a fault in another file, such as a data file.
STATEMENT_ERRORS: tuple[type[Exception], ...] = (ScriptError, DssError, InputError)


class Place(NamedTuple):
    """A line of one of the user's files. Line 0 stands for the whole file."""

    path: Path
    line: int = 0

    def __str__(self) -> str:
        return f"{self.path.name} line {self.line}"

    def problem(self, error: Exception) -> Problem:
        """Describe for the user one of the `STATEMENT_ERRORS` that was raised at this place."""
        if isinstance(error, InputError):  # It already has a place, in another file.
            return error.problems[0]
        file = str(self.path)
        line = f"line {self.line}" if self.line else ""
        if isinstance(error, ScriptError):
            return Problem(file, line, error.cause, error.remedy)
        remedy = "Correct that line." if self.line else "Correct the model."
        return Problem(file, line, f"OpenDSS says: {complaint(error)}", remedy)


class Notes:
    """Collects the notes that tell the user how one model was understood.

    There are three kinds: whole sentences, the names of what was left out, and remarks that may
    apply to many lines. `place` is the statement being read.
    """

    def __init__(self, master_file: Path) -> None:
        self.place = Place(master_file)
        # Dictionaries serve as sets that keep their order.
        self._sentences: dict[str, None] = {}
        self._left_out: dict[str, None] = {}
        self._places_by_remark: dict[str, dict[str, None]] = {}

    def move_to(self, place: Place) -> None:
        """Record that the statement at `place` is now being read."""
        self.place = place

    def add(self, sentence: str) -> None:
        """Record a note that is complete as it stands."""
        self._sentences[sentence] = None

    def leave_out(self, name: str) -> None:
        """Record a command, option or property that has no part in building the circuit."""
        self._left_out[name] = None

    def remark(self, remark: str, subject: str = "", place: Place | None = None) -> None:
        """Record something that may recur. One note will list all its subjects and places.

        The place is by default that of the statement being read.
        """
        where = str(place or self.place)
        if subject:
            where = f"{subject} ({where})"
        self._places_by_remark.setdefault(remark, {})[where] = None

    def forget_remarks(self) -> None:
        """Drop the remarks so far, since the circuit that they were about has been cleared."""
        self._places_by_remark.clear()

    def as_sentences(self) -> tuple[str, ...]:
        """Every note, as the user reads it."""
        notes = list(self._sentences)
        if self._left_out:
            names = listing(list(self._left_out), max_names=_MAX_LEFT_OUT_NAMES)
            notes.append(f"Left out, as they do not build the circuit: {names}.")
        for remark, places in self._places_by_remark.items():
            notes.append(f"{remark}: {listing(list(places))}.")
        return tuple(notes)
