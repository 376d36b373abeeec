"""What a report is made of. All text in it is plain: the page escapes it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    """A figure that is drawn only when `style.render` asks for it, while the result is still open."""

    name: str
    """What ``export --figure`` calls it, and part of its file's name."""
    caption: str
    draw: Callable[[], "Figure"]


@dataclass(frozen=True)
class Link:
    """A cell that leads to the section with this anchor."""

    text: str
    anchor: str


@dataclass(frozen=True)
class Table:
    """Cells that are formatted already. A heading's second line, if it has one, is its unit."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    text_columns: Sequence[int] = (0,)
    """The others hold numbers, and are aligned to the right."""
    folded: bool = False
    """Whether the reader sees only the caption at first."""


@dataclass(frozen=True)
class Paragraph:
    """Running text, after a ``lead`` in bold."""

    text: str
    lead: str = ""
    tone: Literal["plain", "aside", "verdict", "warning", "failure"] = "plain"


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it. One with nothing under it is left out."""

    title: str
    blocks: Sequence["Block"]
    anchor: str = ""


Block = Chart | Table | Paragraph | Section


def charts_in(blocks: Iterable[Block]) -> Iterator[Chart]:
    for block in blocks:
        if isinstance(block, Chart):
            yield block
        elif isinstance(block, Section):
            yield from charts_in(block.blocks)
