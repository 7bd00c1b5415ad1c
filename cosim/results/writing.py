"""An HDF5 file that is whole on disk at every moment."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..core.signals import uninterrupted
from .folder import draft_of, write_failure
from .journal import JournalledFile


class ResultFile:
    """A result file that is open for writing. Change `hdf5` only inside `transaction`.

    A new file appears once its first transaction has ended. With `reopen`, it is there already.
    """

    def __init__(self, path: Path, *, reopen: bool = False) -> None:
        self._path = path
        self._draft = None if reopen else draft_of(path)
        self._in_transaction = False
        try:
            self._disk = JournalledFile(self._draft or path, mode="r+" if reopen else "w+")
        except OSError as error:
            raise write_failure(path, error) from error
        # HDF5 does not recover from an exception in the file object that it calls.
        with uninterrupted():
            # No chunk is used twice, so a cache of them would only make memory grow.
            if reopen:
                self.hdf5 = h5py.File(self._disk, "r+", rdcc_nbytes=0)
            else:
                self.hdf5 = h5py.File(self._disk, "w", track_order=True, rdcc_nbytes=0)

    @property
    def closed(self) -> bool:
        return self._disk.closed

    @contextmanager
    def transaction(self, *, last: bool = False) -> Iterator[None]:
        """Commit the block's changes together. One inside another is part of the outer one.

        A failure closes the file, as it was before. So does the `last` transaction, as it is after.
        """
        if self._in_transaction:
            yield
            return
        with uninterrupted():
            self._in_transaction = True
            try:
                yield
                if last:
                    self.hdf5.close()
                else:
                    self.hdf5.flush()
                self._disk.commit()
                if self._draft:
                    self._disk.rename(self._path)
                    self._draft = None
                if last:
                    self._disk.sync()  # Earlier results may now be replaced by these.
                    self._disk.close()
            except OSError as error:
                kept = "" if self._draft else "It keeps the days that were written before. "
                self._abandon()
                raise write_failure(self._path, error, kept) from error
            except BaseException:
                self._abandon()
                raise
            finally:
                self._in_transaction = False

    def _abandon(self) -> None:
        self.hdf5.close()
        self._disk.close()
        if self._draft:
            self._draft.unlink(missing_ok=True)


def append_rows(dataset: h5py.Dataset, rows: NDArray[Any]) -> None:
    """Lengthen a dataset. This uses h5py's low level, since a run may have hundreds of tables."""
    before = dataset.id.shape[0]
    dataset.id.set_extent((before + len(rows), *rows.shape[1:]))
    if rows.size:
        place = dataset.id.get_space()
        place.select_hyperslab((before, 0)[: rows.ndim], rows.shape)
        dataset.id.write(h5py.h5s.create_simple(rows.shape), place, np.ascontiguousarray(rows))


def utf8_array(texts: Sequence[str]) -> NDArray[np.bytes_]:
    """Texts as strings of fixed length, which any reader of HDF5 can open."""
    return np.array([text.encode() for text in texts], dtype="S")
