"""One subject's files laid on one axis of samples, with gaps between them."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from hrvmpi.recordings.recording import ArraySource, Source
from hrvmpi.timing import spending


class Piece(NamedTuple):
    """The samples ``start`` to ``stop`` of a timeline, which are all those of ``source``."""

    start: int
    stop: int
    source: Source


@dataclass(frozen=True)
class Timeline:
    """Pieces in time order, none overlapping."""

    fs: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    pieces: tuple[Piece, ...]

    @classmethod
    def of_array(cls, samples: np.ndarray, fs: float) -> "Timeline":
        """A timeline over an array of (channel, sample)."""
        names = tuple(str(index) for index in range(len(samples)))
        return cls(fs, names, ("",) * len(names), (Piece(0, samples.shape[1], ArraySource(samples)),))

    @property
    def length(self) -> int:
        return self.pieces[-1].stop if self.pieces else 0

    def within(self, start: int, stop: int) -> "Timeline":
        """The same timeline with only the pieces that touch a range: small enough to send."""
        first = bisect_right(self.pieces, start, key=lambda piece: piece.stop)
        last = bisect_left(self.pieces, stop, key=lambda piece: piece.start)
        return replace(self, pieces=self.pieces[first:last])

    def loaded(self, start: int, stop: int, dtype: DTypeLike = np.float32) -> "Timeline":
        """A range read into memory, for a process that cannot see the files."""
        return replace(self, pieces=(Piece(start, stop, ArraySource(self.read(start, stop, dtype))),))

    def read(self, start: int, stop: int, dtype: DTypeLike = np.float32) -> np.ndarray:
        """Any range as (channel, sample), with NaN in gaps and beyond either end."""
        out = np.empty((len(self.channels), stop - start), dtype)
        with spending("io"):
            self.fill(start, out)
        return out

    @property
    def files(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(file for piece in self.pieces for file in piece.source.files))

    def fill(self, start: int, out: np.ndarray) -> None:
        """`read` into an existing array. This makes a timeline the `Source` of a file that has gaps."""
        filled, stop = start, start + out.shape[1]
        for piece in self.within(start, stop).pieces:
            first, last = max(start, piece.start), min(stop, piece.stop)
            out[:, filled - start : first - start] = np.nan
            piece.source.fill(first - piece.start, out[:, first - start : last - start])
            filled = last
        out[:, filled - start :] = np.nan
