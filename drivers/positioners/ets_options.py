"""The options of the ETS-Lindgren drivers, and what they say of each device."""

import math
from dataclasses import dataclass
from typing import Literal

from ..settings import AxisSettings
from .ports import PortOptions

#: The preset that is rewritten, unless another is named. The oldest firmware has only four.
_OWN_PRESET = 4
_FULL_SPEED = 255


class EtsOptions(PortOptions):
    identity: str = ""
    #: The step of the read-out, in degrees or centimetres.
    resolution: float = 0.1
    #: The speeds at the settings 255 and 0: one number, or one for each device, as "2A=12, 2B=30".
    top_speed: float | str | None = None
    least_speed: float | str | None = None
    #: Moves are made at this preset. With `top_speed` it is rewritten for each speed.
    speed_preset: Literal[0, 1, 2, 3, 4, 5, 6, 7, 8] = 0
    #: The device has one speed, and is sent none.
    fixed_speed: bool = False
    #: Devices in continuous rotation, which read 0 to 359.9: true for all, or as "2A, 2B".
    wraps: bool | str | None = None


class EmCenterOptions(EtsOptions):
    identity: str = "EMControl"
    line_ending: Literal["LF", "CR", "CRLF"] = "LF"
    #: What stands between a device's prefix and the command.
    separator: Literal["", ":"] = ""


class Ets2090Options(EtsOptions):
    identity: str = "2090"
    visa_library: str = "@py"


@dataclass(frozen=True)
class EtsDevice:
    """A turntable or a tower. Speeds are in its units."""

    #: 0 if it is sent no speed.
    preset: int
    #: 0 if the preset is used as it is.
    top_speed: float
    least_speed: float
    wraps: bool

    def speed_commands(self, speed: float) -> tuple[str, ...]:
        """The setting is rounded down."""
        if not self.top_speed:
            return (f"S{self.preset}",) if self.preset else ()
        share = (speed - self.least_speed) / (self.top_speed - self.least_speed)
        setting = min(max(math.floor(_FULL_SPEED * share + 1e-9), 0), _FULL_SPEED)
        return f"SS{self.preset} {setting}", f"S{self.preset}"


def devices_of(options: EtsOptions, axes: list[AxisSettings]) -> dict[str, EtsDevice]:
    """By the name of the axis. Raises ValueError."""
    channels = [axis.channel for axis in axes]
    if options.resolution not in (0.1, 1):
        raise ValueError(f"option 'resolution' must be 0.1 or 1, not {options.resolution:g}")
    if options.fixed_speed and (options.top_speed or options.speed_preset):
        raise ValueError("option 'fixed_speed' rules out 'top_speed' and 'speed_preset'")
    tops = _by_channel("top_speed", options.top_speed, channels)
    leasts = _by_channel("least_speed", options.least_speed, channels)
    wrapping = channels if options.wraps is True else _listed(options.wraps or "")
    if not set(wrapping) <= set(channels):
        raise ValueError(
            f"option 'wraps' must be true, false or channels in use, not {options.wraps!r}"
        )
    devices = {}
    for axis in axes:
        top, least = tops.get(axis.channel, 0.0), leasts.get(axis.channel, 0.0)
        if not (top or options.speed_preset or options.fixed_speed):
            raise ValueError(
                f"the {axis.name} axis is on a controller that takes only preset speeds; set the "
                "option top_speed to the device's highest speed, or speed_preset to the preset "
                "that gives the axis's `speed`, or fixed_speed = true if the device has one speed"
            )
        if top and not (least < top and least <= axis.speed * axis.scale <= top * 1.001):
            raise ValueError(
                f"the {axis.name} axis has a speed of {axis.speed * axis.scale:g} units a second, "
                f"which is not between least_speed ({least:g}) and top_speed ({top:g})"
            )
        wraps = axis.channel in wrapping
        if wraps and (axis.name == "slide" or axis.scale != 1):
            raise ValueError(f"option 'wraps' is for a turntable of scale 1, not the {axis.name}")
        if wraps and 720 <= axis.limits[1] - axis.limits[0] <= 1e6:
            raise ValueError(
                f"the {axis.name} axis wraps at 360°, so its turn is unknown within limits of two "
                "turns or more; narrow them, or make it `continuous`"
            )
        preset = options.speed_preset or (_OWN_PRESET if top else 0)
        devices[axis.name] = EtsDevice(preset, top, least, wraps)
    return devices


def _listed(text: str) -> list[str]:
    return [part.strip().upper() for part in text.split(",") if part.strip()]


def _by_channel(option: str, given: float | str | None, channels: list[str]) -> dict[str, float]:
    if not isinstance(given, str):
        speeds = dict.fromkeys(channels, given or 0.0)
    else:
        try:
            pairs = (part.split("=") for part in _listed(given))
            speeds = {channel.strip(): float(number) for channel, number in pairs}
        except ValueError:
            speeds = {"": math.nan}
    if not all(name in channels and 0 <= speed < math.inf for name, speed in speeds.items()):
        raise ValueError(
            f"option {option!r} must be a speed, or one for each channel in use as in "
            f'"2A=12, 2B=30", not {given!r}'
        )
    return speeds
