"""`hrvmpi report`."""

from pathlib import Path

import click

from hrvmpi.cli.options import output_flags


@click.command()
@click.argument("result", metavar="RESULT.h5", type=Path)
@output_flags(required=False, metavar="REPORT.html")
def report(result: Path, output: Path | None, overwrite: bool) -> None:
    """Write one HTML file that needs no network, from the result file alone.

    Without -o it is named as the result, with .html. It replaces an earlier report, and anything else only
    with --overwrite.

    \b
    Examples:
      hrvmpi report study.h5
      hrvmpi report study.h5 -o for-the-meeting.html
    """
    from hrvmpi.report.html import write_report

    written = write_report(result, output, overwrite=overwrite)
    click.echo(f"Wrote {written} ({written.stat().st_size / 1e6:.1f} MB). Open it in a browser.")
