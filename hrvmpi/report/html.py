"""`hrvmpi report`: one HTML file, with no script and nothing to fetch."""

import base64
import re
from importlib.resources import files
from pathlib import Path

import jinja2

from hrvmpi.errors import UsageError
from hrvmpi.progress import with_progress
from hrvmpi.report.content import Chart
from hrvmpi.report.files import replacing
from hrvmpi.report.outline import closing_sections, headline, opening_sections, subject_section
from hrvmpi.report.style import render
from hrvmpi.store.layout import open_result, storable
from hrvmpi.store.overview import subject_groups

_SIGNATURE = b'<meta name="generator" content="hrvmpi">'
_HEAD_BYTES = 512


def write_report(result: str | Path, output: str | Path | None = None, *, overwrite: bool = False) -> Path:
    """Write the report of a result file, and return its path: ``output``, or the result's own with .html.

    An earlier report is replaced. Any other file is replaced only with ``overwrite``.
    """
    result = Path(result)
    with open_result(result) as file:
        output = result.with_suffix(".html") if output is None else Path(output)
        _require_room(output, result, overwrite)
        groups = subject_groups(file).values()
        page = _template().generate(
            title=storable(result.stem),
            headline=headline(file),
            opening=opening_sections(file),
            subjects=with_progress(map(subject_section, groups), "report", len(groups)),
            closing=closing_sections(file),
        )
        with replacing(output) as html:
            html.writelines(part.encode("utf-8", "backslashreplace") for part in page)
    return output


def _require_room(output: Path, result: Path, overwrite: bool) -> None:
    if output.is_dir():
        raise UsageError(f"{output} is a folder. Name the report's file, such as {output / 'report.html'}.")
    if not output.exists():
        return
    if output.samefile(result):
        raise UsageError(f"{output} is the result itself. Name another file with -o.")
    if not output.is_file():
        raise UsageError(f"{output} is not an ordinary file. Name another with -o.")
    with output.open("rb") as file:
        if not overwrite and _SIGNATURE not in file.read(_HEAD_BYTES):
            raise UsageError(
                f"{output} exists, and is not a report. Name another file with -o, or add --overwrite."
            )


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "image": _image}
    return environment.from_string((files(__package__) / "page.html").read_text("utf-8"))


def _image(chart: Chart) -> str:
    """A data address. As an image, an SVG keeps its names and styles to itself, and can run nothing."""
    svg = re.sub(rb' d="[^"]*"', _shorter_path, render(chart, "svg"))
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _shorter_path(found: re.Match[bytes]) -> bytes:
    """Matplotlib gives millionths of a point, and a line to each. Hundredths halve the file."""
    return re.sub(rb"(?<=\.\d\d)\d+| \n|(?<=[ML]) ", b"", found[0])
