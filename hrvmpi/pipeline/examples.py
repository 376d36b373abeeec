"""Strips of ECG around a few beats of each template, so that a report needs the result file alone."""

import numpy as np

from hrvmpi.beats.cycles import CycleGrid
from hrvmpi.pipeline.block_plan import BlockPlan
from hrvmpi.pipeline.run import Case
from hrvmpi.settings import Settings
from hrvmpi.store.writer import Writer
from hrvmpi.templates.library import NONE

_BEFORE, _AFTER = 1.5, 2.0  # in typical cycles
_MOST_POINTS = 1100
_SHOWN = 3
_GROUP = "templates/examples"


def strip_grid(fs: float, settings: Settings) -> CycleGrid:
    typical = settings.heart.typical_rr * fs
    return CycleGrid.spanning(_BEFORE * typical, _AFTER * typical, _MOST_POINTS)


def store_examples(
    writer: Writer,
    case: Case,
    plan: BlockPlan,
    examples: np.ndarray,
    counts: np.ndarray,
    template: np.ndarray,
) -> None:
    """Store the strips of each slot's ``examples``. ``shown`` marks those that stand for a template.

    The others are kept because appended days may regroup the slots, when the old signal is out of reach.
    """
    slots, turns = np.nonzero(examples != NONE)
    order = np.lexsort((-turns, -counts[slots], template[slots]))
    samples, rows = examples[slots, turns][order], template[slots][order].astype(np.int16)
    grid, leads = strip_grid(plan.signal.fs, case.settings), plan.finder.window.leads
    strips = np.empty((len(samples), leads, grid.points), np.float32)
    kept = _earlier_strips(case, grid)
    for strip, sample in zip(strips, samples.tolist(), strict=True):
        start = sample - grid.lead_in
        strip[:] = (
            kept[sample]
            if sample in kept
            else grid.thinned(plan.signal.read(start, start + grid.samples)[:leads])
        )
    shown = np.arange(len(rows)) - np.searchsorted(rows, rows) < _SHOWN
    writer.put_all(f"{case.path}/{_GROUP}", {"sample": samples, "template": rows, "shown": shown})
    writer.put(
        f"{case.path}/{_GROUP}/strip", strips, step_s=grid.step / plan.signal.fs, beat_index=grid.before
    )


def _earlier_strips(case: Case, grid: CycleGrid) -> dict[int, np.ndarray]:
    """Those that the end of the earlier signal did not cut short."""
    if case.earlier is None:
        return {}
    group, length = case.earlier[_GROUP], case.earlier["files/stop"][-1]
    pairs = zip(group["sample"][()].tolist(), group["strip"][()], strict=True)
    return {sample: strip for sample, strip in pairs if sample - grid.lead_in + grid.samples <= length}
