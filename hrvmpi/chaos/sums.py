"""Correlation sums (Grassberger and Procaccia 1983) for all dimensions and radii in one pass."""

import math
import numbers
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from hrvmpi.chaos.bitsets import BitsetCounter
from hrvmpi.chaos.grid import Grid, find_grid
from hrvmpi.chaos.lanes import RUN
from hrvmpi.chaos.tiles import TileCounter
from hrvmpi.errors import UsageError
from hrvmpi.settings.chaos import NORMS
from hrvmpi.spread import SERIAL, Spread

_TOLERANCE = 1e-6
"""Off a grid, only a pair this close to a radius, as a share of the range, may be counted wrongly."""
_MOST_TABLE_ROWS = 1 << 18
_BLOCKS_PER_RANK = 16
_PAIRS_PER_ROW_SENT = 600
"""The whole series travels with each block, so a longer series needs larger blocks to pay for it."""


@dataclass(frozen=True)
class CorrelationSums:
    """How many pairs of delay vectors lie closer than each radius."""

    counts: np.ndarray
    """int64, (dimension, radius); row 0 is dimension 1."""
    pairs: int
    """The number of pairs that were compared."""
    radii: np.ndarray
    """As given, in the unit of the series."""

    @property
    def fractions(self) -> np.ndarray:
        """C(d, r): the counts as a share of the pairs. NaN if there is no pair."""
        return self.counts / (self.pairs or np.nan)


def correlation_sums(
    x: ArrayLike,
    *,
    radii: ArrayLike,
    max_dim: int,
    delay: int = 1,
    theiler: int = 0,
    norm: str = "euclidean",
    spread: Spread = SERIAL,
) -> CorrelationSums:
    """Count the pairs of delay vectors that lie strictly closer than each radius.

    Dimensions 1 to ``max_dim`` share the starting points that leave room for the longest vector.
    Starting points ``theiler`` samples apart or less make no pair. NaN marks a gap, which no vector
    spans. Unlike equation 1 of Bhandarkar and others, no vector is paired with itself.
    """
    series, wanted = as_series(x), _as_radii(radii)
    max_dim, delay = _whole("max_dim", max_dim, 1), _whole("delay", delay, 1)
    theiler = min(_whole("theiler", theiler, 0), len(series))
    if norm not in NORMS:
        raise UsageError(f"norm is {norm!r}, but it must be one of {', '.join(NORMS)}.")
    starts = vector_starts(series, max_dim, delay)
    pairs = count_pairs(starts, theiler)
    counts = np.zeros((max_dim, len(wanted)), np.int64)
    if pairs and wanted.any():
        counter, columns = _choose_counter(series, starts, wanted[wanted > 0], max_dim, delay, theiler, norm)
        blocks = row_blocks(len(starts), counter.rows_at_once, counter.pairs_per_block, spread.size)
        parts = spread.map(counter, blocks, label="correlation sums", total=len(blocks))
        counts[:, wanted > 0] = np.asarray(sum(parts))[:, columns]
    return CorrelationSums(counts, pairs, wanted)


def as_series(x: ArrayLike) -> np.ndarray:
    """``x`` as one row of float64, in which NaN is the only value that is not finite."""
    series = _as_row("The series", x)
    if np.isinf(series).any():
        place = np.flatnonzero(np.isinf(series))[0]
        raise UsageError(f"The series is infinite at index {place}. Use NaN to mark a gap.")
    return series


def vector_starts(series: np.ndarray, max_dim: int, delay: int) -> np.ndarray:
    """The indices at which a vector of ``max_dim`` values fits, with no gap from its start to its end."""
    length = min((max_dim - 1) * delay, len(series)) + 1
    gaps = np.concatenate([[0], np.cumsum(np.isnan(series))])
    return np.flatnonzero(gaps[length:] == gaps[:-length])


def count_pairs(starts: np.ndarray, theiler: int) -> int:
    """The number of pairs of starting points that lie more than ``theiler`` apart."""
    return int(np.searchsorted(starts, starts - theiler).sum())


