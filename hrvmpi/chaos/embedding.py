"""How a series is embedded: the delay, Theiler window and dimension that suit it."""

import math
from dataclasses import dataclass

import numpy as np

from hrvmpi.chaos.scales import outliers
from hrvmpi.chaos.sums import vector_starts
from hrvmpi.settings.chaos import ChaosSettings

_USUAL_DIM = 20
"""K2 settles slowly with the dimension: on the Henon map, not before about 18."""
_LEAST_DIM = 8
_THEILER_MEMORIES = 3
_SMOOTH_GROWTH = 2.4
"""Doubling a short lag multiplies the mean squared change by 4 on a smooth curve, and by 2 on a walk."""


@dataclass(frozen=True, kw_only=True)
class Embedding:
    """The arguments of the correlation sums, and the time scales behind them. Times are in samples."""

    norm: str
    max_dim: int
    delay: int
    theiler: int
    memory: int
    """The first lag at which the autocorrelations of the values and of the step sizes are down to 1/e."""
    smooth: bool
    """Whether the series looks like a finely sampled flow."""
    held: bool
    """Whether most values merely repeat the one before."""
    recurrence: float
    """The highest autocorrelation at long lags: near 1 for regular motion."""
    period: int
    """The lag after which the series repeats exactly, or 0."""


def choose_embedding(series: np.ndarray, settings: ChaosSettings) -> Embedding:
    """Take from the data whatever the settings leave open."""
    correlation = autocorrelation(np.where(outliers(series), np.nan, series))
    flow_delay = _flow_delay(correlation)
    memory = max(_first_lag_under(one, 1 / math.e) for one in (correlation, _unrest_correlation(series)))
    delay, theiler = settings.delay, settings.theiler
    if not isinstance(delay, int):
        delay = max(1, min(flow_delay, len(series) // (4 * _USUAL_DIM)))
    if not isinstance(theiler, int):
        theiler = min(_THEILER_MEMORIES * memory, len(series) // 10)
    steps = np.diff(series)
    return Embedding(
        norm=settings.norm,
        max_dim=settings.max_dim or _highest_dimension(series, delay, settings),
        delay=delay,
        theiler=theiler,
        memory=memory,
        smooth=flow_delay > 0,
        held=bool(np.sum(steps == 0) > np.sum(np.abs(steps) > 0)),
        recurrence=float(np.fmax.reduce(correlation[len(correlation) // 2 :])),
        period=_exact_period(series, correlation),
    )


def autocorrelation(series: np.ndarray) -> np.ndarray:
    """The correlation at lags 0 to a quarter of the length, from the mean squared change over each lag.

    Unlike the mean product, the change is not biased by the ends of the series or by its gaps.
    """
    known = ~np.isnan(series)
    lags = len(series) // 4 + 1
    if not known.any() or np.ptp(series[known]) == 0:
        return np.zeros(lags)
    values = np.where(known, (series - series[known].mean()) / np.ptp(series[known]), 0)
    size = 1 << (len(series) + lags).bit_length()
    value, square, mask = (np.fft.rfft(part, size) for part in (values, values**2, known))
    change = np.fft.irfft((square * mask.conj()).real - np.abs(value) ** 2)[:lags]
    pairs = np.fft.irfft(np.abs(mask) ** 2)[:lags]
    return np.where(pairs > 0.5, 1 - change / np.maximum(pairs, 0.5) / values[known].var(), np.nan)


def _unrest_correlation(series: np.ndarray) -> np.ndarray:
    """How long calm and restless spells last. Vectors from the calm ones alone would mimic an attractor."""
    steps = np.abs(np.diff(series))
    ranks = np.searchsorted(np.sort(steps), steps)
    return autocorrelation(np.where(np.isnan(steps), np.nan, ranks))


def _flow_delay(correlation: np.ndarray) -> int:
    """Half the lag that takes 1/e off the correlation; 0 for a map or a rough series."""
    half = _first_lag_under(correlation, 1 - 1 / math.e) // 2
    if half == 0 or 2 * half >= len(correlation):
        return 0
    return half if 1 - correlation[2 * half] > _SMOOTH_GROWTH * (1 - correlation[half]) else 0


def _highest_dimension(series: np.ndarray, delay: int, settings: ChaosSettings) -> int:
    """The usual dimension, unless gaps would leave it under half of the vectors of the least."""
    least = max(_LEAST_DIM, settings.finite_dim + 1, *(settings.scaling_dims or ()))
    enough = len(vector_starts(series, least, delay)) / 2
    fitting = (d for d in range(_USUAL_DIM, least, -1) if len(vector_starts(series, d, delay)) > enough)
    return next(fitting, least)


def _exact_period(series: np.ndarray, correlation: np.ndarray) -> int:
    for lag in np.flatnonzero(correlation[1:] > 1 - 1e-9)[:1] + 1:
        change = np.abs(series[lag:] - series[:-lag])
        seen = change[~np.isnan(change)]
        if len(seen) > len(series) / 2 and seen.max() <= 1e-9 * (np.nanmax(series) - np.nanmin(series)):
            return int(lag)
    return 0


def _first_lag_under(correlation: np.ndarray, level: float) -> int:
    under = np.flatnonzero(correlation[1:] <= level)
    return int(under[0]) + 1 if len(under) else len(correlation)
