"""Correlation curves and their local slopes, and what they say about D2 and K2."""

import math
from functools import partial

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hrvmpi.report.content import Block, Chart, Paragraph
from hrvmpi.report.style import INK, VERMILION, colour_key, graded, log_scale, panels
from hrvmpi.report.wording import counted, number, sentence

_FEWEST_PAIRS = 10  # a slope from fewer is noise, which would hide the rest


def correlation_blocks(subject: h5py.Group) -> list[Block]:
    if "chaos/d2" not in subject:
        return []
    chaos, step = subject["chaos"], "beat" if "intervals" in subject else "step"
    blocks: list[Block] = [_verdict(chaos, step), *_finite_scale(chaos, step), *_window_verdicts(chaos)]
    if "counts" in chaos and chaos["counts"][()].any() and len(chaos["radii"]) > 1:
        marked = "The scaling region is in orange." if chaos["region"][()].any() else "No region was fitted."
        caption = (
            "Left, the share C of pairs of vectors that are nearer than r, for each embedding dimension. "
            "Middle, the curves' slopes, which settle at D2 if there is one. Right, the distance from each "
            f"curve to the next, which then settles at K2. {marked}"
        )
        blocks.insert(0, Chart("correlation", caption, partial(_curves, chaos, step)))
    return blocks


def _verdict(chaos: h5py.Group, step: str) -> Paragraph:
    def estimate(name: str) -> str:
        value, error = chaos[name][()], chaos[f"{name}_error"][()]
        return number(value) + (f" ± {error:.2g}" if error > 0 else "")

    units = {"d2": "", "k2": f" nats a {step}"}
    known = [name for name in units if math.isfinite(chaos[name][()])]
    figures = ", ".join(f"{name.upper()} = {estimate(name)}{units[name]}" for name in known)
    reason = sentence(chaos.attrs["reason"])
    if "counts" not in chaos:
        return Paragraph(reason, "No curves for the whole series.", "verdict")
    if chaos["converged"][()]:
        return Paragraph(reason, f"{figures}.", "verdict")
    reading = f" Read with care: {figures}." if figures else ""
    return Paragraph(reason + reading, "The curves show no dimension D2.", "verdict")


def _finite_scale(chaos: h5py.Group, step: str) -> list[Paragraph]:
    if chaos.attrs["finite_reason"]:
        return []
    low, high = (number(chaos[f"finite_radius_{end}"][()]) for end in ("low", "high"))
    radii = f"{low} to {high} {chaos['radii'].attrs['units']}".strip()
    text = (
        f"At the finite scale of dimension {chaos.attrs['finite_dim']} and radii of {radii}, the slope is "
        f"{number(chaos['finite_d2'][()])} and the entropy {number(chaos['finite_k2'][()])} nats a {step}. "
        "These can be compared between subjects and over time, but are no evidence of chaos."
    )
    if "surrogate_k2" in chaos:
        surrogates = counted(len(chaos["surrogate_k2"]), "surrogate")
        text += f" Against {surrogates} of linear noise, that entropy has p = {chaos['surrogate_p'][()]:.2g}."
    return [Paragraph(text)]


def _window_verdicts(chaos: h5py.Group) -> list[Paragraph]:
    if "windows" not in chaos or len(converged := chaos["windows/converged"][()] > 0) < 2:
        return []
    text = f"The curves gave D2 and K2 in {converged.sum():,} of {counted(len(converged), 'window')}."
    if converged.any():
        d2, k2 = (number(np.median(chaos[f"windows/{name}"][()][converged])) for name in ("d2", "k2"))
        text += f" Their medians are {d2} and {k2} nats a beat."
    return [Paragraph(text)]


def _curves(chaos: h5py.Group, step: str) -> Figure:
    figure, (sums, slopes, entropies) = panels(1, 3, 2.3, right=0.75)
    radii, counts, region = (chaos[name][()] for name in ("radii", "counts", "region"))
    colours, enough = graded(len(counts)), counts >= _FEWEST_PAIRS
    family = partial(_family, radii=radii, colours=colours)
    family(sums, np.where(counts > 0, counts / chaos.attrs["pairs"], np.nan), region)
    family(slopes, np.where(enough, chaos["local_slopes"][()], np.nan), region)
    family(entropies, np.where(enough[1:], chaos["local_entropies"][()], np.nan), region[1:] & region[:-1])
    sums.set(title="Correlation sums", ylabel="C(r)")
    slopes.set(title="Local slopes", ylabel="d ln C / d ln r")
    entropies.set(title="Local entropies", ylabel=f"nats a {step}")
    unit, first = chaos["radii"].attrs["units"] or "unit of the series", np.argmax(counts.any(axis=0))
    for axes in (sums, slopes, entropies):
        axes.set(xlabel=f"Radius r ({unit})", xlim=(radii[min(first, len(radii) - 2)], radii[-1]))
        log_scale(axes, "x", ticks=4)
    sums.set_ylim(0.5 * counts[counts > 0].min() / chaos.attrs["pairs"], 2)
    log_scale(sums, "y")
    for axes, value in ((slopes, chaos["d2"][()]), (entropies, chaos["k2"][()])):
        axes.set_ylim(0, 3 * value if value > 0 else None)
        if chaos["converged"][()]:
            axes.axhline(value, color=INK, linewidth=0.8, linestyle="--", zorder=4)
    scale = ScalarMappable(Normalize(0.5, len(counts) + 0.5), ListedColormap(colours))
    colour_key(entropies, scale, "Embedding dimension").locator = MaxNLocator(5, integer=True)
    return figure


def _family(axes: Axes, curves: np.ndarray, region: np.ndarray, radii: np.ndarray, colours: list) -> None:
    for curve, inside, colour in zip(curves, region, colours, strict=False):
        axes.plot(radii, curve, color=colour, linewidth=0.8)
        if inside.any():
            axes.plot(radii, np.where(inside, curve, np.nan), color=VERMILION, linewidth=1.6, zorder=3)
