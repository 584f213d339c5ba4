"""Arrays in, arrays out: spherical waves, probes, fits and pattern figures. No I/O.

Angles are in degrees, and fields follow exp(+jωt).
"""

from typing import TYPE_CHECKING

from ..lazy import exports

if TYPE_CHECKING:
    from .errors import InputError as InputError
    from .fits.problem import Setup as Setup
    from .fits.problem import Solution as Solution
    from .fits.samples import Poses as Poses
    from .fits.samples import Samples as Samples
    from .patterns.components import axial_ratio_db as axial_ratio_db
    from .patterns.components import components as components
    from .patterns.figures import Figures as Figures
    from .patterns.figures import figures_of as figures_of
    from .solving import solve as solve
    from .waves.modes import Modes as Modes
    from .waves.motion import rotate as rotate
    from .waves.motion import translate as translate
    from .waves.probes import DipoleProbe as DipoleProbe
    from .waves.probes import HornProbe as HornProbe
    from .waves.probes import HuygensProbe as HuygensProbe
    from .waves.probes import PatternProbe as PatternProbe
    from .waves.probes import WaveguideProbe as WaveguideProbe

__getattr__, __dir__, __all__ = exports(__name__)
