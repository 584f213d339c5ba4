"""The procedures by the names that scan files use."""

from collections.abc import Callable

from . import fixed
from .auto import Auto
from .igloo import Igloo
from .phi_doubling import PhiDoubling
from .requests import Procedure, Task

PROCEDURES: dict[str, Callable[[Task], Procedure]] = {
    "full": fixed.full,
    "spiral": fixed.spiral,
    "phi-doubling": PhiDoubling,
    "igloo": Igloo,
    "auto": Auto,
}
#: Those that can work from magnitudes alone.
WITHOUT_PHASE: frozenset[str] = frozenset()
