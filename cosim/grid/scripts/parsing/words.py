"""Splitting one line of OpenDSS's command language into words, as its own parser does."""

import re
from typing import NamedTuple

from ..diagnostics import ScriptError

_CLOSING_MARKS = {"": "", "(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}

# A value in brackets or quote marks, which need not be closed: `[1 2 3]`, `"my bus"`, `(1 2`.
_QUOTED_VALUE = r"""\([^)]*\)?|\[[^]]*]?|{[^}]*}?|"[^"]*"?|'[^']*'?"""
# The start of a comment: `!` or `//`.
_COMMENT_START = r"!|//"
# Any other text, up to a space, comma, equals sign or comment: `Load.a`, `11`, `data/a.csv`.
_BARE_VALUE = r"(?:[^ \t,=!/]++|/(?!/))*+"
# One of those three with the delimiter that follows it: `kw = `, `[1 2 3], `, `Load.a `.
_TOKEN = re.compile(
    rf"(?:(?P<quoted>{_QUOTED_VALUE})|(?P<comment>{_COMMENT_START})|(?P<bare>{_BARE_VALUE}))"
    r"[ \t]*(?P<delimiter>[,=]?)[ \t]*"
)


class Word(NamedTuple):
    """`name=value`, or a value alone. `quote` is the bracket or quote mark that opens the value."""

    name: str
    value: str
    quote: str = ""

    def __str__(self) -> str:
        value = f"{self.quote}{self.value}{_CLOSING_MARKS[self.quote]}"
        return f"{self.name}={value}" if self.name else value


def split_words(line: str) -> list[Word]:
    """The words of one line, up to any comment. `New Load.a kw = 5 ! shop` has three."""
    line = line.strip(" \t")
    words = []
    name = None  # the text before an equals sign, while it waits for its value
    for token in _TOKEN.finditer(line):
        quoted, comment, value, delimiter = token.groups()
        if comment or token.start() == len(line):
            break
        quote = ""
        if quoted:
            quote = quoted[0]
            value = quoted[1:].removesuffix(_CLOSING_MARKS[quote])
        if delimiter == "=" and name is None:
            name = value
        else:
            words.append(Word(name or "", value, quote))
            name = None
    if name:
        words.append(Word(name, ""))
    return words


def without_comment(line: str) -> str:
    """The line up to its comment. A `!` or `//` inside a quoted value starts no comment."""
    for token in _TOKEN.finditer(line):
        if token["comment"]:
            return line[: token.start()]
    return line


def as_one_word(text: str) -> Word:
    """An object's name, in whatever quote marks OpenDSS needs to read it whole."""
    for quote in ("", '"', "'"):
        word = Word("", text, quote)
        if split_words(str(word)) == [word]:
            return word
    raise ScriptError(f"{text} has both kinds of quote mark in its name", "Rename it.")


def is_yes(value: str) -> bool:
    """Whether OpenDSS reads the value as yes or true."""
    return value.lower().startswith(("y", "t"))
