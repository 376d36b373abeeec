"""Sliding windows over a stream of intervals, by beats or by the clock."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hrvmpi.hrv.series import TIE_S, IntervalSeries
from hrvmpi.settings.hrv import HrvSettings


class Window(NamedTuple):
    """The intervals of one stretch of time."""

    start_s: float
    stop_s: float
    series: IntervalSeries


@dataclass(frozen=True)
class BeatGrid:
    """Windows of ``length`` intervals, removed ones included. A shorter rest at the end is left out."""

    count: int
    length: int
    step: int

    def rows(self, index: int, held: IntervalSeries, passed: int) -> tuple[int, int]:
        """Where a window begins and ends in ``held``, which follows ``passed`` earlier intervals."""
        first = index * self.step - passed
        return first, first + self.length

    def window(self, index: int, series: IntervalSeries) -> Window:
        return Window(series.start_s, float(series.time_s[-1]), series)


@dataclass(frozen=True)
class ClockGrid:
    """Windows of ``length`` seconds. Each holds the intervals that end after its start and by its stop."""

    count: int
    length: float
    step: float
    origin_s: float

    def rows(self, index: int, held: IntervalSeries, passed: int) -> tuple[int, int]:
        """Where a window begins and ends in ``held``."""
        start = self.origin_s + index * self.step + TIE_S
        first, last = np.searchsorted(held.time_s, (start, start + self.length))
        return int(first), int(last)

    def window(self, index: int, series: IntervalSeries) -> Window:
        start = self.origin_s + index * self.step
        return Window(start, start + self.length, series)


def window_grid(
    settings: HrvSettings, intervals: int, first_s: float, last_s: float, *, clock_s: float = 0.0
) -> BeatGrid | ClockGrid:
    """The windows over a series of ``intervals``, which end at times from ``first_s`` to ``last_s``.

    ``clock_s`` is the time of day at time 0, so that hourly windows begin on the hour.
    """
    if settings.window_time is None:
        beats = settings.window_step or settings.window_beats
        return BeatGrid(
            max(0, (intervals - settings.window_beats) // beats + 1), settings.window_beats, beats
        )
    length = settings.window_time
    step = float(settings.window_step or length)
    origin = math.floor((first_s - TIE_S + clock_s) / step) * step - clock_s
    reach = last_s - TIE_S - origin
    to_cover_the_end = max(0, math.ceil((reach - length) / step))
    count = min(to_cover_the_end, math.floor(reach / step)) + 1
    return ClockGrid(count if intervals else 0, length, step, origin)


def cut_windows(chunks: Iterable[IntervalSeries], grid: BeatGrid | ClockGrid) -> Iterator[Window]:
    """Each window of the grid in turn, holding no more than one window and one chunk in memory."""
    source = iter(chunks)
    held, passed = IntervalSeries.concatenate([]), 0
    for index in range(grid.count):
        first, last = grid.rows(index, held, passed)
        while last >= len(held) and (chunk := next(source, None)) is not None:
            done = min(first, len(held))
            held, passed = IntervalSeries.concatenate([held[done:], chunk]), passed + done
            first, last = grid.rows(index, held, passed)
        yield grid.window(index, held[first:last])
