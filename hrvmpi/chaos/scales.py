"""The sizes in a series, from its resolution to its range, and the radii that suit them."""

import math
from typing import NamedTuple

import numpy as np

from hrvmpi.chaos.grid import find_grid

_OCTAVES = 19
_FINEST_STEPS = 2
"""Rounding bends a curve within this many sampling steps."""
_TAIL_SHARE = 0.005


class Scales(NamedTuple):
    """The sizes in a series, in its own unit."""

    span: float
    deviation: float
    """The standard deviation, without `outliers`."""
    resolution: float
    """The typical distance from a sample to the next higher value."""
    step: float
    """The step of its grid, or 0."""

    @classmethod
    def of(cls, series: np.ndarray) -> "Scales":
        known = series[~np.isnan(series)]
        levels, repeats = np.unique(known, return_counts=True)
        if len(levels) < 2:
            return cls(0.0, 0.0, 0.0, 0.0)
        span, grid, gaps = float(levels[-1] - levels[0]), find_grid(levels), np.diff(levels)
        # Steps of 1/128 s written in whole ms lie on a grid of 1 ms, yet resolve only 8 ms.
        bulk = known[~outliers(known)]
        apart = gaps > 1e-9 * np.ptp(bulk)
        repeats = np.diff(np.cumsum(repeats)[:-1][apart], prepend=0)
        resolution = float(np.median(np.repeat(gaps[apart], repeats)))
        deviation = float(np.std(bulk / span) * span)
        return cls(span, deviation, resolution, grid.step if grid else 0.0)

    @property
    def finest(self) -> float:
        """The smallest radius that may be fitted."""
        return _FINEST_STEPS * self.resolution

    def finite_radii(self, deviations: tuple[float, float]) -> tuple[float, float]:
        """So many standard deviations. Both move up if the lower is under the resolution."""
        low = max(deviations[0] * self.deviation, self.resolution)
        return low, low * deviations[1] / deviations[0]

    def radii(self) -> np.ndarray:
        """Half octaves from the resolution to the range, moved to lie between lattice distances."""
        wild = max(0, round(math.log2(self.span / self.deviation / 8))) if self.deviation else 0
        radii = (self.span or 1.0) * 2 ** (-np.arange(2 * (_OCTAVES + wild) + 1)[::-1] / 2)
        radii = radii[radii > self.resolution / 3]
        lattice = self.step if self.resolution < 2 * self.step else self.resolution if self.step else 0
        return np.unique(np.floor(radii / lattice) + 0.5) * lattice if lattice else radii


def outliers(series: np.ndarray) -> np.ndarray:
    """Which values lie outside the middle 99% by more than its width.

    They are counted like any other, but one of them must not set the deviation or the time scales.
    """
    known = np.sort(series[~np.isnan(series)])
    tail = math.ceil(_TAIL_SHARE * len(known))
    if len(known) < 20 or known[tail] == known[-1 - tail]:
        return np.zeros(len(series), bool)
    low, high = known[tail], known[-1 - tail]
    return (series < 2 * low - high) | (series > 2 * high - low)
