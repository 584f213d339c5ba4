"""ETS-Lindgren's EMControl card in an EMCenter, and the Model 2090: one command set, two links."""

import re
import time
from abc import abstractmethod

from ..errors import InstrumentError, LinkError, MotionError
from ..settings import AxisSettings, PositionerSettings
from .base import CommandedMove, WiredPositioner, decimal
from .ets_options import EmCenterOptions, Ets2090Options, EtsOptions, devices_of
from .link import Link
from .ports import is_port_address
from .turns import Turns

_PARAMETERS_LOST = 2
#: By their bits in the error register.
_FAULTS = {
    4: "has stalled",
    8: "did not stop when it was told to",
    16: "turned the wrong way",
    32: "met a hard limit",
    64: "met a polarization limit",
}
#: A shorter seek goes by the nearest way. Forced in a sense, an overshoot would cost a whole turn.
_NEAR = 90.0
_ENDINGS = {"LF": "\n", "CR": "\r", "CRLF": "\r\n"}
#: Bits of the 2090's event status register.
_REFUSALS, _POWER_ON = {16: "out of range, or blocked by an error", 32: "an unknown command"}, 128


class _EtsPositioner(WiredPositioner):
    def __init__(
        self,
        settings: PositionerSettings,
        options: EtsOptions,
        link: Link,
        channels: str,
        examples: str,
    ) -> None:
        super().__init__(settings, link, channels, examples)
        self._resolution, self._identity = options.resolution, options.identity.lower()
        self._devices = devices_of(options, list(self._axes.values()))
        self._turns = {n: Turns(axis) for n, axis in self._axes.items() if self._devices[n].wraps}
        self._speeds: dict[str, tuple[str, ...]] = {}

    @abstractmethod
    def _line(self, axis: AxisSettings, command: str) -> str:
        """As it goes over the wire."""

    @abstractmethod
    def _refusal(self, axis: AxisSettings, command: str) -> str:
        """Send a setting. Returns why it was refused, or "" once it is known to be accepted."""

    def _identify(self) -> str:
        self._speeds.clear()
        line = ""
        try:
            with self._link.exchange(self._line(next(iter(self._axes.values())), "*IDN?")):
                while self._identity not in (line := self._reply()).lower():
                    pass
        except LinkError as error:
            raise LinkError(f"{error}; its last words were {line!r}") if line else error from None
        return line

    def _prepare(self) -> None:
        for name, axis in self._axes.items():
            if name in self._moves:  # A seek of several legs ends with the one that it is on.
                self._moves[name].should_arrive &= name not in self._turns
            self._require_no_error(axis)
            self._position(axis)

    def _start(self, axis: AxisSettings, target: float, speed: float) -> None:
        commands = self._devices[axis.name].speed_commands(speed)
        if self._speeds.get(axis.name) != commands:
            self._speeds.pop(axis.name, None)
            for command in commands:
                self._set(axis, command)
            self._speeds[axis.name] = commands
        target = self._moves[axis.name].target = self._nearest_step(axis, target)
        self._seek(axis, self._position(axis), target)

    def _seek(self, axis: AxisSettings, reading: float, target: float) -> None:
        turns = self._turns.get(axis.name)
        end = turns.next_leg(reading, target) if turns else target
        if abs(way := end - reading) > self._resolution / 2:
            command = "SK" if abs(way) < _NEAR else "SKP" if way > 0 else "SKN"
            self._set(axis, f"{command} {decimal(round(end, 1) % 360 if turns else end, 1)}")

    def _is_moving(self, axis: AxisSettings, move: CommandedMove | None) -> bool:
        asked_at = time.monotonic()
        is_busy = not self._link.flag("*OPC?", self._ask(axis, "*OPC?"))
        turns = self._turns.get(axis.name)
        if move and move.should_arrive and turns and turns.leg_end != move.target:
            reading = self._position(axis)
            # One that stands short of the leg's end was stopped, and must not be started again.
            if abs(turns.leg_end - reading) <= (_NEAR if is_busy else self._margin(axis)):
                self._seek(axis, reading, move.target)
                return True
        if is_busy or move is None:
            return is_busy
        reading = self._position(axis)
        try:
            self._require_no_error(axis)
        except LinkError:
            # Reading the register clears it, so what it held can never be known.
            if self._shortfall(axis, move, reading):
                cause = f"the {axis.name} axis stopped short, and the reason was lost on the link"
                raise self._lose_position(cause) from None
            raise
        return self._is_catching_up(axis, move, reading, asked_at)

    def _position(self, axis: AxisSettings) -> float:
        reading = self._reading(self._ask(axis, "CP?"))
        return self._turns[axis.name].unwrapped(reading) if axis.name in self._turns else reading

    def _reading(self, reply: str) -> float:
        """A unit may follow the number."""
        return self._link.number("CP?", reply.partition(" ")[0])

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return [self._line(axis, "ST")]

    def _stop(self, axis: AxisSettings) -> None:
        # With an error pending it may refuse even this, and has then stopped by itself.
        refusal = self._refusal(axis, "ST")
        if refusal and not self._link.flag("*OPC?", self._ask(axis, "*OPC?")):
            raise InstrumentError(f"{self._link.label} refused 'ST': {refusal}")

    def _set(self, axis: AxisSettings, command: str) -> None:
        refusal = self._refusal(axis, command)
        self._require_position()
        if refusal:
            self._require_no_error(axis)
            raise InstrumentError(f"{self._link.label} refused {command!r}: {refusal}")

    def _require_no_error(self, axis: AxisSettings) -> None:
        """Reading the register clears it, and lets the device move again."""
        if not (bits := self._register(axis, "ERR?")):
            return
        if bits & _PARAMETERS_LOST:
            raise self._lose_position("it reports that its settings are gone")
        causes = [cause for bit, cause in _FAULTS.items() if bits & bit] or ["reports a fault"]
        raise MotionError(f"the {axis.name} axis {' and '.join(causes)} (error register {bits})")

    def _register(self, axis: AxisSettings, query: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,5}", reply := self._ask(axis, query)):
            raise self._link.garbled(query, reply)
        return int(reply)

    def _ask(self, axis: AxisSettings, query: str) -> str:
        with self._link.exchange(self._line(axis, query)):
            return self._reply()

    def _reply(self) -> str:
        while not (line := self._link.read().strip()):
            pass
        return line


