"""Checkpoints: numbered parts that each hold what was written since the one before.

HDF5 is not crash-safe, so a part is a plain zip of NumPy arrays, with checksums and no pickles. It is
synced and then linked into place, and never changes. Each names its predecessor, so that parts of two
runs are never mixed, even where the file system has no locks.
"""

import errno
import json
import os
import uuid
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from hrvmpi.errors import HrvmpiError
from hrvmpi.store.writer import Change, Writer


def publish(temporary: Path, final: Path, *, replace: bool) -> None:
    """Give a finished file its name, durably. Without ``replace``, raise FileExistsError if that is taken."""
    _sync(temporary)
    if replace:
        temporary.replace(final)
    else:
        try:
            os.link(temporary, final)
            temporary.unlink()
        except OSError as error:
            if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS) or final.exists():
                raise
            temporary.rename(final)  # the file system has no hard links
    _sync(final.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


class Parts:
    """The chain of parts in a folder. ``job`` describes the inputs and settings that they belong to."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._count = 0
        self._last = ""

    def exist(self) -> bool:
        return self._path(0).exists()

    def clear(self) -> None:
        for path in sorted(self._folder.glob("part-*.zip"), reverse=True):
            path.unlink()

    def job(self) -> dict[str, Any]:
        """The job that the first part was written for."""
        index = _verified_index(self._path(0))
        if index is None:
            raise HrvmpiError(f"{self._path(0)}: this checkpoint is damaged. Start again with --overwrite.")
        return dict(index["job"])

    def add(self, changes: Iterable[Change], job: dict[str, Any]) -> None:
        identity, calls = uuid.uuid4().hex, []
        temporary = self._folder / f"{identity}.tmp"
        try:
            with zipfile.ZipFile(temporary, "x") as archive:
                for number, change in enumerate(changes):
                    calls.append([change.action, change.path, change.attrs])
                    if change.value is not None:
                        with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                            np.save(member, _plain(change.value), allow_pickle=False)
                index = {"id": identity, "after": self._last, "job": None if self._count else job}
                archive.writestr("index.json", json.dumps({**index, "calls": calls}, default=_encode))
            publish(temporary, self._path(self._count), replace=False)
        except FileExistsError:
            raise HrvmpiError(
                f"{self._folder}: another run is writing checkpoints here. Wait, or name another output."
            ) from None
        finally:
            temporary.unlink(missing_ok=True)
        self._count, self._last = self._count + 1, identity

    def replay(self, writer: Writer) -> None:
        """Write again what the parts hold. The chain ends before a damaged part, whose work is redone."""
        while (index := _verified_index(self._path(self._count))) and index["after"] == self._last:
            with zipfile.ZipFile(self._path(self._count)) as archive:
                for number, (action, path, attrs) in enumerate(index["calls"]):
                    values = []
                    if action in ("put", "append"):
                        with archive.open(f"{number}.npy") as member:
                            values.append(np.lib.format.read_array(member, allow_pickle=False))
                    getattr(writer, action)(path, *values, **attrs)
            writer.forget_changes()
            self._count, self._last = self._count + 1, index["id"]
        for path in self._folder.glob("part-*.zip"):
            if path.name >= self._path(self._count).name:
                path.unlink()

    def _path(self, number: int) -> Path:
        return self._folder / f"part-{number:08}.zip"


def _verified_index(path: Path) -> dict[str, Any] | None:
    try:
        with zipfile.ZipFile(path) as archive:
            return None if archive.testzip() else json.loads(archive.read("index.json"), object_hook=_decode)
    except (FileNotFoundError, zipfile.BadZipFile, KeyError, ValueError):
        return None


def _plain(array: np.ndarray) -> np.ndarray:
    """Without the objects and type metadata that h5py adds."""
    if array.dtype.kind == "O":
        return array.astype(str)
    return array.view(array.dtype.str) if array.dtype.metadata else array


def _encode(value: np.ndarray | np.generic) -> dict[str, Any]:
    array = _plain(np.asarray(value))
    return {"numpy": array.dtype.str, "value": array.tolist()}


def _decode(value: dict[str, Any]) -> Any:
    return np.array(value["value"], value["numpy"])[()] if value.keys() == {"numpy", "value"} else value
