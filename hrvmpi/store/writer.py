"""The one writer of a result file. It streams, and can say what it wrote since it was last asked."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import ArrayLike

from hrvmpi.store.layout import storable
from hrvmpi.timing import spending

_CHUNK_BYTES = 1 << 18
_BUFFER_BYTES = 1 << 20
_COPY_BYTES = 1 << 23
_FEWEST_CHUNK_ROWS = 64


class Change(NamedTuple):
    """One call of `Writer.put`, `append`, `annotate` or `remove`."""

    action: str
    path: str
    value: Any
    attrs: dict[str, Any]


class _Stream:
    """A dataset that grows along its first axis, in few large writes."""

    def __init__(self, first: np.ndarray, attrs: dict[str, Any]) -> None:
        self.empty, self.attrs = first[:0].copy(), attrs
        self.dataset: h5py.Dataset | None = None
        self.waiting: list[np.ndarray] = []
        self.rows = self.written = 0
        self.reported: int | None = None
        self.row_bytes = max(1, first.dtype.itemsize * int(np.prod(first.shape[1:])))


class Writer:
    """Writes ordinary datasets by path. Text, alone or in a list, is stored as UTF-8 strings."""

    def __init__(self, path: Path) -> None:
        self._file = h5py.File(path, "x", locking=False, rdcc_nbytes=0, libver=("v108", "v110"))
        self._streams: dict[str, _Stream] = {}
        self._changes: list[Change] = []

    def put(self, path: str, value: ArrayLike, **attrs: Any) -> None:
        """Store a whole dataset, in place of any that was there."""
        with spending("io"):
            array = np.array(value)
            self._discard(path)
            _set_attributes(self._file.create_dataset(path, data=_for_hdf5(array)), attrs)
            self._changes.append(Change("put", path, array, attrs))

    def put_all(self, group: str, values: Mapping[str, ArrayLike], units: Mapping[str, str] = {}) -> None:
        """`put` each of ``values`` under ``group``, with its unit if it has one."""
        for name, value in values.items():
            self.put(f"{group}/{name}", value, **({"units": units[name]} if name in units else {}))

    def append(self, path: str, rows: np.ndarray, **attrs: Any) -> None:
        """Add rows to a dataset; the caller must not change them afterwards.

        The first call, which may bring no rows, sets the type and the attributes. Text needs a fixed width.
        """
        stream = self._streams.get(path) or self._streams.setdefault(path, _Stream(rows, attrs))
        stream.waiting.append(rows)
        stream.rows += len(rows)
        if (stream.rows - stream.written) * stream.row_bytes >= _BUFFER_BYTES:
            self._flush(path)

    def annotate(self, path: str, **attrs: Any) -> None:
        """Set attributes of a dataset, or of a group, which is made if need be."""
        with spending("io"):
            if path in self._streams:
                self._streams[path].attrs.update(attrs)
                self._flush(path)
            _set_attributes(self._file[path] if path in self._file else self._file.create_group(path), attrs)
            if path not in self._streams or self._streams[path].reported is not None:
                self._changes.append(Change("annotate", path, None, attrs))

    def remove(self, path: str) -> None:
        """Delete a dataset or a whole group, if it exists."""
        self._discard(path)
        self._changes.append(Change("remove", path, None, {}))

    def copy(self, source: h5py.Group | h5py.Dataset, path: str, rows: int | None = None) -> None:
        """Copy a group, or a dataset or its first ``rows``, from another file. What could grow still can."""
        attrs = dict(source.attrs)
        if isinstance(source, h5py.Group):
            self.annotate(path, **attrs)
            for name, member in source.items():
                self.copy(member, f"{path}/{name}")
        elif source.maxshape[:1] == (None,):
            for piece in _pieces(source, 0, len(source) if rows is None else rows):
                self.append(path, piece, **attrs)
        else:
            self.put(path, _from_hdf5(source), **attrs)

    def __contains__(self, path: str) -> bool:
        return path in self._streams or path in self._file

    def rows(self, path: str) -> int:
        """The length of a dataset, or 0 if there is none."""
        if path in self._streams:
            return self._streams[path].rows
        return len(self._file[path]) if path in self._file else 0

    def read(self, path: str, start: int | None = None, stop: int | None = None) -> np.ndarray:
        """A dataset, or some of its rows. The caller must not change the result."""
        stream = self._streams.get(path)
        if stream and stream.dataset is None:
            stream.waiting = [np.concatenate(stream.waiting)] if len(stream.waiting) > 1 else stream.waiting
            return stream.waiting[0][start:stop]
        with spending("io"):
            if stream:
                return self._flush(path)[start:stop]
            whole = start is None and stop is None
            return np.asarray(_from_hdf5(self._file[path], () if whole else slice(start, stop)))

    def attributes(self, path: str) -> dict[str, Any]:
        """The attributes of a dataset or group; none if it does not exist."""
        if path in self._streams:
            return dict(self._streams[path].attrs)
        return dict(self._file[path].attrs) if path in self._file else {}

    def release(self, group: str) -> None:
        """Write out and let go of the buffers under ``group``, so that memory does not grow with a cohort."""
        for path, stream in self._streams.items():
            if stream.waiting and path.startswith(group + "/"):
                self._flush(path)

    def take_changes(self) -> Iterator[Change]:
        """What has been written since the last call, as calls that would write it again."""
        changes, self._changes = self._changes, []
        yield from changes
        for path, stream in self._streams.items():
            if stream.reported != stream.rows:
                for piece in _pieces(self._flush(path), stream.reported or 0, stream.rows):
                    yield Change("append", path, piece, stream.attrs)
                stream.reported = stream.rows

    def forget_changes(self) -> None:
        self._changes.clear()
        for stream in self._streams.values():
            stream.reported = stream.rows

    def close(self) -> None:
        with spending("io"):
            for path, stream in self._streams.items():
                if stream.waiting:
                    self._flush(path)
            self._file.close()

    def abandon(self) -> None:
        """Let go of a file that will not be kept."""
        self._streams.clear()
        self._file.close()

    def _discard(self, path: str) -> None:
        exists = path in self._file
        if not exists or isinstance(self._file[path], h5py.Group):
            for inner in [inner for inner in self._streams if inner.startswith(path + "/")] if exists else []:
                del self._streams[inner]
        self._streams.pop(path, None)
        if exists:
            del self._file[path]

    def _flush(self, path: str) -> h5py.Dataset:
        stream = self._streams[path]
        with spending("io"):
            if stream.dataset is None:
                inner = stream.empty.shape[1:]
                rows = max(1, min(max(stream.rows, _FEWEST_CHUNK_ROWS), _CHUNK_BYTES // stream.row_bytes))
                layout = {"maxshape": (None, *inner), "chunks": (rows, *inner)}
                stream.dataset = self._file.create_dataset(path, (0, *inner), stream.empty.dtype, **layout)
                _set_attributes(stream.dataset, stream.attrs)
            if stream.rows > stream.written:
                stream.dataset.resize(stream.rows, axis=0)
                stream.dataset[stream.written :] = np.concatenate(stream.waiting)
            stream.waiting, stream.written = [], stream.rows
        return stream.dataset


def _pieces(dataset: h5py.Dataset, start: int, stop: int) -> Iterator[np.ndarray]:
    """Rows in pieces of bounded size: at least one piece, though it be empty."""
    step = max(1, _COPY_BYTES // max(1, dataset.dtype.itemsize * int(np.prod(dataset.shape[1:]))))
    for first in range(start, max(stop, start + 1), step):
        yield dataset[first : min(first + step, stop)]


def _for_hdf5(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind not in "UO":
        return array
    texts = [storable(str(text)) for text in array.ravel()]
    return np.array(texts, h5py.string_dtype()).reshape(array.shape)


def _from_hdf5(dataset: h5py.Dataset, rows: Any = ()) -> Any:
    return np.array(dataset.asstr()[rows], str) if dataset.dtype.kind == "O" else dataset[rows]


def _set_attributes(target: h5py.HLObject, attrs: dict[str, Any]) -> None:
    for name, value in attrs.items():
        if isinstance(value, str):
            target.attrs[name] = storable(value)
        else:
            array = np.asarray(value)
            no_texts = array.size == 0 and not isinstance(value, np.ndarray)
            target.attrs[name] = _for_hdf5(array.astype(str) if no_texts else array)
