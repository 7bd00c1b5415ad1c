"""OpenDSS's commands, options, classes and properties, as its engine lists them."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from ...errors import suggest
from ..opendss.context import borrowed
from .syntax import ScriptError, Word

# Properties of OpenDSS before version 9, by class: what each is called now, or None if it went.
_FORMER_PROPERTIES: dict[str, dict[str, str | None]] = {
    "PVSystem": {"kvarlimit": "kvarmax", "pctpmpp": "%pmpp"},
    "Storage": {"kvarlimit": "kvarmax"},
    "StorageController": dict.fromkeys(
        ("pftarget", "pfband", "%ratekvar", "%participation", "vardispatch")
    ),
}


class Vocabulary:
    """Names that may be abbreviated. An ambiguous abbreviation means the first name it fits."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._positions = {name.lower(): i for i, name in enumerate(names)}
        for i, name in enumerate(names):
            for length in range(1, len(name)):
                self._positions.setdefault(name[:length].lower(), i)

    def position(self, written: str) -> int | None:
        return self._positions.get(written.lower())

    def find(self, written: str) -> str | None:
        position = self.position(written)
        return None if position is None else self.names[position]


@dataclass(frozen=True)
class DssClass:
    """A class of OpenDSS object, such as Line.

    `properties` are in the order in which unnamed values fill them. `types` has the engine's
    name for each one's type, and `referents` the class of the objects that a property names.
    A line code or a curve is not `in_circuit`: it only holds data for elements that are.
    """

    name: str
    in_circuit: bool
    properties: Vocabulary
    types: dict[str, str]
    referents: dict[str, str]


@dataclass(frozen=True)
class Language:
    """Every name that a script may use. `classes` is keyed in lower case."""

    commands: Vocabulary
    options: Vocabulary
    classes: dict[str, DssClass]


@cache
def language() -> Language:
    """The language of the installed engine."""
    with borrowed() as dss:
        executive = dss.Executive
        commands = [executive.Command(i + 1) for i in range(executive.NumCommands())]
        options = [executive.Option(i + 1) for i in range(executive.NumOptions())]
        api = dss._api_util
        schema = json.loads(api.ffi.string(api.lib_unpatched.DSS_ExtractSchema(api.ctx, False)))
    return Language(
        commands=Vocabulary(commands),
        options=Vocabulary(options),
        classes={entry["name"].lower(): _described(entry) for entry in schema["classes"]},
    )


def find_class(written: str) -> DssClass:
    """The class of that name, in any letter case."""
    classes = language().classes
    if written.lower() not in classes:
        raise ScriptError(f"OpenDSS has no class '{written}'", suggest(written.lower(), classes))
    return classes[written.lower()]


def named(words: Iterable[Word], vocabulary: Vocabulary, owner: str) -> Iterator[Word]:
    """Each word under its full name. A value without one takes the name after the last."""
    position = -1
    for word in words:
        found = vocabulary.position(word.name) if word.name else position + 1
        if found is None:
            remedy = _remedy(word.name.lower(), vocabulary, owner)
            raise ScriptError(f"{owner} has no property '{word.name}'", remedy)
        if found == len(vocabulary.names):
            cause = f"{owner} has no property left for the value '{word.value}'"
            raise ScriptError(cause, "Write it as name=value.")
        position = found
        yield Word(vocabulary.names[found], word.value, word.quote)


def _remedy(unknown: str, vocabulary: Vocabulary, owner: str) -> str:
    for former, present in _FORMER_PROPERTIES.get(owner, {}).items():
        if former.startswith(unknown):  # It may be abbreviated, like any other.
            if present is None:
                return "Older versions of OpenDSS had it, and nothing replaces it. Remove it."
            return f"Older versions of OpenDSS had it. The property is now '{present}'."
    return suggest(unknown, map(str.lower, vocabulary.names))


def _described(entry: dict[str, Any]) -> DssClass:
    """A class, from its entry in the engine's schema."""
    referents = {"Like": entry["name"]}
    for each in entry["properties"]:
        if each["type"].startswith("DSSObjectReference"):
            _offset, referent, _ = each["params"]
            referents[each["name"]] = referent
    return DssClass(
        name=entry["name"],
        in_circuit="CktElement" in entry["parents"],
        properties=Vocabulary([each["name"] for each in entry["properties"]]),
        types={each["name"]: each["type"] for each in entry["properties"]},
        referents=referents,
    )
