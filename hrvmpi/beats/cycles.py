"""Whole cardiac cycles, sampled sparsely, from which the shape of each hour is averaged."""

from typing import NamedTuple

import numpy as np

from hrvmpi.beats.finder import Finder

_BEFORE, _AFTER = 0.4, 0.8  # in typical cycles: from before the P wave to after a long T wave
_PROBES_PER_CELL = 2
_MOST_POINTS = 400


class Probes(NamedTuple):
    """Some of a stretch's beats, by index, and their unfiltered cycles as (probe, lead, point)."""

    beat: np.ndarray
    cycles: np.ndarray


class CycleGrid(NamedTuple):
    """A cycle is ``points`` long, ``before`` of them ahead of the beat, each the mean of ``step`` samples."""

    before: int
    points: int
    step: int

    @classmethod
    def spanning(cls, before: float, after: float, most_points: int) -> "CycleGrid":
        """The finest grid over so many samples before and after a beat."""
        step = max(1, int(np.ceil((before + after) / most_points)))
        return cls(round(before / step), max(2, round((before + after) / step)), step)

    @classmethod
    def of_cycle(cls, typical_samples: float, finder: Finder) -> "CycleGrid":
        typical = min(typical_samples, finder.margin)
        return cls.spanning(_BEFORE * typical, _AFTER * typical, _MOST_POINTS)

    @property
    def lead_in(self) -> int:
        """Samples from the first one used to the beat."""
        return self.before * self.step + self.step // 2

    @property
    def samples(self) -> int:
        return self.points * self.step

    def thinned(self, samples: np.ndarray) -> np.ndarray:
        """Points from the samples along the last axis."""
        parts = (samples[..., first :: self.step] for first in range(self.step))
        return np.add.reduce(list(parts)) / np.float32(self.step) if self.step > 1 else samples


def take_probes(samples: np.ndarray, beats: np.ndarray, finder: Finder, grid: CycleGrid) -> Probes:
    """The first beat in each half of a cell. ``samples`` has the finder's margins; ``beats`` count from its first cell."""
    halves = (samples.shape[1] - 2 * finder.margin) // finder.cell * _PROBES_PER_CELL
    edges = np.searchsorted(beats, np.arange(halves + 1) * finder.cell // _PROBES_PER_CELL)
    chosen = edges[:-1][edges[:-1] < edges[1:]]
    stretches = np.lib.stride_tricks.sliding_window_view(samples[: finder.window.leads], grid.samples, axis=1)
    cycles = grid.thinned(stretches[:, beats[chosen] + finder.margin - grid.lead_in]).swapaxes(0, 1)
    whole = ~np.isnan(cycles).all(axis=(1, 2))
    return Probes(chosen[whole], cycles[whole])


def mean_cycle(cycles: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The mean (lead, point) of cycles, each moved by its shift in points; levelled at its median."""
    points = cycles.shape[2]
    index = (np.arange(points) + np.rint(shifts).astype(int)[:, None]).clip(0, points - 1)
    aligned = np.take_along_axis(cycles, index[:, None, :], axis=2)
    whole = ~np.isnan(aligned).any(axis=2, keepdims=True)
    mean = np.where(whole, aligned, 0).sum(axis=0, dtype=np.float64) / np.maximum(whole.sum(axis=0), 1)
    return (mean - np.sort(mean, axis=1)[:, points // 2, None]).astype(np.float32)
