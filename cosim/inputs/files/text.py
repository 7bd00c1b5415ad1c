"""Reading a user's text file, whatever it was saved with."""

import codecs
import hashlib
import os
import unicodedata
from pathlib import Path

from ...core.limits import MAX_FILE_BYTES
from ...errors import InputError, Problem


def user_path(written: str | os.PathLike[str]) -> Path:
    """With `~` expanded. Unlike `Path.expanduser`, it leaves an unknown `~name` as it is."""
    return Path(os.path.expanduser(written))  # noqa: PTH111


def read_bytes(path: Path) -> bytes:
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(Problem(str(path), "", "is a device or a pipe", "Give a file."))
        if path.stat().st_size > MAX_FILE_BYTES:
            cause = f"is larger than {MAX_FILE_BYTES // 10**6} MB"
            raise InputError(Problem(str(path), "", cause, "Keep only what the run needs."))
        return path.read_bytes()
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
        raise InputError(Problem(str(path), "", cause, "Check the path.")) from None


def read_text(path: Path) -> str:
    """The file's text with Unix line ends. Reads UTF-8, UTF-16, UTF-32 and Windows-1252."""
    data = read_bytes(path)
    try:
        text = _decode(data)
    except UnicodeError:
        text = None
    if text is None or "\0" in text:
        remedy = "Save it as plain text in UTF-8 (a table as CSV or .xlsx)."
        raise InputError(Problem(str(path), "", "is not a text file", remedy))
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def plain_characters(text: str) -> str:
    """Full-width forms and no-break spaces become ordinary ones, and invisible marks go."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", text).replace("\u200b", "").replace("\ufeff", "")


def sha256(path: Path) -> str:
    """Of a folder, the hash of its files' hashes in order of name."""
    if path.is_dir():
        hashes = (sha256(each) for each in sorted(path.iterdir()) if each.is_file())
        return hashlib.sha256("".join(hashes).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def wide_encoding(data: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that the text is in, if it is in either."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte-order mark, they show themselves by the zero bytes of each Latin letter.
    head = data[:400]
    for zeros, encoding in (
        (head[2::4] + head[3::4], "utf-32-le"),
        (head[::4] + head[1::4], "utf-32-be"),
        (head[1::2], "utf-16-le"),
        (head[::2], "utf-16-be"),
    ):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return None


def _decode(data: bytes) -> str:
    if encoding := wide_encoding(data):
        return data.decode(encoding)
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")
