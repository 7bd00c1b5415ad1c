"""What is gathered while a scenario's files are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..core.settings import Idle
from ..errors import InputError, Problem


class Findings:
    """What reading the files turns up. One bad file does not hide the next one's problems."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.idle: list[Idle] = []
        self.files: list[Path] = []
        self.about: dict[str, Any] = {}
        self.day_ahead_source = "simulated auction"

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.problems
