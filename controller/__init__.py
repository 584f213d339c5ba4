"""Scan files, the state machine, motion safety and the journal. This is rollaz's Python API."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..solver.errors import InputError

if TYPE_CHECKING:
    from ..analysis.comparison import compare
    from ..analysis.diagnosis import diagnose
    from ..analysis.exports import export
    from .analyses import add_gain, transform
    from .campaigns import load_campaign, run_campaign
    from .runs.machine import RunControl
    from .runs.start import resume, run
    from .runs.stored import Run, open_run
    from .scans.forecast import plan
    from .scans.scan import load_scan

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

#: Loaded on first use, so that `rollaz abort` does not wait for the numerical libraries.
_HOMES = {
    "load_campaign": ".campaigns",
    "run_campaign": ".campaigns",
    "compare": "..analysis.comparison",
    "diagnose": "..analysis.diagnosis",
    "export": "..analysis.exports",
    "add_gain": ".analyses",
    "Run": ".runs.stored",
    "open_run": ".runs.stored",
    "RunControl": ".runs.machine",
    "resume": ".runs.start",
    "run": ".runs.start",
    "plan": ".scans.forecast",
    "load_scan": ".scans.scan",
    "transform": ".analyses",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
