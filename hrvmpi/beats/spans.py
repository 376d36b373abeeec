"""The table of bad spans: each lead's own, and those in which no lead is usable."""

import numpy as np

from hrvmpi.beats.faults import NOISY
from hrvmpi.beats.finder import ALL_LEADS


def span_table(
    faults: list[np.ndarray], gaps: list[np.ndarray], noisy: np.ndarray, tile: int, within: tuple[int, int]
) -> np.ndarray:
    """Rows of (start, stop, kind, lead), cut to the samples ``within`` and sorted by start.

    For each lead, ``faults`` has rows of (start, stop, kind), ``gaps`` has those of them that leave it of
    no use, and ``noisy`` marks tiles of ``tile`` samples.
    """
    if not (any(map(len, faults)) or noisy.any()):
        return np.empty((0, 4), np.int64)
    noise = [_noisy_rows(marked, tile) for marked in noisy]
    own = [np.concatenate(pair) for pair in zip(faults, noise, strict=True)]
    shared = _shared([np.concatenate(pair) for pair in zip(gaps, noise, strict=True)])
    rows = np.concatenate([*own, shared])
    lead = np.repeat([*range(len(own)), ALL_LEADS], [*map(len, own), len(shared)])
    table = np.column_stack([rows[:, :2].clip(*within), rows[:, 2], lead])
    table = table[table[:, 0] < table[:, 1]]
    return table[np.argsort(table[:, 0], kind="stable")]


def _noisy_rows(marked: np.ndarray, tile: int) -> np.ndarray:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return np.column_stack([edges * tile, np.full(len(edges), NOISY)])


def _shared(faults: list[np.ndarray]) -> np.ndarray:
    """The spans in which every lead has a fault. The kind is that of the lead with most signal left."""
    if not all(map(len, faults)):
        return np.empty((0, 3), np.int64)
    edges = np.sort(np.concatenate(faults)[:, :2], axis=None)
    kinds = np.array([_kind_at(edges[:-1], lead) for lead in faults])
    kind = np.where(kinds.min(axis=0) >= 0, kinds.max(axis=0), -1)
    changes = np.flatnonzero(np.diff(kind, prepend=-2, append=-2))
    rows = np.column_stack([edges[changes[:-1]], edges[changes[1:]], kind[changes[:-1]]])
    return rows[rows[:, 2] >= 0]


def _kind_at(samples: np.ndarray, faults: np.ndarray) -> np.ndarray:
    """The gravest kind of fault at each sample, or -1. Faults of one kind do not overlap."""
    found = np.full(len(samples), -1)
    for kind in sorted(set(faults[:, 2].tolist()), reverse=True):
        edges = faults[faults[:, 2] == kind, :2].ravel()
        found[np.searchsorted(edges, samples, "right") % 2 == 1] = kind
    return found
