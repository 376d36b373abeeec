"""Signal for ranks that cannot see the files."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from hrvmpi.errors import InputError
from hrvmpi.parallel.team import Member, Team
from hrvmpi.recordings.timeline import Piece, Timeline

_HEAD_BYTES = 256

FileView = tuple[int, int, bytes] | None
"""A file's size, time and first bytes; None where it cannot be read."""


@dataclass(frozen=True)
class _Unreadable:
    """Stands for samples that rank 0 could not read, and fails where they would have been used."""

    error: InputError
    files: tuple[str, ...] = ()

    def fill(self, start: int, out: np.ndarray) -> None:
        raise self.error


def shipped(signal: Timeline, start: int, stop: int, dtype: DTypeLike = np.float32) -> Timeline:
    """A range of ``signal`` with its samples in memory."""
    part = signal.within(start, stop)
    try:
        return part.loaded(start, stop, dtype) if part.pieces else part
    except InputError as error:
        return replace(part, pieces=(Piece(start, stop, _Unreadable(error)),))


def describe_files(files: Iterable[str], member: Member) -> list[FileView]:
    """Enough of each file, as this rank sees it, to tell it from another of the same name."""

    def describe(path: Path) -> FileView:
        try:
            with path.open("rb") as file:
                status = path.stat()
                return status.st_size, int(status.st_mtime), file.read(_HEAD_BYTES)
        except OSError:
            return None

    return [describe(Path(file)) for file in files]


def unshared_files(team: Team, files: Iterable[str]) -> set[str]:
    """Those files that some rank cannot read, or where it finds something other than rank 0 does."""
    if team.size == 1:
        return set()
    names = sorted(set(files))
    views = team.everywhere(partial(describe_files, names))
    return {name for name, *seen in zip(names, *views, strict=True) if len(set(seen)) > 1}
