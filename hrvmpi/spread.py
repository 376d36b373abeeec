"""How the mathematics offers work to other processes without knowing of MPI."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Spread(Protocol):
    """A lazy, ordered ``map`` over some number of processes."""

    @property
    def size(self) -> int:
        """The number of processes that share the work."""

    def map(
        self, work: Callable[[Item], Result], items: Iterable[Item], *, label: str = "", total: int = 0
    ) -> Iterator[Result]:
        """Yield ``work(item)`` in order, drawing only a few items ahead.

        ``work``, the items and the results must pickle. With a ``label`` and the ``total`` number of
        items, long work shows its progress and the time left.
        """


class Serial:
    """The `Spread` of one process."""

    size = 1

    def map(
        self, work: Callable[[Item], Result], items: Iterable[Item], *, label: str = "", total: int = 0
    ) -> Iterator[Result]:
        return map(work, items)


SERIAL = Serial()
