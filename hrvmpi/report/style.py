"""The look of every figure, and turning one into PNG or SVG.

Figures never pass through pyplot, so they need no display and leave a notebook's own settings alone.
Their margins are fixed, as a layout engine would draw each figure twice.
"""

import io
import re
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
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
_SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.color": INK,
    "axes.prop_cycle": matplotlib.cycler(color=COLOURS),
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
    rows: int, columns: int, height: float, *, shared_x: bool = False, right: float = _RIGHT
) -> tuple[Figure, list[Axes]]:
    """A figure of equal panels, row by row, each ``height`` inches high with room for a title and labels.

    With ``shared_x`` only the last row has an x scale. ``right`` is the room beside the last column.
    """
    pitch = height + _ABOVE + (_BETWEEN_SHARED if shared_x else _BELOW)
    total = _BELOW + (rows - 1) * pitch + height + _ABOVE
    figure, step = Figure((WIDTH, total)), (WIDTH - right + _RIGHT) / columns
    grid: list[Axes] = []
    for row, column in np.ndindex(rows, columns):
        left, bottom = column * step + _LEFT, _BELOW + (rows - 1 - row) * pitch
        box = left / WIDTH, bottom / total, (step - _LEFT - _RIGHT) / WIDTH, height / total
        axes = figure.add_axes(box, sharex=grid[0] if shared_x and grid else None)
        axes.yaxis.set_major_locator(MaxNLocator(5 if height > 1.5 else 3, steps=[1, 2, 5, 10]))
        # Placing the labels spares matplotlib measuring every tick.
        axes.yaxis.set_label_coords(-(_LEFT - 0.2) / (step - _LEFT - _RIGHT), 0.5)
        axes.xaxis.set_label_coords(0.5, -0.27 / height)
        if shared_x and row < rows - 1:
            axes.tick_params(labelbottom=False)
        grid.append(axes)
    return figure, grid


def log_scale(axes: Axes, which: str) -> None:
    """Make the "x" or "y" axis logarithmic, once its data are drawn. Matplotlib's own labels need maths."""
    axis: Axis = axes.xaxis if which == "x" else axes.yaxis
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,), numticks=7))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def legend_above(axes: Axes) -> None:
    """Name the labelled curves in one line, opposite the title."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.legend(handles, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels), borderpad=0)


def say_instead(axes: Axes, text: str) -> None:
    """Fill a panel that has nothing to show."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set_yticks([])


def graded(count: int) -> Sequence[Any]:
    """Colours for an ordered family of curves, from dark to light, which also print in grey."""
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.88, count)))


def label_text(text: str, longest: int = 24) -> str:
    """A user's text as a label: on one line, without what XML forbids, and cut to fit."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]", " ", text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
