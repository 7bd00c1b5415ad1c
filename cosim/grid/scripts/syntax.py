"""The words of one line of OpenDSS's command language, split as its own parser does."""

import re
from typing import NamedTuple

_CLOSERS = {"": "", "(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
_QUOTED = r"""\([^)]*\)?|\[[^]]*]?|{[^}]*}?|"[^"]*"?|'[^']*'?"""
_BARE = r"(?:[^ \t,=!/]++|/(?!/))*+"
_TOKEN = re.compile(rf"(?:({_QUOTED})|(!|//)|({_BARE}))[ \t]*([,=]?)[ \t]*")


class ScriptError(Exception):
    """A fault in the statement being read. The reader adds the file and line."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy


class Word(NamedTuple):
    """`name=value`, or a value alone. `quote` is the bracket or quote mark that opened it."""

    name: str
    value: str
    quote: str = ""

    def __str__(self) -> str:
        value = f"{self.quote}{self.value}{_CLOSERS[self.quote]}"
        return f"{self.name}={value}" if self.name else value


def split(line: str) -> list[Word]:
    """The words of one line, up to any comment."""
    line = line.strip(" \t")
    words = []
    name = None
    for token in _TOKEN.finditer(line):
        quoted, comment, value, delimiter = token.groups()
        if comment or token.start() == len(line):
            break
        quote = ""
        if quoted:
            quote = quoted[0]
            value = quoted[1:].removesuffix(_CLOSERS[quote])
        if delimiter == "=" and name is None:
            name = value
        else:
            words.append(Word(name or "", value, quote))
            name = None
    if name:
        words.append(Word(name, ""))
    return words


def without_comment(line: str) -> str:
    for token in _TOKEN.finditer(line):
        _quoted, comment, _value, _delimiter = token.groups()
        if comment:
            return line[: token.start()]
    return line


def as_one_word(text: str) -> Word:
    """An object's name, in whatever quote marks OpenDSS needs to read it whole."""
    for quote in ("", '"', "'"):
        word = Word("", text, quote)
        if split(str(word)) == [word]:
            return word
    raise ScriptError(f"{text} has both kinds of quote mark in its name", "Rename it.")


def is_yes(value: str) -> bool:
    """Whether OpenDSS reads the value as yes or true."""
    return value.lower().startswith(("y", "t"))
