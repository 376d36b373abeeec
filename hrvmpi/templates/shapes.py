"""How far apart the templates of a library are, whichever measure sorted the beats into them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hrvmpi.templates.library import Library

_EXTRA_SHIFT = 1.5  # wide beats are anchored now at one edge, now at the other
_SIDE = 3
_NODES, _FRACTIONS = np.arange(-_SIDE, _SIDE + 1), np.linspace(-0.5, 0.5, 129)
_INTERPOLATION = (np.vander(_FRACTIONS, len(_NODES)) @ np.linalg.inv(np.vander(_NODES))).T


class Shapes:
    """Each slot's (lead, point) mean and mean square, and its sharpness: slope energy over energy."""

    def __init__(self, library: Library) -> None:
        self.has_lead = library.averaged[: library.size] > 0
        beats = np.maximum(library.averaged[: library.size], 1)[..., None]
        self.mean = library.sums[: library.size] / beats
        self.mean_square = library.squares[: library.size] / beats
        self._centred = self.mean - self.mean.mean(axis=2, keepdims=True)
        self._energy = np.sum(self._centred**2, axis=2)
        slopes = np.sum(np.diff(self.mean) ** 2, axis=(1, 2))
        self.sharpness = slopes / np.maximum(self._energy.sum(axis=1), np.finfo(float).tiny)
        self._reach = int(_EXTRA_SHIFT * library.rules.matching.shifts)

    def compare(self, slot: int, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distance of ``slot`` from each of ``others``, and its lag behind each in points.

        The distance is 1 - the correlation of all shared leads laid end to end, so a change in the leads'
        ratio counts. Both are interpolated between shifts, or two templates that differ only in where
        the samples fell on a narrow QRS would stay apart.
        """
        padded = np.pad(self.mean[slot], ((0, 0), (self._reach + _SIDE,) * 2), "edge")
        shifted = sliding_window_view(padded, self.mean.shape[2], axis=1)
        shifted = shifted - shifted.mean(axis=2, keepdims=True)
        products = np.tensordot(self._centred[others], shifted, ((1, 2), (0, 2)))
        own_energy = self.has_lead[others] @ np.sum(shifted**2, axis=2)
        scale = np.sqrt(own_energy * (self._energy[others] @ self.has_lead[slot])[:, None])
        score = np.divide(products, scale, out=np.zeros_like(scale), where=scale > 0)
        best = score[:, _SIDE:-_SIDE].argmax(axis=1)
        between = np.take_along_axis(score, best[:, None] + np.arange(len(_NODES)), 1) @ _INTERPOLATION
        return 1 - between.max(axis=1), best - self._reach + _FRACTIONS[between.argmax(axis=1)]
