"""The closing summary of a run: what was found, what went wrong, and what to run next."""

import math
import shlex
from collections.abc import Sequence
from pathlib import Path

import click

from hrvmpi.progress import duration_text
from hrvmpi.store.layout import open_result
from hrvmpi.store.overview import Overview, overview

_MOST_NAMES = 4


def print_summary(path: Path, *, next_steps: bool = True) -> bool:
    """Summarise a result, and say whether any subject failed."""
    with open_result(path) as result:
        rows = overview(result)
    if done := [row for row in rows if row.status == "ok"]:
        click.echo(table_text(_columns(done)))
    for title, texts in (("Read", "notes"), ("Warning", "warnings")):
        sharing: dict[str, list[str]] = {}
        for row in done:
            for text in getattr(row, texts):
                sharing.setdefault(text, []).append(row.name)
        for text, names in sharing.items():
            click.echo(f"{title} ({_some(names)}): {text}")
    failed = [row for row in rows if row.error]
    for row in failed:
        click.echo(f"Failed ({row.name}): {row.error}", err=True)
    click.echo(f"\nWrote {path}: {len(rows) - len(failed)} of {len(rows)} subjects done.")
    if next_steps and done:
        quoted, report = shlex.quote(str(path)), shlex.quote(str(path.with_suffix(".html")))
        click.echo(f"Next: hrvmpi report {quoted} -o {report}    or: hrvmpi export --help")
    return bool(failed)


def table_text(columns: dict[str, list[str]]) -> str:
    """Aligned columns under their titles: the first to the left, the others to the right."""
    cells = [[title, *values] for title, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    return "\n".join(
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in zip(*cells, strict=True)
    )


def _columns(rows: Sequence[Overview]) -> dict[str, list[str]]:
    layouts = {
        "usable": ("usable_share", ".1%"),
        "beats": ("beats", ","),
        "templates": ("templates", "d"),
        "abnormal": ("abnormal_share", ".2%"),
        "rate/min": ("mean_rate", ".1f"),
        "SDNN ms": ("sdnn", ".1f"),
        "RMSSD ms": ("rmssd", ".1f"),
        "D2": ("d2", ".2f"),
        "K2": ("k2", ".2f"),
    }
    columns = {
        "subject": [row.name for row in rows],
        "length": [duration_text(row.duration_s) for row in rows],
    }
    for title, (name, layout) in layouts.items():
        values = [getattr(row, name) for row in rows]
        cells = ["-" if value is None or math.isnan(value) else format(value, layout) for value in values]
        if set(cells) != {"-"}:
            columns[title] = cells
    return columns


def _some(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_NAMES - 1])} and {len(names) - _MOST_NAMES + 1} more"
