"""Progress on standard error: a bar on a terminal, sparse plain lines in a batch log."""

import os
import sys
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

TERMINAL_VARIABLE = "HRVMPI_TERMINAL"
"""Set for ranks whose launcher pipes their output to a terminal."""

_BAR_AFTER = 1.0
_FIRST_LINE_AFTER = 3.0
_LINE_EVERY = 30.0


def with_progress(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield ``items``. Work that ends quickly prints nothing."""
    if not (label and total):
        return iter(items)
    if sys.stderr.isatty() or os.environ.get(TERMINAL_VARIABLE):
        return _bar(items, label, total)
    return _lines(items, label, total)


def _bar(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar:30}| {elapsed} gone, {remaining} left"
    size = {"ncols": 80, "nrows": 24}  # a launcher's pipe has no size of its own
    yield from tqdm(
        items, label, total, leave=False, delay=_BAR_AFTER, bar_format=layout, smoothing=0.05, **size
    )


def _lines(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    due, first = monotonic() + _FIRST_LINE_AFTER, 0.0
    for done, item in enumerate(items, 1):
        now = monotonic()
        if done == 1:
            first = now  # the first item may include compiling, so the estimate leaves it out
        elif now >= due and (left := (now - first) / (done - 1) * (total - done)) >= 1:
            print(
                f"{label}: {done / total:.0%}, about {duration_text(left)} left", file=sys.stderr, flush=True
            )
            due = now + _LINE_EVERY
        yield item


def duration_text(seconds: float) -> str:
    """A length of time in the unit that suits it."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.1f} s"
