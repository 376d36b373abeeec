"""`hrvmpi report`: one HTML file, with no script and nothing to fetch."""

import base64
from functools import cache, partial
from importlib.resources import files
from pathlib import Path

import jinja2
from markupsafe import Markup

from hrvmpi.errors import UsageError
from hrvmpi.progress import with_progress
from hrvmpi.report.content import Chart, Section
from hrvmpi.report.files import replacing
from hrvmpi.report.outline import closing_sections, headline, opening_sections, subject_section
from hrvmpi.report.style import render
from hrvmpi.report.svg import compacted
from hrvmpi.spread import SERIAL, Spread
from hrvmpi.store.layout import open_result
from hrvmpi.store.overview import subject_groups

_SIGNATURE = b'<meta name="generator" content="hrvmpi">'
_HEAD_BYTES = 512


def write_report(
    result: str | Path, output: str | Path | None = None, *, overwrite: bool = False, spread: Spread = SERIAL
) -> Path:
    """Write the report of a result file, and return its path: ``output``, or the result's own with .html.

    An earlier report is replaced. Any other file is replaced only with ``overwrite``.
    """
    result = Path(result)
    with open_result(result) as file:
        output = result.with_suffix(".html") if output is None else Path(output)
        _require_room(output, result, overwrite)
        paths = [group.name for group in subject_groups(file).values()]
        subjects = spread.map(partial(_subject_html, result.absolute()), paths)
        opening, closing = opening_sections(file), closing_sections(file)
        page = _template("page.html").render(
            title=result.stem,
            headline=headline(file),
            contents=opening + closing,
            opening=map(_html, opening),
            subjects=with_progress(subjects, "report", len(paths)),
            closing=map(_html, closing),
        )
    with replacing(output) as html:
        html.write(page.encode("utf-8", "backslashreplace"))
    return output


def _subject_html(result: Path, path: str) -> Markup:
    with open_result(result) as file:
        return _html(subject_section(file[path]))


def _html(section: Section) -> Markup:
    return Markup(_template("section.html").render(section=section))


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


@cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"kind": lambda block: type(block).__name__, "image": _image}
    return environment.from_string((files(__package__) / name).read_text("utf-8"))


def _image(chart: Chart) -> str:
    """A data address. As an image, an SVG keeps its names and styles to itself, and can run nothing."""
    svg = compacted(render(chart, "svg").decode())
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()
