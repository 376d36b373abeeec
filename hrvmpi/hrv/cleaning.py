"""Which intervals are normal-to-normal.

The rhythm filter is this project's own. Like Lipponen and Tarvainen's (2019) it scales its threshold
by the local scatter, but it only removes intervals, and never moves, adds or merges a beat.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hrvmpi.hrv.series import TIE_MS, Status
from hrvmpi.settings.hrv import HrvSettings

_SIDE = 6  # even, so that in bigeminy the median lies between the short and the long intervals
_SCATTER_SIDE = 30
_SCATTERS = 10  # of the lower quartile of successive differences: about 3 of their standard deviations
_MISSED_BEAT = 0.7
_PIECE = 1 << 14

CONTEXT = _SCATTER_SIDE + 1
"""An interval's status depends on this many intervals either side of it, and on no others."""


def classify_intervals(
    rr_ms: np.ndarray, joined: np.ndarray, marks: np.ndarray, settings: HrvSettings, *, labelled: bool
) -> np.ndarray:
    """The `Status` of each interval, as uint8.

    ``marks`` is the status as far as labels and signal quality tell. Where the beats are ``labelled``,
    premature ones are known already, and the rhythm serves only to find missed beats.
    """
    if settings.cleaning == "none":
        return np.where(rr_ms > 0, Status.NORMAL, Status.OUT_OF_RANGE).astype(np.uint8)
    status = marks.astype(np.uint8)
    shortest, longest = (1000 * limit for limit in settings.heart.rr_range)
    plausible = (rr_ms >= shortest - TIE_MS) & (rr_ms <= longest + TIE_MS)
    _remove(status, np.flatnonzero(~plausible), Status.OUT_OF_RANGE)
    if settings.cleaning == "basic":
        return status
    limits = settings.rhythm_limits
    if labelled:
        limits = _long_limits(limits)
    short, long = _outliers(np.where(status == 0, rr_ms, np.nan), limits)
    if not labelled:
        _remove(status, short, Status.PREMATURE)
        # The beat that ends a short interval is not normal, so neither is the interval that it begins.
        following = np.concatenate([short, np.flatnonzero(rr_ms < shortest - TIE_MS)]) + 1
        following = following[following < len(status)]
        _remove(status, following[joined[following]], Status.PREMATURE)
    _remove(status, long, Status.PROLONGED)
    return status


def _remove(status: np.ndarray, rows: np.ndarray, reason: Status) -> None:
    """Give a reason to those of the rows that have none yet."""
    status[rows[status[rows] == 0]] = reason


def _outliers(values: np.ndarray, limits: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are too short, and too long, for the medians on both sides. NaN is passed over.

    Asking both sides lets a step or a ramp in the rate through.
    """
    short, long = [np.empty(0, np.intp)], [np.empty(0, np.intp)]
    padded = np.pad(values, _SCATTER_SIDE, constant_values=np.nan)
    for start in range(0, len(values), _PIECE):
        piece = padded[start : start + _PIECE + 2 * _SCATTER_SIDE]
        rows = _suspects(piece, limits[0])
        if len(rows):
            around = sliding_window_view(piece, 2 * _SCATTER_SIDE + 1)[rows]
            too_short, too_long = _judge(around, limits)
            short.append(start + rows[too_short])
            long.append(start + rows[too_long])
    return np.concatenate(short), np.concatenate(long)


def _suspects(piece: np.ndarray, least: float) -> np.ndarray:
    """A quick sieve: the rows that differ by more than ``least`` from any one near neighbour."""
    near = piece[_SCATTER_SIDE - _SIDE : len(piece) - _SCATTER_SIDE + _SIDE]
    if not np.fmax.reduce(near) > (1 + least) * np.fmin.reduce(near):
        return np.empty(0, np.intp)
    values, low, high, width = near[_SIDE:-_SIDE], near, near, 1
    while width <= 2 * _SIDE:
        shift = min(width, 2 * _SIDE + 1 - width)
        low, high = np.fmin(low[shift:], low[:-shift]), np.fmax(high[shift:], high[:-shift])
        width += shift
    return np.flatnonzero(((1 + least) * values < high) | (values > (1 + least) * low))


def _judge(around: np.ndarray, limits: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Whether the middle value of each row is too short, and whether it is too long."""
    values = around[:, _SCATTER_SIDE]
    before = _quantile(around[:, _SCATTER_SIDE - _SIDE : _SCATTER_SIDE], 0.5)
    after = _quantile(around[:, _SCATTER_SIDE + 1 : _SCATTER_SIDE + _SIDE + 1], 0.5)
    lower, upper = np.fmin(before, after), np.fmax(before, after)
    # The lower quartile stays put even when most differences touch an ectopic beat.
    scatter = _SCATTERS * _quantile(np.abs(np.diff(around)), 0.25)

    def allowed(median: np.ndarray, shares: tuple[float, float]) -> np.ndarray:
        return np.fmin(np.fmax(scatter, shares[0] * median), shares[1] * median) + TIE_MS

    early, pause = lower - values, around[:, _SCATTER_SIDE + 1] - upper
    compensated = (2 * early > allowed(lower, limits)) & (2 * pause > allowed(upper, limits))
    return (early > allowed(lower, limits)) | compensated, values - upper > allowed(
        upper, _long_limits(limits)
    )


def _long_limits(limits: tuple[float, float]) -> tuple[float, float]:
    """The vagus can slow a heart sharply from one beat to the next, so only near-doubling is suspect."""
    return max(limits[0], _MISSED_BEAT), max(limits[1], _MISSED_BEAT)


def _quantile(rows: np.ndarray, share: float) -> np.ndarray:
    """`numpy.nanquantile` along each row, without its loop over the rows or its warning for empty ones."""
    ordered = np.sort(rows)
    place = share * np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0)
    each = np.arange(len(rows))
    below, above = ordered[each, place.astype(np.intp)], ordered[each, np.ceil(place).astype(np.intp)]
    return below + (above - below) * (place % 1)
