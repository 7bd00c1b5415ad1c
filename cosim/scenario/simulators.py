"""The scenario's `simulators` block."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from ..core.settings import Name, Positive, Settings
from ..errors import InputError, Problem, suggest
from ..inputs.user_code import ALLOW_CODE

OURS = "cosim"
_BUNDLED = ("cosim.adapters.example:Battery",)

Fault = tuple[tuple[str | int, ...], str, str]


class StartSettings(Settings):
    python: str | None = None
    """`MODULE:CLASS` or `FILE.py:CLASS`, to run in this process."""
    cmd: str | None = None
    """A command, in which `%(addr)s` is where to connect and `%(python)s` is this Python."""
    connect: str | None = None
    """`HOST:PORT` of a simulator that is already waiting."""
    cwd: str | None = None
    """The folder of `cmd`. By default, that of the scenario file."""
    start_timeout_s: Positive = 60.0
    """How long it may take to connect, and then to answer `init`."""
    params: dict[str, Any] = {}  # noqa: RUF012
    """For its `init`. In text, `{folder}` is the scenario's folder and `{epoch}` is time 0."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [self.python, self.cmd, self.connect].count(None) != 2:
            raise ValueError("it needs one way to start", "Give one of python, cmd and connect.")
        if self.python is not None and not re.fullmatch(r".+:\w+", self.python):
            raise ValueError(f"'{self.python}' names no class", "Write MODULE:CLASS.")
        if self.cmd is not None and "%(addr)s" not in self.cmd:
            raise ValueError("the command is not told where to connect", "Add %(addr)s to it.")
        if self.cwd is not None and self.cmd is None:
            raise ValueError("only a command has a `cwd`", "Remove it, and use {folder} in paths.")
        port = re.fullmatch(r".+:(\d{1,5})", self.connect or "")
        if self.connect is not None and not (port and 0 < int(port[1]) < 2**16):
            raise ValueError(f"'{self.connect}' is not an address", "Write HOST:PORT.")
        return self


class EntitySettings(Settings):
    model: str
    """`SIMULATOR.MODEL`. Our own simulator is `cosim`."""
    params: dict[str, Any] = {}  # noqa: RUF012
    """The model's parameters."""


class ConnectionSettings(Settings):
    source: str
    """`ENTITY.ATTRIBUTE`, as is the target."""
    target: str
    scale: float | None = None
    """Multiplies the value, after any conversion between the units in brackets."""
    offset: float = 0.0
    """Is added after scaling."""
    time_shift_s: int = Field(default=0, ge=0)
    """Delays the value. One second breaks a cycle."""
    initial: float | None = None
    """What the target gets, in its own unit, until a shifted value arrives."""

    @model_validator(mode="after")
    def _initial_is_used(self) -> Self:
        if self.initial is not None and not self.time_shift_s:
            raise ValueError("`initial` has no effect", "Remove it, or add a `time_shift_s`.")
        return self


class SimulatorsSettings(Settings):
    start: dict[Name, StartSettings] = {}  # noqa: RUF012
    entities: dict[Name, EntitySettings] = {}  # noqa: RUF012
    connections: list[ConnectionSettings] = []  # noqa: RUF012
    record: list[str] = []  # noqa: RUF012
    """Each `ENTITY.ATTRIBUTE` becomes a column of the table `simulators`."""

    def faults(self) -> Iterator[Fault]:
        """The names that lead nowhere, each with its key, a cause and a remedy."""
        if OURS in self.start:
            yield ("start", OURS), f"'{OURS}' stands for our own models", "Rename it."
        for name, entity in self.entities.items():
            key = "entities", name, "model"
            yield from _unknown(key, entity.model, "simulator", "MODEL", [OURS, *self.start])
        ends: dict[tuple[str | int, ...], str] = {
            ("connections", number, end): getattr(connection, end)
            for number, connection in enumerate(self.connections)
            for end in ("source", "target")
        }
        ends |= {("record", number): each for number, each in enumerate(self.record)}
        for place, written in ends.items():
            yield from _unknown(place, written, "entity", "ATTRIBUTE", [*self.entities])

    def files(self) -> list[Path]:
        """The code, and the files that parameters name."""
        texts = [start.python.rpartition(":")[0] for start in self.start.values() if start.python]
        for block in self.start, self.entities:
            texts += _texts([each.params for each in block.values()])
        # Unlike Path.is_file, this is false for text that could not be a path.
        return [Path(text).absolute() for text in texts if os.path.isfile(text)]  # noqa: PTH113

    def check_trust(self, scenario: str, allow_code: bool) -> None:
        """Raises InputError that says what the scenario would run, unless that is allowed."""
        problems = []
        for name, start in self.start.items():
            if allow_code or start.python in _BUNDLED:
                continue
            cause = f"it sends the run's data to {start.connect}"
            if start.python:
                cause = f"it runs the Python code in {start.python.rpartition(':')[0]}"
            elif start.cmd:
                cause = f"it runs the command {start.cmd!r}"
            place = f"key 'simulators.start.{name}'"
            problems.append(Problem(f"scenario {scenario}", place, cause, ALLOW_CODE))
        if problems:
            raise InputError(*problems)


def _unknown(
    key: tuple[str | int, ...], written: str, owner: str, part: str, known: list[str]
) -> Iterator[Fault]:
    name, _, rest = written.partition(".")
    if not rest:
        yield key, f"'{written}' has only one part", f"Write {owner.upper()}.{part}."
    elif name not in known:
        remedy = suggest(name, known) if known else "Add it to simulators.entities."
        yield key, f"there is no {owner} '{name}'", remedy


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [text for item in items for text in _texts(item)]
    return [value] if isinstance(value, str) else []
