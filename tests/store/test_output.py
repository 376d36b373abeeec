import fcntl

import h5py
import numpy as np
import pytest

from hrvmpi import HrvmpiError, InputError, UsageError
from hrvmpi.store import output as output_module
from hrvmpi.store.layout import open_result, subject_path
from hrvmpi.store.output import building, work_folder
from support import datasets

JOB = {"--fs": 250}


class Crash(Exception):
    pass


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out.h5"


def crash_after_two_checkpoints(path):
    with pytest.raises(Crash), building(path) as output:
        output.start_checkpoints(JOB)
        output.writer.append("g/rows", np.arange(3), units="s")
        output.writer.put("g/text", ["é", "<b>"], names=("a", "b"), small=np.int16(3))
        output.writer.put("g/gone", 1)
        output.checkpoint()
        output.writer.append("g/rows", np.arange(3, 5))
        output.writer.annotate("g/rows", none=[])
        output.writer.remove("g/gone")
        output.checkpoint()
        output.writer.append("g/rows", np.arange(5, 9))
        raise Crash


def resumed(path, job=JOB):
    with building(path, resume=True) as output:
        output.start_checkpoints(job)
    return {name: np.asarray(value).tolist() for name, value in datasets(path, "g").items()}


def test_resuming_restores_the_last_checkpoint_and_leaves_one_file(path):
    crash_after_two_checkpoints(path)
    assert not path.exists()
    assert resumed(path) == {"rows": [0, 1, 2, 3, 4], "text": ["é".encode(), b"<b>"]}
    with h5py.File(path) as file:
        assert file["g/rows"].attrs["units"] == "s" and len(file["g/rows"].attrs["none"]) == 0
        assert (
            file["g/text"].attrs["names"].tolist() == ["a", "b"]
            and file["g/text"].attrs["small"].dtype == "i2"
        )
    assert list(path.parent.iterdir()) == [path]


def test_a_damaged_part_is_left_out_so_that_its_work_is_redone(path):
    crash_after_two_checkpoints(path)
    last = max(work_folder(path).glob("part-*"))
    last.write_bytes(last.read_bytes().replace(b"NUMPY", b"numpy"))
    assert resumed(path)["rows"] == [0, 1, 2]


def test_checkpoints_survive_a_changed_job_and_a_forgotten_resume(path):
    crash_after_two_checkpoints(path)
    with pytest.raises(UsageError, match="changed since it was begun: --fs"):
        resumed(path, {"--fs": 500})
    with pytest.raises(UsageError, match="--resume"), building(path):
        pass
    assert resumed(path)["rows"] == [0, 1, 2, 3, 4]


def test_a_failed_overwrite_leaves_the_earlier_result(path):
    path.write_text("earlier")
    with pytest.raises(Crash), building(path, overwrite=True):
        raise Crash
    assert path.read_text() == "earlier" and list(path.parent.iterdir()) == [path]


def test_a_second_run_at_one_output_is_turned_away(path, monkeypatch):
    monkeypatch.setattr(output_module, "_LOCK_PATIENCE", 0)
    with building(path) as first:
        first.writer.put("g/who", 1)
        with pytest.raises(HrvmpiError, match="another run"), building(path, overwrite=True):
            pass
    assert datasets(path, "g") == {"who": 1}


@pytest.mark.parametrize("existing", [False, True])
def test_without_locks_the_first_run_to_finish_wins(path, monkeypatch, existing):
    def no_locks(*arguments):
        raise OSError("no locks available")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    if existing:
        path.write_text("earlier")
    with (
        pytest.raises(HrvmpiError, match="another program wrote it"),
        building(path, overwrite=existing) as slow,
    ):
        slow.writer.put("g/who", 1)
        with building(path, overwrite=existing) as quick:
            quick.writer.put("g/who", 2)
    assert datasets(path, "g") == {"who": 2}


def test_long_streams_read_back_whole_at_any_moment(path):
    rows = np.arange(700_000)
    with building(path) as output:
        for stop in range(70_000, 700_001, 70_000):
            output.writer.append("g/rows", rows[stop - 70_000 : stop])
            for start in (0, stop - 1000):
                np.testing.assert_array_equal(output.writer.read("g/rows", start, stop + 5), rows[start:stop])
    np.testing.assert_array_equal(datasets(path, "g")["rows"], rows)


def test_any_name_is_one_group_of_its_own():
    paths = [subject_path(name) for name in ("a/b", "a%2Fb", ".", "a b", "<b>x</b>")]
    assert len(set(paths)) == 5 and all(one.count("/") == 1 and not one.endswith("/.") for one in paths)
    assert paths[3] == "subjects/a b"


@pytest.mark.parametrize(("attrs", "remedy"), [({"format_version": 2}, "Upgrade"), ({}, "not a result")])
def test_newer_and_foreign_files_are_refused(path, attrs, remedy):
    with h5py.File(path, "w") as file:
        file.attrs.update(attrs)
    with pytest.raises(InputError, match=remedy):
        open_result(path)


@pytest.mark.parametrize("locking", [None, False])
def test_a_result_opens_while_the_user_has_it_open_in_h5py(path, locking):
    with h5py.File(path, "w") as file:
        file.attrs["format_version"] = 1
    with h5py.File(path, locking=locking), open_result(path) as ours, h5py.File(path, locking=locking):
        assert ours.attrs["format_version"] == 1
