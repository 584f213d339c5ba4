"""Scan files, the state machine, motion safety and the journal. This is rollaz's Python API."""

from typing import TYPE_CHECKING

from ..lazy import exports

if TYPE_CHECKING:
    from ..analysis.any_comparison import compare as compare
    from ..analysis.diagnosis import diagnose as diagnose
    from ..analysis.exports import export as export
    from ..solver.errors import InputError as InputError
    from .analyses import add_gain as add_gain
    from .analyses import import_cuts as import_cuts
    from .analyses import transform as transform
    from .campaigns import load_campaign as load_campaign
    from .campaigns import run_campaign as run_campaign
    from .runs.calibration import calibrate as calibrate
    from .runs.machine import RunControl as RunControl
    from .runs.start import resume as resume
    from .runs.start import run as run
    from .runs.stored import Run as Run
    from .runs.stored import open_run as open_run
    from .scans.forecast import plan as plan
    from .scans.scan import load_scan as load_scan

__getattr__, __dir__, __all__ = exports(__name__)
