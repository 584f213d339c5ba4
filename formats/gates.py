"""The setting of a time gate: "auto", "off", or a start and a stop."""

from typing import Any

from ..solver.arrays import SPEED_OF_LIGHT
from ..solver.corrections.gating import Span
from ..solver.errors import InputError
from .numerals import split_number
from .quantities import in_base_unit, unit_size

_FORMS = 'should be "auto", "off", or a start and a stop with units, such as "8 ns" or "2.4 m"'


def parse_gate(value: Any) -> Span | None:
    """From a list or from text with a comma. None stands for off."""
    if isinstance(value, str):
        if (word := value.strip().lower()) in ("auto", "off"):
            return "auto" if word == "auto" else None
        value = value.split(",")
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError(_FORMS)
    start, stop = map(_delay, value)
    if stop <= start:
        raise InputError(f"the stop, {stop * 1e9:.4g} ns, should be after the start")
    return start, stop


def _delay(value: Any) -> float:
    number, unit = split_number(value) if isinstance(value, str) else (0.0, "")
    if unit_size(unit, "length"):
        delay = in_base_unit(number, unit, "length") / SPEED_OF_LIGHT
    elif unit_size(unit, "time"):
        delay = in_base_unit(number, unit, "time")
    else:
        raise InputError(_FORMS)
    if abs(delay) > 1e-3:
        raise InputError(f"a delay of {delay:.3g} s is far too long for a range")
    return delay
