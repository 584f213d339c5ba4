"""What a driver is told about its instrument. Degrees, metres, hertz and seconds throughout."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

Options = Mapping[str, str | float | bool]


@dataclass(frozen=True)
class AxisSettings:
    """One axis: `azimuth`, `roll` or `polarization` in degrees, or `slide` in metres."""

    name: str
    limits: tuple[float, float]
    speed: float
    acceleration: float
    settling: float = 0.0
    #: How far the read-back may lie from the target once a move has ended.
    tolerance: float = 0.05
    #: The controller's name for the axis, such as "A", "X", "1" or "DT1".
    channel: str = ""
    #: Controller units (counts, millimetres, degrees) per degree or metre.
    scale: float = 1.0
    #: What the controller reads, in its own units, with the axis at 0.
    zero: float = 0.0
    #: -1 where the controller counts against the range's sense.
    direction: int = 1

    def to_controller(self, position: float) -> float:
        return self.zero + self.direction * self.scale * position

    def from_controller(self, reading: float) -> float:
        return (reading - self.zero) / (self.direction * self.scale)

    def travel_seconds(self, distance: float, speed: float | None = None) -> float:
        """Time for a move from rest to rest, without settling."""
        peak = min(speed or self.speed, math.sqrt(abs(distance) * self.acceleration))
        return abs(distance) / peak + peak / self.acceleration if peak else 0.0

    def search_seconds(self, speed: float) -> float:
        """Time for finding a home switch: all the travel or two turns, and a slow last approach."""
        return self.travel_seconds(min(self.limits[1] - self.limits[0], 720.0), speed) + 15.0


@dataclass(frozen=True)
class PositionerSettings:
    """One motion controller and the axes that sit on it."""

    driver: str
    address: str
    axes: Mapping[str, AxisSettings]
    options: Options = field(default_factory=dict)


@dataclass(frozen=True)
class ReceiverSettings:
    """A VNA, a power meter or a spectrum analyser."""

    driver: str
    address: str
    frequencies: tuple[float, ...]
    #: What to read, such as "S21" or "b2/a1". A second entry is the other port of a
    #: dual-polarized probe, 90° further in χ.
    parameters: tuple[str, ...] = ("S21",)
    if_bandwidth: float = 1000.0
    #: Source power in dBm.
    power: float = -10.0
    averages: int = 1
    visa_library: str = "@py"
    #: VISA address of a SCPI signal generator that feeds a power meter or a spectrum analyser.
    generator: str | None = None
    options: Options = field(default_factory=dict)


@dataclass(frozen=True)
class SwitchSettings:
    """An RF switch or a beamformer."""

    driver: str
    address: str
    #: All that `select` will be given, so that a driver can refuse one before anything moves.
    commands: tuple[str, ...] = ()
    visa_library: str = "@py"
    options: Options = field(default_factory=dict)
