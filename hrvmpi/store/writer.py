"""The one writer of a result file. It streams, and can say what it wrote since it was last asked."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import ArrayLike

from hrvmpi.store import hdf5
from hrvmpi.store.growing_file import GrowingFile
from hrvmpi.store.stream import Stream, spans_of_rows
from hrvmpi.timing import spending


class Change(NamedTuple):
    """One call of `Writer.put`, `append`, `annotate` or `remove`."""

    action: str
    path: str
    value: Any
    attrs: dict[str, Any]


class Writer:
    """Writes ordinary datasets by path. Text, alone or in a list, is stored as UTF-8 strings."""

    def __init__(self, path: Path) -> None:
        self._disk = GrowingFile(path)
        self._file = self._disk.h5
        self._streams: dict[str, Stream] = {}
        self._in_use: dict[str, Stream] = {}
        self._members: dict[str, set[str]] = {"": set()}
        self._group_attrs: dict[str, dict[str, Any]] = {}
        self._changes: list[Change] = []

    def put(self, path: str, value: ArrayLike, **attrs: Any) -> None:
        """Store a whole dataset, in place of any that was there."""
        with spending("io"):
            array = np.array(value)
            self._disk.claim(array, *attrs.values())
            self._discard(path)
            hdf5.set_attributes(hdf5.create_whole(self._file, path, array), attrs)
            self._note(path)
            self._changes.append(Change("put", path, array, attrs))

    def put_all(self, group: str, values: Mapping[str, ArrayLike], units: Mapping[str, str] = {}) -> None:
        """`put` each of ``values`` under ``group``, with its unit if it has one."""
        for name, value in values.items():
            self.put(f"{group}/{name}", value, **({"units": units[name]} if name in units else {}))

    def append(self, path: str, rows: np.ndarray, **attrs: Any) -> None:
        """Add rows to a dataset; the caller must not change them afterwards.

        The first call, which may bring no rows, sets the type and the attributes. Text needs a fixed width.
        """
        if path not in self._streams:
            self._streams[path] = Stream(self._disk, path, rows, attrs)
            self._note(path)
        self._stream(path).append(rows)

    def annotate(self, path: str, **attrs: Any) -> None:
        """Set attributes of a dataset, or of a group, which is made if need be."""
        with spending("io"):
            self._disk.claim(*attrs.values())
            if path in self._streams:
                self._stream(path).annotate(attrs)
                if self._streams[path].reported is None:
                    return  # its first rows will carry them
            else:
                target = self._file.get(path)
                target = self._file.create_group(path) if target is None else target
                hdf5.set_attributes(target.id, attrs)
                if isinstance(target, h5py.Group):
                    self._group_attrs.setdefault(path, {}).update(attrs)
                self._note(path)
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
            for start, stop in spans_of_rows(source[:0], 0, len(source) if rows is None else rows):
                self.append(path, source[start:stop], **attrs)
        else:
            self.put(path, hdf5.read_any(source), **attrs)

    def __contains__(self, path: str) -> bool:
        # Not h5py's own test: on a group that has lost a member, the HDF5 2.0 call behind it can fail.
        return path in self._members

    def rows(self, path: str) -> int:
        """The length of a dataset, or 0 if there is none."""
        if path in self._streams:
            return self._streams[path].rows
        return len(self._file[path]) if path in self else 0

    def read(self, path: str, start: int | None = None, stop: int | None = None) -> np.ndarray:
        """A dataset, or some of its rows. The caller must not change the result."""
        if path in self._streams:
            return self._stream(path).read(start, stop)
        with spending("io"):
            return hdf5.read_any(
                self._file[path], () if start is None and stop is None else slice(start, stop)
            )

    def attributes(self, path: str) -> dict[str, Any]:
        """The attributes of a dataset or group; none if it does not exist."""
        if path in self._streams:
            return dict(self._streams[path].attrs)
        if path in self._group_attrs:
            return dict(self._group_attrs[path])
        stored = self._file.get(path)
        return {} if stored is None else dict(stored.attrs)

    def release(self, group: str = "") -> None:
        """Write out and let go of the buffers under ``group``, so that memory does not grow with a cohort."""
        for path in [path for path in self._in_use if not group or path.startswith(group + "/")]:
            self._in_use.pop(path).release()

    def take_changes(self) -> Iterator[Change]:
        """What has been written since the last call, as calls that would write it again."""
        changes, self._changes = self._changes, []
        yield from changes
        for path, stream in self._streams.items():
            for piece in stream.take_new_rows():
                yield Change("append", path, piece, stream.attrs)
            if path not in self._in_use:
                stream.release()

    def forget_changes(self) -> None:
        self._changes.clear()
        for stream in self._streams.values():
            stream.reported = stream.rows

    def close(self) -> None:
        with spending("io"):
            self.release()
            self._disk.close()

    def abandon(self) -> None:
        """Let go of a file that will not be kept."""
        self._streams.clear()
        self._in_use.clear()
        self._disk.close()

    def _stream(self, path: str) -> Stream:
        return self._in_use.setdefault(path, self._streams[path])

    def _note(self, path: str) -> None:
        if path not in self:
            self._members[path] = set()
            self._note(parent := path.rpartition("/")[0])
            self._members[parent].add(path)

    def _discard(self, path: str) -> None:
        if path in self:
            self._members[path.rpartition("/")[0]].remove(path)
            self._forget(path)
            if self._file.get(path) is not None:  # a stream may not have been written yet
                del self._file[path]

    def _forget(self, path: str) -> None:
        for member in self._members.pop(path):
            self._forget(member)
        for index in (self._streams, self._in_use, self._group_attrs):
            index.pop(path, None)
