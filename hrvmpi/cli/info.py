"""``hrvmpi info``: what would be read."""

import json
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import click
import numpy as np

from hrvmpi.cli.options import GroupedCommand, chosen_settings, settings_flags
from hrvmpi.recordings.study import open_study
from hrvmpi.recordings.subject import Subject
from hrvmpi.settings.inputs import InputSettings
from hrvmpi.settings.species import SpeciesSettings

_FILES_SHOWN = 8


@settings_flags(InputSettings)
@settings_flags(SpeciesSettings, only=("species", "rr_range"))
@click.command(cls=GroupedCommand)
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("--json", "as_json", is_flag=True, help="Print a list with one object a subject.")
def info(inputs: tuple[str, ...], as_json: bool, **flags: Any) -> None:
    """Show what would be read from files, folders, globs or a manifest, without analysing them.

    \b
    Examples:
      hrvmpi info holter.edf
      hrvmpi info recordings/ --fs 1000 --json
    """
    with tempfile.TemporaryDirectory(prefix="hrvmpi-") as scratch:
        subjects = open_study(inputs, chosen_settings(flags), Path(scratch))
    facts = [_facts(subject) for subject in subjects]
    if as_json:
        click.echo(json.dumps(facts, indent=2))
    for one in facts:
        if one["error"]:
            click.echo(f"hrvmpi: {one['error']}", err=True)
        elif not as_json:
            click.echo("\n".join([one["subject"], *(f"  {name:<10}{text}" for name, text in _lines(one))]))
    if any(subject.error for subject in subjects):
        raise click.exceptions.Exit(1)


def _facts(subject: Subject) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "subject": subject.name,
        "error": subject.error or None,
        "inputs": subject.inputs,
        "formats": list(dict.fromkeys(part.format for part in subject.parts)),
        "species": subject.species,
        "group": subject.group or None,
        "start": subject.start and subject.start.isoformat(sep=" "),
    }
    if signal := subject.signal:
        facts |= {
            "kind": "ecg",
            "duration_s": signal.length / signal.fs,
            "fs": signal.fs,
            "samples": signal.length,
            "channels": signal.channels,
            "units": signal.units,
            "between_files_s": (signal.length - sum(piece.stop - piece.start for piece in signal.pieces))
            / signal.fs,
        }
    if intervals := subject.intervals:
        facts |= {
            "kind": "rr",
            "duration_s": float(intervals.time_s[-1]),
            "intervals": len(intervals.rr_ms),
            "median_rr_ms": float(np.median(intervals.rr_ms)),
            "not_normal": int(np.count_nonzero(~intervals.valid)),
            "breaks": int(np.count_nonzero(~intervals.joined[1:])),
        }
    return facts | {"notes": subject.notes, "warnings": subject.warnings}


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield from (("file", path) for path in facts["inputs"][:_FILES_SHOWN])
    if len(facts["inputs"]) > _FILES_SHOWN:
        yield "", f"and {len(facts['inputs']) - _FILES_SHOWN:,} more"
    yield "format", ", ".join(facts["formats"])
    yield from ((name, facts[name]) for name in ("species", "group", "start") if facts[name])
    yield (
        "length",
        f"{timedelta(seconds=round(min(facts['duration_s'], 1e13)))} ({facts['duration_s']:.10g} s)",
    )
    if facts["kind"] == "ecg":
        yield "ECG", f"{facts['samples']} samples at {facts['fs']:.10g} Hz"
        named = zip(facts["channels"], facts["units"], strict=True)
        yield "channels", ", ".join(f"{name} ({unit})" if unit else name for name, unit in named)
        if facts["between_files_s"]:
            yield "gaps", f"{facts['between_files_s']:.10g} s between files"
    else:
        yield "RR", f"{facts['intervals']} intervals, median {facts['median_rr_ms']:.6g} ms"
        yield "", f"{facts['not_normal']} marked as not normal, {facts['breaks']} breaks"
    yield from (("note", note) for note in facts["notes"] if not note.startswith("Read as "))
    yield from (("warning", warning) for warning in facts["warnings"])
