import h5py
import numpy as np
import pytest

from hrvmpi.errors import InputError, UsageError
from hrvmpi.store.reader import open_results
from support import finish, start

ECG = "<b>x</b>"


@pytest.fixture
def results(study):
    with open_results(study) as opened:
        yield opened


def test_subjects_come_by_true_name_in_natural_order(results):
    assert list(results) == [ECG, "=1+1", "s2", "s10"] == list(results.summary().index)
    assert results[ECG].attrs["fs"] == 125
    assert results.attrs["settings"]["window_beats"] == 600


def test_the_summary_has_every_measure_and_the_failures(results, truth):
    summary = results.summary()
    assert summary.loc[ECG, "abnormal_share"] == pytest.approx(np.mean(truth.shapes > 0), abs=0.005)
    assert summary.loc[ECG, "usable_share"] == pytest.approx(1 - 300 / 7200, abs=0.002)
    assert summary.loc["=1+1", "sd1"] == results["=1+1"].read("hrv/sd1") > 0
    assert summary.loc["=1+1", "chaos_finite_k2"] == results["=1+1"].read("chaos/finite_k2")
    assert summary.loc[ECG, "nn_width"] == results[ECG].read("multifractal/nn/width")[0]
    assert "lost.edf" in summary.loc["s2", "error"] and np.isnan(summary.loc["s2", "sd1"])


def test_beats_carry_the_simulated_times_and_shapes(results, truth):
    beats = results[ECG].beats(slice(100, 400))
    np.testing.assert_allclose(beats["time_s"], truth.times[100:400], atol=0.05)
    np.testing.assert_array_equal(beats["label"] == "other", truth.shapes[100:400] > 0)
    assert beats.equals(results[ECG].beats().loc[100:399])


def test_tables_agree_with_each_other(results):
    subject = results[ECG]
    beats, templates, intervals = subject.beats(), subject.templates(), subject.intervals()
    assert templates["count"].to_dict() == beats.query("template >= 0")["template"].value_counts().to_dict()
    assert intervals.query("status == 'normal'")["rr_ms"].mean() == pytest.approx(subject.read("hrv/mean_nn"))
    gap = subject.quality().query("all_channels and kind == 'missing'")
    np.testing.assert_allclose(gap[["start_s", "stop_s"]], [[600, 900]], atol=1)
    normal = subject.waveforms().query("template == 0 and channel == '0'")
    assert abs(normal["time_s"][normal["mean"].idxmax()]) < 0.02
    assert len(subject.windows()) == len(subject.windows("chaos")) == len(intervals) // 600
    assert set(subject.windows("multifractal")["series"]) == {"channel_0", "channel_1", "nn"}
    assert {"templates", "hrv"} < set(results.timing()["stage"])


def test_a_subject_without_beats_gives_empty_tables(results):
    flat = results["s10"]
    assert flat.beats().empty and flat.templates().empty and flat.waveforms().empty and flat.windows().empty


def test_what_is_missing_is_explained(results):
    with pytest.raises(KeyError, match=r"no subject 's3'.*s10"):
        results["s3"]
    with pytest.raises(UsageError, match=r"has no beats.*intervals"):
        results["=1+1"].beats()
    with pytest.raises(UsageError, match=r"It failed.*lost\.edf"):
        results["s2"].windows()
    with pytest.raises(UsageError, match="one of hrv, chaos"):
        results[ECG].windows("beats")
    with pytest.raises(UsageError, match=r"is a group.*welch"):
        results[ECG].read("hrv/spectrum")
    results.close()
    with pytest.raises(UsageError, match="closed"):
        results[ECG].beats()


def test_another_hdf5_file_is_refused(tmp_path):
    h5py.File(tmp_path / "other.h5", "w").close()
    with pytest.raises(InputError, match="not a result"):
        open_results(tmp_path / "other.h5")


def test_opening_loads_neither_pandas_nor_matplotlib(study):
    code = (
        "import sys; from hrvmpi.store.reader import open_results; "
        "open_results(sys.argv[1])['s10'].read('beats/sample'); "
        "print({'pandas', 'matplotlib'} & {*sys.modules})"
    )
    assert finish(start(["-c", code, study], python=True)).stdout.strip() == "set()"
