"""Where a rank's time goes, in the five columns of Kratsas (2000)."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter
from typing import Literal, get_args

Activity = Literal["communication", "computation", "io", "organisation", "idle"]
ACTIVITIES: tuple[Activity, ...] = get_args(Activity)


class Clock:
    """Charges every moment to exactly one activity, so that the five add up to the wall time."""

    def __init__(self) -> None:
        self.seconds = dict.fromkeys(ACTIVITIES, 0.0)
        self.messages = 0
        self.bytes = 0
        self._activity: Activity = "organisation"
        self._began = self._since = perf_counter()

    def switch(self, activity: Activity) -> Activity:
        """Start on ``activity``, and return the one that it ends."""
        now, ended = perf_counter(), self._activity
        self.seconds[ended] += now - self._since
        self._activity, self._since = activity, now
        return ended

    def reading(self) -> dict[str, float]:
        """The seconds so far by activity and in all, and the messages and bytes sent."""
        self.switch(self._activity)
        spent = {str(activity): seconds for activity, seconds in self.seconds.items()}
        return {"wall": self._since - self._began, **spent, "messages": self.messages, "bytes": self.bytes}


_clock: ContextVar[Clock] = ContextVar("clock")


def restart_clock() -> Clock:
    """Give this thread a new clock."""
    _clock.set(clock := Clock())
    return clock


def current_clock() -> Clock:
    return _clock.get(None) or restart_clock()


@contextmanager
def spending(activity: Activity) -> Iterator[None]:
    """Charge a stretch of code to ``activity``, except for what it charges elsewhere itself."""
    before = current_clock().switch(activity)
    try:
        yield
    finally:
        current_clock().switch(before)


def count_message(size: int) -> None:
    """Record that this thread sent ``size`` bytes."""
    clock = current_clock()
    clock.messages += 1
    clock.bytes += size
