"""Scan files, the state machine, motion safety and the journal. This is rollaz's Python API."""

from ..solver.errors import InputError
from .exports import export
from .journal.run import Run, open_run
from .runs.machine import RunControl
from .runs.start import resume, run
from .scans.forecast import plan
from .scans.scan import load_scan
from .transforms import transform

__all__ = [
    "InputError",
    "Run",
    "RunControl",
    "export",
    "load_scan",
    "open_run",
    "plan",
    "resume",
    "run",
    "transform",
]
