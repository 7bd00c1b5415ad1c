"""A file that changes only in whole commits, for h5py to write through.

HDF5 updates its indices in place, so a process that dies or runs out of disk while writing can
lose the whole file. Here HDF5 writes to memory. A commit first appends what is new, followed by
a journal of the changes to older bytes, then makes those changes, and then cuts the journal off.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

Change = tuple[int, bytes]  # an offset, and what goes there

_ENTRY = struct.Struct("<QQ")  # offset, length
_FOOTER = struct.Struct("<QI8s")  # the journal's length, its CRC-32, and the mark
_MARK = b"cosimjnl"
_PAGE = 1 << 14


class JournalledFile(io.RawIOBase):
    """A binary file whose writes reach the disk only at `commit`, and then all or none of them.

    If the last commit was cut short, mode `r` shows it as if it had been finished, and mode `r+`
    finishes it. Mode `w+` makes a new file.
    """

    def __init__(self, path: Path, *, mode: Literal["r", "r+", "w+"] = "r") -> None:
        self._file = io.FileIO(path, mode)
        self._path = path
        self._position = 0
        self._size = self._committed = self._file.seek(0, os.SEEK_END)
        self._changes: list[Change] = []
        # A commit for many feeders has so many changes that no read can look through them all.
        self._touching: dict[int, list[int]] = {}  # by page, as places in `_changes`
        journal = self._read_journal()
        if journal is None:
            return
        for offset, data in _changes_in(journal):
            if mode == "r":
                self._note(offset, data)
            else:
                self._write(offset, data)
        if mode != "r":
            # Left there, the journal would be applied again over later commits.
            journal_start = self._size - _FOOTER.size - len(journal)
            self._size = self._committed = self._file.truncate(journal_start)

    @property
    def pending(self) -> bool:
        """Whether the bytes on disk lack any of the changes."""
        return bool(self._changes)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        """Read from the disk, and lay the uncommitted changes over that."""
        view = memoryview(buffer).cast("B")
        start = self._position
        stop = start + len(view)
        view[:] = self._read(start, len(view)).ljust(len(view), b"\0")
        near = {place for page in _pages(start, stop) for place in self._touching.get(page, ())}
        for place in sorted(near):
            offset, data = self._changes[place]
            first = max(offset, start)
            last = min(offset + len(data), stop)
            if first < last:
                view[first - start : last - start] = data[first - offset : last - offset]
        self._position = stop
        return len(view)

    def write(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = bytes(buffer)
        self._note(self._position, data)
        self._position += len(data)
        self._size = max(self._size, self._position)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        """Never shorter, since the last commit may need those bytes. HDF5 ignores a spare end."""
        self._size = max(self._size, size or 0)
        return self._size

    def commit(self) -> None:
        """Put every change on the disk, in an order that is safe to cut anywhere.

        After an OSError the file holds the commit before, or else this one. Then close it.
        """
        end = self._committed
        changes = self._changes
        self._changes = []
        self._touching.clear()
        older = [(offset, data[: end - offset]) for offset, data in changes if offset < end]
        journal = b"".join(_ENTRY.pack(offset, len(data)) + data for offset, data in older)
        try:
            for offset, data in changes:
                self._write(max(offset, end), data[max(end - offset, 0) :])
            footer = _FOOTER.pack(len(journal), zlib.crc32(journal), _MARK)
            self._write(self._size, journal + footer)
        except OSError:
            with suppress(OSError):
                self._file.truncate(end)
            raise
        for change in older:
            self._write(*change)
        self._committed = self._file.truncate(self._size)

    def rename(self, path: Path) -> None:
        """Move the file, in place of any that is at `path`, and keep it open."""
        self._file.close()  # Windows cannot rename an open file.
        self._path = self._path.replace(path)
        self._file = io.FileIO(path, "r+")

    def sync(self) -> None:
        """Wait until the system has put the commits on the disk itself."""
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Whatever was not committed is dropped."""
        super().close()
        if hasattr(self, "_file"):
            self._file.close()

    def _note(self, offset: int, data: bytes) -> None:
        for page in _pages(offset, offset + len(data)):
            self._touching.setdefault(page, []).append(len(self._changes))
        self._changes.append((offset, data))

    def _read(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(count)

    def _write(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        view = memoryview(data)
        while view:
            view = view[self._file.write(view) :]

    def _read_journal(self) -> bytes | None:
        """The journal at the file's end, or None unless a whole one is there."""
        footer_start = self._size - _FOOTER.size
        if footer_start < 0:
            return None
        length, checksum, mark = _FOOTER.unpack(self._read(footer_start, _FOOTER.size))
        if mark != _MARK or length > footer_start:
            return None
        journal = self._read(footer_start - length, length)
        return journal if zlib.crc32(journal) == checksum else None


def _changes_in(journal: bytes) -> Iterator[Change]:
    position = 0
    while position < len(journal):
        offset, length = _ENTRY.unpack_from(journal, position)
        position += _ENTRY.size
        yield offset, journal[position : position + length]
        position += length


def _pages(start: int, stop: int) -> range:
    return range(start // _PAGE, (stop - 1) // _PAGE + 1)
