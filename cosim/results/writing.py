"""An HDF5 file that is whole on disk at every moment."""

from collections.abc import Iterator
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
    """Change `hdf5` only inside `transaction`. The file appears once the first has ended."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._draft: Path | None = draft_of(path)
        try:
            self._disk = JournalledFile(self._draft, create=True)
        except OSError as error:
            raise write_failure(path, error) from error
        # HDF5 does not recover from an exception in the file object that it calls.
        with uninterrupted():
            # No chunk is used twice, so a cache of them would only make memory grow.
            self.hdf5 = h5py.File(self._disk, "w", track_order=True, rdcc_nbytes=0)

    @property
    def closed(self) -> bool:
        return self._disk.closed

    @contextmanager
    def transaction(self, *, last: bool = False) -> Iterator[None]:
        """A failure closes the file, as it was before."""
        with uninterrupted():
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

    def _abandon(self) -> None:
        self.hdf5.close()
        self._disk.close()
        if self._draft:
            self._draft.unlink(missing_ok=True)


def append_rows(dataset: h5py.Dataset, rows: NDArray[Any]) -> None:
    """Through h5py's low level, since a run of many feeders has hundreds of tables."""
    before = dataset.id.shape[0]
    dataset.id.set_extent((before + len(rows), *rows.shape[1:]))
    if rows.size:
        place = dataset.id.get_space()
        place.select_hyperslab((before, 0)[: rows.ndim], rows.shape)
        dataset.id.write(h5py.h5s.create_simple(rows.shape), place, np.ascontiguousarray(rows))
