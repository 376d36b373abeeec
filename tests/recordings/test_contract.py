"""What every reader of a signal promises."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import recording_files as files
from hrvmpi.errors import HrvmpiError, InputError
from recording_files import FS, PATIENT, START, opened, samples, save


def text(top, row):
    return partial(files.write_rows, top=top, row=row)


def raw(dtype):
    return lambda folder, x: save(folder / "rec.bin", x.T.astype(dtype).tobytes())


def raw_24(folder, x):
    return save(folder / "rec.xyz", b"".join(int(v).to_bytes(3, "big", signed=True) for v in x.T.ravel()))


RAW = {"fs": FS, "raw_channels": 2}
LABCHART = files.LABCHART.format(days=45360.5)
POLAR = "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n"
# The writer, the settings that it needs, its leads, and whether it has a start time.
CASES = {
    "wfdb": (files.write_wfdb, {}, 2, True),
    "edf": (files.write_edf, {}, 2, True),
    "bdf": (partial(files.write_edf, bdf=True), {}, 2, True),
    "ishne": (files.write_ishne, {}, 2, True),
    "raw": (raw("<i2"), RAW, 2, False),
    "raw float": (raw(">f4"), RAW | {"raw_type": "float32be"}, 2, False),
    "raw 24": (raw_24, RAW | {"raw_type": "int24be"}, 2, False),
    "npy": (files.write_npy, {"fs": FS}, 2, False),
    "npy down": (lambda folder, x: files.write_npy(folder, x.T.copy()), {"fs": FS}, 2, False),
    "npy fortran": (lambda folder, x: files.write_npy(folder, x.T.astype(">f8")), {"fs": FS}, 2, False),
    "npz": (files.write_npz, {}, 2, False),
    "hdf5": (files.write_hdf5, {}, 2, False),
    "hdf5 down": (lambda folder, x: files.write_hdf5(folder, x.T), {}, 2, False),
    "bare column": (text("", "{a}"), {"fs": FS}, 1, False),
    "titled column": (text(f"{PATIENT}\n\n", "{a}"), {"fs": FS}, 1, False),
    "rate in a comment": (text("# Sampling Rate (Hz):= 250.00\n# ECG\n", "{a}"), {}, 1, False),
    "time column": (text(f"Name,{PATIENT}\ntime,II,V1\n", "{t},{a},{b}"), {}, 2, False),
    "unnamed ms": (text("", "{ms} {a}"), {}, 1, False),
    "pandas index": (text(",ecg\n", "{n},{a}"), {"fs": FS}, 1, False),
    "pandas series": (text(",0\n", "{n},{a}"), {"fs": FS}, 1, False),
    "date and time": (text("Date,Time,ECG\n", "{clock:%d.%m.%Y,%H:%M:%S.%f},{a}"), {}, 1, True),
    "whole seconds": (text("time,ecg\n", "{clock:%Y-%m-%d %H:%M:%S},{a}"), {}, 1, True),
    "rdsamp -pS": (text("'sample interval','II'\n'0.004 sec','uV'\n", "{n},{a}"), {}, 1, False),
    "clock column": (text("when,ecg\n", "{clock},{a}"), {}, 1, True),
    "rdsamp -c": (text("'sample #','MLII','V5'\n", "{n},{a},{b}"), {"fs": FS}, 2, False),
    "rdsamp -pd -c": (
        text(
            "'Time and date','II','V1'\n'hh:mm:ss.mmm dd/mm/yyyy','uV','uV'\n",
            "'[{clock:%H:%M:%S.%f %d/%m/%Y}]',{a},{b}",
        ),
        {},
        2,
        True,
    ),
    "rdsamp -pe": (
        text(
            "   Elapsed time\t     II\t     V1\n   hh:mm:ss.mmm\t   (uV)\t   (uV)\n",
            "  0:{t:06.3f}\t {a:6}\t {b:6}",
        ),
        {},
        2,
        False,
    ),
    "rdsamp spaces": (
        text("Elapsed time    II    V1\n(seconds)  (uV)  (uV)\n", "  {t:.3f} {a:6} {b:6}"),
        {},
        2,
        False,
    ),
    "polar logger": (text(POLAR, "{clock:%Y-%m-%dT%H:%M:%S.%f};{ns};{ms}.0;{a}"), {}, 1, True),
    "mixed rows": (text("t,source,value\n", "{t},ECG,{a}\n{t},Heart Rate,70"), {}, 1, False),
    "apple watch": (text(files.APPLE, "{a},000"), {}, 1, True),
    "opensignals": (text(files.OPENSIGNALS, "{seq}\t1\t{b}\t{a}\t"), {}, 1, True),
    "labchart": (text(LABCHART, "{t}\t{b}\t{a}"), {}, 1, None),
    "labchart untimed": (text(LABCHART, "{b}\t{a}"), {}, 1, None),
    "physiozoo": (text(files.PHYSIOZOO, "{a}"), {}, 1, False),
}


@pytest.fixture(params=CASES)
def case(request, tmp_path):
    write, settings, leads, dated = CASES[request.param]
    folder = tmp_path / "día uno [1]"
    folder.mkdir()
    return write(folder, files.counts()), settings, files.counts()[:leads], dated


def test_gives_the_samples_rate_and_start_that_were_written(case):
    path, settings, truth, dated = case
    recording = opened(path, **settings)
    assert (recording.fs, recording.length, recording.warnings) == (FS, truth.shape[1], ())
    assert dated is None or recording.start == (START if dated else None)
    scale = 1000 if recording.units[0] == "mV" else 1
    np.testing.assert_allclose(samples(recording) * scale, truth, atol=1e-9)
    assert f"{FS} Hz" in recording.notes[0]
    assert str(path) in recording.files
    assert all(Path(file).is_absolute() and Path(file).exists() for file in recording.source.files)


def test_any_slice_equals_that_part_of_the_whole_after_pickling(case):
    path, settings, *_ = case
    recording = pickle.loads(pickle.dumps(opened(path, **settings)))
    for dtype in (np.float32, np.float64):
        whole = samples(recording, dtype=dtype)
        for start, stop in [(0, 1), (1, 2), (249, 251), (333, 777), (999, 1000)]:
            np.testing.assert_array_equal(samples(recording, start, stop, dtype), whole[:, start:stop])


def test_the_flag_wins_over_the_header(case):
    path, settings, truth, _ = case
    recording = opened(path, **settings | {"fs": 130})
    assert (recording.fs, recording.length) == (130, truth.shape[1])


def test_the_patient_is_not_named(case):
    path, settings, *_ = case
    assert b"Zyx" not in pickle.dumps(opened(path, **settings))


def test_a_wrong_channel_is_refused_with_the_labels(case):
    path, settings, *_ = case
    label = opened(path, **settings).channels[-1]
    assert opened(path, **settings, channel=[label.upper()]).channels == (label,)
    with pytest.raises(InputError, match=f"--channel.*{label}"):
        opened(path, **settings, channel=["EEG"])


def test_a_file_that_vanishes_gives_an_input_error(case):
    path, settings, *_ = case
    recording = opened(path, **settings)
    for file in recording.source.files:
        Path(file).unlink()
    with pytest.raises(InputError):
        samples(recording)


def damage(data, rng):
    """Overwrite, insert or cut somewhere in the header, often with what looks like a huge number."""
    at = int(rng.integers(min(len(data), rng.choice([40, 300, 1300]))))
    pieces = [
        b"99999999",
        b"-1",
        b"0",
        b"1e308",
        b"nan",
        b"\xff\xff\xff\x7f",
        b"\0",
        b"\n",
        b" ",
        b",",
        b'"',
        b"x9",
    ]
    piece = pieces[rng.integers(len(pieces))] if rng.random() < 0.7 else rng.bytes(2)
    return (
        data[:at] + [piece + data[at + len(piece) :], piece + data[at:], data[at + 3 :], b""][rng.integers(4)]
    )


def check_damage(path, settings, rounds, seed=7):
    rng, intact = np.random.default_rng(seed), path.read_bytes()
    for _ in range(rounds):
        path.write_bytes(damage(intact, rng))
        try:
            result = opened(path, **settings)
            if hasattr(result, "source"):
                assert result.length > 0 and 0 < result.fs < np.inf
                assert not np.isinf(samples(result, max(0, result.length - 500), dtype=np.float32)).any()
            else:
                assert np.all(result.rr_ms > 0) and np.all(np.diff(result.time_s) >= 0)
        except HrvmpiError as error:
            assert path.stem in str(error)


@pytest.mark.parametrize("name", CASES)
def test_a_damaged_header_is_read_or_refused_but_never_crashes(name, tmp_path):
    write, settings, *_ = CASES[name]
    path = write(tmp_path, files.counts(FS if name in ("edf", "bdf") else 40))
    check_damage(path, settings, 40 if path.suffix in (".txt", ".h5") else 200)


LISTS = {
    "rec.hrm": b"[Params]\nDate=20240309\nStartTime=22:15:07.0\nInterval=238\n[HRData]\n800\n810\n790\n",
    "rec.csv": b"time;RR [ms];blocker\n0,8;800;0\n1,61;810;1\n2,4;790;0\n3,2;800;0\n",
    "rec.txt": b"0.8\n0.81\n0.79\n0.8\n",
    "rec.atr": b"\0\x58\x17\xfc## time resolution: 500\0\0\xec\0\0\x10\0" + b"\x90\x05" * 9 + b"\0\0",
}


@pytest.mark.parametrize("name", LISTS)
def test_a_damaged_list_is_read_or_refused_but_never_crashes(name, tmp_path):
    path = save(tmp_path / name, LISTS[name])
    assert np.median(opened(path).rr_ms) == 800
    check_damage(path, {}, 200)
