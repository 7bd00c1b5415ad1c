"""What is gathered while a scenario's files are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.settings import Idle
from ..errors import InputError, Problem


class Findings:
    """The problems, notes and facts that assembling a scenario turns up."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []  # any one of these refuses the run
        self.notes: list[str] = []  # for the summary
        self.idle: list[Idle] = []  # keys that turn out to have no effect
        self.files: list[Path] = []  # the user's files, whose hashes are recorded
        self.about: dict[str, Any] = {}  # further facts for the result file
        self.day_ahead_source = "simulated auction"

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep an `InputError`'s problems and go on, so that one bad file hides no other."""
        try:
            yield
        except InputError as error:
            self.problems += error.problems
