"""The scenario's `simulators` block: other people's mosaik simulators, and their connections."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from ..core.settings import Name, Positive, Settings
from ..errors import InputError, Problem, suggest
from ..inputs.user_code import ALLOW_CODE
from .document import Key

OURS = "cosim"  # the name by which a scenario refers to this product's own simulators
# Simulators that come with the product, and so run without --allow-code.
_TRUSTED_CLASSES = ("cosim.adapters.example:Battery",)
_CLASS_REFERENCE = re.compile(r".+:\w+")  # "mosaik_csv:CSV" or "pv.py:Roof"
_ADDRESS = re.compile(r".+:(?P<port>\d{1,5})")  # "localhost:5555"
_MAX_PORT = 65_535


class NamingFault(NamedTuple):
    """A name in the block that leads nowhere, or that may not be used."""

    key: Key  # within the `simulators` block
    cause: str
    remedy: str


class StartSettings(Settings):
    """How to start, or connect to, one simulator."""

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
    def _check_way_to_start(self) -> Self:
        ways = [way for way in (self.python, self.cmd, self.connect) if way is not None]
        if len(ways) != 1:
            raise ValueError("it needs one way to start", "Give one of python, cmd and connect.")
        if self.python is not None and not _CLASS_REFERENCE.fullmatch(self.python):
            raise ValueError(f"'{self.python}' names no class", "Write MODULE:CLASS.")
        if self.cmd is not None and "%(addr)s" not in self.cmd:
            raise ValueError("the command is not told where to connect", "Add %(addr)s to it.")
        if self.cwd is not None and self.cmd is None:
            raise ValueError("only a command has a `cwd`", "Remove it, and use {folder} in paths.")
        if self.connect is not None and not _is_address(self.connect):
            raise ValueError(f"'{self.connect}' is not an address", "Write HOST:PORT.")
        return self


class EntitySettings(Settings):
    """One instance of a simulator's model."""

    model: str
    """`SIMULATOR.MODEL`. Our own simulator is `cosim`."""
    params: dict[str, Any] = {}  # noqa: RUF012
    """The model's parameters."""


class ConnectionSettings(Settings):
    """A flow of values from one entity's attribute to another's."""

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
    def _check_initial_is_used(self) -> Self:
        if self.initial is not None and not self.time_shift_s:
            raise ValueError("`initial` has no effect", "Remove it, or add a `time_shift_s`.")
        return self


class SimulatorsSettings(Settings):
    """The simulators to start, their entities and connections, and what to record of them."""

    start: dict[Name, StartSettings] = {}  # noqa: RUF012
    entities: dict[Name, EntitySettings] = {}  # noqa: RUF012
    connections: list[ConnectionSettings] = []  # noqa: RUF012
    record: list[str] = []  # noqa: RUF012
    """Each `ENTITY.ATTRIBUTE` becomes a column of the table `simulators`."""

    def faults(self) -> Iterator[NamingFault]:
        """Yield a fault for each reference to a simulator or entity that the block lacks."""
        if OURS in self.start:
            yield NamingFault(("start", OURS), f"'{OURS}' stands for our own models", "Rename it.")
        simulators = [OURS, *self.start]
        for name, entity in self.entities.items():
            key = ("entities", name, "model")
            yield from _check_reference(key, entity.model, form="SIMULATOR.MODEL", known=simulators)

        attributes: dict[Key, str] = {}
        for number, connection in enumerate(self.connections):
            attributes["connections", number, "source"] = connection.source
            attributes["connections", number, "target"] = connection.target
        for number, attribute in enumerate(self.record):
            attributes["record", number] = attribute
        entities = list(self.entities)
        for attribute_key, attribute in attributes.items():
            yield from _check_reference(
                attribute_key, attribute, form="ENTITY.ATTRIBUTE", known=entities
            )

    def files(self) -> list[Path]:
        """List the simulators' files of code, and every file that a parameter names."""
        texts = [_source_of(start.python) for start in self.start.values() if start.python]
        for start in self.start.values():
            texts += _texts_within(start.params)
        for entity in self.entities.values():
            texts += _texts_within(entity.params)
        # Unlike Path.is_file, this is false for text that could not be a path.
        return [Path(text).absolute() for text in texts if os.path.isfile(text)]  # noqa: PTH113

    def check_trust(self, scenario: str, allow_code: bool) -> None:
        """Refuse to start other people's code, unless `allow_code` is true.

        The InputError says what each simulator would run. `scenario` is the scenario's name.
        """
        if allow_code:
            return
        problems = []
        for name, start in self.start.items():
            if start.python in _TRUSTED_CLASSES:
                continue
            if start.python:
                cause = f"it runs the Python code in {_source_of(start.python)}"
            elif start.cmd:
                cause = f"it runs the command {start.cmd!r}"
            else:
                cause = f"it sends the run's data to {start.connect}"
            problem = Problem(
                file=f"scenario {scenario}",
                place=f"key 'simulators.start.{name}'",
                cause=cause,
                remedy=ALLOW_CODE,
            )
            problems.append(problem)
        if problems:
            raise InputError(*problems)


def _is_address(text: str) -> bool:
    address = _ADDRESS.fullmatch(text)
    return address is not None and 0 < int(address["port"]) <= _MAX_PORT


def _source_of(class_reference: str) -> str:
    """Return the module or file of `MODULE:CLASS` or `FILE.py:CLASS`."""
    source, _, _class_name = class_reference.rpartition(":")
    return source


def _check_reference(
    key: Key, reference: str, *, form: str, known: list[str]
) -> Iterator[NamingFault]:
    """Yield a fault unless a reference reads OWNER.MEMBER, and its owner is among the `known`.

    `form` words that pattern for messages, as in "SIMULATOR.MODEL".
    """
    owner, _, member = reference.partition(".")
    if not member:
        yield NamingFault(key, f"'{reference}' has only one part", f"Write {form}.")
    elif owner not in known:
        kind_of_owner, _, _ = form.lower().partition(".")
        remedy = suggest(owner, known) if known else "Add it to simulators.entities."
        yield NamingFault(key, f"there is no {kind_of_owner} '{owner}'", remedy)


def _texts_within(value: Any) -> list[str]:
    """List every piece of text in a value, at any depth of its lists and blocks."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, dict):
        value = list(value.values())
    texts = []
    if isinstance(value, list):
        for item in value:
            texts += _texts_within(item)
    return texts
