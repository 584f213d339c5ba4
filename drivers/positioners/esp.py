"""Newport ESP300 and ESP301. They refuse in silence, so every setting is followed by `TB?`."""

import re
from contextlib import suppress
from typing import Literal

from ..errors import InstrumentError, LinkError, MotionError
from ..settings import AxisSettings, PositionerSettings
from .base import CommandedMove, HomingPositioner, decimal
from .link import Link
from .ports import PortOptions

_ERROR = re.compile(r"(\d+), *\d+, *(.*)")
_EMERGENCY_STOP = 4
#: An axis's error is its number times 100 plus one of these, among others.
_AXIS_FAULTS = {
    3: "stalled",
    4: "ran into its positive limit",
    5: "ran into its negative limit",
    6: "met its positive soft limit",
    7: "met its negative soft limit",
    13: "has its motor off, as after a reset or a stall",
    20: "did not find its home switch",
}
_MOST_ERRORS = 100


class EspOptions(PortOptions):
    baud: int = 19200
    rtscts: bool = True
    identity: str = "ESP"
    #: 1 seeks the home switch and the index, 2 the switch alone, 3 and 4 a limit switch.
    home_mode: Literal[1, 2, 3, 4] = 1
    #: The stage's encoder step or the controller's display step, whichever is the coarser.
    resolution: float = 0.001


class Esp(HomingPositioner):
    def __init__(self, settings: PositionerSettings) -> None:
        self._options = EspOptions().updated(settings.driver, settings.options)
        link = Link("the ESP controller", settings.address, self._options, rb"\n")
        super().__init__(settings, link, "[1-3]", "1, 2 or 3", first="1")
        self._resolution = self._options.resolution
        self._speeds: dict[str, float] = {}

    def _identify(self) -> str:
        self._speeds.clear()
        with self._link.exchange("VE?\r"):
            while self._options.identity.lower() not in (line := self._link.read()).lower():
                pass
        return line.strip()

    def _prepare(self) -> None:
        # Errors from before the first connection are history; later ones happened to our moves.
        for error in self._errors("an earlier command"):
            if self._met and isinstance(error, MotionError):
                raise error
        for axis in self._axes.values():
            if self._met:
                self._check_motor(axis)
            else:
                rate = decimal(axis.acceleration * axis.scale, 6)
                if not self._flag(f"{axis.channel}MO?"):
                    self._set(f"{axis.channel}MO")
                self._set(f"{axis.channel}AC{rate};{axis.channel}AG{rate}")

    def _start(self, axis: AxisSettings, target: float, speed: float) -> None:
        if self._speeds.get(axis.channel) != speed:
            self._set(f"{axis.channel}VA{decimal(speed, 6)}")
            self._speeds[axis.channel] = speed
        self._set(f"{axis.channel}PA{decimal(target, 6)}")

    def _start_homing(self, axis: AxisSettings) -> float:
        self._set(f"{axis.channel}OR{self._options.home_mode}")
        # The stage searches at a speed of its own.
        return axis.search_seconds(axis.speed / 4)

    def _is_moving(self, axis: AxisSettings, move: CommandedMove | None) -> bool:
        if not self._flag(f"{axis.channel}MD?"):
            return True
        if move is not None:
            self._raise_errors("a move")
            self._check_motor(axis)
        return False

    def _position(self, axis: AxisSettings) -> float:
        query = f"{axis.channel}TP"
        return self._link.number(query, self._ask(query))

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return [f"{axis.channel}ST\r"]

    def _stop(self, axis: AxisSettings) -> None:
        self._link.send(f"{axis.channel}ST\r")
        self._flag(f"{axis.channel}MD?")

    def _check_motor(self, axis: AxisSettings) -> None:
        if not self._flag(f"{axis.channel}MO?"):
            raise self._lose_position(f"the {axis.name} motor went off, as it does in a reset")

    def _flag(self, query: str) -> bool:
        return self._link.flag(query, self._ask(query))

    def _set(self, command: str) -> None:
        self._link.send(command + "\r")
        self._raise_errors(repr(command))

    def _ask(self, query: str) -> str:
        reply = self._exchange(query)
        if unasked := _ERROR.fullmatch(reply):
            # A hard limit can push its error text ahead of the reply.
            error = self._error(unasked, repr(query))
            if not isinstance(error, MotionError):
                raise self._link.garbled(query, reply)
            with suppress(LinkError):
                with self._link.exchange():
                    self._link.read()
                self._errors("a move")
            raise error
        return reply

    def _exchange(self, query: str) -> str:
        with self._link.exchange(query + "\r"):
            return self._link.read().strip()

    def _raise_errors(self, during: str) -> None:
        if errors := self._errors(during):
            raise next((error for error in errors if isinstance(error, MotionError)), errors[0])

    def _errors(self, during: str) -> list[InstrumentError]:
        """Empty the error queue."""
        errors: list[InstrumentError] = []
        while len(errors) < _MOST_ERRORS:
            reply = self._exchange("TB?")
            if not (match := _ERROR.fullmatch(reply)):
                raise self._link.garbled("TB?", reply)
            if int(match[1]) == 0:
                break
            errors.append(self._error(match, during))
        return errors

    def _error(self, match: re.Match[str], during: str) -> InstrumentError:
        code, detail = int(match[1]), f"ESP error {match[1]}, {match[2]}"
        channel, fault = divmod(code, 100)
        if channel and fault in _AXIS_FAULTS:
            names = {axis.channel: name for name, axis in self._axes.items()}
            name = names.get(str(channel), f"number {channel}")
            return MotionError(f"the {name} axis {_AXIS_FAULTS[fault]} ({detail})")
        if code == _EMERGENCY_STOP:
            return MotionError(f"the emergency stop is pressed ({detail})")
        return InstrumentError(f"{self._link.label} refused {during} ({detail})")
