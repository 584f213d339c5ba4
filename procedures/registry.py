"""The built-in procedures, by the names that scan files use."""

from collections.abc import Callable

from . import fixed
from .auto import Auto, FlownIgloo, PredictedDoubling
from .direct import Cuts, PowerGrid
from .phaseless import Phaseless
from .requests import Procedure, Task

PROCEDURES: dict[str, Callable[[Task], Procedure]] = {
    "full": fixed.full,
    "spiral": fixed.spiral,
    "phi-doubling": PredictedDoubling,
    "igloo": FlownIgloo,
    "phaseless": Phaseless,
    "auto": Auto,
    "cuts": Cuts,
    "trp": PowerGrid,
}
