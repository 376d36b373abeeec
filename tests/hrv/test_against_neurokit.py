"""Real intervals, with the options under which NeuroKit2's definitions are ours."""

import numpy as np
import pytest

from hrvmpi.hrv.arrays import measure_hrv
from hrvmpi.settings.hrv import HrvSettings


@pytest.fixture(scope="module")
def neurokit():
    return pytest.importorskip("neurokit2")


@pytest.fixture(scope="module", params=["rest_rri.txt", "healthy_000_ms.txt"])
def rr(request, data):
    return np.loadtxt(data / "rr" / request.param)[:1800]


@pytest.fixture(scope="module")
def hrv(rr):
    return measure_hrv(rr, HrvSettings(cleaning="none"))


def test_the_time_domain_agrees(neurokit, rr, hrv):
    theirs = neurokit.hrv_time({"RRI": rr, "RRI_Time": np.cumsum(rr) / 1000}).iloc[0]
    for name, their_name in {"mean_nn": "MeanNN", "sdnn": "SDNN", "rmssd": "RMSSD"}.items():
        assert hrv[name] == pytest.approx(theirs[f"HRV_{their_name}"])
    assert hrv["sd1"] == pytest.approx(theirs["HRV_SDSD"] / np.sqrt(2))
    assert hrv["pnn"] == pytest.approx(theirs["HRV_pNN50"] * len(rr) / (len(rr) - 1))


def test_the_entropies_agree(neurokit, rr, hrv):
    options = {"dimension": 2, "tolerance": 0.2 * np.std(rr, ddof=1)}
    assert hrv["approximate_entropy"] == pytest.approx(neurokit.entropy_approximate(rr, **options)[0])
    assert hrv["sample_entropy"] == pytest.approx(neurokit.entropy_sample(rr, **options)[0])
    curve = neurokit.entropy_multiscale(rr, scale=10, **options)[1]["Value"]
    assert hrv.curves["multiscale/sample_entropy"] == pytest.approx(curve)
    assert hrv["multiscale_entropy"] == pytest.approx(curve.sum())


@pytest.mark.parametrize(("name", "sizes"), [("dfa_alpha1", range(4, 17)), ("dfa_alpha2", range(16, 65))])
def test_dfa_agrees(neurokit, rr, hrv, name, sizes):
    # NeuroKit2 leaves out the boxes that are exactly straight, which some short ones are.
    theirs = neurokit.fractal_dfa(rr, scale=np.array(sizes), overlap=False)[0]
    assert hrv[name] == pytest.approx(theirs, abs=0.005 if name == "dfa_alpha1" else 1e-9)
