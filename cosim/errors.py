"""What the product raises and warns of."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """One fault in the user's input. `place` is a line, key, row or column, and may be empty."""

    file: str
    place: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.cause.rstrip('.')}. {self.remedy}"


class InputError(Exception):
    """Bad input. `problems` holds every fault that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        return "\n- ".join([f"{len(self.problems)} problems:", *map(str, self.problems)])


class RunError(Exception):
    """A calculation that started on valid input and could not finish."""


class CosimWarning(UserWarning):
    """Something that a reader of the results must know, such as periods that did not solve."""


class ResumeWarning(CosimWarning):
    """A resumed run goes back further than its last day. No summary repeats this warning."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the list."""
    names = list(known)
    if close := get_close_matches(name, names, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Use one of: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"
