"""Scan files, the state machine, motion safety and the journal. This is rollaz's Python API."""

from importlib import import_module
from typing import TYPE_CHECKING

from ..solver.errors import InputError

if TYPE_CHECKING:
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

#: Loaded on first use, so that `rollaz abort` does not wait for the numerical libraries.
_HOMES = {
    "load_campaign": ".campaigns",
    "run_campaign": ".campaigns",
    "compare": ".comparison",
    "diagnose": ".diagnosis",
    "export": ".exports",
    "add_gain": ".gain",
    "Run": ".journal.run",
    "open_run": ".journal.run",
    "RunControl": ".runs.machine",
    "resume": ".runs.start",
    "run": ".runs.start",
    "plan": ".scans.forecast",
    "load_scan": ".scans.scan",
    "transform": ".transforms",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
