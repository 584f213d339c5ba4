"""Scan files, the state machine, motion safety and the journal. This is rollaz's Python API."""

from ..solver.errors import InputError
from .campaigns import load_campaign, run_campaign
from .comparison import compare
from .diagnosis import diagnose
from .exports import export
from .gain import add_gain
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
    "add_gain",
    "compare",
    "diagnose",
    "export",
    "load_campaign",
    "load_scan",
    "open_run",
    "plan",
    "resume",
    "run",
    "run_campaign",
    "transform",
]
