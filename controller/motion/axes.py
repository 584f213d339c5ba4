"""What planning and safety need to know about a range's hardware."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ...drivers.settings import AxisSettings
from ...solver.corrections.position import Position as Position
from .cadence import Cadence, Detail

#: The order of axes in every position.
AXES = ("slide", "azimuth", "roll", "polarization")
SLIDE, AZIMUTH, ROLL, POLARIZATION = range(4)

#: What an operator is expected to need for setting an axis by hand.
MANUAL_SECONDS = 60.0
#: Positions closer than this are the same position.
SAME = 1e-9


@dataclass(frozen=True)
class Axis:
    settings: AxisSettings
    manual: bool = False
    #: Positions are approached in this sense, after overshooting by `backlash`; 0 for either.
    approach: int = 0
    backlash: float = 0.0
    #: Whether it is homed whenever a run or a jog connects.
    homes: bool = False

    @property
    def unit(self) -> str:
        return " m" if self.settings.name == "slide" else "°"

    @property
    def absent(self) -> bool:
        """A range without it has a manual axis with no travel, which nobody is asked to set."""
        return self.manual and self.settings.limits[0] == self.settings.limits[1]

    @property
    def endless(self) -> bool:
        """With this much travel no cable wraps, so a pose reads the same on every turn."""
        low, high = self.settings.limits
        return high - low > 1e6

    def allows(self, position: float) -> bool:
        low, high = self.settings.limits
        return low - SAME <= position <= high + SAME

    def clipped(self, position: float) -> float:
        low, high = self.settings.limits
        return min(max(position, low), high)

    def overshoot(self, target: float) -> float:
        """Where a proper approach to the target starts."""
        return self.clipped(target - self.approach * self.backlash)

    def seconds(self, origin: float, target: float) -> float:
        if abs(target - origin) <= SAME:
            return 0.0
        if self.manual:
            return MANUAL_SECONDS
        travel = self.settings.travel_seconds
        via = self.overshoot(target) if (target - origin) * self.approach < 0 else origin
        return travel(via - origin) + travel(target - via) + self.settings.settling

    def describe_limits(self) -> str:
        low, high = self.settings.limits
        return f"{low:g}{self.unit} to {high:g}{self.unit}"


@dataclass(frozen=True)
class Pulser:
    """Pulses lie a whole number of quanta apart, and at most `reach`."""

    quantum: float
    reach: float


@dataclass(frozen=True)
class Capabilities:
    """Without a slide the probe stays at `distance`; without a polarization axis, at χ = 0."""

    axes: Mapping[str, Axis] = field(hash=False)
    distance: float
    #: 2 for a dual-polarized probe.
    ports: int
    frequencies: int
    #: One reading at rest, of every frequency and channel.
    sweep_seconds: float
    #: None if every sample has to be stepped.
    cadence: Cadence | None
    detail: Detail
    #: By the name of each axis that fires pulses.
    pulsers: Mapping[str, Pulser] = field(hash=False)
    mode: Literal["auto", "stepped", "on-the-fly", "timed"] = "auto"
    #: Whether a cut is read from the same side of the azimuth axis at every distance.
    same_sides: bool = False

    @property
    def home(self) -> Position:
        """Where planning takes a run to start."""
        r, theta, phi, chi = (
            self.axes[name].clipped(value) if name in self.axes else value
            for name, value in zip(AXES, (self.distance, 0.0, 0.0, 0.0), strict=True)
        )
        return r, theta, phi, chi

    @property
    def motions(self) -> int:
        """How many continuous sweeps it takes to read every frequency along a segment."""
        return self.frequencies if self.cadence and self.cadence.kind == "points" else 1

    @property
    def may_step(self) -> bool:
        """Whether a run is to go on stepped if the receiver turns out not to follow the pulses."""
        return self.mode == "auto" and self.cadence is not None and self.cadence.kind != "points"

    def move_seconds(self, origin: Position, target: Position) -> float:
        """The axes move together."""
        moves = zip(AXES, origin, target, strict=True)
        return max(self.axes[n].seconds(a, b) for n, a, b in moves if n in self.axes)