def row_blocks(rows: int, multiple: int, pairs_per_block: int, ranks: int) -> list[tuple[int, int]]:
    """Cut the rows into blocks of equal numbers of pairs. Row k pairs with the k rows before it."""
    full_blocks = rows * rows / 2 / max(pairs_per_block, _PAIRS_PER_ROW_SENT * rows)
    count = math.ceil(full_blocks)
    if ranks > 1:  # smaller blocks even out the finish, until messages would cost more than the work
        count = max(count, min(_BLOCKS_PER_RANK * ranks, math.ceil(16 * full_blocks)))
    count = min(count, rows)
    edges = np.rint(rows * np.sqrt(np.arange(count) / count) / multiple).astype(int) * multiple
    return list(pairwise(np.unique(np.append(np.minimum(edges, rows), rows)).tolist()))


def _choose_counter(
    series: np.ndarray,
    starts: np.ndarray,
    radii: np.ndarray,
    max_dim: int,
    delay: int,
    theiler: int,
    norm: str,
) -> tuple[BitsetCounter | TileCounter, np.ndarray]:
    """The fastest counter that is accurate enough, and the column of its result for each radius."""
    euclidean, starts = norm == "euclidean", starts.astype(np.int32)
    values, squares, grid = _rescale(series, radii, math.sqrt(max_dim) if euclidean else 1)
    levels = np.unique(values)
    if not euclidean and len(levels) <= min(len(starts) / 2, _MOST_TABLE_ROWS / max_dim):
        reach, columns = np.unique(
            np.ceil(np.sqrt(squares)) if grid else np.sqrt(squares), return_inverse=True
        )
        codes = np.searchsorted(levels, values).astype(np.int32)
        return BitsetCounter(codes, levels, starts, reach, max_dim, delay, theiler), columns
    exact_in_single = max(squares.max(), levels[-1]) <= 1 << 24
    single = exact_in_single if grid else _single_suffices(squares, max_dim if euclidean else 1)
    kind = np.float32 if single else np.float64
    limits, columns = np.unique(np.maximum(squares, np.finfo(kind).tiny).astype(kind), return_inverse=True)
    order = np.pad(starts[np.argsort(values[starts], kind="stable")], (0, RUN))
    return TileCounter(values.astype(kind), order, limits, max_dim, delay, theiler, euclidean), columns


def _rescale(
    series: np.ndarray, radii: np.ndarray, diagonal: float
) -> tuple[np.ndarray, np.ndarray, Grid | None]:
    """The values and squared radii in steps of the grid or, with none, in units of the range."""
    levels = np.unique(series[~np.isnan(series)])
    values = np.where(np.isnan(series), levels[0], series)
    exponent = -math.frexp(levels[-1] / 2 - levels[0] / 2)[1]
    # Scaling by a power of two is exact, and keeps squares from overflowing. Decimal grids need their unit.
    exponent = exponent if abs(exponent) > 100 else 0
    with np.errstate(over="ignore"):
        levels, values, radii = (np.ldexp(part, exponent) for part in (levels, values, radii))
    span = levels[-1] - levels[0]
    radii = np.clip(radii, 1e-100, 1.01 * diagonal * span or 1.0)
    grid = find_grid(levels)
    if grid:
        return grid.steps(values), grid.squared_limits(radii), grid
    return (values - levels[0]) / span - 0.5, (radii / span) ** 2, None


def _single_suffices(squares: np.ndarray, terms: int) -> bool:
    """Whether float32 keeps within the tolerance for values within +-0.5, and no radius is below that."""
    error = 2.0**-24 * (math.sqrt(terms) / 2 + math.sqrt(squares.max()) * (terms + 3) / 2)
    return error <= _TOLERANCE <= math.sqrt(squares.min())


def _as_row(name: str, values: ArrayLike) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        row = np.ma.filled(np.ma.array(values, dtype=np.float64, ndmin=1), np.nan)
    except (TypeError, ValueError):
        raise UsageError(f"{name} must hold real numbers only.") from None
    if row.ndim != 1:
        raise UsageError(f"{name} must be one-dimensional, not of shape {row.shape}.")
    return row


def _as_radii(radii: ArrayLike) -> np.ndarray:
    row = _as_row("radii", radii).copy()
    if not np.all(row >= 0):
        raise UsageError(f"radii holds {row[~(row >= 0)][0]:g}, but a radius must be 0 or more.")
    return row


def _whole(name: str, value: int, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < least:
        raise UsageError(f"{name} is {value!r}, but it must be a whole number of at least {least}.")
    return int(value)
