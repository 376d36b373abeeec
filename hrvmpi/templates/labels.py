"""What kind of beat each one is."""

from dataclasses import replace

import numpy as np

from hrvmpi.hrv import cleaning
from hrvmpi.hrv.series import Status
from hrvmpi.settings import Settings

LABELS = ("dominant", "premature", "other", "noise")
DOMINANT, PREMATURE, OTHER, NOISE = range(len(LABELS))

CONTEXT = cleaning.CONTEXT + 1
"""`mark_premature` looks this many beats either way, and no further: it is run on chunks."""


def mark_premature(sample: np.ndarray, fs: float, settings: Settings) -> np.ndarray:
    """Whether each beat came early, judged from the times alone, as it would be in a list of intervals."""
    rr_ms = np.diff(sample) * (1000 / fs)
    # Unjoined, an early beat marks only the interval that it ends.
    unjoined, unmarked = np.zeros(len(rr_ms), bool), np.zeros(len(rr_ms), np.uint8)
    full = settings if settings.cleaning == "full" else replace(settings, cleaning="full")
    status = cleaning.classify_intervals(rr_ms, unjoined, unmarked, full, labelled=False)
    early = np.zeros(len(sample), bool)
    too_short = (status == Status.OUT_OF_RANGE) & (rr_ms < 1000 * settings.heart.rr_range[0])
    early[1:] = (status == Status.PREMATURE) | too_short
    return early


def label_beats(template_label: np.ndarray, premature: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    """Each beat's label (int8), from that of its template, which is NOISE where it has none.

    A beat in noise is believed if it still has the dominant shape. Any other shape may be the noise's own.
    """
    labels = template_label.astype(np.int8)
    labels[premature & (template_label == DOMINANT)] = PREMATURE
    labels[noisy & (template_label == OTHER)] = NOISE
    return labels