class EmCenter(_EtsPositioner):
    """Answers every command. A device is named by its slot and its letter."""

    def __init__(self, settings: PositionerSettings) -> None:
        self._options = options = EmCenterOptions().updated(settings.driver, settings.options)
        link = Link("the EMCenter", settings.address, options, rb"[\r\n]")
        super().__init__(settings, options, link, "[1-7][AB]", "its slot and letter, such as 2A")

    def _line(self, axis: AxisSettings, command: str) -> str:
        options = self._options
        return f"{axis.channel}{options.separator}{command}{_ENDINGS[options.line_ending]}"

    def _ask(self, axis: AxisSettings, query: str) -> str:
        reply = super()._ask(axis, query)
        if query.endswith("?") and reply.upper().startswith("ERROR"):
            raise InstrumentError(
                f"{self._link.label} refused {query!r} with {reply}; is the {axis.name} axis "
                f"connected at {axis.channel}?"
            )
        return reply

    def _refusal(self, axis: AxisSettings, command: str) -> str:
        if (reply := self._ask(axis, command)).upper() == "OK":
            return ""
        if not reply.upper().startswith("ERROR"):
            raise self._link.garbled(command, reply)
        return reply


class Ets2090(_EtsPositioner):
    """One device at each GPIB address. Settings have no reply, so the event status follows each."""

    def __init__(self, settings: PositionerSettings) -> None:
        options = Ets2090Options().updated(settings.driver, settings.options)
        if len(settings.axes) > 1:
            raise ValueError(
                f"each device of a 2090 has a GPIB address of its own, so give the "
                f"{' and '.join(settings.axes)} axes one each, such as GPIB0::8::INSTR"
            )
        if any(axis.channel for axis in settings.axes.values()):
            raise ValueError("a device of a 2090 has no channel; its address selects it")
        if is_port_address(settings.address):
            link = Link("the 2090", settings.address, options, rb"\n")
        else:
            from .bus import BusLink

            link = BusLink("the 2090", settings.address, options, options.visa_library)
        super().__init__(settings, options, link, channels="", examples="")

    def _line(self, axis: AxisSettings, command: str) -> str:
        return command + "\n"

    def _prepare(self) -> None:
        (axis,) = self._axes.values()
        self._events(axis)
        self._set(axis, "N1" if self._resolution == 1 else "N2")
        super()._prepare()

    def _reading(self, reply: str) -> float:
        reading = super()._reading(reply)
        if self._resolution < 1 and "." not in reply:
            raise self._lose_position("it has gone back to whole degrees, as after a restart")
        return reading

    def _refusal(self, axis: AxisSettings, command: str) -> str:
        self._link.send(self._line(axis, command))
        events = self._events(axis)
        return ", ".join(cause for bit, cause in _REFUSALS.items() if events & bit)

    def _events(self, axis: AxisSettings) -> int:
        events = self._register(axis, "*ESR?")
        if events & _POWER_ON and self._met:
            self._lose_position("its power failed")
        return events
