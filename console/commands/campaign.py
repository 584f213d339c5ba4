"""The command that runs a campaign."""

import signal
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .. import words
from ..cli import FAULT, INTERRUPTED, MISSED
from .options import PATH

if TYPE_CHECKING:
    from ...controller import Run
    from ...controller.campaigns import Summary


@click.command()
@click.argument("file", type=PATH)
@click.option("--out", type=PATH, required=True, help="A new folder, or this campaign's own.")
@click.option("--workers", type=int, help="Processes for simulated runs; by default one per core.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler for the simulated runs.")
@click.option("--redo", metavar="NAME", multiple=True, help="Set this run aside and measure anew.")
def campaign(
    file: Path, out: Path, workers: int | None, scheduler: str | None, redo: tuple[str, ...]
) -> int:
    """Measure the runs that FILE lists, and judge each against its limits.

    The same command goes on with a campaign that was stopped or killed.
    """
    from ...controller.campaigns import Observers, run_campaign
    from ..campaign.overview import write_overview
    from ..campaign.terminal import CampaignTerminal
    from ..terminal.progress import handling

    terminal = CampaignTerminal()
    observers = Observers(
        on_verdict=lambda each: terminal.say(f"{each.name}: {each.verdict}. {each.reason}"),
        on_note=terminal.say,
        operator=terminal.request,
        attend=terminal.attend,
        reporter=write_report,
        overview=write_overview,
    )
    # While nothing moves, SIGTERM is like Ctrl-C: workers end, and the outputs are written.
    with handling((signal.SIGINT, signal.SIGTERM), signal.default_int_handler):
        summary = run_campaign(
            file, out, workers=workers, scheduler=scheduler, redo=redo, observers=observers
        )
    return _conclude(summary, terminal.say)


def write_report(run: "Run") -> None:
    """A worker loads the plotting library only once a report is wanted."""
    from ..report.page import write_page

    write_page(run)


def _conclude(summary: "Summary", say: Callable[[str], None]) -> int:
    from ...controller.campaigns.store import OVERVIEW
    from ...controller.campaigns.verdicts import WORDS

    ended = f"{summary.ended_by} The same command goes on from there."
    if summary.unsafe:
        click.echo(ended, err=True)
    counts = ", ".join(f"{summary.counts[word]:,} {word}" for word in WORDS if summary.counts[word])
    say(f"{summary.campaign.title}: {counts}.")
    if summary.full_scan_seconds:
        say(
            f"  {words.duration(summary.chamber_seconds)} in the chamber; full scans take "
            f"{words.duration(summary.full_scan_seconds)}"
        )
    say(f"Overview: {summary.folder / OVERVIEW}")
    if summary.unsafe:
        return FAULT
    if summary.ended_by is not None:
        click.echo(ended, err=True)
        return INTERRUPTED
    return 0 if summary.passed else MISSED
