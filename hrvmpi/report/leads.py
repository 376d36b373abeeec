"""Leads as ECG is usually drawn: one below the other, with scale bars in place of axes."""

import math

import h5py
import numpy as np
from matplotlib.axes import Axes

from hrvmpi.report.style import GREY, INK, PALE, WIDTH, label_text

MOST_LEADS = 3
MARGIN, KEY = 0.62, 0.42
"""Inches on a sheet: at its left for the leads' names, and at its foot for the scale bars."""

_OVERSIZE = 1.8  # a rare shape this many times the size of the common ones is shrunk to fit


def lead_name(subject: h5py.Group, lead: int) -> str:
    name = str(subject.attrs["channels"][lead])
    return f"Ch. {name}" if name.isdecimal() else name


def lead_unit(subject: h5py.Group, lead: int) -> str:
    return label_text(subject.attrs["channel_units"][lead], 10) or "a.u."


class Lanes:
    """One scale for many curves of (lead, point), at which the ``common`` ones fit. Each lead has a lane."""

    def __init__(
        self,
        subject: h5py.Group,
        curves: np.ndarray,
        common: np.ndarray,
        lane: float,
        times: np.ndarray,
        width: float,
    ) -> None:
        self._subject, self._lane = subject, lane
        known = np.nan_to_num(curves)
        sizes = np.ptp(known, axis=2, keepdims=True)
        largest = sizes[common].max(axis=0, initial=0)
        usual = known * ((sizes <= _OVERSIZE * largest) | (largest == 0))
        self._high, self._low = usual.max(axis=(0, 2))[:, None], usual.min(axis=(0, 2))[:, None]
        span = self._high - self._low
        self.gain = 0.96 * lane / np.where(span > 0, span, 1)
        self._speed = width / (times[-1] - times[0])
        self._x = (times - times[0]) * self._speed

    def shrinkage(self, curve: np.ndarray) -> float:
        """The factor that keeps an artefact from covering its neighbours."""
        slack = 0.05 * self._lane / self.gain
        reach = np.maximum(curve / (self._high + slack), curve / (self._low - slack))
        return 1 / max(1, math.ceil(np.nan_to_num(reach).max()))

    def place(self, curve: np.ndarray, left: float, top: float) -> tuple[np.ndarray, np.ndarray]:
        tops = top + self._lane * (np.arange(len(curve))[:, None] + 0.02)
        return left + self._x, tops + (self._high - curve) * self.gain

    def name_leads(self, axes: Axes, top: float) -> None:
        baselines = self.place(np.zeros_like(self.gain), 0, top)[1][:, 0]
        for lead, baseline in enumerate(baselines if len(baselines) > 1 else ()):
            name = label_text(lead_name(self._subject, lead), 8)
            axes.text(MARGIN - 0.08, baseline, name, size=7.5, ha="right", va="center", color=GREY)

    def draw_key(self, axes: Axes) -> None:
        """Scale bars along the foot of the sheet: one for time, and one for each lead."""
        foot, seconds = axes.get_ylim()[0] - 0.06, _round_below(0.9 / self._speed)
        axes.plot([MARGIN, WIDTH - 0.16], [foot - KEY + 0.08] * 2, color=PALE, linewidth=0.6)
        x, y = [MARGIN, MARGIN + seconds * self._speed, np.nan], [foot - 0.14, foot - 0.14, np.nan]
        axes.text(x[1] + 0.06, foot - 0.14, f"{1000 * seconds:g} ms", size=7.5, va="center")
        for lead, gain in enumerate(self.gain[:, 0]):
            size, left = _round_below(0.3 / gain), MARGIN + 1.8 + 2.1 * lead
            x += [left, left, np.nan]
            y += [foot - 0.14 - size * gain / 2, foot - 0.14 + size * gain / 2, np.nan]
            name = label_text(lead_name(self._subject, lead), 14)
            text = f"{size:g} {lead_unit(self._subject, lead)} in {name}"
            axes.text(left + 0.08, foot - 0.14, text, size=7.5, va="center")
        axes.plot(x, y, color=INK, solid_capstyle="butt")


def trace(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str, width: float) -> None:
    """The leads of ``y`` as one broken line."""
    broken = np.column_stack([y, np.full(len(y), np.nan)]).ravel()
    axes.plot(np.tile(np.append(x, np.nan), len(y)), broken, color=colour, linewidth=width)


def _round_below(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * max(step for step in (1, 2, 5) if step == 1 or step * decade <= value)
