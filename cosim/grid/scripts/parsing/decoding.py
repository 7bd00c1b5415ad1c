"""Decoding a script or data file into lines and statements, whatever its code page.

OpenDSS reads bytes, so models hold comments in every code page, and control characters that their
authors have never seen. Such invisible characters are called stray bytes here.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from ....errors import InputError, Problem
from ....inputs.files.text import read_bytes, wide_encoding
from ..diagnostics import Notes, Place, ScriptError
from .words import Word, split_words, without_comment

# One control character such as NUL, a zero-width space, or the byte-order mark of a joined file.
_STRAY_BYTE = r"[\x00-\x08\x0b-\x1f\x7f\u200b\ufeff]"
# A run of them, such as two NULs.
_STRAY_BYTES = re.compile(f"{_STRAY_BYTE}+")
# A stray byte (shown as ?) that may stand for a space or for nothing: `4?5`, or `bus1=a?kv=11`.
_AMBIGUOUS_STRAY_BYTE = re.compile(
    rf"[\d.]{_STRAY_BYTE}++[\d.]|=[^\s,=]+?{_STRAY_BYTE}++[^\s,=]++="
)

# A control character that is common in binary files and rare in text, such as \x01.
_BINARY_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19\x1b-\x1f]")
_SAMPLE_CHARACTERS = 4096
_MAX_BINARY_SHARE = 0.03  # Random bytes have 0.1.
_FREE_BINARY_CHARACTERS = 4  # allowed on top of that share, for the sake of short files

# Decoding leaves a byte that is not UTF-8 as a surrogate: \udce9 for Windows-1252's é, byte 0xE9.
_UNDECODED_BYTE = re.compile(r"[\udc80-\udcff]")
_FIRST_SURROGATE = 0xDC00
# Each surrogate's letter in Windows-1252. The five bytes that have none are read as Latin-1.
_WINDOWS_1252 = {
    _FIRST_SURROGATE + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(128, 256)
}

# A bracketed or quoted value, then a space, a comma and more: `kvs=[11 0.4] , xhl=4`.
_SPACE_BEFORE_COMMA = re.compile(r"""=[ \t]*[(\[{"'][^=]*[)\]}"'][ \t]+,[ \t]*\S""")
# A property whose number seems to have a decimal comma: `kw=1,5`.
_DECIMAL_COMMA = re.compile(r"(?<![\w%])[\w%]++[ \t]*+=[ \t]*+[+-]?\d++,\d++(?![^ \t])")

_MAX_QUOTED_CHARACTERS = 40  # of the user's text, in a message


def read_statements(path: Path, notes: Notes) -> Iterator[tuple[Place, list[Word]]]:
    """The place and words of each line of a script that is not blank or a comment.

    A block comment runs from a line that begins with `/*` to the end of the line that has `*/`.
    """
    comment_start = None
    for number, line in enumerate(read_lines(path), 1):
        place = Place(path, number)
        if not comment_start and _opens_block_comment(line):
            comment_start = place
        if comment_start:
            if "*/" in _STRAY_BYTES.sub("", line):
                comment_start = None
        elif words := words_of(line, place, notes):
            if "," in line:
                _note_misleading_commas(without_comment(line), place, notes)
            yield place, words
    if comment_start:
        remark = "A comment is never closed, and hides the rest of its file"
        notes.remark(remark, place=comment_start)


def read_lines(path: Path) -> list[str]:
    """A text file's lines, still with their stray bytes. `words_of` makes sense of each line."""
    data = read_bytes(path)
    unpadded = data.rstrip(b"\0")
    if encoding := wide_encoding(unpadded or data):  # UTF-16 or UTF-32
        text = data.decode(encoding, "replace")
    else:
        text = unpadded.decode("utf-8-sig", "surrogateescape")
    if _looks_binary(text):
        remedy = "Save it as plain text in UTF-8."
        raise InputError(Problem(str(path), "", "is not a text file", remedy))
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\0\x1a")  # padding, and DOS's end-of-file mark
    return text.removesuffix("\n").split("\n") if text else []


def words_of(line: str, place: Place, notes: Notes) -> list[Word]:
    """The words of a line from `read_lines`, without its stray bytes.

    Stray bytes and letters that are not UTF-8 get a note, unless they are in a comment.
    Raises InputError if a stray byte leaves the line's meaning in doubt.
    """
    if line.isascii() and not _STRAY_BYTES.search(line):
        return split_words(line)
    content = without_comment(line)
    if _UNDECODED_BYTE.search(content):
        notes.remark("Letters that are not UTF-8 were read as Windows-1252", place=place)
    if _STRAY_BYTES.search(content):
        if ambiguous := _AMBIGUOUS_STRAY_BYTE.search(content):
            shown = ascii(ambiguous.group()[-_MAX_QUOTED_CHARACTERS:])
            error = ScriptError(f"a stray byte splits {shown}", "Retype that value.")
            raise InputError(place.problem(error))
        notes.remark("Stray bytes, such as NUL, were passed over", place=place)
    return split_words(_STRAY_BYTES.sub("", line).translate(_WINDOWS_1252))


def _looks_binary(text: str) -> bool:
    sample = text[:_SAMPLE_CHARACTERS]
    allowed = _FREE_BINARY_CHARACTERS + _MAX_BINARY_SHARE * len(sample)
    return len(_BINARY_CHARACTER.findall(sample)) > allowed


def _opens_block_comment(line: str) -> bool:
    return "/*" in line and _STRAY_BYTES.sub("", line).lstrip().startswith("/*")


def _note_misleading_commas(statement: str, place: Place, notes: Notes) -> None:
    """Note the commas that do not mean to OpenDSS what the author probably meant."""
    if _SPACE_BEFORE_COMMA.search(statement):
        remark = (
            "OpenDSS stops at a space and comma after a bracketed or quoted value, "
            "but the whole line was read"
        )
        notes.remark(remark, place=place)
    if number := _DECIMAL_COMMA.search(statement):
        remark = (
            "OpenDSS has no decimal comma, so the digits after it set the next property. "
            "Write a point if these are decimals"
        )
        notes.remark(remark, subject=number.group()[:_MAX_QUOTED_CHARACTERS], place=place)
