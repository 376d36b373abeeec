"""A dataset that grows along its first axis, in few large writes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hrvmpi.store import hdf5
from hrvmpi.store.growing_file import GrowingFile
from hrvmpi.timing import spending

_CHUNK_BYTES = 1 << 18
_PIECE_BYTES = 1 << 22
_FEWEST_CHUNK_ROWS = 64


def _rows_in(size: int, like: np.ndarray) -> int:
    return max(1, size // max(1, like.dtype.itemsize * int(np.prod(like.shape[1:]))))


def spans_of_rows(like: np.ndarray, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Ranges of bounded size in bytes: at least one, though it be empty."""
    step = _rows_in(_PIECE_BYTES, like)
    return ((first, min(first + step, stop)) for first in range(start, max(stop, start + 1), step))


class Stream:
    """The newest rows wait in memory, and are read from there. A short dataset gets short chunks."""

    def __init__(self, file: GrowingFile, path: str, like: np.ndarray, attrs: dict[str, Any]) -> None:
        self.attrs = dict(attrs)
        self.rows = 0
        self.reported: int | None = None
        """The rows that a checkpoint holds, or None if none knows of this dataset."""
        self._file, self._path, self._empty = file, path, np.empty((0, *like.shape[1:]), like.dtype)
        self._chunk_rows = _rows_in(_CHUNK_BYTES, like)
        self._waiting: list[np.ndarray] = []
        self._written = 0
        self._created = False
        self._open: Any = None

    def append(self, rows: np.ndarray) -> None:
        self._waiting.append(rows)
        self.rows += len(rows)
        if self.rows - self._written >= self._chunk_rows:
            self._write()

    def annotate(self, attrs: dict[str, Any]) -> None:
        self.attrs.update(attrs)
        if self._created:
            hdf5.set_attributes(self._dataset(), attrs)

    def read(self, start: int | None, stop: int | None) -> np.ndarray:
        start, stop, _ = slice(start, stop).indices(self.rows)
        written, stop = self._written, max(start, stop)
        if start >= written or start == stop:
            return self._joined()[max(0, start - written) :][: stop - start]
        with spending("io"):
            out = np.empty((stop - start, *self._empty.shape[1:]), self._empty.dtype)
            hdf5.read_into(self._dataset(), start, out[: written - start])
            if stop > written:
                out[written - start :] = self._joined()[: stop - written]
            return out

    def take_new_rows(self) -> Iterator[np.ndarray]:
        if self.reported != self.rows:
            yield from (
                self.read(*span) for span in spans_of_rows(self._empty, self.reported or 0, self.rows)
            )
            self.reported = self.rows

    def release(self) -> None:
        if self._waiting:
            self._write()
        self._open = None

    def _joined(self) -> np.ndarray:
        if len(self._waiting) != 1:
            self._waiting = [np.concatenate([self._empty, *self._waiting], dtype=self._empty.dtype)]
        self._waiting[0] = np.ascontiguousarray(self._waiting[0], self._empty.dtype)
        return self._waiting[0]

    def _dataset(self) -> Any:
        if not self._created:
            chunk = min(max(self.rows, _FEWEST_CHUNK_ROWS), self._chunk_rows), *self._empty.shape[1:]
            self._open, self._created = (
                hdf5.create_growing(self._file.h5, self._path, self._empty.dtype, chunk),
                True,
            )
            hdf5.set_attributes(self._open, self.attrs)
        elif self._open is None:
            self._open = hdf5.open_dataset(self._file.h5, self._path)
        return self._open

    def _write(self) -> None:
        with spending("io"):
            self._file.claim(rows := self._joined())
            dataset = self._dataset()
            if len(rows):
                hdf5.extend(dataset, self._written, rows)
            self._waiting, self._written = [], self.rows
