"""Which reader a file needs, told by its content first and its name second."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from hrvmpi.recordings.annotations import is_annotation_file, read_beats
from hrvmpi.recordings.intervals import intervals_from_list
from hrvmpi.recordings.raw import read_raw
from hrvmpi.recordings.reading import Reading
from hrvmpi.recordings.recording import Intervals, Recording
from hrvmpi.recordings.wfdb_header import header_beside
from hrvmpi.recordings.wfdb_record import read_wfdb
from hrvmpi.settings.inputs import InputSettings


def open_file(
    path: str | Path, settings: InputSettings, scratch: Path, *, every_channel: bool = False
) -> Recording | Intervals:
    reading = Reading(locate(Path(path)), settings, scratch, every_channel)
    try:
        return _reader(reading.path)(reading)
    except OSError as problem:
        raise reading.error(f"it cannot be read ({problem.strerror}).") from None


def locate(path: Path) -> Path:
    return path if path.exists() else header_beside(path) or path


def is_clutter(path: Path) -> bool:
    return path.name.startswith(".")


def _reader(path: Path) -> Callable[[Reading], Recording | Intervals]:
    if path.suffix == ".hea":
        return read_wfdb
    if path.suffix in (".bin", ".raw"):
        return read_raw
    if is_annotation_file(path):
        return lambda reading: read_beats(reading, path)
    values = np.loadtxt(path)
    return lambda reading: intervals_from_list(
        reading, "text", values * (1000 if np.median(values) < 10 else 1)
    )
