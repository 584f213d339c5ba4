"""The settings that a GRBL board lists for `$$`, and what they allow."""

import math
from collections.abc import Collection, Mapping

from ..errors import InstrumentError
from ..settings import AxisSettings

CHANNELS = "XYZ"
_REPORTS_INCHES, _STEPS_PER_UNIT, _TOP_RATE, _ACCELERATION = 13, 100, 110, 120
_HOMING, _HOMING_SENSES, _LOCATE_RATE, _SEEK_RATE, _PULL_OFF = 22, 23, 24, 25, 27
_FIRST_HOMED, _TRAVEL = 44, 130

#: By number. grblHAL's text and empty values are left out.
Stored = Mapping[int, float]


def identity(stored: Stored) -> str:
    steps = (stored.get(_STEPS_PER_UNIT + index, 0) for index in range(len(CHANNELS)))
    return f"GRBL, {'/'.join(f'{count:g}' for count in steps)} steps per unit"


def require_motion(stored: Stored, axes: Collection[AxisSettings], label: str) -> None:
    if stored.get(_REPORTS_INCHES):
        raise InstrumentError(f"{label} reports inches; set $13=0")
    for axis in axes:
        index = CHANNELS.index(axis.channel)
        speed, rate = axis.speed * axis.scale * 60, axis.acceleration * axis.scale
        if stored.get(_TOP_RATE + index, math.inf) < speed * 0.99:
            raise InstrumentError(
                f"GRBL would hold the {axis.name} axis below its speed; "
                f"lower `speed`, or set ${_TOP_RATE + index}={speed:g}"
            )
        if stored.get(_ACCELERATION + index, 0.0) > rate * 1.01:
            raise InstrumentError(
                f"GRBL would accelerate the {axis.name} axis harder than allowed; "
                f"raise `acceleration`, or set ${_ACCELERATION + index}={rate:g}"
            )


def require_homing(stored: Stored, axes: Mapping[str, AxisSettings], label: str) -> None:
    if stored.get(_HOMING, 0) % 2 != 1:
        raise InstrumentError(f"{label} has homing turned off; set $22=1 if it has home switches")
    if "slide" in axes and len(axes) > 1 and not _draws_back_first(stored, axes["slide"]):
        raise InstrumentError(
            f"{label} homes all its axes by one command, and could turn the antenna into the "
            "probe; put the slide on channel Z, with its home switch at the far end"
        )


def homing_seconds(stored: Stored, axes: Collection[AxisSettings]) -> float:
    seek, locate = (stored.get(rate, 0) / 60 for rate in (_SEEK_RATE, _LOCATE_RATE))
    pull_off = 2 * stored.get(_PULL_OFF, 0) / locate if locate > 0 else 0.0
    return sum(
        axis.search_seconds(min(seek / axis.scale or axis.speed, axis.speed)) + pull_off
        for axis in axes
    )


def _draws_back_first(stored: Stored, slide: AxisSettings) -> bool:
    """Z is homed first, unless grblHAL is told otherwise."""
    z = CHANNELS.index("Z")
    is_first = slide.channel == "Z" and stored.get(_FIRST_HOMED, 2**z) == 2**z
    is_reversed = stored.get(_HOMING_SENSES, 0) // 2**z % 2 == 1
    switch = slide.from_controller(-stored.get(_TRAVEL + z, 0) * is_reversed)
    is_outward = (slide.direction > 0) != is_reversed
    return is_first and is_outward and switch >= slide.limits[1] - slide.tolerance
