"""`hrvmpi report`."""

from pathlib import Path

import click

from hrvmpi.cli.options import output_flags, ranks_flag
from hrvmpi.cli.ranks import on_ranks
from hrvmpi.parallel.team import Team


@click.command()
@click.argument("result", metavar="RESULT.h5", type=Path)
@output_flags(required=False, metavar="REPORT.html")
@ranks_flag
def report(result: Path, output: Path | None, overwrite: bool, ranks: int | None) -> None:
    """Write one HTML file that needs no network, from the result file alone.

    Without -o it is named as the result, with .html. It replaces an earlier report, and anything else only
    with --overwrite. Ranks share the drawing of a cohort by subject.

    \b
    Examples:
      hrvmpi report study.h5
      hrvmpi report cohort.h5 -n 4 -o meeting.html
    """

    def program(team: Team) -> Path:
        from hrvmpi.report.html import write_report

        return write_report(result, output, overwrite=overwrite, spread=team)

    written = on_ranks(ranks, program)
    click.echo(f"Wrote {written} ({max(0.1, written.stat().st_size / 1e6):.1f} MB). Open it in a browser.")
