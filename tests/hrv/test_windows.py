import numpy as np
import pytest

from hrvmpi.hrv.windows import cut_windows, window_grid
from hrvmpi.settings.hrv import HrvSettings
from rhythms import series_of, wandering_rhythm


def windows(series, chunk=97, clock_s=0.0, **settings):
    grid = window_grid(HrvSettings(**settings), len(series), *series.time_s[[0, -1]], clock_s=clock_s)
    return list(cut_windows((series[start : start + chunk] for start in range(0, len(series), chunk)), grid))


@pytest.mark.parametrize("chunk", [1, 97, 5000])
@pytest.mark.parametrize("step", [None, 70, 450])
def test_windows_by_beats_are_the_plain_slices(step, chunk):
    series = series_of(wandering_rhythm(1000))
    found = windows(series, chunk, window_beats=200, window_step=step)
    for window, start in zip(found, range(0, 801, step or 200), strict=True):
        assert np.array_equal(window.series.rr_ms, series.rr_ms[start : start + 200])
        assert window.stop_s - window.start_s == pytest.approx(window.series.rr_ms.sum() / 1000)


def test_a_series_shorter_than_a_window_has_none():
    assert windows(series_of(wandering_rhythm(1799))) == []
    assert len(windows(series_of(wandering_rhythm(1800)))) == 1


@pytest.mark.parametrize("chunk", [1, 97, 5000])
@pytest.mark.parametrize("step", [None, 25, 150])
def test_windows_by_the_clock_hold_the_intervals_that_end_in_them(step, chunk):
    series = series_of(wandering_rhythm(1000), gaps=[500], gap_s=400)
    found = windows(series, chunk, window_time=60, window_step=step)
    assert [window.start_s for window in found] == [index * (step or 60) for index in range(len(found))]
    assert found[-1].start_s < series.time_s[-1] <= found[-1].start_s + max(60, step or 0) + 1e-6
    assert any(len(window.series) == 0 for window in found)
    for window in found:
        inside = (series.time_s > window.start_s) & (series.time_s <= window.stop_s + 1e-6)
        assert np.array_equal(window.series.rr_ms, series.rr_ms[inside])


def test_beats_on_a_windows_edge_go_to_one_side_whatever_the_rounding():
    assert [len(window.series) for window in windows(series_of(np.full(3000, 100.0)), window_time=10)] == [
        100
    ] * 30


def test_hourly_windows_begin_on_the_hour():
    found = windows(series_of(np.full(5000, 1000.0)), window_time=3600, clock_s=9.75 * 3600)
    assert [(window.start_s, len(window.series)) for window in found] == [
        (-2700, 900),
        (900, 3600),
        (4500, 500),
    ]
