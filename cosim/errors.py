"""The errors and warnings that users meet, and helpers for wording them."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_MAX_NAMES_SUGGESTED = 20


@dataclass(frozen=True)
class Problem:
    """One fault in the user's input, which prints as "file, place: cause. Remedy."

    Attributes:
        file: The file, or other source such as `--set`, that holds the fault.
        place: The line, key, row or column. It is empty for a fault of the whole file.
        cause: What is wrong.
        remedy: What the user can do about it, as a full sentence.
    """

    file: str
    place: str
    cause: str
    remedy: str

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}: {self.cause.rstrip('.')}. {self.remedy}"


class InputError(Exception):
    """A scenario, feeder, data file or argument that cannot be used as it is.

    The message lists every problem, and the `cosim` command exits with status 2.

    Attributes:
        problems: Every fault that was found. Each has a `file`, `place`, `cause` and `remedy`.
    """

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return str(self.problems[0])
        bullets = "".join(f"\n- {problem}" for problem in self.problems)
        return f"{len(self.problems)} problems:{bullets}"


class RunError(Exception):
    """A calculation that started on valid input and could not finish.

    The `cosim` command exits with status 1.
    """


class CosimWarning(UserWarning):
    """Something that a reader of the results must know, such as periods that did not solve."""


class ResumeWarning(CosimWarning):
    """A resumed run goes back further than its last day. No summary repeats this warning."""


def file_error(
    path: str | os.PathLike[str], cause: str, remedy: str, *, place: str = ""
) -> InputError:
    """Make the error for one problem in a file. Without a `place`, it is about the whole file."""
    return InputError(Problem(file=str(path), place=place, cause=cause, remedy=remedy))


def suggest(name: str, known: Iterable[str]) -> str:
    """Word a remedy for an unknown name: the nearest known name, or else a list of them."""
    names = list(known)
    nearest = get_close_matches(name, names, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    ending = ", ..." if len(names) > _MAX_NAMES_SUGGESTED else "."
    return f"Use one of: {', '.join(names[:_MAX_NAMES_SUGGESTED])}{ending}"
