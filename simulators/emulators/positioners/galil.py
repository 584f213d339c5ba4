"""A Galil DMC. A limit or a stall ends a move like any other; only the stop code tells."""

import re

from ....drivers.settings import PositionerSettings
from ..server import World
from ..traits import Trait
from .motion import Controller, Motor, parse_number

_STOP_CODES = {
    "arrived": 1,
    "forward limit": 2,
    "reverse limit": 3,
    "stopped": 4,
    "stall": 8,
    "homed": 10,
}
_ERRORS = {
    0: "No error",
    1: "Unrecognized command",
    6: "Number out of range",
    7: "Command not valid while running",
    9: "Variable error",
    20: "Begin not valid with motor off",
    21: "Begin not valid while running",
    22: "Begin not possible due to Limit Switch",
}
_VARIABLE = r"[a-z][a-z0-9]{0,7}"
_PULSE_REACH = 65535


class _RefusedError(Exception):
    """Its argument is the code that `TC` reports."""


class GalilEmulator(Controller):
    request = re.compile(r"([^\r;]*)[\r;]")
    ending = "\r\n:"
    first_channel = "A"

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        self._variables: dict[str, float] = {}
        self._error = 0
        #: The motors for which `BG` starts a search for home.
        self._to_home: set[Motor] = set()
        self._encoders = {
            "CE": 2 if Trait.UNLIKE_ENCODERS in world.traits else 0,
            "DV": int(Trait.DUAL_LOOP in world.traits),
        }

    def answer(self, request: str) -> str:
        try:
            text = self._execute(request)
        except _RefusedError as refusal:
            self._error = refusal.args[0]
            return "?"
        return text + self.ending if text else ":"

    def finished(self, motor: Motor) -> None:
        motor.is_on &= motor.ending != "stall"

    def restart(self) -> None:
        super().restart()
        self._variables.clear()

    def _execute(self, command: str) -> str:
        if command == "\x12\x16":
            return "DMC4040 Rev 1.2a"
        if command == "TC1":
            code, self._error = self._error, 0
            return f"{code} {_ERRORS[code]}"
        if command.startswith("MG "):
            return f"{self._operand(command[3:]): .4f}"
        if match := re.fullmatch(r"(TP|TD|RP|SC)([A-H])", command):
            return f"{self._operand('_' + command): .0f}"
        if match := re.fullmatch(r"(SH|MO|BG|ST|HM) ?([A-H]*)", command):
            for channel in match[2] or self.motors:
                self._act(match[1], self._motor(channel))
        elif match := re.fullmatch(r"(SP|AC|DC|PA|PR|DP)([A-H])=(.*)", command):
            self._set(match[1], self._motor(match[2]), _integer(match[3]))
        elif match := re.fullmatch(r"OC([A-H])=([^,]*)(?:,(.*))?", command):
            self._compare(match[1], _integer(match[2]), _integer(match[3] or "0"))
        elif match := re.fullmatch(f"({_VARIABLE})=(.*)", command):
            self._variables[match[1]] = _integer(match[2])
        elif not re.fullmatch(r"(CW ?[12]|EO ?0)?", command):
            raise _RefusedError(1)
        return ""

    def _operand(self, name: str) -> float:
        if name == "_BN":
            return 10427
        if re.fullmatch(_VARIABLE, name):
            if name not in self._variables:
                raise _RefusedError(9)
            return self._variables[name]
        if not (match := re.fullmatch(r"_(BG|SC|TP|TD|RP|CE|DV)([A-H])", name)):
            raise _RefusedError(1)
        motor = self._motor(match[2])
        if match[1] in self._encoders:
            return self._encoders[match[1]]
        if match[1] == "BG":
            return motor.is_running
        if match[1] == "SC":
            return 0 if motor.is_running else _STOP_CODES[motor.ending]
        return round(motor.report())

    def _motor(self, channel: str) -> Motor:
        if channel not in self.motors:
            raise _RefusedError(1)
        return self.motors[channel]

    def _act(self, verb: str, motor: Motor) -> None:
        if verb == "ST":
            motor.stop()
        elif motor.is_running:
            raise _RefusedError(21 if verb == "BG" else 7)
        elif verb == "HM":
            self._to_home.add(motor)
        elif verb != "BG":
            motor.is_on = verb == "SH"
        elif not motor.is_on:
            raise _RefusedError(20)
        elif motor in self._to_home:
            self.begin_homing(motor, self.draw_fault(motor))
        else:
            sense = (motor.target - motor.reading) * motor.settings.direction
            if motor.axis.limit_ahead * sense > 0:
                raise _RefusedError(22)
            if (fault := self.draw_fault(motor)) == "instrument-error":
                raise _RefusedError(6)
            self.begin(motor, fault)

    def _set(self, name: str, motor: Motor, value: int) -> None:
        if name in ("SP", "AC", "DC"):
            if value < (1 if name == "SP" else 1024):
                raise _RefusedError(6)
            if name == "SP":
                motor.speed = value
        elif motor.is_running:
            raise _RefusedError(7)
        elif name == "DP":
            motor.redefine(value)
        else:
            self._to_home.discard(motor)
            motor.target = value + (round(motor.reading) if name == "PR" else 0)

    def _compare(self, channel: str, first: int, step: int) -> None:
        motor = self._motor(channel)
        if step and max(abs(step), abs(first - motor.reading)) > _PULSE_REACH:
            raise _RefusedError(6)
        # A to D share one output, and E to H another.
        for other, neighbour in self.motors.items():
            if (other < "E") == (channel < "E"):
                neighbour.axis.disarm_pulses()
        if step and not any(self._encoders.values()):
            settings = motor.settings
            motor.axis.arm_pulses(motor.to_range(first), step * settings.direction / settings.scale)


def _integer(text: str) -> int:
    value = parse_number(text)
    if value is None:
        raise _RefusedError(1)
    if abs(value) >= 2**31:
        raise _RefusedError(6)
    return int(value)
