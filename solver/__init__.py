"""Arrays in, arrays out: spherical waves, probes, fits and pattern figures. No I/O.

Angles are in degrees, and fields follow exp(+jωt).
"""

from .errors import InputError
from .fits.methods import solve
from .fits.problem import Setup, Solution
from .fits.samples import Poses, Samples
from .patterns.components import axial_ratio_db, components
from .patterns.figures import Figures, figures_of
from .waves.modes import Modes
from .waves.motion import rotate, translate
from .waves.probes import DipoleProbe, HornProbe, HuygensProbe, PatternProbe, WaveguideProbe

__all__ = [
    "DipoleProbe",
    "Figures",
    "HornProbe",
    "HuygensProbe",
    "InputError",
    "Modes",
    "PatternProbe",
    "Poses",
    "Samples",
    "Setup",
    "Solution",
    "WaveguideProbe",
    "axial_ratio_db",
    "components",
    "figures_of",
    "rotate",
    "solve",
    "translate",
]
