"""All the standard measures of a series, in memory that does not grow with it.

A series is summed in blocks of a fixed number of intervals, and the blocks' sums are added in order.
Differences carry over from block to block; DFA's boxes and the spectrum's segments begin afresh.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from hrvmpi.hrv.dfa import Fluctuations, dfa_measures, fluctuations
from hrvmpi.hrv.entropy import Entropies, entropies, too_long
from hrvmpi.hrv.estimate import Estimate, undefined
from hrvmpi.hrv.series import IntervalSeries, Status, count_statuses, removed_by_cause
from hrvmpi.hrv.spectrum import BANDS, METHODS, Spectra, spectra, spectral_measures
from hrvmpi.hrv.time_domain import BIN_MS, TimeSums, successive_pairs, time_measures, time_sums
from hrvmpi.settings.hrv import HrvSettings

UNITS = {
    "mean_nn": "ms",
    "mean_rate": "1/min",
    "sdnn": "ms",
    "sdann": "ms",
    "rmssd": "ms",
    "pnn": "%",
    "triangular_index": "1",
    "sd1": "ms",
    "sd2": "ms",
    **{f"{band}_{method}": "ms^2" for method in METHODS for band in BANDS},
    **{f"lf_hf_{method}": "1" for method in METHODS},
    "dfa_alpha1": "1",
    "dfa_alpha2": "1",
    "approximate_entropy": "nat",
    "sample_entropy": "nat",
    "multiscale_entropy": "nat",
}
CURVE_UNITS = {
    "spectrum/frequency_hz": "Hz",
    "spectrum/welch": "ms^2/Hz",
    "spectrum/lomb": "ms^2/Hz",
    "histogram/nn_ms": "ms",
    "histogram/count": "1",
    "poincare/nn_ms": "ms",
    "poincare/next_nn_ms": "ms",
    "dfa/box_beats": "1",
    "dfa/fluctuation_ms": "ms",
    "multiscale/scale": "1",
    "multiscale/sample_entropy": "nat",
}
BLOCK = 1 << 17
_POINCARE_POINTS = 10_000


@dataclass(frozen=True)
class Hrv:
    """The standard measures of one series. ``hrv["rmssd"]`` is short for ``hrv.values["rmssd"]``."""

    values: dict[str, float]
    """Every measure; NaN where it is undefined."""
    reasons: dict[str, str]
    """Why, for each measure that is NaN."""
    units: dict[str, str]
    nn_count: int
    removed: dict[str, int]
    """How many intervals cleaning removed, by cause."""
    curves: dict[str, np.ndarray]
    """What to plot, named as in `CURVE_UNITS`."""

    def __getitem__(self, name: str) -> float:
        return self.values[name]


@dataclass(frozen=True)
class Block:
    """One block of a series of ``total`` intervals. Any but the first begins with the interval before it."""

    series: IntervalSeries
    overlap: int
    origin_s: float
    total: int


@dataclass(frozen=True)
class Sums:
    """What one or more blocks contribute."""

    statuses: np.ndarray
    time: TimeSums
    spectra: Spectra
    fluctuations: Fluctuations
    poincare: np.ndarray

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.statuses + other.statuses,
            self.time + other.time,
            self.spectra + other.spectra,
            self.fluctuations + other.fluctuations,
            np.hstack([self.poincare, other.poincare]),
        )


def block_starts(total: int) -> range:
    """Even an empty series has one block."""
    return range(0, max(total, 1), BLOCK)


def blocks(read: Callable[[slice], IntervalSeries], total: int) -> Iterator[Block]:
    """The blocks of a series of ``total`` intervals, which ``read`` gives by rows."""
    origin_s = read(slice(0, 1)).start_s
    for start in block_starts(total):
        overlap = min(start, 1)
        yield Block(read(slice(start - overlap, start + BLOCK)), overlap, origin_s, total)


def sum_block(block: Block, settings: HrvSettings) -> Sums:
    own = block.series[block.overlap :] if block.overlap else block.series
    pairs = successive_pairs(block.series.normal)
    every = block.total // _POINCARE_POINTS + 1
    return Sums(
        count_statuses(own.status),
        time_sums(own.normal, pairs, settings.heart.pnn_threshold, block.origin_s),
        spectra(own.normal, settings),
        fluctuations(own.normal, settings),
        np.array([side[::every] for side in pairs]),
    )


def series_entropies(series: IntervalSeries, settings: HrvSettings) -> Entropies:
    return entropies(series.normal, settings) if len(series) <= settings.entropy_limit else too_long(settings)


def measure_series(series: IntervalSeries, settings: HrvSettings) -> Hrv:
    """Measure a cleaned series that is in memory."""
    sums = reduce(add, (sum_block(block, settings) for block in blocks(series.__getitem__, len(series))))
    return conclude(sums, series_entropies(series, settings), settings)


def conclude(sums: Sums, entropy: Entropies, settings: HrvSettings) -> Hrv:
    """The measures that follow from the sums over a whole series."""
    found = time_measures(sums.time) | spectral_measures(sums.spectra, settings)
    found |= dfa_measures(sums.fluctuations, settings) | entropy.measures
    estimates = {name: _explained(found[name]) for name in UNITS}
    return Hrv(
        values={name: one.value for name, one in estimates.items()},
        reasons={name: one.reason for name, one in estimates.items() if one.reason},
        units=dict(UNITS),
        nn_count=int(sums.statuses[Status.NORMAL]),
        removed=removed_by_cause(sums.statuses),
        curves=_curves(sums, entropy),
    )


def _explained(estimate: Estimate) -> Estimate:
    if estimate.reason or math.isfinite(estimate.value):
        return estimate
    return undefined("the series holds intervals that no heart can have: check --cleaning and --rr-range")


def _curves(sums: Sums, entropy: Entropies) -> dict[str, np.ndarray]:
    welch, lomb = sums.spectra.mean_density
    return {
        "spectrum/frequency_hz": sums.spectra.frequency_hz,
        "spectrum/welch": welch,
        "spectrum/lomb": lomb,
        "histogram/nn_ms": sums.time.histogram.bins * BIN_MS,
        "histogram/count": sums.time.histogram.counts.astype(np.int64),
        "poincare/nn_ms": sums.poincare[0],
        "poincare/next_nn_ms": sums.poincare[1],
        "dfa/box_beats": sums.fluctuations.sizes,
        "dfa/fluctuation_ms": sums.fluctuations.curve,
        "multiscale/scale": np.arange(1, len(entropy.by_scale) + 1),
        "multiscale/sample_entropy": np.array([one.value for one in entropy.by_scale]),
    }
