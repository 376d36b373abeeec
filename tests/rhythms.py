"""Series of intervals whose properties are known."""

import numpy as np

from hrvmpi.hrv.series import IntervalSeries


def sine_rhythm(mean_ms, sines, seconds):
    """``mean_ms`` plus sines, given as {hertz: amplitude in ms}, of the time at which each interval ends."""
    rr = np.full(round(seconds * 1000 / mean_ms), float(mean_ms))
    now = 0.0
    for index in range(len(rr)):
        for _ in range(4):
            end = now + rr[index] / 1000
            rr[index] = mean_ms + sum(size * np.sin(2 * np.pi * hertz * end) for hertz, size in sines.items())
        now += rr[index] / 1000
    return rr


def wandering_rhythm(count, seed=0, mean_ms=800):
    """1/f noise of 4%, and a breath every four beats or so."""
    rng = np.random.default_rng(seed)
    spectrum = np.fft.rfft(rng.normal(size=count))
    noise = np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 1), count)
    return mean_ms * (
        1 + 0.04 * (noise - noise.mean()) / noise.std() + 0.02 * np.sin(1.45 * np.arange(count))
    )


def with_ectopics(rr, rows):
    """The beat that ends each of ``rows`` comes 35% early, and a full pause follows."""
    rr = rr.copy()
    early = 0.35 * rr[rows]
    rr[rows] -= early
    rr[np.asarray(rows) + 1] += early
    return rr


def series_of(rr, removed=(), gaps=(), gap_s=100.0):
    """A series in which the ``removed`` rows are not NN, and a gap comes before each row of ``gaps``."""
    rows = np.arange(len(rr))
    after_gap = np.isin(rows, gaps)
    time_s = np.cumsum(np.asarray(rr) / 1000 + gap_s * after_gap)
    status = 2 * np.isin(rows, removed).astype(np.uint8)
    return IntervalSeries(np.asarray(rr, float), time_s, (rows > 0) & ~after_gap, status)
