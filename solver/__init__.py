"""Arrays in, arrays out: spherical waves, probes, fits and pattern figures. No I/O.

Angles are in degrees, and fields follow exp(+jωt).
"""

from importlib import import_module
from typing import TYPE_CHECKING

from .errors import InputError

if TYPE_CHECKING:
    from .fits.problem import Setup, Solution
    from .fits.samples import Poses, Samples
    from .patterns.components import axial_ratio_db, components
    from .patterns.figures import Figures, figures_of
    from .solving import solve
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

#: Loaded on first use, so that `rollaz abort` does not wait for the numerical libraries.
_HOMES = {
    "solve": ".solving",
    "Setup": ".fits.problem",
    "Solution": ".fits.problem",
    "Poses": ".fits.samples",
    "Samples": ".fits.samples",
    "axial_ratio_db": ".patterns.components",
    "components": ".patterns.components",
    "Figures": ".patterns.figures",
    "figures_of": ".patterns.figures",
    "Modes": ".waves.modes",
    "rotate": ".waves.motion",
    "translate": ".waves.motion",
    "DipoleProbe": ".waves.probes",
    "HornProbe": ".waves.probes",
    "HuygensProbe": ".waves.probes",
    "PatternProbe": ".waves.probes",
    "WaveguideProbe": ".waves.probes",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
