"""The words of OpenDSS's command language, split and looked up as its own parser does."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from ...errors import suggest
from ..context import DssError, borrowed

_CLOSERS = {"": "", "(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
_BARE = r"(?:[^ \t,=!/]|/(?!/))*"
_TOKEN = re.compile(
    rf"""(\([^)]*\)?|\[[^]]*]?|{{[^}}]*}}?|"[^"]*"?|'[^']*'?|{_BARE})[ \t]*([,=]?)[ \t]*"""
)


class ScriptError(Exception):
    """A fault in the statement being read. Its arguments are the cause and the remedy."""


class Word(NamedTuple):
    """`name=value`, or a value alone. `quote` is the bracket or quote mark that opened it."""

    name: str
    value: str
    quote: str = ""

    def __str__(self) -> str:
        value = f"{self.quote}{self.value}{_CLOSERS[self.quote]}"
        return f"{self.name}={value}" if self.name else value


class Vocabulary:
    """Names that may be abbreviated. An ambiguous abbreviation means the first name it fits."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._position = {name.lower(): i for i, name in enumerate(names)}
        for i, name in enumerate(names):
            for length in range(1, len(name)):
                self._position.setdefault(name[:length].lower(), i)

    def position(self, written: str) -> int | None:
        return self._position.get(written.lower())

    def find(self, written: str) -> str | None:
        position = self.position(written)
        return None if position is None else self.names[position]


def split(line: str) -> list[Word]:
    """The words of one line, up to any comment."""
    line = line.strip(" \t")
    words = []
    name = None
    at = 0
    while at < len(line) and not line.startswith(("!", "//"), at):
        match = _TOKEN.match(line, at)
        assert match is not None  # The pattern also matches nothing at all.
        value, delimiter = match.groups()
        at = match.end()
        quote = value[:1] if value[:1] in _CLOSERS else ""
        if quote:
            value = value[1:].removesuffix(_CLOSERS[quote])
        if delimiter == "=" and name is None:
            name = value
        else:
            words.append(Word(name or "", value, quote))
            name = None
    if name:
        words.append(Word(name, ""))
    return words


def statements(text: str) -> Iterator[tuple[int, list[Word]]]:
    """The number and words of each line that is not blank or a comment."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), 1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif words := split(line):
            yield number, words


def named(words: list[Word], vocabulary: Vocabulary, owner: str) -> Iterator[Word]:
    """Each word under its full name. A value without one takes the name after the last."""
    position = -1
    for word in words:
        found = vocabulary.position(word.name) if word.name else position + 1
        if found is None:
            remedy = suggest(word.name.lower(), map(str.lower, vocabulary.names))
            raise ScriptError(f"{owner} has no property '{word.name}'", remedy)
        if found == len(vocabulary.names):
            cause = f"{owner} has no property left for the value '{word.value}'"
            raise ScriptError(cause, "Write it as name=value.")
        position = found
        yield Word(vocabulary.names[found], word.value, word.quote)


@cache
def commands() -> Vocabulary:
    with borrowed() as dss:
        count = dss.Executive.NumCommands()
        return Vocabulary([dss.Executive.Command(i + 1) for i in range(count)])


@cache
def options() -> Vocabulary:
    with borrowed() as dss:
        count = dss.Executive.NumOptions()
        return Vocabulary([dss.Executive.Option(i + 1) for i in range(count)])


@cache
def classes() -> dict[str, str]:
    """Each class of object, by its name in lower case."""
    with borrowed() as dss:
        return {name.lower(): name for name in dss.Basic.Classes()}


@cache
def properties(kind: str) -> Vocabulary:
    """The properties of a class, in the order that unnamed values fill them."""
    with borrowed() as dss:
        dss.Text.Command("New Circuit.sample")
        # A control with nothing to control is refused, but is made all the same.
        with suppress(DssError):
            dss.Text.Command(f"New {kind}.sample")
        dss.Basic.SetActiveClass(kind)
        dss.ActiveClass.First()
        return Vocabulary(dss.Element.AllPropertyNames())
