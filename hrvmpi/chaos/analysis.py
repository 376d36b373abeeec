"""From a series to D2 and K2 (Bhandarkar, Chirravuri and Whitmire), with a verdict on them.

Departures from the paper: no vector is paired with itself or its neighbours in time; the radii are
spaced in ln r; flows get a delay above 1; the region comes from all fits, not from the one best; and
where there is no region, no D2 or K2 is given.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hrvmpi.chaos.curves import Curves, FiniteScale
from hrvmpi.chaos.embedding import Embedding, choose_embedding
from hrvmpi.chaos.scales import Scales
from hrvmpi.chaos.sums import as_series
from hrvmpi.chaos.surrogates import NOT_TESTED, SurrogateTest, surrogate_test
from hrvmpi.chaos.verdict import judge
from hrvmpi.settings.chaos import ChaosSettings
from hrvmpi.spread import SERIAL, Spread


@dataclass(frozen=True, kw_only=True)
class Chaos:
    """D2 and K2 of a series. They are NaN where the curves do not show them, and ``reason`` says why."""

    d2: float
    d2_error: float
    k2: float
    """In nats a step of the series."""
    k2_error: float
    converged: bool
    reason: str
    region: np.ndarray
    """bool, (dimension, radius): the cells of the scaling region."""
    finite: FiniteScale
    surrogates: SurrogateTest
    """Its statistic is the finite-scale K2."""
    curves: Curves

    @property
    def region_dims(self) -> tuple[int, int] | None:
        """The lowest and highest dimension of the region."""
        rows = np.flatnonzero(self.region.any(axis=1))
        return (int(rows[0]) + 1, int(rows[-1]) + 1) if len(rows) else None

    @property
    def region_radii(self) -> tuple[float, float] | None:
        """The smallest and largest radius of the region."""
        radii = self.curves.sums.radii[self.region.any(axis=0)]
        return (float(radii[0]), float(radii[-1])) if len(radii) else None


def measure_chaos(x: ArrayLike, settings: ChaosSettings, spread: Spread = SERIAL) -> Chaos:
    """Take the correlation sums of ``x``, in which NaN is a gap, and read them."""
    series = as_series(x)
    scales, embedding = Scales.of(series), choose_embedding(series, settings)
    radii = np.unique(settings.radii) if settings.radii else scales.radii()
    curves = Curves.of(series, embedding, scales, radii, spread)
    verdict = judge(curves, settings)
    finite = curves.finite_scale(settings.finite_dim, settings.finite_radii)
    tested = NOT_TESTED
    if settings.surrogates and not finite.reason:
        statistic = partial(
            _finite_entropy, replace(embedding, max_dim=finite.dim + 1), scales, radii, settings
        )
        tested = surrogate_test(series, statistic, settings.surrogates, settings.surrogate_seed, spread)
    return Chaos(
        d2=verdict.d2.value,
        d2_error=verdict.d2.error,
        k2=verdict.k2.value,
        k2_error=verdict.k2.error,
        converged=verdict.converged,
        reason=verdict.reason,
        region=np.zeros(curves.sums.counts.shape, bool) if verdict.region is None else verdict.region,
        finite=finite,
        surrogates=tested,
        curves=curves,
    )


def _finite_entropy(
    embedding: Embedding, scales: Scales, radii: np.ndarray, settings: ChaosSettings, series: np.ndarray
) -> float:
    low, high = np.searchsorted(radii, scales.finite_radii(settings.finite_radii))
    curves = Curves.of(series, embedding, scales, radii[max(low - 1, 0) : high + 1], SERIAL)
    return curves.finite_scale(settings.finite_dim, settings.finite_radii).k2
