"""Power in the VLF, LF and HF bands (Task Force 1996), averaged over segments as Welch (1967) does.

Departures: no segment spans a gap, so a short stretch is a short segment, which counts only for the
bands that it resolves. Lomb's periodogram is tapered and averaged as Welch's is, and ends at half the
heart rate, above which it only mirrors what lies below.
"""

import math
from dataclasses import dataclass

import numpy as np

from hrvmpi.hrv.estimate import Estimate, undefined
from hrvmpi.hrv.periodograms import periodograms
from hrvmpi.hrv.series import GAP, TIE_MS, TIE_S, NormalIntervals
from hrvmpi.settings.hrv import HrvSettings

METHODS = ("welch", "lomb")
BANDS = ("vlf", "lf", "hf")

_LEAST_INTERVALS = 16
_LEAST_COVER = 2 / 3
_MAIN_LOBE = 4  # the Hann window's, in frequency steps
_POINTS_AT_ONCE = 1 << 15


@dataclass(frozen=True)
class Spectra:
    """Sums over segments, each weighted by its duration."""

    frequency_hz: np.ndarray
    density: np.ndarray
    """(method, frequency)"""
    power: np.ndarray
    """(method, band)"""
    seconds: np.ndarray
    """For each band, the duration of the segments that count for it; and last, that of all segments."""
    longest_s: float

    def __add__(self, other: "Spectra") -> "Spectra":
        sums = self.density + other.density, self.power + other.power, self.seconds + other.seconds
        return Spectra(self.frequency_hz, *sums, max(self.longest_s, other.longest_s))

    @property
    def mean_density(self) -> np.ndarray:
        """(method, frequency) in ms^2/Hz; NaN if there is no segment."""
        return self.density / (self.seconds[-1] or math.nan)


def spectra(normal: NormalIntervals, settings: HrvSettings) -> Spectra:
    period, bands = settings.spectrum_segment, _bands(settings)
    points, frequency = _grid(settings)
    segments, duration, nyquist = _segments(normal, period)
    counted = (duration[:, None] >= _seconds_needed(bands) - TIE_S) & (nyquist[:, None] > bands[:, 0])
    weights = duration[:, None] * np.column_stack([counted, np.ones(len(segments))])
    sums = np.zeros((len(METHODS), weights.shape[1], len(frequency)))
    batch = max(1, _POINTS_AT_ONCE // points)
    for start in range(0, len(segments), batch):
        rows = slice(start, start + batch)
        density = periodograms(normal, segments[rows], period, points)[..., : len(frequency)]
        density[1] *= np.clip((nyquist[rows, None] - frequency) * period + 0.5, 0, 1)
        sums += np.einsum("msf,sb->mbf", density, weights[rows])
    # Each frequency stands for a cell around it, of which a band takes its part: touching bands add up.
    cells = np.minimum(frequency + 0.5 / period, bands[:, 1:]) - np.maximum(
        frequency - 0.5 / period, bands[:, :1]
    )
    power = (sums[:, :-1] * np.maximum(cells, 0)).sum(axis=2)
    return Spectra(frequency, sums[:, -1], power, weights.sum(axis=0), float(duration.max(initial=0)))


def spectral_measures(sums: Spectra, settings: HrvSettings) -> dict[str, Estimate]:
    needed = _seconds_needed(_bands(settings))
    measures = {}
    for method, powers in zip(METHODS, sums.power, strict=True):
        for index, band in enumerate(BANDS):
            seconds = sums.seconds[index]
            measures[f"{band}_{method}"] = (
                Estimate(float(powers[index] / seconds))
                if seconds
                else _no_power(needed[index], sums, settings)
            )
        measures[f"lf_hf_{method}"] = _ratio(measures[f"lf_{method}"], measures[f"hf_{method}"])
    return measures


def _no_power(needed: float, sums: Spectra, settings: HrvSettings) -> Estimate:
    if sums.longest_s >= needed - TIE_S:
        return undefined("the band lies above half the heart rate: check --species and the band")
    if settings.spectrum_segment <= needed * 1.05:  # a segment ends at beats, so it falls a little short
        return undefined(f"the band needs a --spectrum-segment well over {needed:.3g} s")
    return undefined(f"the band needs {needed:.3g} s without a gap, two thirds of it in NN intervals")


def _ratio(low: Estimate, high: Estimate) -> Estimate:
    if low.reason or high.reason:
        return undefined(low.reason or high.reason)
    return Estimate(low.value / high.value) if high.value > TIE_MS**2 else undefined("there is no HF power")


def _bands(settings: HrvSettings) -> np.ndarray:
    heart = settings.heart
    return np.array([heart.vlf_band, heart.lf_band, heart.hf_band])


def _seconds_needed(bands: np.ndarray) -> np.ndarray:
    """Enough for a line to be narrower than the band, and for half a cycle of its lower edge, if any."""
    low, high = bands.T
    return np.maximum(_MAIN_LOBE / (high - low), 0.5 / np.where(low > 0, low, np.inf))


def _grid(settings: HrvSettings) -> tuple[int, np.ndarray]:
    """The points to a segment, and the frequencies to keep: a little beyond the highest band."""
    heart, period = settings.heart, settings.spectrum_segment
    top = min(_bands(settings).max(), 0.5 / heart.rr_range[0])
    rate = max(8 * top, 2 / heart.typical_rr)
    points = 1 << math.ceil(math.log2(max(rate * period, 64)))
    return points, np.arange(min(math.ceil(1.25 * top * period), points // 4) + 1) / period


def _segments(normal: NormalIntervals, period: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of (first, stop) that cover each stretch and overlap by half or more; their durations; and
    half their heart rates. Those with too few NN intervals are left out."""
    time_s = normal.time_s
    edges = np.concatenate([[0], np.flatnonzero(np.diff(normal.holes) >= GAP) + 1, [len(time_s)]])
    enough = np.diff(edges) >= _LEAST_INTERVALS
    found = [np.empty((0, 2), np.intp)]
    for first, stop in zip(edges[:-1][enough], edges[1:][enough], strict=True):
        spare = max(0.0, time_s[stop - 1] - time_s[first] - period)
        hops = math.ceil((spare - TIE_S) / (period / 2))
        starts = time_s[first] + np.arange(hops + 1)[:, None] * (spare / max(hops, 1))
        found.append(first + np.searchsorted(time_s[first:stop], starts + np.array([-TIE_S, period + TIE_S])))
    segments = np.concatenate(found)
    segments = segments[segments[:, 1] - segments[:, 0] >= _LEAST_INTERVALS]
    first, last = segments[:, 0], segments[:, 1] - 1
    elapsed = np.cumsum(normal.nn_ms)
    duration, covered = time_s[last] - time_s[first], (elapsed[last] - elapsed[first]) / 1000
    keep = covered >= _LEAST_COVER * duration - TIE_S
    return segments[keep], duration[keep], 0.5 * (last - first)[keep] / covered[keep]
