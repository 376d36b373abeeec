import numpy as np
import pytest

import hrvmpi
from studies import FS, unruly_ecg, write_raw
from support import datasets

DOG = hrvmpi.Settings(species="dog")


def test_functions_on_arrays_give_what_a_run_stores(tmp_path):
    signal = unruly_ecg(0, 400)
    settings = hrvmpi.Settings(species="dog", fs=FS, stages="templates")
    (row,) = hrvmpi.run(write_raw(tmp_path / "dog.bin", signal), tmp_path / "out.h5", settings)
    stored, found = datasets(tmp_path / "out.h5", "subjects/dog"), hrvmpi.form_templates(signal, FS, DOG)
    np.testing.assert_array_equal(hrvmpi.detect_beats(signal, FS, DOG), stored["beats/sample"])
    np.testing.assert_array_equal(found.template, stored["beats/template"])
    np.testing.assert_array_equal(found.waveform, stored["templates/waveform"])
    np.testing.assert_allclose(1000 * np.diff(found.time_s), stored["intervals/rr_ms"], atol=1e-3)
    assert (row.beats, row.abnormal_beats) == (
        len(found.sample),
        np.isin(found.label, ["other", "premature"]).sum(),
    )


def test_leads_may_lie_along_either_axis_and_gaps_may_be_masked():
    signal = hrvmpi.simulate_ecg(60, fs=FS, leads=2).signal
    masked = np.ma.masked_array(signal.T, np.zeros(signal.T.shape, bool))
    masked[5000:9000] = np.ma.masked
    beats = hrvmpi.detect_beats(masked, FS)
    np.testing.assert_array_equal(beats, hrvmpi.detect_beats(masked.filled(np.nan).T, FS))
    assert len(beats) > 40 and not ((beats > 5000) & (beats < 9000)).any()


@pytest.mark.parametrize(
    ("signal", "fs"), [([], 250), (["a"], 250), (np.zeros((2, 2, 2)), 250), ([1, 2], 0), ([1], None)]
)
def test_bad_arguments_are_refused(signal, fs):
    with pytest.raises(hrvmpi.UsageError, match="fs"):
        hrvmpi.detect_beats(signal, fs)


def test_the_hourly_shape_shows_a_lengthening_qt(tmp_path):
    ecg = hrvmpi.simulate_ecg(4 * 3600, fs=FS, qt_drift=0.4, seed=1)
    path = write_raw(tmp_path / "long.bin", 1000 * ecg.signal)
    hrvmpi.run(path, tmp_path / "out.h5", hrvmpi.Settings(fs=FS, stages="templates"))
    stored = datasets(tmp_path / "out.h5", "subjects/long/templates")
    cycles = stored["drift/waveform"][:, 0]
    r_peak = cycles[0].argmax()
    t_peaks = (cycles[:, r_peak + 25 :].argmax(axis=1) + 25) / FS
    np.testing.assert_allclose(t_peaks, 0.24 * (1 + 0.4 * (np.arange(4) + 0.5) / 4), atol=0.012)
    np.testing.assert_array_equal(stored["hourly_count"].sum(axis=0), stored["count"])
    strips = stored["examples/strip"][stored["examples/shown"] & (stored["examples/template"] == 0)]
    assert len(strips) == 3 and (strips[:, 0, 298:303].max(axis=1) > 800).all()
