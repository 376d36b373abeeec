"""The unpredictable points and the signal rebuilt from them."""

import numpy as np
import pytest

from hrvmpi.errors import UsageError
from hrvmpi.multifractal.spectrum import singularity_spectrum
from hrvmpi.settings import Settings


def bursts(length=150_000):
    """A quiet baseline with a sharp pulse now and then, and a gap."""
    t = np.arange(length)
    x = np.exp(-(((t % 301 - 150) / 6) ** 2)) + np.random.default_rng(0).normal(0, 0.003, length)
    x[7000:7100] = np.nan
    return x


def test_nothing_per_sample_is_kept_unless_asked_for():
    assert singularity_spectrum(bursts()).manifold is None
    spectrum = singularity_spectrum(bursts(), Settings(unpredictable_share=0.1))
    assert spectrum.points is None and spectrum.manifold.share == pytest.approx(0.1, abs=0.005)


def test_threshold_chooses_the_lowest_exponents():
    spectrum = singularity_spectrum(bursts(), Settings(unpredictable_below=-0.1, exponents=True))
    assert (spectrum.points.unpredictable == (spectrum.points.exponent < -0.1)).all()
    assert np.abs(np.flatnonzero(spectrum.points.unpredictable) % 301 - 150).max() < 15


def test_error_is_that_of_the_rebuilt_signal_and_falls_to_nothing():
    x, errors = bursts(), []
    for share in (0.02, 0.1, 0.5, 1):
        spectrum = singularity_spectrum(x, Settings(unpredictable_share=share, exponents=True))
        rebuilt = spectrum.points.rebuilt
        known = np.isfinite(rebuilt)
        assert np.isnan(rebuilt[7000:7100]).all() and known.sum() == spectrum.measured
        errors.append(np.sqrt(np.mean((x - rebuilt)[known] ** 2)) / x[known].std())
        assert spectrum.manifold.error == pytest.approx(errors[-1])
    assert errors == sorted(errors, reverse=True) and errors[1] < 0.1 and errors[-1] == 0


def test_rebuilding_does_not_see_the_predictable_points():
    x, settings = bursts(), Settings(unpredictable_below=0.0, exponents=True)
    changed = x.copy()
    changed[np.arange(10, 3000, 301)] += 0.002
    first, second = (singularity_spectrum(one, settings).points.rebuilt for one in (x, changed))
    np.testing.assert_array_equal(first[:3000], second[:3000])


def test_share_and_threshold_together_are_refused():
    with pytest.raises(UsageError, match="not both"):
        Settings(unpredictable_share=0.1, unpredictable_below=0)
