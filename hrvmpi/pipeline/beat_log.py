"""A subject's beats as they are committed, and the state from which that can go on.

One state serves --resume and --append: a position on the cell grid, the library there, and the cycles
of the hour under way. A finished subject keeps the state at the start of its last block.
"""

from bisect import bisect_left
from typing import Any

import h5py
import numpy as np

from hrvmpi.beats.cycles import mean_cycle
from hrvmpi.parallel.blocks import Outcome
from hrvmpi.pipeline.block_plan import BlockPlan
from hrvmpi.store.writer import Writer
from hrvmpi.templates.library import NONE, Library

STATE = "resume/templates"
SPANS = f"{STATE}/spans"
QUALITY_COLUMNS = ("start", "stop", "kind", "lead")

_BEAT_STREAMS = ("beats/sample", "beats/score", f"{STATE}/serial", f"{STATE}/shift", f"{STATE}/noisy")
_HOUR_STREAMS = (
    "templates/drift/hour",
    "templates/drift/beats",
    "templates/drift/waveform",
    f"{STATE}/drift_serial",
)
_LONGEST_REDO = 1 << 22


class BeatLog:
    """Streams outcomes, which come in time order, to the writer."""

    def __init__(self, writer: Writer, path: str, plan: BlockPlan) -> None:
        self._writer, self._path, self._plan = writer, path, plan
        cycle = (plan.finder.window.leads, plan.cycle.points)
        self._probe_type = np.dtype(
            [("hour", "i8"), ("serial", "i4"), ("shift", "f4"), ("cycle", "f4", cycle)]
        )
        self._probes = [np.empty(0, self._probe_type)]
        self._hour = 0
        self.position = 0
        self._seeded_until = 0

    def open(self, earlier: h5py.Group | None) -> Library:
        """Take up a checkpoint, or else an earlier result, or else start afresh."""
        state, library = f"{self._path}/{STATE}", None
        if state not in self._writer:
            self._start_streams(earlier)
        if f"{state}/position" in self._writer:
            self.position = int(self._writer.read(f"{state}/position"))
            self._seeded_until = int(self._writer.read(f"{state}/seeded_until"))
            self._probes = [self._writer.read(f"{state}/probes")]
        if f"{state}/library" in self._writer:
            arrays = {name: self._writer.read(f"{state}/library/{name}") for name in Library._fields[1:]}
            library = Library.from_arrays(self._plan.rules, arrays)
        else:
            library, self._seeded_until = self._plan.seed(self.position)
        if self.position == self._plan.settled:
            self.save(library)
        return library

    def add(self, outcome: Outcome) -> None:
        found, placed = outcome.found, outcome.placed
        columns = (found.sample, placed["score"], placed["serial"], placed["shift"], found.noisy)
        for name, column in zip(_BEAT_STREAMS, columns, strict=True):
            self._writer.append(f"{self._path}/{name}", column)
        if len(found.spans):
            self._writer.append(f"{self._path}/{SPANS}", found.spans)
        beat = found.probes.beat
        probes = np.empty(len(beat), self._probe_type)
        probes["hour"] = found.sample[beat] / (3600 * self._plan.signal.fs)
        probes["serial"], probes["shift"] = placed["serial"][beat], placed["shift"][beat]
        probes["cycle"] = found.probes.cycles
        self._probes.append(probes[(probes["serial"] != NONE) & ~found.noisy[beat]])
        self.position = outcome.block.stop
        hour = int(self.position / (3600 * self._plan.signal.fs)) + outcome.block.last
        if hour > self._hour:
            self._close_hours(hour)

    def save(self, library: Library) -> None:
        """Store the state after the last block added."""
        hours = self._writer.rows(f"{self._path}/{_HOUR_STREAMS[0]}")
        self._save_place(self.position, hours, np.concatenate(self._probes))
        self.save_library(library)

    def save_library(self, library: Library) -> None:
        self._writer.put_all(f"{self._path}/{STATE}/library", library.arrays())

    def close(self) -> None:
        """If later data could still change the first master, let --append go back to the first beat."""
        cell, settled = self._plan.finder.cell, self._plan.settled
        position = min([settled, *(self._writer.read(f"{self._path}/beats/sample", 0, 1) // cell * cell)])
        if self._seeded_until >= settled and settled - position <= _LONGEST_REDO:
            self._save_place(position, 0, np.empty(0, self._probe_type))
            self._writer.remove(f"{self._path}/{STATE}/library")

    def _save_place(self, position: int, hours: int, probes: np.ndarray) -> None:
        state: dict[str, Any] = {"position": position, "seeded_until": self._seeded_until, "hours": hours}
        self._writer.put_all(f"{self._path}/{STATE}", {**state, "probes": probes})

    def _close_hours(self, before: int) -> None:
        """Average each finished hour's cycles of the template that was commonest among them."""
        probes, self._hour = np.concatenate(self._probes), before
        done = probes["hour"] < before
        self._probes = [probes[~done]]
        for hour in sorted(set(probes["hour"][done].tolist())):
            serial = probes["serial"][probes["hour"] == hour]
            kinds, counts = np.unique(serial, return_counts=True)
            chosen = probes[(probes["hour"] == hour) & (probes["serial"] == kinds[counts.argmax()])]
            shifts = chosen["shift"] * (self._plan.finder.window.step / self._plan.cycle.step)
            row = (hour, len(chosen), mean_cycle(chosen["cycle"], shifts), chosen["serial"][0])
            for name, value in zip(_HOUR_STREAMS, row, strict=True):
                self._writer.append(f"{self._path}/{name}", np.array([value]))

    def _start_streams(self, earlier: h5py.Group | None) -> None:
        plan, spans = self._plan, np.empty((0, len(QUALITY_COLUMNS)), np.int64)
        self._writer.annotate(f"{self._path}/{STATE}")
        if earlier is None:
            for name, kind in zip(_BEAT_STREAMS, ("i8", "f4", "i4", "f4", "?"), strict=True):
                self._writer.append(f"{self._path}/{name}", np.empty(0, kind))
            timing = {"step_s": plan.cycle.step / plan.signal.fs, "beat_index": plan.cycle.before}
            for name, kind in zip(_HOUR_STREAMS, ("i8", "i8", self._probe_type["cycle"], "i4"), strict=True):
                attrs = timing if name.endswith("waveform") else {}
                self._writer.append(f"{self._path}/{name}", np.empty(0, kind), **attrs)
        else:
            position = earlier[f"{STATE}/position"][()]
            beats = bisect_left(earlier["beats/sample"], position)
            for names, rows in ((_BEAT_STREAMS, beats), (_HOUR_STREAMS, earlier[f"{STATE}/hours"][()])):
                for name in names:
                    self._writer.copy(earlier[name], f"{self._path}/{name}", rows)
            for name in earlier[STATE].keys() & {"position", "seeded_until", "hours", "probes", "library"}:
                self._writer.copy(earlier[STATE][name], f"{self._path}/{STATE}/{name}")
            spans = np.column_stack([earlier[f"quality/{name}"][()] for name in QUALITY_COLUMNS])
            spans = spans[spans[:, 0] < position]
            spans[:, 1] = spans[:, 1].clip(max=position)
        self._writer.append(f"{self._path}/{SPANS}", spans)
