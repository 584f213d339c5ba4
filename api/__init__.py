"""Runs a spherical antenna range, and stops measuring when the pattern is accurate enough."""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .console import write_report as write_report
    from .controller import InputError as InputError
    from .controller import Run as Run
    from .controller import RunControl as RunControl
    from .controller import add_gain as add_gain
    from .controller import calibrate as calibrate
    from .controller import compare as compare
    from .controller import diagnose as diagnose
    from .controller import export as export
    from .controller import import_cuts as import_cuts
    from .controller import load_campaign as load_campaign
    from .controller import load_scan as load_scan
    from .controller import open_run as open_run
    from .controller import plan as plan
    from .controller import resume as resume
    from .controller import run as run
    from .controller import run_campaign as run_campaign
    from .controller import transform as transform
    from .solver import solve as solve

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = exports(__name__)
