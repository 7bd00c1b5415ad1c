"""The full names of OpenDSS's commands, options, classes and properties, from its own engine."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from ....errors import suggest
from ...opendss.context import borrowed
from ..diagnostics import Notes, ScriptError
from .words import Word

# Properties of OpenDSS before version 9, by class: what each is called now, or None if it went.
_FORMER_PROPERTIES: dict[str, dict[str, str | None]] = {
    "PVSystem": {"kvarlimit": "kvarmax", "pctpmpp": "%pmpp"},
    "Storage": {"kvarlimit": "kvarmax"},
    "StorageController": dict.fromkeys(
        ("pftarget", "pfband", "%ratekvar", "%participation", "vardispatch")
    ),
}


class Vocabulary:
    """An ordered list of names that a script may abbreviate, in any letter case.

    An ambiguous abbreviation means the first name that it fits.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._positions = {name.lower(): position for position, name in enumerate(names)}
        for position, name in enumerate(names):
            for length in range(1, len(name)):
                self._positions.setdefault(name[:length].lower(), position)

    def position(self, written: str) -> int | None:
        """The index in `names` of the name that the script means, or None if none fits."""
        return self._positions.get(written.lower())

    def full_name(self, written: str) -> str | None:
        """The name that the script means, or None if none fits."""
        position = self.position(written)
        return None if position is None else self.names[position]


@dataclass(frozen=True)
class DssClass:
    """A class of OpenDSS object, such as Line."""

    name: str
    in_circuit: bool  # False of a line code or a curve, which only holds data for elements
    properties: Vocabulary  # in the order in which unnamed values fill them
    property_types: dict[str, str]  # the engine's name for each one's type, such as DoubleArray
    referenced_classes: dict[str, str]  # for each property that names objects, their class


@dataclass(frozen=True)
class Language:
    """Every name that a script may use. `classes` is keyed in lower case."""

    commands: Vocabulary
    options: Vocabulary
    classes: dict[str, DssClass]


@cache
def language() -> Language:
    """The language of the installed engine, which is asked only once."""
    with borrowed() as dss:
        executive = dss.Executive
        commands = [executive.Command(i + 1) for i in range(executive.NumCommands())]
        options = [executive.Option(i + 1) for i in range(executive.NumOptions())]
        # Only the engine's C interface describes the classes.
        api = dss._api_util
        schema = json.loads(api.ffi.string(api.lib_unpatched.DSS_ExtractSchema(api.ctx, False)))
    return Language(
        commands=Vocabulary(commands),
        options=Vocabulary(options),
        classes={entry["name"].lower(): _class_from_schema(entry) for entry in schema["classes"]},
    )


def find_class(written: str) -> DssClass:
    """The class of that name, in any letter case. Raises ScriptError if there is none."""
    classes = language().classes
    if written.lower() not in classes:
        raise ScriptError(f"OpenDSS has no class '{written}'", suggest(written.lower(), classes))
    return classes[written.lower()]


def with_full_names(words: Iterable[Word], vocabulary: Vocabulary, owner: str) -> Iterator[Word]:
    """Give each word its full name from the vocabulary.

    A value without a name takes the name after the previous word's, so a line's `bus1=a b` becomes
    `Bus1=a Bus2=b`. `owner` is the class or command, for the ScriptError if a name does not fit.
    """
    previous = -1  # so that a first value without a name takes the first name
    for word in words:
        position = vocabulary.position(word.name) if word.name else previous + 1
        if position is None:
            remedy = _remedy_for_unknown(word.name.lower(), vocabulary, owner)
            raise ScriptError(f"{owner} has no property '{word.name}'", remedy)
        if position == len(vocabulary.names):
            cause = f"{owner} has no property left for the value '{word.value}'"
            raise ScriptError(cause, "Write it as name=value.")
        previous = position
        yield Word(vocabulary.names[position], word.value, word.quote)


def until_empty_value(words: list[Word], notes: Notes) -> list[Word]:
    """The words of a statement that OpenDSS reads, since it stops at the first empty value."""
    for position, word in enumerate(words):
        if not word.value:
            if any(later.value for later in words[position:]):
                notes.remark("OpenDSS ignores the rest of a line after an empty value")
            return words[:position]
    return words


def _remedy_for_unknown(name: str, vocabulary: Vocabulary, owner: str) -> str:
    for former, present in _FORMER_PROPERTIES.get(owner, {}).items():
        if former.startswith(name):  # A former name may be abbreviated, like any other.
            if present is None:
                return "Older versions of OpenDSS had it, and nothing replaces it. Remove it."
            return f"Older versions of OpenDSS had it. The property is now '{present}'."
    return suggest(name, map(str.lower, vocabulary.names))


def _class_from_schema(entry: dict[str, Any]) -> DssClass:
    properties = entry["properties"]
    referenced_classes = {"Like": entry["name"]}
    for described in properties:
        if described["type"].startswith("DSSObjectReference"):
            _offset, class_name, _ = described["params"]
            referenced_classes[described["name"]] = class_name
    return DssClass(
        name=entry["name"],
        in_circuit="CktElement" in entry["parents"],
        properties=Vocabulary([described["name"] for described in properties]),
        property_types={described["name"]: described["type"] for described in properties},
        referenced_classes=referenced_classes,
    )
