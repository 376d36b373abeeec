"""Samples stored without a break, of a recording that had breaks."""

from dataclasses import dataclass

import numpy as np

from hrvmpi.recordings.reading import Reading
from hrvmpi.recordings.recording import Source


@dataclass(frozen=True)
class GappedSource:
    """Run k is the stored samples ``edges[k]`` to ``edges[k + 1]``, and begins at ``positions[k]``."""

    source: Source
    edges: np.ndarray
    positions: np.ndarray

    @property
    def files(self) -> tuple[str, ...]:
        return self.source.files

    def fill(self, start: int, out: np.ndarray) -> None:
        out[:] = np.nan
        stop = start + out.shape[1]
        for run in range(
            np.searchsorted(self.positions, start, "right") - 1, np.searchsorted(self.positions, stop)
        ):
            position, edge = int(self.positions[run]), int(self.edges[run])
            first, last = max(start, position), min(stop, position + int(self.edges[run + 1]) - edge)
            if first < last:
                self.source.fill(edge + first - position, out[:, first - start : last - start])


def with_gaps(
    reading: Reading, source: Source, stored: int, after: np.ndarray, missing: np.ndarray
) -> tuple[Source, int]:
    """A source with ``missing[k]`` samples of NaN before its stored sample ``after[k]``, and its length."""
    if not len(after):
        return source, stored
    reading.warnings.append(
        f"The recording breaks off {len(after):,} times: {missing.sum():,} samples are gaps."
    )
    positions = np.concatenate([[0], after + np.cumsum(missing)])
    return GappedSource(source, np.concatenate([[0], after, [stored]]), positions), stored + int(
        missing.sum()
    )
