"""Multiple process correlation computation (Kratsas 2000, section 3.2).

Rank 0 finds all beats and keeps the library. It broadcasts their windows, every rank scores its own share
of the shifts, and one reduction gives the best score together with its shift. A share is a run of
neighbouring shifts rather than every nth, because a vector scores 16 neighbours at once.
"""

from collections.abc import Iterator

import numpy as np

from hrvmpi.beats.finder import Beats
from hrvmpi.errors import InputError
from hrvmpi.parallel.blocks import Feed, Outcome
from hrvmpi.parallel.team import Member, Team
from hrvmpi.settings.execution import ExecutionSettings
from hrvmpi.templates.library import NONE, Library, threshold_at
from hrvmpi.templates.measures import pattern_length
from hrvmpi.templates.placing import PLACED, Draft, place, trial_order
from hrvmpi.templates.similarity import Matching, match_pairs, pack_matches, unpack_matches
from hrvmpi.timing import spending

_STOP, _WINDOWS, _ROUND = range(3)
_HEADER = 8
_TEMPLATES_A_ROUND = 16


class _Circle:
    """The collective side. Rank 0 passes data to each method; the other ranks pass room for it."""

    def __init__(self, member: Member) -> None:
        self._member = member
        self._matching = Matching(0, 0, 0, False)
        self._windows = np.empty((0, 0, 0), np.float32)

    def announce(self, *values: int) -> list[int]:
        header = np.zeros(_HEADER, np.int64)
        header[: len(values)] = values
        if self._member.link:
            self._member.link.broadcast(header, "idle" if self._member.rank else "communication")
        return list(header.tolist())

    def share_windows(self, matching: Matching, windows: np.ndarray) -> None:
        self._matching, self._windows = matching, windows
        if self._member.link:
            self._member.link.broadcast(windows)

    def best(self, beats: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score and shift of each of the shared ``beats`` against each pattern."""
        link, rank, size = self._member.link, self._member.rank, self._member.size
        if link:
            link.broadcast(beats)
            link.broadcast(patterns)
        positions = 2 * self._matching.shifts + 1
        share = range(positions * rank // size, positions * (rank + 1) // size)
        with spending("computation"):
            templates = np.arange(len(patterns))
            packed = pack_matches(
                *match_pairs(self._matching, patterns, self._windows, beats[:, None], templates, share)
            )
        if link:
            link.reduce_maximum(packed)
        return unpack_matches(packed)


def _follow(member: Member) -> None:
    circle = _Circle(member)
    while (header := circle.announce())[0] != _STOP:
        if header[0] == _WINDOWS:
            _, beats, leads, measure, width, shifts, refine, _ = header
            windows = np.empty((beats, leads, width + 2 * shifts), np.float32)
            circle.share_windows(Matching(measure, width, shifts, bool(refine)), windows)
        else:
            patterns = np.empty((header[2], leads, pattern_length(measure, width)), np.float32)
            circle.best(np.empty(header[1], np.int64), patterns)


def mpcc(team: Team, feed: Feed, settings: ExecutionSettings) -> Iterator[Outcome]:
    circle = _Circle(team)
    with team.helped_by(_follow):
        for block in feed.blocks:
            try:
                with spending("computation"):
                    beats, found = block.find()
            except InputError as error:
                feed.fail(block.subject, error)
                continue
            yield Outcome(
                block, found, _place_block(circle, feed.libraries[block.subject], beats, settings.batch)
            )
        circle.announce(_STOP)


def _place_block(circle: _Circle, library: Library, beats: Beats, batch: int) -> np.ndarray:
    draft, placed = Draft.of(beats), np.empty(len(beats.sample), PLACED)
    matching, step = library.rules.matching, min(batch, _TEMPLATES_A_ROUND)
    for first in range(0, len(placed), batch):
        windows = beats.windows[first : first + batch]
        circle.announce(_WINDOWS, *windows.shape[:2], *matching)
        circle.share_windows(matching, windows)
        guesses, beat, stop = draft.guesses[first : first + batch], first, first + len(windows)
        while beat < stop:
            master, clock = library.master, library.clock
            _guess_together(circle, library, np.arange(beat, stop) - first, guesses, step)
            while beat < stop and library.master == master:
                draft.clock = clock
                beat = place(library, draft, placed, beat, stop, may_compare=False)
                if beat < stop and library.master == master:  # a template that matters to it has changed
                    _guess_together(circle, library, np.array([beat - first]), guesses, step)
                    draft.clock = library.clock
                    beat = place(library, draft, placed, beat, beat + 1, may_compare=False)
    return placed


def _guess_together(
    circle: _Circle, library: Library, beats: np.ndarray, guesses: np.ndarray, step: int
) -> None:
    """Try ``beats`` against the master, then those left against ``step`` more templates a round."""
    guesses[beats] = (NONE, library.master, 0, 0)
    order = trial_order(library)
    for slots in np.split(order, range(1, len(order), step)):
        if not (len(beats) and len(slots)):
            return
        circle.announce(_ROUND, len(beats), len(slots))
        score, shift = circle.best(beats, library.patterns[slots])
        taken = score.astype(np.float64) > threshold_at(library.rules, slots)
        rows = np.flatnonzero(taken.any(axis=1))
        columns = taken[rows].argmax(axis=1)
        for name, values in (
            ("slot", slots[columns]),
            ("score", score[rows, columns]),
            ("shift", shift[rows, columns]),
        ):
            guesses[name][beats[rows]] = values
        beats = np.delete(beats, rows)
