"""Simulated recordings on disk."""

import numpy as np

from hrvmpi import simulate_ecg

FS = 250
RAW = ("--fs", FS, "--species", "dog")


def unruly_ecg(seed, duration=1500):
    """A dog with long ventricular runs, bigeminy and bursts of noise, in ADC counts."""
    random, shapes = np.random.default_rng(seed), []
    for kind in random.integers(0, 4, 30):
        one, length = random.integers(0, 3), random.integers(45, 56)
        shapes += [[0] * 3 * length, [one] * length, [one] * 2 * length, [0, one] * 20][kind]
    x = simulate_ecg(duration, fs=FS, species="dog", shapes=shapes, seed=seed).signal[0]
    for start in random.integers(0, len(x) - 5 * FS, duration // 400):
        x[start : start + 5 * FS] += random.normal(0, 0.6, 5 * FS)
    return np.rint(1000 * x).astype("<i2")


def write_raw(path, samples):
    samples.astype("<i2").tofile(path)
    return path
