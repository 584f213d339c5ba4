"""Says how a run ended."""

import click

from ...controller import Run
from ...journal.storage import StorageError
from ...solver.errors import InputError
from .. import words
from ..cli import FAULT, INTERRUPTED, MISSED
from ..endings import ending_lines
from .budget import budget_lines
from .channels import channel_lines
from .direct import direct_lines
from .figures import figure_lines

EXIT_STATUS = {"unconverged": MISSED, "aborted": INTERRUPTED, "failed": FAULT}
_FREQUENCIES_SHOWN = 12


def conclude(run: Run) -> int:
    """Print the result, write the report, and return the exit status."""
    from ..report.page import write_page

    result = run.result
    click.echo(ending_lines(result), err=run.status == "failed")
    if run.outcome.finished:
        for line in _figures(run):
            click.echo(f"  {line}")
    for warning in result["warnings"] if run.outcome.finished else ():
        click.echo(f"Warning: {warning}")
    try:
        click.echo(f"Report: {write_page(run)}")
    except InputError as error:
        if run.status != "failed":
            raise StorageError(f"{error}; every sample is safe in the journal") from None
    if not run.outcome.finished:
        click.echo(f"{result['samples']:,} samples are kept. To go on: rollaz resume {run.folder}")
    return EXIT_STATUS.get(run.status, 0)


def _figures(run: Run) -> list[str]:
    result, lines = run.result, []
    entries = result["frequencies"]
    if run.is_direct:
        lines += direct_lines(result)
    elif entries and len(run.channels) > 1:
        lines += channel_lines(result)
    else:
        for entry in entries[:_FREQUENCIES_SHOWN]:
            lines += figure_lines(entry)
        if len(entries) > _FREQUENCIES_SHOWN:
            lines.append(f"and {len(entries) - _FREQUENCIES_SHOWN} more frequencies")
    if result["chamber_seconds"] is not None:
        lines.append(
            f"{result['samples']:,} samples in {words.duration(result['chamber_seconds'])}"
        )
    if result["full_scan_seconds"] is not None:
        full_time = words.duration(result["full_scan_seconds"])
        lines[-1] += f"; a full scan takes {result['full_scan_samples']:,} in {full_time}"
    return lines + budget_lines(result)
