"""What all motion controllers share: units, moves in progress, a lost position, stopping."""

import math
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ..errors import InstrumentError, MotionError
from ..options import RESCUE_SECONDS
from ..resolution import LANDING_STEPS
from ..settings import AxisSettings, PositionerSettings
from .link import Link

#: An axis that has stood short of its target for this long is no servo that is catching up.
_STUCK_SECONDS = 0.5


@dataclass
class CommandedMove:
    #: In controller units.
    target: float
    began: float = field(default_factory=time.monotonic)
    #: False once it was stopped, or if the controller may never have taken it.
    should_arrive: bool = False
    seen_busy: bool = False
    is_homing: bool = False
    #: The last reading after the controller said "done", and when it first showed.
    rest: tuple[float, float] | None = None


class WiredPositioner(ABC):
    """A dialect supplies the abstract methods, all in controller units."""

    #: Whether the stop command halts every axis of the controller.
    _stops_all = False
    #: The step of its read-out, in its own units; 0 if that is not known.
    _resolution = 0.0

    def __init__(
        self,
        settings: PositionerSettings,
        link: Link,
        channels: str,
        examples: str,
        first: str = "",
    ) -> None:
        """`channels` is a pattern for valid channels; a lone axis defaults to `first`."""
        self._link = link
        self._axes: dict[str, AxisSettings] = {}
        self._moves: dict[str, CommandedMove] = {}
        self._lost = ""
        self._met = False
        #: A fault that came to light while stopping, where it must not get in the way.
        self._unreported: MotionError | None = None
        for name, axis in settings.axes.items():
            channel = axis.channel.upper() or (first if len(settings.axes) == 1 else "")
            if not re.fullmatch(channels, channel):
                given = f", not {axis.channel!r}" if axis.channel else ""
                raise ValueError(
                    f"the {name} axis needs a channel on the {settings.driver}: {examples}{given}"
                )
            if any(other.channel == channel for other in self._axes.values()):
                raise ValueError(f"two axes share the {settings.driver} channel {channel}")
            if not axis.scale > 0 or axis.direction not in (1, -1):
                raise ValueError(
                    f"the {name} axis needs a scale above 0 and a direction of 1 or -1"
                )
            self._axes[name] = replace(axis, name=name, channel=channel)

    def connect(self) -> str:
        self._require_position()
        return self._connect(self._identify)

    def _connect(self, identify: Callable[[], str]) -> str:
        try:
            self._link.open()
            identity = identify()
            self._require_position()
            self._prepare()
        except BaseException:
            self._link.close()
            raise
        self._met = True
        return identity

    def close(self) -> None:
        self._link.close()

    def start_move(self, axis: str, target: float, speed: float) -> None:
        self._report()
        settings = self._axes[axis]
        move = self._moves[axis] = CommandedMove(settings.to_controller(target))
        self._start(settings, move.target, speed * settings.scale)
        move.began, move.should_arrive = time.monotonic(), True

    def is_moving(self, axis: str) -> bool:
        self._report()
        try:
            moving = self._is_moving(self._axes[axis], self._moves.get(axis))
        except MotionError:
            self._moves.pop(axis, None)
            raise
        if not moving:
            self._moves.pop(axis, None)
        return moving

    def position(self, axis: str) -> float:
        self._require_position()
        return self._axes[axis].from_controller(self._position(self._axes[axis]))

    def position_resolution(self, axis: str) -> float:
        return self._resolution / self._axes[axis].scale

    def stop(self, axis: str) -> None:
        for name, move in self._moves.items():
            if name == axis or self._stops_all:
                move.should_arrive = False
        settings, was_open = self._axes[axis], self._link.is_open
        with self._link.hurried(RESCUE_SECONDS):
            try:
                self._stop(settings)
                return
            except InstrumentError as error:
                if isinstance(error, MotionError):
                    self._unreported = error
                # A link that has lost its replies may still carry commands.
                self._link.write_blind(self._stop_commands(settings))
            try:
                self._link.open()
                self._link.write_blind(self._stop_commands(settings))
                self._identify()
                self._stop(settings)
            except MotionError as error:
                self._unreported = error
            finally:
                if not was_open:
                    self._link.close()

    def _lose_position(self, cause: str) -> MotionError:
        """From here on this driver refuses everything but `stop` and `close`."""
        self._lost = self._lost or f"{self._link.label} lost its position: {cause}"
        return MotionError(self._lost)

    def _require_position(self) -> None:
        if self._lost:
            raise MotionError(self._lost)

    def _report(self) -> None:
        self._require_position()
        error, self._unreported = self._unreported, None
        if error is not None:
            raise error

    def _shortfall(
        self, axis: AxisSettings, move: CommandedMove, reading: float
    ) -> MotionError | None:
        """For controllers that give no reason for a stop: the fault, if the move fell short."""
        if not move.should_arrive or abs(reading - move.target) <= self._margin(axis):
            return None
        return MotionError(
            f"the {axis.name} axis stopped at {axis.from_controller(reading):g} on its way to "
            f"{axis.from_controller(move.target):g}: it met a limit or was halted"
        )

    def _is_catching_up(
        self, axis: AxisSettings, move: CommandedMove, reading: float, asked_at: float
    ) -> bool:
        """After the controller's "done", asked for at that time. Raises if it is stuck."""
        if not (shortfall := self._shortfall(axis, move, reading)):
            return False
        if move.rest is None or move.rest[0] != reading:
            move.rest = (reading, time.monotonic())
        elif asked_at > move.rest[1] + _STUCK_SECONDS:
            raise shortfall
        return True

    def _margin(self, axis: AxisSettings) -> float:
        """How far from its target a move may end."""
        return max(axis.tolerance * axis.scale, LANDING_STEPS * self._resolution)

    def _within_steps(self, axis: AxisSettings, target: float) -> float:
        """A target within the limits, moved so that rounding it to a step cannot pass them."""
        low, high = sorted(axis.to_controller(end) / self._resolution for end in axis.limits)
        first, last = math.ceil(low - 1e-6), math.floor(high + 1e-6)
        if first > last or not low - 1e-6 <= target / self._resolution <= high + 1e-6:
            return target
        return min(max(target, first * self._resolution), last * self._resolution)

    def _nearest_step(self, axis: AxisSettings, target: float) -> float:
        return round(self._within_steps(axis, target) / self._resolution) * self._resolution

    @abstractmethod
    def _identify(self) -> str:
        """On a new link, discard replies up to the controller's identity, and return that."""

    @abstractmethod
    def _prepare(self) -> None:
        """Check and set up the controller. `_met` is true if it was connected before."""

    @abstractmethod
    def _start(self, axis: AxisSettings, target: float, speed: float) -> None: ...

    @abstractmethod
    def _is_moving(self, axis: AxisSettings, move: CommandedMove | None) -> bool:
        """`move` is None unless this driver started one that it has not yet seen end."""

    @abstractmethod
    def _position(self, axis: AxisSettings) -> float: ...

    @abstractmethod
    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        """What brakes the axis, whatever was sent before, with line endings."""

    @abstractmethod
    def _stop(self, axis: AxisSettings) -> None:
        """Brake, and make sure that the controller is listening."""


class HomingPositioner(WiredPositioner):
    """A controller whose command set has a search for the home switch."""

    def homed_together(self, axis: str) -> tuple[str, ...]:
        return (axis,)

    def connect_unhomed(self) -> str:
        self._lost, self._met, self._unreported = "", False, None
        self._moves.clear()
        return self._connect(self._identify_unhomed)

    def start_homing(self, axis: str) -> float:
        self._report()
        move = self._moves[axis] = CommandedMove(0.0, is_homing=True)
        seconds = self._start_homing(self._axes[axis])
        move.should_arrive = True
        return seconds

    def _identify_unhomed(self) -> str:
        return self._identify()

    @abstractmethod
    def _start_homing(self, axis: AxisSettings) -> float:
        """Returns the seconds that the search can take."""


def decimal(value: float, places: int) -> str:
    """A number without exponent or trailing zeros, which is all that these controllers parse."""
    return f"{value:z.{places}f}".rstrip("0").rstrip(".")
