import numpy as np
import pytest

from hrvmpi.report.leads import Lanes


def test_artefacts_never_set_the_scale_and_every_curve_stays_in_its_lane():
    times = np.linspace(-0.1, 0.1, 50)
    beat = np.exp(-((times / 0.02) ** 2)) * np.array([[1], [-0.1]])
    curves = np.array([beat, 40 * beat, -25 * beat, 30 * beat, np.full_like(beat, np.nan)])
    lanes = Lanes(None, curves, np.arange(5) == 0, 1.0, times, 2.0)
    assert lanes.shrinkage(beat) == 1
    assert np.ptp(lanes.place(beat, 0, 0)[1], axis=1) == pytest.approx([1, 1], abs=0.05)
    for curve in curves[:4]:
        y = lanes.place(curve * lanes.shrinkage(curve), 0, 0)[1]
        assert np.abs(y - [[0.5], [1.5]]).max() < 0.56
