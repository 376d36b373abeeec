"""What kind of beat each one is."""

import numpy as np

from hrvmpi.settings.species import Heart

LABELS = ("dominant", "premature", "other", "noise")
DOMINANT, PREMATURE, OTHER, NOISE = range(len(LABELS))

CONTEXT = 64
"""`mark_premature` may look this many beats either way, and no further: it is run on chunks."""


def mark_premature(sample: np.ndarray, fs: float, heart: Heart) -> np.ndarray:
    """Whether each beat came early, judged from the beats' times alone."""
    intervals = np.diff(sample)
    early = np.zeros(len(sample), bool)
    early[2:] = intervals[1:] < 0.8 * intervals[:-1]
    return early


def label_beats(template_label: np.ndarray, premature: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    """Each beat's label (int8), from that of its template, which is NOISE where it has none."""
    return template_label + (premature & (template_label == DOMINANT)).view(np.int8)
