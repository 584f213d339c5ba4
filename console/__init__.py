"""What people see: the command line, the live page and reports."""

from pathlib import Path

from .cli import main

__all__ = ["main", "write_report"]


def write_report(folder: str | Path) -> Path:
    """Write, or rewrite, report.html in a run folder, and return its path."""
    from ..controller import open_run
    from .report.page import write_page

    return write_page(open_run(folder))
