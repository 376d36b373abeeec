"""The table of bad spans: each lead's own, and those in which no lead is usable."""

import numpy as np

from hrvmpi.beats.finder import ALL_LEADS


def runs(marked: np.ndarray) -> np.ndarray:
    """Rows of (start, stop) for the runs of true values."""
    padded = np.zeros(len(marked) + 2, bool)
    padded[1:-1] = marked
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def span_table(faults: list[np.ndarray], disabling: list[np.ndarray], start: int, stop: int) -> np.ndarray:
    """Rows of (start, stop, kind, lead) between two samples, from each lead's rows of (start, stop, kind).

    ``disabling`` holds those of each lead's ``faults`` that leave it of no use.
    """
    rows = np.concatenate([*faults, _shared(disabling)])
    leads = np.full(len(rows), ALL_LEADS)
    own = np.repeat(np.arange(len(faults)), [len(lead) for lead in faults])
    leads[: len(own)] = own
    table = np.column_stack([rows[:, :2].clip(start, stop), rows[:, 2], leads])
    table = table[table[:, 0] < table[:, 1]]
    return table[np.argsort(table[:, 0], kind="stable")]


def _shared(faults: list[np.ndarray]) -> np.ndarray:
    """The spans in which every lead has a fault. The kind is that of the lead with most signal left."""
    if not all(map(len, faults)):
        return np.empty((0, 3), np.int64)
    edges = np.unique(np.concatenate(faults)[:, :2])
    kinds = np.array([_kind_at(edges[:-1], lead) for lead in faults])
    kind = np.where(kinds.min(axis=0) >= 0, kinds.max(axis=0), -1)
    changes = np.flatnonzero(np.diff(kind, prepend=-2, append=-2))
    rows = np.column_stack([edges[changes[:-1]], edges[changes[1:]], kind[changes[:-1]]])
    return rows[rows[:, 2] >= 0]


def _kind_at(samples: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """The gravest kind of fault at each sample, or -1. Faults of one kind do not overlap."""
    found = np.full(len(samples), -1)
    for kind in np.unique(faults[:, 2])[::-1]:
        edges = faults[faults[:, 2] == kind, :2].ravel()
        found[np.searchsorted(edges, samples, "right") % 2 == 1] = kind
    return found
