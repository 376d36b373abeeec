"""Named arrays, from NumPy or HDF5, as channels or as a list of intervals."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hrvmpi.recordings.channels import choose_channels, is_anonymous, is_ecg, list_channels
from hrvmpi.recordings.columns import beats_from_column, guess_kind, label_kind, milliseconds, time_unit
from hrvmpi.recordings.frames import stack
from hrvmpi.recordings.intervals import intervals_from_list
from hrvmpi.recordings.reading import MAX_CHANNELS, Channel, Reading
from hrvmpi.recordings.recording import Intervals, Recording, Source

RATE_NAME = re.compile(r"fs|srate|sfreq|sampl(e|ing)[ _]?(rate|freq(uency)?)([ _]?hz)?", re.I)
_GUESS_FROM = 12000
_MAX_INTERVALS = 1 << 28


@dataclass(frozen=True, kw_only=True)
class Array:
    """One or two axes, of which the longer is time. ``source`` opens some of its channels."""

    name: str
    shape: tuple[int, ...]
    source: Callable[[Sequence[int]], Source]
    fs: float | None = None
    unit: str = ""

    @property
    def length(self) -> int:
        return max(self.shape)

    @property
    def width(self) -> int:
        return min(self.shape) if len(self.shape) == 2 else 1

    def column(self, index: int = 0, limit: int = _MAX_INTERVALS) -> np.ndarray:
        values = np.empty((1, min(self.length, limit)))
        self.source([index]).fill(0, values)
        return values[0]


def holds_samples(shape: tuple[int, ...], dtype: np.dtype) -> bool:
    return dtype.kind in "iuf" and len(shape) in (1, 2) and min(shape) > 0 and max(shape) > 1


def time_runs_down(shape: tuple[int, ...]) -> bool:
    """Whether an array is (sample, channel), and not (channel, sample)."""
    return shape[0] == max(shape)


def read_arrays(reading: Reading, format: str, arrays: list[Array]) -> Recording | Intervals:
    if not arrays:
        raise reading.error("it holds no array of real numbers with one or two axes.")
    if (count := sum(array.width for array in arrays)) > MAX_CHANNELS:
        raise reading.error(f"its arrays have {count:,} channels, and the limit is {MAX_CHANNELS}.")
    places = [(array, index) for array in arrays for index in range(array.width)]
    channels = [Channel(_label(array, index), array.unit, array.fs) for array, index in places]
    chosen = _choose(reading, arrays, channels)
    array, index = places[chosen[0]]
    kind = reading.settings.kind or _kind(reading, array, index, len(chosen))
    if kind != "ecg":
        if len(chosen) > 1 or array.length > _MAX_INTERVALS:
            raise reading.error(
                f"give --channel one list of at most {_MAX_INTERVALS:,} values: {list_channels(channels)}."
            )
        unit = time_unit(array.unit) or time_unit(array.name.rpartition("_")[2])
        if kind == "beats":
            return beats_from_column(reading, format, array.column(index), unit, array.fs)
        return intervals_from_list(
            reading, format, milliseconds(reading, array.column(index), unit, array.fs)
        )
    if any(places[at][0].length != array.length for at in chosen):
        raise reading.error(
            f"its arrays differ in length. Choose with --channel from: {list_channels(channels)}."
        )
    runs = [(one, [places[at][1] for at in run]) for one, run in groupby(chosen, lambda at: places[at][0])]
    source = stack([(len(indices), one.source(indices)) for one, indices in runs])
    return reading.recording(format, [channels[at] for at in chosen], array.length, source)


def _label(array: Array, index: int) -> str:
    if array.width == 1:
        return array.name or "0"
    return f"{array.name}:{index}" if array.name else str(index)


def _choose(reading: Reading, arrays: list[Array], channels: list[Channel]) -> list[int]:
    kind = reading.settings.kind
    if not reading.settings.channel and (
        kind in ("rr", "beats") or not any(is_ecg(one.label) for one in channels)
    ):
        lists = [at for at, one in enumerate(channels) if label_kind(_last_name(one.label)) == (kind or "rr")]
        if lists and kind != "ecg":
            return lists
    bare = len(arrays) == 1 and is_anonymous(_last_name(arrays[0].name))
    if bare and not reading.settings.channel and arrays[0].width > 1:
        times = arrays[0].column(0, _GUESS_FROM)
        if np.all(np.diff(times) > 0):
            raise reading.error(
                "its first channel rises like a time axis. Choose the others with --channel INDEX."
            )
    if len(channels) == 1 and kind:
        return [0]
    return choose_channels(reading, channels, all_ecg=bare)


def _kind(reading: Reading, array: Array, index: int, count: int) -> str:
    named = label_kind(_last_name(array.name))
    if named in ("rr", "beats") and not is_ecg(array.name):
        return named
    if count > 1 or array.fs or is_ecg(array.name):
        return "ecg"
    return guess_kind(reading, array.column(index, _GUESS_FROM))


def _last_name(name: str) -> str:
    return name.rpartition("/")[2]
