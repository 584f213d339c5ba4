"""What people see: the command line, the live page and reports."""

from pathlib import Path

from .cli import main

__all__ = ["main", "write_report"]


def write_report(folder: str | Path, channel: str | None = None) -> Path:
    """Write, or rewrite, a run's report.html or a channel's report-NAME.html. Returns its path."""
    from ..controller import open_run
    from .report.page import write_page

    run = open_run(folder)
    return write_page(run if channel is None else run.channel(channel))
