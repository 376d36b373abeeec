"""From a library's templates to the ones that are reported."""

from dataclasses import dataclass

import numpy as np

from hrvmpi.settings.templates import TemplateSettings
from hrvmpi.templates.library import Library


@dataclass(frozen=True)
class Tally:
    """For each slot of a library: its beats, and how many of them were premature, and noisy."""

    count: np.ndarray
    premature: np.ndarray
    noisy: np.ndarray


@dataclass(frozen=True)
class Consolidation:
    """The reported templates, and the way to them from each slot."""

    template: np.ndarray
    """For each slot: its row among the reported templates, or -1."""
    lag: np.ndarray
    """For each slot: the points to add to a beat's shift, to align it with the reported template."""
    waveform: np.ndarray
    """float32 (template, lead, point)."""
    spread: np.ndarray
    """float32 (template, lead, point): the standard deviation of the beats that were averaged."""
    label: np.ndarray
    """For each template: DOMINANT, OTHER or NOISE."""


def consolidate(library: Library, tally: Tally, settings: TemplateSettings) -> Consolidation:
    """Report each template as it is, and call the commonest dominant."""
    from hrvmpi.templates.labels import DOMINANT, OTHER

    size = library.size
    averaged = np.maximum(library.averaged[:size, :, None], 1)
    mean = library.sums[:size] / averaged
    spread = np.sqrt(np.maximum(library.squares[:size] / averaged - mean**2, 0))
    label = np.full(size, OTHER, np.int8)
    label[np.argsort(-tally.count, kind="stable")[:1]] = DOMINANT
    return Consolidation(np.arange(size), np.zeros(size), mean.astype("f4"), spread.astype("f4"), label)
