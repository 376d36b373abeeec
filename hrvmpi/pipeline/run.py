"""What every stage works with: the team, the writer and the subjects."""

import json
import shlex
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import DTypeLike

from hrvmpi.errors import UsageError
from hrvmpi.parallel.shipping import shipped, unshared_files
from hrvmpi.parallel.team import Team
from hrvmpi.pipeline.provenance import versions
from hrvmpi.recordings.subject import Subject
from hrvmpi.recordings.timeline import Timeline
from hrvmpi.settings import Settings
from hrvmpi.store.layout import FORMAT_VERSION, subject_path
from hrvmpi.store.output import Output, building
from hrvmpi.store.tables import put_table
from hrvmpi.timing import ACTIVITIES

TIMING_UNITS = dict.fromkeys(("wall", *ACTIVITIES), "s")


@dataclass
class Case:
    """A subject in a run, with the settings of its species."""

    subject: Subject
    settings: Settings
    earlier: h5py.Group | None = None
    """With --append, its group in the stored result. Its old signal is then readable only in its tail."""
    ship: bool = False
    failed: bool = False

    @property
    def path(self) -> str:
        return subject_path(self.subject.name)


class Run:
    """Rank 0's state. A stage takes its `pending` cases, writes under their paths, and `complete`s each.

    On --resume the writer already holds what it held at the last `checkpoint`.
    """

    def __init__(self, team: Team, output: Output, settings: Settings) -> None:
        self.team, self.output, self.settings = team, output, settings
        self.writer = output.writer
        self.cases: list[Case] = []

    def admit(self, subjects: Sequence[Subject], earlier: h5py.File | None = None) -> None:
        """Make a case and a group for each subject."""
        self._refuse_to_replace_an_input(subjects)
        unshared = unshared_files(
            self.team, (file for one in subjects if one.signal for file in one.signal.files)
        )
        for subject in subjects:
            case = Case(subject, replace(self.settings, species=subject.species))
            case.earlier = usable_group(earlier, subject.name)
            case.ship = self.settings.ship or bool(
                subject.signal and unshared.intersection(subject.signal.files)
            )
            self.cases.append(case)
            if case.path in self.writer:
                case.failed = bool(self.writer.attributes(case.path)["error"])
            elif subject.error:
                self.fail(case, subject.error)
            else:
                self._describe(case, status="ok", error="")

    def pending(self, stage: str) -> list[Case]:
        """The cases that have neither failed nor completed ``stage``."""
        return [case for case in self.cases if not case.failed and stage not in self._list(case, "stages")]

    def complete(self, case: Case, stage: str) -> None:
        if not case.failed:
            self.writer.annotate(case.path, stages=[*self._list(case, "stages"), stage])
            self.writer.release(case.path)
            self.checkpoint()

    def checkpoint(self) -> None:
        """Call this often, wherever the stage could carry on from what the writer holds. It is cheap."""
        if self.output.checkpoint_due():
            self.output.checkpoint()

    def warn(self, case: Case, text: str) -> None:
        if text not in (warnings := self._list(case, "warnings")):
            self.writer.annotate(case.path, warnings=[*warnings, text])

    def fail(self, case: Case, reason: str) -> None:
        """Give up one subject; stages must write no more for it. What was stored of it before stays."""
        case.failed = True
        self.writer.remove(case.path)
        if case.earlier is None:
            self._describe(case, status="failed", error=reason)
        else:
            self.writer.copy(case.earlier, case.path)
            self.writer.annotate(case.path, error=f"nothing was appended: {reason}")

    def signal_for(self, case: Case, start: int, stop: int, dtype: DTypeLike = np.float32) -> Timeline:
        """A range of signal that any rank can read. Reading it may raise `InputError`."""
        assert case.subject.signal is not None
        if case.ship and self.team.size > 1:
            return shipped(case.subject.signal, start, stop, dtype)
        return case.subject.signal.within(start, stop)

    def _refuse_to_replace_an_input(self, subjects: Sequence[Subject]) -> None:
        if (output := self.output.path).exists():
            files = {Path(file) for subject in subjects for file in (*subject.inputs, *subject.files)}
            if any(file.exists() and file.samefile(output) for file in files):
                raise UsageError(f"{output} is one of the inputs. Name another output.")

    def _list(self, case: Case, name: str) -> list[str]:
        return list(self.writer.attributes(case.path).get(name, ()))

    def _describe(self, case: Case, **outcome: str) -> None:
        subject, signal = case.subject, case.subject.signal
        last_beat = subject.intervals.time_s[-1] if subject.intervals else 0.0
        self.writer.annotate(
            case.path,
            name=subject.name,
            species=subject.species,
            group=subject.group,
            start=subject.start.isoformat() if subject.start else "",
            inputs=[str(Path(path).absolute()) for path in subject.inputs],
            kind="ecg" if signal else "rr" if subject.intervals else "",
            fs=signal.fs if signal else np.nan,
            duration_s=signal.length / signal.fs if signal else last_beat,
            channels=list(signal.channels) if signal else [],
            channel_units=list(signal.units) if signal else [],
            notes=list(subject.notes),
            warnings=list(subject.warnings),
            **outcome,
        )


def usable_group(result: h5py.File | None, name: str) -> h5py.Group | None:
    """A subject's group in a stored result, unless it is absent or failed."""
    group = None if result is None else result.get(subject_path(name))
    return group if group is not None and group.attrs["status"] == "ok" else None


@contextmanager
def open_run(
    team: Team,
    path: Path | None,
    settings: Settings,
    *,
    analysis: str,
    overwrite: bool = False,
    resume: bool = False,
    extend: bool = False,
) -> Iterator[Run]:
    """A run whose result appears at ``path`` when the body ends well; without a path it is thrown away.

    ``analysis`` names the command that the result comes from: run, chaos, multifractal or compare.
    """
    with ExitStack() as stack:
        path = path or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hrvmpi-"))) / "result.h5"
        options = {"overwrite": overwrite, "resume": resume, "extend": extend}
        output = stack.enter_context(building(path, checkpoint_every=settings.checkpoint_every, **options))
        run = Run(team, output, settings)
        team.timing.clear()
        yield run
        run.writer.annotate("subjects")
        put_table(run.writer, "timing", team.timing, TIMING_UNITS)
        run.writer.annotate(
            "/",
            format_version=FORMAT_VERSION,
            analysis=analysis,
            settings=json.dumps(asdict(settings)),
            versions=json.dumps(versions(team)),
            command=shlex.join(["hrvmpi" if _is_command() else Path(sys.argv[0]).name, *sys.argv[1:]]),
            ranks=team.size,
        )


def _is_command() -> bool:
    return "hrvmpi" in Path(sys.argv[0]).parts[-2:]
