"""The singularity spectrum of a series, in the microcanonical multiscale formalism of Kumar and others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hrvmpi.errors import UsageError
from hrvmpi.multifractal.curves import FEWEST_POINTS, Curves
from hrvmpi.multifractal.measure import CELL, cell_count, reach
from hrvmpi.multifractal.points import Manifold, PointRule, Points
from hrvmpi.multifractal.tally import Tally, tally_cells
from hrvmpi.multifractal.verdicts import Verdict, judge
from hrvmpi.settings.multifractal import MultifractalSettings
from hrvmpi.spread import SERIAL, Spread

BLOCK_CELLS = 32
"""Cells that are measured at a time: few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class ScaleSpectrum:
    """D(h) at one scale. With too few points the arrays are empty and the numbers NaN."""

    box: int
    """The kernel's width in samples: the signal is seen at 1/box of its resolution."""
    points: int
    r0: float
    h: np.ndarray
    dimension: np.ndarray
    error: np.ndarray
    """The standard error of each dimension, from the count in its bin."""
    mode: float
    width: float
    asymmetry: float


@dataclass(frozen=True)
class SingularitySpectrum:
    """A series' spectra, finest first. ``h``, ``dimension`` and the like are those of the finest."""

    scales: tuple[ScaleSpectrum, ...]
    verdicts: dict[str, Verdict]
    measured: int
    """The samples that were measured: those outside gaps and flat runs."""
    manifold: Manifold | None = None
    """The unpredictable points' threshold, share and rebuilding error, on request."""
    points: Points | None = None
    """Each sample's values, on request."""

    @property
    def reason(self) -> str:
        """Why there is no spectrum, or nothing if there is one."""
        if len(self.h):
            return ""
        return f"{self.measured} samples lie outside gaps and flat runs, and {FEWEST_POINTS} are needed"

    @property
    def h(self) -> np.ndarray:
        return self.scales[0].h

    @property
    def dimension(self) -> np.ndarray:
        return self.scales[0].dimension

    @property
    def error(self) -> np.ndarray:
        return self.scales[0].error

    @property
    def mode(self) -> float:
        return self.scales[0].mode

    @property
    def width(self) -> float:
        return self.scales[0].width

    @property
    def asymmetry(self) -> float:
        return self.scales[0].asymmetry


def singularity_spectrum(
    x: ArrayLike, settings: MultifractalSettings | None = None, spread: Spread = SERIAL
) -> SingularitySpectrum:
    """The singularity spectrum of the series ``x``, in any unit, with NaN in its gaps.

    Departures from the paper, each explained in docs/multifractal.md:

    - r0 is 1/N, not 1/sqrt(N), unless ``settings.r0`` is "paper".
    - A coarser scale is a wider kernel on the same measure, not a thinned signal.
    - Flat runs count as gaps, and quantised increments are spread over their step.
    - The kernel, the bins, the verdicts' limits and the rebuilding are left open there, and chosen here.
    """
    settings = settings or MultifractalSettings()
    series = _as_series(x)
    count = partial(_tally_block, settings.kernel_skirt)
    tally = sum(spread.map(count, _blocks(series)), Tally.empty())
    spectrum = spectrum_of(tally, settings)
    if not settings.wants_points:
        return spectrum
    rule, parts = PointRule.of(tally, settings), []
    manifold = Manifold(rule.threshold)
    for points, part in spread.map(rule.apply, (samples for _, samples in _blocks(series))):
        manifold += part
        if settings.exponents:
            parts.append(points)
    columns = [np.concatenate(column)[: len(series)] for column in zip(*parts, strict=True)]
    return replace(spectrum, manifold=manifold, points=Points(*columns) if columns else None)


def spectrum_of(tally: Tally, settings: MultifractalSettings) -> SingularitySpectrum:
    """The spectra and verdicts that follow from a series' counts."""
    curves = Curves.of(tally.counts, tally.variances, settings.r0)
    dimension, error, shape = curves.dimension, curves.error, curves.shape()
    scales = tuple(
        ScaleSpectrum(
            1 << scale,
            int(tally.counts[scale].sum()),
            float(2 ** -curves.depth[scale, 0]),
            curves.h[scale, filled],
            dimension[scale, filled],
            error[scale, filled],
            *shape[:, scale].tolist(),
        )
        for scale, filled in enumerate(curves.count >= 1)
    )
    return SingularitySpectrum(scales, judge(tally, curves), int(tally.points[0]))


def cell_blocks(cells: range) -> Iterator[range]:
    """``cells`` in runs of at most `BLOCK_CELLS`."""
    return (cells[first : first + BLOCK_CELLS] for first in range(0, len(cells), BLOCK_CELLS))


def samples_for(series: np.ndarray, cells: range) -> np.ndarray:
    """The reach of ``cells`` as float64, with NaN beyond either end of ``series``."""
    start, stop = reach(cells)
    if start >= 0 and stop <= len(series):
        return np.require(series[start:stop], np.float64, ["C", "A", "W"])
    samples, inside = np.full(stop - start, np.nan), series[max(start, 0) : stop]
    samples[max(-start, 0) :][: len(inside)] = inside
    return samples


def _as_series(x: ArrayLike) -> np.ndarray:
    series = np.asarray(x)
    if series.ndim != 1 or series.dtype.kind not in "fiu":
        raise UsageError(
            f"A singularity spectrum needs one series of real numbers, not {series.dtype} of shape "
            f"{series.shape}. Pass one channel at a time."
        )
    return np.ma.filled(x.astype(np.float64), np.nan) if isinstance(x, np.ma.MaskedArray) else series


def _blocks(series: np.ndarray) -> Iterator[tuple[range, np.ndarray]]:
    for cells in cell_blocks(range(cell_count(len(series) or CELL))):
        yield cells, samples_for(series, cells)


def _tally_block(skirt: float, block: tuple[range, np.ndarray]) -> Tally:
    cells, samples = block
    return tally_cells(samples, cells, skirt)
