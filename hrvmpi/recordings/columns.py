"""What a bare column of numbers is, in text or in an array, and in which unit."""

import re
from datetime import datetime

import numpy as np

from hrvmpi.recordings.intervals import intervals_between
from hrvmpi.recordings.reading import Reading
from hrvmpi.recordings.recording import Intervals

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_UNITS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|millis|milliseconds?",
    "us": r"[u\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]s|usecs?|micros|microseconds?",
    "ns": r"ns|nanos|nanoseconds?",
    "min": r"min|minutes?",
    "h": r"h|hours?",
    "samples": r"samples?|index",
}
_LABELS = {
    "rr": r"(?<![a-z])(r-?r|n-?n|p-?p)(i|s|ms|[ _-]?int\w*)?(?![a-z])"
    r"|(?<![a-z])ibis?(?![a-z])|inter-?beat|^intervals?$|^heart[ _]period",
    "beats": r"^(r[ _-]?)?(beats?|peaks?|qrs|r)([ _-]?(times?|samples?|positions?|locations?))?$",
    "time": r"time|^t$|elapsed|^zeit|^temps$|^tiempo|^tempo$",
}
# The median interval of any mammal, in ms. It spans under 1000, so one unit fits at most.
_ANY_HEART = (20.0, 5000.0)


def time_unit(text: str) -> str | None:
    """A key of `SECONDS`, or "samples", if ``text`` spells one."""
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, text, re.I)), None)


def label_kind(label: str) -> str | None:
    """Whether a label names intervals ("rr"), beat times ("beats") or a "time"."""
    return next((kind for kind, pattern in _LABELS.items() if re.search(pattern, label, re.I)), None)


def guess_kind(reading: Reading, values: np.ndarray) -> str:
    """Tell "rr", "beats" or "ecg" from the first values of a column with no name, or refuse."""
    values = values[np.isfinite(values)]
    if len(values) < 3:
        raise reading.error("it has too few numbers to tell what they are. Give --kind ecg, rr or beats.")
    steps = np.diff(values)
    if np.mean(steps > 0) > 0.98 and np.ptp(values) > 0.5 * len(steps) * np.median(steps):
        if np.ptp(steps) <= 1e-6 * np.median(steps) or len(values) < 8:
            raise reading.error(
                "its numbers rise, but evenly or only a few times. If they are beat times, give --kind beats."
            )
        reading.notes.append("The numbers rise, so they are taken to be beat times.")
        return "beats"
    species, (low, high) = reading.settings.species, reading.settings.heart.rr_range
    median = np.median(values)
    plausible = np.mean(values > 0) > 0.95 and any(
        low <= median * SECONDS[unit] <= high for unit in ("s", "ms")
    )
    intervals = (plausible or bool(reading.settings.time_unit)) and not looks_sampled(values)
    if reading.settings.fs is None or reading.settings.time_unit:
        if intervals:
            reading.notes.append(
                f"The numbers are taken to be intervals: they are plausible for a {species}."
            )
            return "rr"
        cause = (
            "they look like a sampled ECG"
            if plausible
            else f"they are not plausible intervals for a {species}"
        )
        raise reading.error(
            f"it does not say what its numbers are, and {cause}. For an ECG give --fs HZ and --kind ecg. "
            "For intervals give --kind rr, and --species if need be."
        )
    if intervals:
        raise reading.error(
            "--fs was given, but its numbers look like intervals. Give --kind ecg or --kind rr."
        )
    reading.notes.append("The numbers are taken to be a signal, as --fs was given.")
    return "ecg"


def looks_sampled(values: np.ndarray) -> bool:
    """Whether positive numbers move as an ECG in ADC counts does, and not as intervals do.

    A QRS complex is a rare, steep slope that lasts several samples, or at low rates a spike that recurs
    evenly. The rare large steps of intervals are early or missed beats, and the next step undoes them.
    """
    scaled = values / np.abs(values).max()
    for width in (1, 3, 7, 12):  # averaging brings the complexes out of noise and hum
        steps = np.diff(scaled[: len(scaled) // width * width].reshape(-1, width).mean(axis=1))
        power = np.mean(steps**2) if len(steps) >= 200 else 0
        if power == 0:
            continue
        carry, peaked = np.mean(steps[1:] * steps[:-1]) / power, np.mean(steps**4) / power**2
        if (peaked > 6 and carry > {1: 0.3, 3: 0.45}.get(width, 1)) or (
            width == 1 and peaked > 3.5 and carry > 0.6
        ):
            return True
        if carry > (-0.25 if width == 1 else -0.55) and peaked > 4 and _recurs_evenly(steps, scaled):
            return True
    return False


def _recurs_evenly(steps: np.ndarray, values: np.ndarray) -> bool:
    """An early beat that recurs evenly is one sample wide, whereas a complex has neighbours like it."""
    steep = np.flatnonzero(np.abs(steps) > 0.5 * np.quantile(np.abs(steps), 0.99))
    spacing = np.diff(steep[np.diff(steep, prepend=-99) > 6])
    fine = np.diff(values)
    if (
        len(spacing) < 6
        or spacing.sum() < 0.6 * len(steps)
        or np.mean(fine[1:] * fine[:-1]) < -0.33 * np.mean(fine**2)
    ):
        return False
    return bool(np.mean(np.abs(spacing / np.median(spacing) - 1) < 0.2) > 0.7)


def milliseconds(reading: Reading, values: np.ndarray, stated: str | None, fs: float | None) -> np.ndarray:
    """Intervals in ms, from the unit that the user gives, the file states or their size shows."""
    return values * _unit_ms(reading, values, stated, fs)


def beats_from_column(
    reading: Reading,
    format: str,
    values: np.ndarray,
    stated: str | None,
    fs: float | None,
    *,
    normal: np.ndarray | None = None,
    start: datetime | None = None,
) -> Intervals:
    """The intervals between beat times. Whole numbers may count samples, so they need a unit or a rate."""
    known = values[np.isfinite(values)]
    if not (stated or reading.settings.time_unit) and np.all(known == np.rint(known)):
        if not (fs or reading.settings.fs):
            raise reading.error(
                "its beat times may be milliseconds or sample numbers. Give --time-unit ms, or --fs HZ."
            )
        stated = "samples"
    step_ms = _unit_ms(reading, np.diff(values), stated, fs)
    if known[0] * step_ms > 1e11:  # counted from an epoch, not from the start of the recording
        values = values - known[0]
    return intervals_between(reading, format, values, step_ms, normal=normal, start=start)


def _unit_ms(reading: Reading, intervals: np.ndarray, stated: str | None, fs: float | None) -> float:
    if not (intervals > 0).any():
        raise reading.error("it holds no intervals.")
    median = float(np.median(intervals[intervals > 0]))
    unit = reading.settings.time_unit or stated
    if unit == "samples":
        reading.notes.append("The numbers count samples.")
        return 1000 / reading.rate(fs)
    for one in [unit] if unit else ["s", "ms"]:
        if reading.settings.time_unit or _ANY_HEART[0] <= 1000 * median * SECONDS[one] <= _ANY_HEART[1]:
            reading.notes.append(f"The numbers are in {one}{'' if unit else ', going by their size'}.")
            return 1000 * SECONDS[one]
    raise reading.error(
        f"its median interval is {median:g}, which no heart has in {unit or 's or ms'}. Give --time-unit."
    )
