"""One row for each subject of a result, from its stored totals alone."""

import math
import re
from dataclasses import dataclass

import h5py
import numpy as np

from hrvmpi.beats.finder import ALL_LEADS


@dataclass(frozen=True, kw_only=True)
class Overview:
    """What a run found for one subject. A figure that does not apply, or was not measured, is NaN or None."""

    name: str
    group: str
    species: str
    status: str
    error: str
    """Why the subject failed, or why nothing was appended to it; empty if all went well."""
    duration_s: float
    usable_share: float
    """Of an ECG, the time in which a lead could be used; of a list, the intervals that cleaning kept."""
    beats: int | None
    templates: int | None
    abnormal_beats: int | None
    """Beats of another shape, or premature. Noise is not counted."""
    abnormal_share: float
    mean_rate: float
    sdnn: float
    rmssd: float
    lf_hf_welch: float
    d2: float
    k2: float
    converged: bool | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def subject_groups(result: h5py.File) -> dict[str, h5py.Group]:
    """By true name, in natural order: rabbit2 before rabbit10."""

    def natural(group: h5py.Group) -> list[object]:
        parts = re.split(r"([0-9]+)", group.attrs["name"].casefold())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)]

    return {group.attrs["name"]: group for group in sorted(result["subjects"].values(), key=natural)}


def overview(result: h5py.File) -> list[Overview]:
    return [_row(group) for group in subject_groups(result).values()]


def _row(group: h5py.Group) -> Overview:
    def number(path: str) -> float:
        return float(group[path][()]) if path in group else math.nan

    attrs = group.attrs
    beats = abnormal = templates = None
    if "beats/label" in group:
        labels = group["beats/label"].attrs
        counts = dict(zip(labels["names"], labels["counts"].tolist(), strict=True))
        beats, abnormal = sum(counts.values()), counts["premature"] + counts["other"]
        templates = len(group["templates/count"])
    elif "intervals/rr_ms" in group:
        beats = len(group["intervals/rr_ms"]) + int(np.count_nonzero(~group["intervals/joined"][()]))
    return Overview(
        **{name: attrs[name] for name in ("name", "group", "species", "status", "error")},
        duration_s=float(attrs["duration_s"]),
        usable_share=_usable_share(group),
        beats=beats,
        templates=templates,
        abnormal_beats=abnormal,
        abnormal_share=abnormal / beats if beats and abnormal is not None else math.nan,
        mean_rate=number("hrv/mean_rate"),
        sdnn=number("hrv/sdnn"),
        rmssd=number("hrv/rmssd"),
        lf_hf_welch=number("hrv/lf_hf_welch"),
        d2=number("chaos/d2"),
        k2=number("chaos/k2"),
        converged=bool(group["chaos/converged"][()]) if "chaos/converged" in group else None,
        notes=tuple(attrs["notes"]),
        warnings=tuple(attrs["warnings"]),
    )


def _usable_share(group: h5py.Group) -> float:
    if "quality" in group and group.attrs["duration_s"] > 0:
        everywhere = group["quality/lead"][()] == ALL_LEADS
        start, stop = (group[f"quality/{name}"][()][everywhere] for name in ("start", "stop"))
        covered_before = np.maximum.accumulate(np.append(0, stop))[
            :-1
        ]  # spans of different kinds may overlap
        lost = (stop - np.maximum(start, covered_before)).clip(0).sum()
        return max(0.0, float(1 - lost / group.attrs["fs"] / group.attrs["duration_s"]))
    if "intervals/nn_count" in group and len(group["intervals/rr_ms"]):
        return float(group["intervals/nn_count"][()] / len(group["intervals/rr_ms"]))
    return math.nan
