"""A subject's time, as axes and labels show it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

_UNITS = (("days", 86400, 4), ("h", 3600, 3), ("min", 60, 3))  # and how many of each call for it
_BIN_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


@dataclass(frozen=True)
class Clock:
    duration_s: float
    start: datetime | None
    unit: str
    unit_s: int

    @classmethod
    def of(cls, subject: h5py.Group) -> "Clock":
        duration, start = float(subject.attrs["duration_s"]), subject.attrs["start"]
        unit = next(((name, size) for name, size, least in _UNITS if duration >= least * size), ("s", 1))
        return cls(duration, datetime.fromisoformat(start) if start else None, *unit)

    def lay_out(self, axes: Axes, ticks: int = 12) -> None:
        """Make the x axis the whole recording, in `unit`."""
        since = f"{self.start:%Y-%m-%d %H:%M}" if self.start else "the start"
        axes.set(xlim=(0, max(self.duration_s, 1) / self.unit_s), xlabel=f"Time since {since} ({self.unit})")
        whole_hours = self.unit == "h" and self.duration_s >= ticks * self.unit_s
        axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 3, 6, 10] if whole_hours else [1, 2, 5]))

    def edges(self, most: int, least_s: float = 0) -> np.ndarray:
        """The edges in seconds of at most ``most`` bins of a round length, which cover the recording."""
        needed = max(self.duration_s / most, least_s)
        step = next((step for step in _BIN_SECONDS if step >= needed), 86400 * np.ceil(needed / 86400))
        return np.arange(max(1, np.ceil(self.duration_s / step)) + 1) * step

    def moment(self, seconds: float) -> str:
        """The time of day if the start is known, and otherwise the time since the start."""
        if self.start:
            return f"{self.start + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}"
        days, rest = divmod(int(seconds), 86400)
        return (f"{days} d " if days else "") + str(timedelta(seconds=rest))


def length_text(seconds: float) -> str:
    """The length of a bin, as it follows "each"."""
    name, size = next(((name, size) for name, size, _ in _UNITS if seconds >= size), ("s", 1))
    return "day" if seconds == 86400 else f"{seconds / size:.3g} {name}"
