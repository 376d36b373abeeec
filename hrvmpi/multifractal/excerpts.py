"""Which cells of a signal are measured, window by window.

The opening of a signal is measured whole. After it, each window gives one excerpt, from its first recorded
cell on, whose counts are weighted to stand for all its recorded cells. So a long record is represented
evenly, and no choice depends on how long the record later becomes.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from hrvmpi.multifractal.measure import CELL, HALO, cell_count

WHOLE_OPENING = 1 << 21
"""Windows that start before this sample are measured whole."""

_SHORTEST_EXCERPT = 2

Recorded = Callable[[int, int], Iterable[tuple[int, int]]]
"""Gives, in order, the start and stop of each stretch of signal that touches a range of samples."""


class Position(NamedTuple):
    """How far a signal has been worked through."""

    window: int = 0
    cell: int = 0
    recorded: int = 0
    """The cells of this window so far that hold any signal."""


class Part(NamedTuple):
    """Some of one window, or all of it."""

    window: int
    cells: range
    """Those to measure."""
    weight: int
    """The weight of the window's counts if this is its last part, or else 0."""
    whole: bool
    after: Position


def settled_cells(length: int) -> int:
    """The cells that no signal appended to ``length`` samples could change."""
    return max(0, (length - HALO - 1) // CELL)


@dataclass(frozen=True)
class WindowGrid:
    """Windows of ``samples``. Each has the cells that start in it, and measures one in ``one_in``."""

    samples: float
    one_in: int

    def first_cell(self, window: int) -> int:
        return math.ceil(window * self.samples / CELL)

    def parts(self, recorded: Recorded, at: Position, stop: int, most: int, *, final: bool) -> Iterator[Part]:
        """Parts of at most ``most`` cells, up to the cell ``stop``, where a ``final`` window ends early."""
        while at.cell < stop:
            window, edge = at.window, self.first_cell(at.window + 1)
            untouched, end, quota = at.cell == self.first_cell(window), min(edge, stop), self._quota(window)
            runs, count = _excerpt(_recorded_cells(recorded, at.cell, end), at.recorded, quota, most)
            for cells in runs[:-1]:
                at = Position(window, cells.stop, at.recorded + len(cells))
                yield Part(window, cells, 0, False, at)
            last = runs[-1] if runs else range(0)
            if end == edge or final:
                at, weight = Position(window + 1, end), round(count / min(count, quota)) if count else 1
                yield Part(window, last, weight, untouched and len(runs) <= 1, at)
            else:
                at = Position(window, end, count)
                yield Part(window, last, 0, False, at)

    def _quota(self, window: int) -> int:
        first, stop = self.first_cell(window), self.first_cell(window + 1)
        if first * CELL < WHOLE_OPENING:
            return stop - first
        return max(_SHORTEST_EXCERPT, round((stop - first) / self.one_in))


def _recorded_cells(recorded: Recorded, first: int, stop: int) -> list[range]:
    runs: list[range] = []
    for begin, end in recorded(first * CELL, stop * CELL):
        cells = range(max(first, begin // CELL), min(stop, cell_count(end)))
        if runs and cells.start <= runs[-1].stop:
            cells = range(runs.pop().start, cells.stop)
        runs.append(cells)
    return runs


def _excerpt(runs: list[range], count: int, quota: int, most: int) -> tuple[list[range], int]:
    """The cells that fill a window's quota, and its new count of recorded cells."""
    taken = []
    for cells in runs:
        wanted = cells[: max(quota - count, 0)]
        taken += [wanted[first : first + most] for first in range(0, len(wanted), most)]
        count += len(cells)
    return taken, count
