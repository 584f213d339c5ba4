"""Galil DMC controllers, with position pulses from their output compare."""

import re
from typing import Literal

from ..errors import OR_STEP, InstrumentError, MotionError
from ..settings import AxisSettings, PositionerSettings
from .base import CommandedMove, HomingPositioner
from .link import Link
from .ports import PortOptions

_ACCELERATION_QUANTUM = 1024
_PULSE_REACH = 65535
_AT_TARGET, _STOPPED, _HOMED = 1, 4, 10
#: The values of `CE` that configure the main and the auxiliary encoder alike.
_ENCODERS_ALIKE = (0, 5, 10, 15)
_STOP_CAUSES = {
    2: "ran into its forward limit",
    3: "ran into its reverse limit",
    4: "was stopped by someone else",
    6: "was stopped by the abort input",
    7: "was aborted",
    8: "stalled (following error)",
}
#: Refusals that are about the axis rather than the command: motor off, limit switch.
_MOTION_REFUSALS = (20, 22)
#: After `CW 1`, what a program in the controller prints has the top bit set.
_UNSOLICITED = dict.fromkeys(range(128, 256))


class GalilOptions(PortOptions):
    rtscts: bool = True
    identity: str = "DMC"
    #: A variable whose disappearance shows that the controller was reset; "" for none.
    marker: str = "rollaz"
    #: Channels with open-loop steppers, such as "AB". They have no pulses.
    steppers: str = ""
    stepper_position: Literal["TD", "RP"] = "TD"
    pulses: bool = True
    pulses_off: Literal["0", "0,0"] = "0"


