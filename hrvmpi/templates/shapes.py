"""How far apart the templates of a library are, whichever measure sorted the beats into them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hrvmpi.templates.library import Library

_EXTRA_SHIFT = 1.5  # wide beats are anchored now at one edge, now at the other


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
        ratio counts. Both are read off a parabola through the best shift and its neighbours.
        """
        padded = np.pad(self.mean[slot], ((0, 0), (self._reach + 1,) * 2), "edge")
        shifted = sliding_window_view(padded, self.mean.shape[2], axis=1)
        shifted = shifted - shifted.mean(axis=2, keepdims=True)
        products = np.tensordot(self._centred[others], shifted, ((1, 2), (0, 2)))
        own_energy = self.has_lead[others] @ np.sum(shifted**2, axis=2)
        scale = np.sqrt(own_energy * (self._energy[others] @ self.has_lead[slot])[:, None])
        score = np.divide(products, scale, out=np.zeros_like(scale), where=scale > 0)
        best = 1 + score[:, 1:-1].argmax(axis=1)
        left, middle, right = (score[np.arange(len(others)), best + side] for side in (-1, 0, 1))
        bend = np.maximum(2 * middle - left - right, np.abs(right - left)) + 1e-12
        fraction = (right - left) / (2 * bend)
        return 1 - middle - bend * fraction**2 / 2, best + fraction - self._reach - 1
