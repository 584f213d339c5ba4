"""The command that rebuilds a run's result and report."""

from pathlib import Path

import click

from ... import controller
from .options import PATH, channel_option


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@channel_option("Writes report-NAME.html, of this channel alone.")
def report(folder: Path, channel: str | None) -> None:
    """Rebuild report.html, result.json and pattern.sph from the journal in DIR."""
    from ..report.page import write_page

    run = controller.open_run(folder)
    run = run if channel is None else run.channel(channel)
    run.write_results()
    click.echo(f"Report: {write_page(run)}")
