"""The curves ln C against ln r, one for each dimension, and the values read off them at a finite scale."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hrvmpi.chaos.embedding import Embedding
from hrvmpi.chaos.scales import Scales
from hrvmpi.chaos.sums import CorrelationSums, correlation_sums
from hrvmpi.spread import Spread

NO_PAIRS = "too few values without a gap for this dimension, delay and Theiler window"
NO_VARIATION = "the values do not vary"
_FEWEST_FINITE_PAIRS = 10


class FiniteScale(NamedTuple):
    """The slope of one curve and its distance to the next, whether or not they scale."""

    dim: int
    radii: tuple[float, float]
    """In the unit of the series."""
    d2: float
    k2: float
    reason: str = ""
    """Why the values are NaN, if they are."""


@dataclass(frozen=True)
class Curves:
    """Correlation sums at rising radii, with what is needed to read them."""

    sums: CorrelationSums
    embedding: Embedding
    scales: Scales

    @classmethod
    def of(
        cls, series: np.ndarray, embedding: Embedding, scales: Scales, radii: np.ndarray, spread: Spread
    ) -> "Curves":
        sums = correlation_sums(
            series,
            radii=radii,
            max_dim=embedding.max_dim,
            delay=embedding.delay,
            theiler=embedding.theiler,
            norm=embedding.norm,
            spread=spread,
        )
        return cls(sums, embedding, scales)

    @property
    def logs(self) -> np.ndarray:
        """ln of the counts; NaN where there is no pair."""
        return np.log(np.where(self.sums.counts > 0, self.sums.counts, np.nan))

    @property
    def local_slopes(self) -> np.ndarray:
        """d ln C / d ln r at each dimension and radius, from the radii on either side."""
        if len(self.sums.radii) < 2:
            return np.full(self.sums.counts.shape, np.nan)
        return np.gradient(self.logs, np.log(self.sums.radii), axis=1)

    @property
    def local_entropies(self) -> np.ndarray:
        """ln(C_d / C_d+1) / delay, for d from 1 to one under the highest."""
        return -np.diff(self.logs, axis=0) / self.embedding.delay

    def finite_scale(self, dim: int, deviations: tuple[float, float]) -> FiniteScale:
        """Read dimension ``dim`` between two radii, given in standard deviations."""
        dim = max(1, min(dim, self.embedding.max_dim - 1))
        low, high = self.scales.finite_radii(deviations)
        if reason := self._why_unreadable(dim, low, high):
            return FiniteScale(dim, (low, high), math.nan, math.nan, reason)
        places = np.linspace(math.log(low), math.log(high), 5)
        curve, next_curve = (
            np.interp(places, np.log(self.sums.radii), row) for row in self.logs[dim - 1 : dim + 1]
        )
        slope = (curve[-1] - curve[0]) / (places[-1] - places[0])
        return FiniteScale(
            dim, (low, high), float(slope), float(np.mean(curve - next_curve) / self.embedding.delay)
        )

    def _why_unreadable(self, dim: int, low: float, high: float) -> str:
        radii = self.sums.radii
        if not self.sums.pairs:
            return NO_PAIRS
        if not self.scales.span:
            return NO_VARIATION
        if dim == self.embedding.max_dim:
            return "they need two dimensions"
        if low < radii[0] or high > radii[-1] * (1 + 1e-9):
            return "their radii lie outside those of the sums"
        if self.sums.counts[dim, np.searchsorted(radii, low, "right") - 1] < _FEWEST_FINITE_PAIRS:
            return "too few pairs lie within their radii"
        return ""