class Galil(HomingPositioner):
    _resolution = 1.0

    def __init__(self, settings: PositionerSettings) -> None:
        self._options = options = GalilOptions().updated("galil", settings.options)
        if not re.fullmatch(r"([a-z][a-z0-9]{0,7})?", options.marker):
            raise ValueError("galil option 'marker' must be up to 8 small letters and digits")
        if not re.fullmatch(r"[A-H]*", options.steppers):
            raise ValueError("galil option 'steppers' must list channels, such as 'AB'")
        link = Link("the Galil controller", settings.address, options, rb"[:?]")
        super().__init__(settings, link, "[A-H]", "A to H", first="A")
        for axis in self._axes.values():
            if axis.acceleration * axis.scale < _ACCELERATION_QUANTUM:
                raise ValueError(
                    f"a Galil cannot accelerate the {axis.name} axis as gently as "
                    f"{axis.acceleration * axis.scale:g} counts/s² (the least is "
                    f"{_ACCELERATION_QUANTUM}); `scale` is counts per degree or metre"
                )
        self._enabled: set[str] = set()
        self._speeds: dict[str, int] = {}

    def pulse_resolution(self, axis: str) -> float | None:
        settings = self._axes[axis]
        has_pulses = self._options.pulses and settings.channel not in self._options.steppers
        return 1 / settings.scale if has_pulses else None

    def pulse_reach(self, axis: str) -> float:
        return _PULSE_REACH / self._axes[axis].scale

    def require_pulses(self, axis: str) -> None:
        channel = self._axes[axis].channel
        start = f"{self._link.label} cannot fire position pulses for the {axis} axis"
        if (encoders := self._operand(f"_CE{channel}")) not in (None, *_ENCODERS_ALIKE):
            raise InstrumentError(
                f"{start}: its main and auxiliary encoders are configured differently "
                f"(CE{channel} is {encoders:g}); set CE{channel} to 0, 5, 10 or 15, keeping the "
                f"main encoder's part (CE modulo 4), {OR_STEP}"
            )
        if self._operand(f"_DV{channel}"):
            raise InstrumentError(
                f"{start}: its auxiliary encoder is in use for a dual loop (DV{channel} is 1); set "
                f"the positioner's option pulses = false, {OR_STEP}"
            )

    def arm_pulses(self, axis: str, first: float, step: float) -> None:
        settings = self._axes[axis]
        if self.pulse_resolution(axis) is None:
            raise InstrumentError(f"the {axis} axis has no position pulses")
        exact = step * settings.scale * settings.direction
        start, counts = round(settings.to_controller(first)), round(exact)
        if not 0 < abs(counts) <= _PULSE_REACH or abs(exact - counts) > 1e-6:
            raise InstrumentError(
                f"a Galil spaces pulses by 1 to {_PULSE_REACH} whole counts, not {abs(exact):g}"
            )
        if abs(start - self._position(settings)) > _PULSE_REACH:
            raise InstrumentError(f"a Galil's first pulse must lie within {_PULSE_REACH} counts")
        self._command(f"OC{settings.channel}={start},{counts}")

    def disarm_pulses(self, axis: str) -> None:
        if self.pulse_resolution(axis) is not None:
            self._command(f"OC{self._axes[axis].channel}={self._options.pulses_off}")

    def _identify(self) -> str:
        self._speeds.clear()
        identity = self._options.identity.lower()
        with self._link.exchange():
            if self._link.is_serial:
                self._link.write("EO 0\r")
            self._link.write("\x12\x16\r")
            while not (model := self._reply()[0]) or identity not in model.lower():
                pass
            self._link.write("MG _BN\r")
            return f"{model}, serial {round(self._link.number('MG _BN', self._reply()[0]))}"

    def _prepare(self) -> None:
        if self._met:
            self._check_marker()
        elif self._options.marker:
            self._command(f"{self._options.marker}=1")
        self._command("CW 1")
        for name in self._axes:
            self.disarm_pulses(name)

    def _start(self, axis: AxisSettings, target: float, speed: float) -> None:
        self._begin(axis, f"PA{axis.channel}={round(target)}", speed)

    def _start_homing(self, axis: AxisSettings) -> float:
        # The axis brakes only once it has passed the switch, so it searches at half its speed.
        self._begin(axis, f"HM{axis.channel}", axis.speed * axis.scale / 2)
        return axis.search_seconds(axis.speed / 2)

    def _begin(self, axis: AxisSettings, motion: str, speed: float) -> None:
        # One command at a time: a `BG` behind a refused `PA` would run to the previous target.
        self._check_marker()
        channel, counts_per_second = axis.channel, max(int(speed + 1e-6), 1)
        if channel not in self._enabled:
            rate = int(axis.acceleration * axis.scale / _ACCELERATION_QUANTUM)
            self._command(f"SH{channel}")
            self._command(f"AC{channel}={rate * _ACCELERATION_QUANTUM}")
            self._command(f"DC{channel}={rate * _ACCELERATION_QUANTUM}")
            self._enabled.add(channel)
        if self._speeds.get(channel) != counts_per_second:
            self._command(f"SP{channel}={counts_per_second}")
            self._speeds[channel] = counts_per_second
        self._command(motion)
        self._command(f"BG{channel}")

    def _is_moving(self, axis: AxisSettings, move: CommandedMove | None) -> bool:
        query = f"MG _BG{axis.channel}"
        if self._link.flag(query, self._ask(query)):
            return True
        if move is not None:
            code = round(self._number(f"SC{axis.channel}"))
            self._check_marker()
            wanted = _HOMED if move.is_homing else _AT_TARGET
            if code != wanted and (code != _STOPPED or move.should_arrive):
                cause = _STOP_CAUSES.get(code, "stopped short")
                raise MotionError(f"the {axis.name} axis {cause} (Galil stop code {code})")
            if code == _HOMED and axis.channel in self._options.steppers:
                # A servo is zeroed at its encoder's index, which a stepper does not have.
                self._command(f"DP{axis.channel}=0")
        return False

    def _position(self, axis: AxisSettings) -> float:
        is_stepper = axis.channel in self._options.steppers
        return self._number((self._options.stepper_position if is_stepper else "TP") + axis.channel)

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return [f"ST{axis.channel}\r"]

    def _stop(self, axis: AxisSettings) -> None:
        self._command(f"ST{axis.channel}")

    def _check_marker(self) -> None:
        if self._options.marker:
            query = f"MG {self._options.marker}"
            text, accepted = self._exchange(query)
            if not accepted or not self._link.flag(query, text):
                raise self._lose_position("it was reset")

    def _operand(self, name: str) -> float | None:
        """None from a model that does not have it."""
        text, accepted = self._exchange(f"MG {name}")
        return self._link.number(f"MG {name}", text) if accepted else None

    def _command(self, command: str) -> None:
        if text := self._ask(command):
            raise self._link.garbled(command, text)

    def _number(self, query: str) -> float:
        return self._link.number(query, self._ask(query))

    def _ask(self, command: str) -> str:
        text, accepted = self._exchange(command)
        if accepted:
            return text
        reason = self._exchange("TC1")[0]
        code = self._link.number("TC1", reason.partition(" ")[0])
        error = MotionError if code in _MOTION_REFUSALS else InstrumentError
        raise error(f"{self._link.label} refused {command!r}: {reason}")

    def _exchange(self, command: str) -> tuple[str, bool]:
        with self._link.exchange(command + "\r"):
            return self._reply()

    def _reply(self) -> tuple[str, bool]:
        reply = self._link.read().translate(_UNSOLICITED)
        return reply[:-1].strip(), reply[-1] == ":"
