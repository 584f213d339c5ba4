"""The built-in procedures, by the names that scan files use."""

from collections.abc import Callable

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
