"""The look of every figure, and turning one into PNG or SVG.

Figures never pass through pyplot, so they need no display and leave a notebook's own settings alone.
Their margins are fixed, as a layout engine would draw each figure twice.
"""

import io
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from hrvmpi.report.content import Chart

# The palette of Okabe and Ito, which all common kinds of colour blindness tell apart.
BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7"
INK, GREY, PALE = "#222A31", "#7C858D", "#D9DEE3"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, INK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
WIDTH = 9.0
"""Of every figure, in inches."""

_LEFT, _RIGHT, _ABOVE, _BELOW, _BETWEEN_SHARED = 0.72, 0.15, 0.32, 0.5, 0.08
_DOTS_PER_INCH = 200
_MOST_DOTS = 40
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.color": INK,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.labelcolor": INK,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 7),
    **{f"{axis}tick.color": GREY for axis in "xy"},
    **{f"{axis}tick.labelcolor": INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.handlelength": 1.4,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "path.simplify_threshold": 0.18,
    "svg.fonttype": "none",
    "svg.hashsalt": "hrvmpi",
}


def render(chart: Chart, kind: str) -> bytes:
    """Draw a chart as "png" or "svg". The same result gives the same bytes."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a viewer of SVG brings its own fonts
        metadata = {"Date": None} if kind == "svg" else None
        chart.draw().savefig(image := io.BytesIO(), format=kind, dpi=_DOTS_PER_INCH, metadata=metadata)
    return image.getvalue()


def panels(
    rows: int,
    columns: int | Sequence[float],
    height: float,
    *,
    shared_x: bool = False,
    right: float = _RIGHT,
    between: float = _RIGHT,
) -> tuple[Figure, list[Axes]]:
    """A figure of panels, row by row, each ``height`` inches high with room for a title and labels.

    ``columns`` is their number, or their relative widths. With ``shared_x`` only the last row has an x
    scale. ``right`` is the room beside the last column, and ``between`` that beside the others.
    """
    pitch = height + _ABOVE + (_BETWEEN_SHARED if shared_x else _BELOW)
    total = _BELOW + (rows - 1) * pitch + height + _ABOVE
    shares = np.ones(columns) if isinstance(columns, int) else np.array(columns)
    edges = np.cumsum([0, *shares]) / shares.sum() * (WIDTH - right + between)
    figure, grid = Figure((WIDTH, total)), list[Axes]()
    for row, column in np.ndindex(rows, len(shares)):
        left, bottom = edges[column] + _LEFT, _BELOW + (rows - 1 - row) * pitch
        width = edges[column + 1] - between - left
        box = left / WIDTH, bottom / total, width / WIDTH, height / total
        axes = figure.add_axes(box, sharex=grid[0] if shared_x and grid else None)
        axes.yaxis.set_major_locator(MaxNLocator(6 if height > 1.5 else 4, steps=[1, 2, 5, 10]))
        # Placing the labels spares matplotlib measuring every tick.
        axes.yaxis.set_label_coords(-(_LEFT - 0.24) / width, 0.5)
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        if shared_x and row < rows - 1:
            axes.tick_params(labelbottom=False)
        grid.append(axes)
    return figure, grid


def sheet(height: float) -> tuple[Figure, Axes]:
    """A figure without scales, on which x and y are inches from the top left corner."""
    figure = Figure((WIDTH, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    return figure, axes


def log_scale(axes: Axes, which: str, ticks: int = 7) -> None:
    """Make the "x" or "y" axis logarithmic, once its data are drawn. Matplotlib's own labels need maths."""
    axis: Axis = axes.xaxis if which == "x" else axes.yaxis
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if 3 * np.log10(high / low) < ticks else (1,), numticks=ticks + 1)
    )
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_log_label))


def _log_label(value: float, _: int) -> str:
    if 0.001 <= value <= 1000:
        return f"{value:g}"
    digit, exponent = f"{value:.0e}".split("e")
    return f"{digit}·10".removeprefix("1·") + str(int(exponent)).translate(_RAISED)


def draw_with_gaps(axes: Axes, x: np.ndarray, y: np.ndarray, colour: str) -> Line2D:
    """A line that breaks at NaN. A value between two gaps would vanish, so it gets a dot."""
    known = np.pad(np.isfinite(y), 1)
    dots = known[1:-1] & (~known[:-2] & ~known[2:] | (len(y) <= _MOST_DOTS))
    marker = "o" if dots.any() else ""
    return axes.plot(x, y, color=colour, linewidth=1, marker=marker, markersize=2.5, markevery=dots)[0]


def legend_above(axes: Axes, named: Mapping[str, Artist] | None = None) -> None:
    """Name the labelled curves in one line, opposite the title. A user's names must come as ``named``."""
    handles, labels = (
        axes.get_legend_handles_labels() if named is None else (list(named.values()), list(named))
    )
    if handles:
        axes.legend(handles, labels, ncols=len(labels), loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)


def say_instead(axes: Axes, text: str) -> None:
    """Fill a panel that has nothing to show."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])


def graded(count: int) -> list[Any]:
    """Colours for an ordered family of curves, from dark to light, which also print in grey."""
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.88, count)))


def colour_key(axes: Axes, mappable: ScalarMappable, label: str) -> Colorbar:
    """A colour bar in the room to the right of a panel."""
    box = axes.get_position()
    place = axes.figure.add_axes((box.x1 + 0.08 / WIDTH, box.y0, 0.09 / WIDTH, box.height))
    bar = Colorbar(place, mappable, label=label)
    bar.outline.set_visible(False)
    return bar


def label_text(text: str, longest: int = 24) -> str:
    """A user's text as a label: on one line, without what XML forbids, and cut to fit."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
