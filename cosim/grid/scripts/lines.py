"""The lines of a script or data file, whatever its code page and despite stray bytes.

OpenDSS reads bytes, so models hold comments in every code page, and control characters that
nobody has ever seen.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError, Problem
from ...inputs.files.text import read_bytes, wide_encoding
from .notes import Notes, Place
from .syntax import ScriptError, Word, split, without_comment

# Control characters, the zero-width space, and the byte-order mark of a file joined to another.
_STRAY = r"[\x00-\x08\x0b-\x1f\x7f\u200b\ufeff]"
_STRAYS = re.compile(f"{_STRAY}+")
# Where a stray byte may stand for a space or for nothing: `4?5`, and `bus1=a?kv=11`.
_IN_DOUBT = re.compile(rf"[\d.]{_STRAY}++[\d.]|=[^\s,=]+?{_STRAY}++[^\s,=]++=")
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19\x1b-\x1f]")
_MAX_CONTROL_SHARE = 0.03  # Random bytes have 0.1.
_SAMPLE_CHARACTERS = 4096

# Decoding leaves each byte that is not UTF-8 as a surrogate. Five have no letter in Windows-1252.
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}

_SPACE_BEFORE_COMMA = re.compile(r"""=[ \t]*[(\[{"'][^=]*[)\]}"'][ \t]+,[ \t]*\S""")
_DECIMAL_COMMA = re.compile(r"(?<![\w%])[\w%]++[ \t]*+=[ \t]*+[+-]?\d++,\d++(?![^ \t])")


def read_lines(path: Path) -> list[str]:
    """The file's lines, still with their stray bytes. `words_of` makes sense of each."""
    data = read_bytes(path)
    unpadded = data.rstrip(b"\0")
    if encoding := wide_encoding(data if unpadded == b"" else unpadded):
        text = data.decode(encoding, "replace")
    else:
        text = unpadded.decode("utf-8-sig", "surrogateescape")
    sample = text[:_SAMPLE_CHARACTERS]
    if len(_CONTROLS.findall(sample)) > 4 + _MAX_CONTROL_SHARE * len(sample):
        remedy = "Save it as plain text in UTF-8."
        raise InputError(Problem(str(path), "", "is not a text file", remedy))
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
    return text.removesuffix("\n").split("\n") if text else []


def words_of(line: str, place: Place, notes: Notes) -> list[Word]:
    """The words of a line from `read_lines`. Odd bytes outside its comment get a note."""
    if line.isascii() and not _STRAYS.search(line):
        return split(line)
    content = without_comment(line)
    if _NOT_UTF8.search(content):
        notes.remark("Letters that are not UTF-8 were read as Windows-1252", place=place)
    if _STRAYS.search(content):
        if doubt := _IN_DOUBT.search(content):
            shown = ascii(doubt[0][-40:])
            error = ScriptError(f"a stray byte splits {shown}", "Retype that value.")
            raise InputError(place.problem(error))
        notes.remark("Stray bytes, such as NUL, were passed over", place=place)
    return split(_STRAYS.sub("", line).translate(_WINDOWS_1252))


def statements(path: Path, notes: Notes) -> Iterator[tuple[Place, list[Word]]]:
    """The place and words of each line of a script that is not blank or a comment."""
    comment_start = None
    for number, line in enumerate(read_lines(path), 1):
        place = Place(path, number)
        if not comment_start and "/*" in line and _STRAYS.sub("", line).lstrip().startswith("/*"):
            comment_start = place
        if comment_start:
            if "*/" in _STRAYS.sub("", line):
                comment_start = None
        elif words := words_of(line, place, notes):
            if "," in line and _SPACE_BEFORE_COMMA.search(without_comment(line)):
                remark = (
                    "OpenDSS stops at a space and comma after a bracketed or quoted value, "
                    "but the whole line was read"
                )
                notes.remark(remark, place=place)
            if "," in line and (number_in_doubt := _DECIMAL_COMMA.search(without_comment(line))):
                remark = (
                    "OpenDSS has no decimal comma, so the digits after it set the next property. "
                    "Write a point if these are decimals"
                )
                notes.remark(remark, number_in_doubt[0][:40], place)
            yield place, words
    if comment_start:
        notes.remark("A comment is never closed, and hides the rest of its file", "", comment_start)
