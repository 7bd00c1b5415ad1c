"""Reading a user's file as bytes or as text, whatever encoding it was saved in."""

import codecs
import hashlib
import os
import unicodedata
from pathlib import Path

from ...core.limits import MAX_FILE_BYTES
from ...errors import file_error

_DOS_END_OF_FILE = "\x1a"
_ZERO_WIDTH_SPACE = "\u200b"
_BYTE_ORDER_MARK = "\ufeff"
# For guessing an encoding that has no byte-order mark.
_SAMPLE_BYTES = 400
_MIN_SHARE_OF_ZEROS = 0.8


def user_path(written: str | os.PathLike[str]) -> Path:
    """Return a path with `~` expanded. Unlike `Path.expanduser`, it leaves an unknown `~name`."""
    return Path(os.path.expanduser(written))  # noqa: PTH111


def read_bytes(path: Path) -> bytes:
    """Read a whole file. Raises InputError if it is unreadable, too large or not a plain file."""
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise file_error(path, "is a device or a pipe", "Give a file.")
        if path.stat().st_size > MAX_FILE_BYTES:
            cause = f"is larger than {MAX_FILE_BYTES // 10**6} MB"
            raise file_error(path, cause, "Keep only what the run needs.")
        return path.read_bytes()
    except OSError as error:
        raise file_error(path, f"cannot be read ({error.strerror})", "Check the path.") from None


def read_text(path: Path) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252, and give it Unix line ends.

    Raises InputError if it cannot be read or is not text.
    """
    data = read_bytes(path)
    try:
        text = _decode(data)
    except UnicodeError:
        text = None
    if text is None or "\0" in text:
        remedy = "Save it as plain text in UTF-8 (a table as CSV or .xlsx)."
        raise file_error(path, "is not a text file", remedy)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(_DOS_END_OF_FILE)


def plain_characters(text: str) -> str:
    """Replace full-width forms and no-break spaces with ordinary ones, and drop invisible marks."""
    if text.isascii():
        return text
    ordinary = unicodedata.normalize("NFKC", text)
    return ordinary.replace(_ZERO_WIDTH_SPACE, "").replace(_BYTE_ORDER_MARK, "")


def sha256(path: Path) -> str:
    """Return a file's hash. That of a folder is the hash of its files' hashes, in order of name."""
    if path.is_dir():
        hashes = [sha256(file) for file in sorted(path.iterdir()) if file.is_file()]
        return hashlib.sha256("".join(hashes).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def wide_encoding(data: bytes) -> str | None:
    """Return the form of UTF-16 or UTF-32 that the data is in, or None if it is in neither."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a byte-order mark, each form shows itself by where it pads a Latin letter with zeros.
    sample = data[:_SAMPLE_BYTES]
    # For each form, these are the bytes that would be zero. "A" is 41 00 in utf-16-le, say.
    padding_by_encoding = {
        "utf-32-le": sample[2::4] + sample[3::4],
        "utf-32-be": sample[0::4] + sample[1::4],
        "utf-16-le": sample[1::2],
        "utf-16-be": sample[0::2],
    }
    for encoding, padding in padding_by_encoding.items():
        if padding.count(0) > _MIN_SHARE_OF_ZEROS * len(padding):
            return encoding
    return None


def _decode(data: bytes) -> str:
    if encoding := wide_encoding(data):
        return data.decode(encoding)
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")
