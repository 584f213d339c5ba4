"""The procedures by the names that scan files use."""

from collections.abc import Callable

from ..solver.phaseless.solve_phaseless import PHASELESS_METHODS
from ..solver.sparse.solve_sparse import SPARSE_METHODS
from . import fixed
from .auto import Auto
from .igloo import Igloo
from .phaseless import Phaseless
from .phi_doubling import PhiDoubling
from .requests import Procedure, Task

PROCEDURES: dict[str, Callable[[Task], Procedure]] = {
    "full": fixed.full,
    "spiral": fixed.spiral,
    "phi-doubling": PhiDoubling,
    "igloo": Igloo,
    "phaseless": Phaseless,
    "auto": Auto,
}
#: Those that can work from magnitudes alone.
WITHOUT_PHASE: tuple[str, ...] = ("phaseless", "auto")
#: The fits that a procedure can be held to.
METHODS_OF: dict[str, tuple[str, ...]] = {
    "igloo": SPARSE_METHODS,
    "phaseless": PHASELESS_METHODS,
    "auto": (*SPARSE_METHODS, *PHASELESS_METHODS),
}
