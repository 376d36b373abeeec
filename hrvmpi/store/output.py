"""The life of a result file: it is built in a work folder, and appears whole or not at all."""

import errno
import fcntl
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hrvmpi.errors import HrvmpiError, UsageError
from hrvmpi.store.parts import Parts, publish
from hrvmpi.store.writer import Writer
from hrvmpi.timing import spending

_LOCK_PATIENCE = 3.0
"""Seconds to wait for the ranks of a killed run to die."""
_SHORTEST_INTERVAL = 1.0


def work_folder(path: Path) -> Path:
    return path.with_name(path.name + ".parts")


class Output:
    """A result under way. Get one from `building`."""

    def __init__(self, path: Path, replace: bool, checkpoint_every: float) -> None:
        self.path = path
        self._replaces = _identity(path) if replace else None
        self._own = work_folder(path) / f"run-{uuid.uuid4().hex}"
        self._own.mkdir()
        self.scratch = self._own / "scratch"
        """A folder for files that last as long as this run. Whoever needs it makes it."""
        self.writer = Writer(self._own / "result.h5")
        self.parts = Parts(work_folder(path))
        self._job: dict[str, Any] | None = None
        self._every, self._saved = checkpoint_every, time.monotonic()

    def start_checkpoints(self, job: dict[str, Any]) -> None:
        """Allow checkpoints, and restore those that exist. ``job`` is all that the result depends on."""
        self._job = job
        if self.parts.exist():
            require_same_job(self.path, self.parts.job(), self._job)
            with spending("io"):
                self.parts.replay(self.writer)

    def checkpoint_due(self, *, milestone: bool = False) -> bool:
        every = min(self._every, _SHORTEST_INTERVAL) if milestone else self._every
        return self._job is not None and time.monotonic() - self._saved >= every

    def checkpoint(self) -> None:
        with spending("io"):
            self.parts.add(self.writer.take_changes(), self._job or {})
        self._saved = time.monotonic()

    def _finish(self) -> None:
        self.writer.close()
        try:
            if self._replaces and _identity(self.path) != self._replaces:
                raise FileExistsError
            publish(self._own / "result.h5", self.path, replace=self._replaces is not None)
        except FileExistsError:
            raise HrvmpiError(
                f"{self.path}: another program wrote it during this run, and it was left as it is. "
                "Name another output."
            ) from None
        self.parts.clear()


def require_same_job(path: Path, before: dict[str, Any], now: dict[str, Any]) -> None:
    now = json.loads(json.dumps(now))  # as it would have been stored
    changed = [key for key in {**before, **now} if before.get(key) != now.get(key)]
    if changed:
        more = f" and {len(changed) - 3} more" if len(changed) > 3 else ""
        raise UsageError(
            f"{path} cannot be resumed, because these changed since it was begun: "
            f"{', '.join(changed[:3])}{more}. Put them back as they were, or start again with --overwrite."
        )


@contextmanager
def building(
    path: Path,
    *,
    overwrite: bool = False,
    resume: bool = False,
    extend: bool = False,
    checkpoint_every: float = 0,
) -> Iterator[Output]:
    """Build the result at ``path``. After a failure only the checkpoints stay, and any earlier result.

    ``overwrite`` gives up an earlier result and checkpoints; ``extend`` only replaces the result.
    """
    if path.is_dir():
        raise UsageError(f"{path} is a folder. Name the result file, such as {path / 'result.h5'}.")
    with _explaining_write_errors(path), _holding(work_folder(path)):
        if path.exists() and not (overwrite or extend):
            raise UsageError(f"{path} exists already. Name another output, or replace it with --overwrite.")
        parts = Parts(work_folder(path))
        if parts.exist() and not (resume or overwrite):
            raise UsageError(
                f"{work_folder(path)} holds the checkpoints of an unfinished run. Continue it with --resume, "
                "or start again with --overwrite."
            )
        if not resume:
            parts.clear()
        output = Output(path, overwrite or extend, checkpoint_every)
        try:
            yield output
            with spending("io"):
                output._finish()
        finally:
            with suppress(Exception):
                output.writer.abandon()
            shutil.rmtree(output._own, ignore_errors=True)


def _identity(path: Path) -> tuple[int, int, int] | None:
    with suppress(FileNotFoundError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return None


@contextmanager
def _holding(folder: Path) -> Iterator[None]:
    """Hold the work folder. The lock only makes a clash known early: nothing depends on it."""
    lock_path, deadline = folder / "lock", time.monotonic() + _LOCK_PATIENCE
    while True:
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError), lock_path.open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise HrvmpiError(
                        f"another run is writing {folder.with_suffix('')}. Wait, or name another output."
                    ) from None
                time.sleep(0.1)
                continue
            except OSError:
                pass  # the file system has no locks, so leftovers may belong to a live run
            else:
                if os.fstat(lock.fileno()).st_ino != lock_path.stat().st_ino:
                    continue
                _sweep(folder)
            held = os.dup(lock.fileno())
            break
    try:
        yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
            folder.rmdir()
        os.close(held)


def _sweep(folder: Path) -> None:
    """Remove what killed runs left unfinished."""
    for leftover in folder.glob("run-*"):
        shutil.rmtree(leftover, ignore_errors=True)
    for leftover in folder.glob("*.tmp"):
        leftover.unlink(missing_ok=True)


@contextmanager
def _explaining_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # HDF5 gives the cause only in its message
        for number in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            if getattr(error, "errno", None) == number or os.strerror(number) in str(error):
                raise HrvmpiError(
                    f"{path}: the disk is full ({os.strerror(number)}). Earlier results and checkpoints are "
                    "intact. Free some space, then run the same command with --resume."
                ) from None
        if getattr(error, "errno", None) in (errno.EACCES, errno.EROFS, errno.ENOTDIR, errno.EEXIST):
            raise HrvmpiError(f"{path}: it cannot be written ({error}). Name an output elsewhere.") from None
        raise
