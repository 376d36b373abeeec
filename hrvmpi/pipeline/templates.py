"""The templates stage: every subject's blocks go through one strategy, and come back in time order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hrvmpi.beats.finder import ALL_LEADS, SPAN_KINDS
from hrvmpi.errors import InputError
from hrvmpi.parallel.blocks import Block, Feed, Outcome
from hrvmpi.parallel.strategies.choice import schedule
from hrvmpi.pipeline.beat_log import STATE, BeatLog
from hrvmpi.pipeline.block_plan import BlockPlan
from hrvmpi.pipeline.examples import strip_grid
from hrvmpi.pipeline.run import Case, Run
from hrvmpi.pipeline.template_tables import TemplateTables
from hrvmpi.progress import with_progress
from hrvmpi.templates.library import Library
from hrvmpi.timing import spending

_STAGE = "templates"
_RHYTHM_SECONDS = 60


@dataclass
class _Track:
    case: Case
    plan: BlockPlan
    log: BeatLog
    tables: TemplateTables


def templates_stage(run: Run) -> None:
    tracks = dict(enumerate(_plan(run)))
    libraries: dict[int, Library] = {}

    def fail(number: int, error: InputError) -> None:
        libraries.pop(number, None)
        run.fail(tracks.pop(number).case, str(error))

    def blocks() -> Iterator[Block]:
        for number in list(tracks):
            track = tracks[number]
            try:
                with spending("computation"):
                    libraries[number] = track.log.open(track.case.earlier)
            except InputError as error:
                fail(number, error)
            for block in track.plan.blocks(track.log.position):
                if number in tracks:
                    yield block

    total = sum(len(track.plan.edges(_start_of(run, track.case))) - 1 for track in tracks.values())
    feed = Feed(blocks(), total, libraries, fail, run.output.scratch)
    for outcome in with_progress(schedule(run.team, feed, run.settings), _STAGE, total):
        number = outcome.block.subject
        try:
            _record(run, tracks[number], libraries[number], outcome)
        except InputError as error:
            fail(number, error)
        if outcome.block.last and number in tracks:
            del tracks[number], libraries[number]


def signal_needed_from(run: Run, case: Case) -> int:
    """The first sample that this stage would read again if the subject were appended to."""
    assert case.subject.signal is not None
    margin = BlockPlan(case.subject.signal, case.settings).finder.margin
    return _start_of(run, case) - max(margin, strip_grid(case.subject.signal.fs, case.settings).samples)


def _start_of(run: Run, case: Case) -> int:
    if (path := f"{case.path}/{STATE}/position") in run.writer:
        return int(run.writer.read(path))
    return 0 if case.earlier is None else int(case.earlier[f"{STATE}/position"][()])


def _plan(run: Run) -> list[_Track]:
    tracks: list[_Track] = []
    for case in run.pending(_STAGE):
        if signal := case.subject.signal:
            try:
                plan = BlockPlan(signal, case.settings, subject=len(tracks), ship=case.ship)
            except InputError as error:
                run.fail(case, f"{case.subject.inputs[0]}: {error}")
                continue
            log, tables = BeatLog(run.writer, case.path, plan), TemplateTables(run.writer, case, plan)
            tracks.append(_Track(case, plan, log, tables))
    return tracks


def _record(run: Run, track: _Track, library: Library, outcome: Outcome) -> None:
    """Only an exact strategy has a state between blocks from which it could go on."""
    track.log.add(outcome)
    track.tables.keep_up(library)
    if outcome.block.last:
        if not run.settings.exact:
            track.log.save_library(library)
        track.log.close()
        track.tables.store(library)
        _warn(run, track, library)
        run.complete(track.case, _STAGE)
        if not run.settings.exact and run.output.checkpoint_due(milestone=True):
            run.output.checkpoint()
        return
    due = run.settings.exact and run.output.checkpoint_due()
    if due or outcome.block.stop == track.plan.settled:
        track.log.save(library)
    if due:
        run.output.checkpoint()


def _warn(run: Run, track: _Track, library: Library) -> None:
    case, signal = track.case, track.plan.signal
    first = run.writer.read(f"{case.path}/beats/sample", 0, 1)
    if not len(first):
        run.warn(case, f"No beats were found: {_why_no_beats(run, case, signal.length)}")
    if crowded_out := library.head["crowded_out"][0]:
        run.warn(
            case,
            f"The library reached its cap of {library.rules.capacity} templates, and {crowded_out:,} "
            "beats were left without one. The signal may be noisy; --max-templates raises the cap.",
        )
    if case.earlier is not None:
        doubt = case.earlier["templates"].attrs["species_doubt"]
    else:
        from hrvmpi.beats.rhythm import check_species

        start = int(first.sum())
        stop = min(signal.length, start + round(_RHYTHM_SECONDS * signal.fs))
        doubt = check_species(signal.read(start, stop), signal.fs, case.settings)
    run.writer.annotate(f"{case.path}/templates", species_doubt=doubt)
    if doubt:
        run.warn(case, doubt)


def _why_no_beats(run: Run, case: Case, length: int) -> str:
    start, stop, kind, lead = (
        run.writer.read(f"{case.path}/quality/{name}") for name in ("start", "stop", "kind", "lead")
    )
    shares = np.bincount(kind, (stop - start) * (lead == ALL_LEADS), len(SPAN_KINDS)) / max(1, length)
    if shares.max() > 0.5:
        fault = SPAN_KINDS[shares.argmax()]
        return f"{shares.max():.0%} of the signal is {fault}. Check the electrodes and --channel."
    return "the signal is flat, too short, or not an ECG. Check --channel, --fs and --species."
