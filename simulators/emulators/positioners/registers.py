"""An innco CO3000 and a Maturo NCD. Their busy flag rises late, and a limit gives no error."""

import math
import re
from dataclasses import dataclass

from ....drivers.settings import PositionerSettings
from ..server import World
from .motion import Controller, Motor, parse_number

_BUSY_DELAY_SECONDS = 0.2
_SHORTEST_BUSY_SECONDS = 0.5
_PRESETS = 8


@dataclass
class _Flag:
    rises: float = -math.inf
    #: However fast chamber time runs, a client that polls sees the flag up once.
    was_seen: bool = True


class _RegisterController(Controller):
    identity = ""
    speed_register = ""

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        self._selected: Motor | None = None
        self._flags = {motor: _Flag() for motor in self.motors.values()}
        self._lost_power = False

    def restart(self) -> None:
        super().restart()
        self._lost_power = True

    def repair(self) -> None:
        super().repair()
        self._lost_power = False
        for motor in self.motors.values():
            if not motor.is_running:
                motor.ending = "arrived"

    def _execute(self, line: str) -> str:
        """The reply of a controller that answers everything."""
        if line == "*IDN?":
            return self.identity
        if line == "ST":
            self._stop()
            return "1"
        if self._lost_power:
            return "E - P"
        if match := re.fullmatch(r"LD (\S+) DV", line):
            if match[1] not in self.motors:
                return "E - D"
            self._selected = self.motors[match[1]]
            return match[1] if match[1].isdecimal() else str(list(self.motors).index(match[1]) + 1)
        if not re.fullmatch(r"BU|CP|RP|GO|LD \S+ (SP|N?S[PF]|(DG|CM) NP)", line):
            return "E - S"
        if (motor := self._selected) is None:
            return "E - D"
        if line == "BU":
            return self._busy(motor)
        if line == "GO":
            return self._go(motor)
        if line in ("CP", "RP"):
            return self._position(motor, line)
        return self._load(motor, *line.split(" ", 2)[1:])

    def _load(self, motor: Motor, text: str, register: str) -> str:
        if (value := parse_number(text)) is None:
            return "E - S"
        if register == "SP":
            if value not in range(1, _PRESETS + 1):
                return "E - V"
            motor.speed = motor.top_speed * value / _PRESETS
        elif register == self.speed_register:
            if not 0 < value <= motor.top_speed + 0.01:
                return "E - V"
            motor.speed = value
        elif register == ("CM NP" if motor.settings.name == "slide" else "DG NP"):
            motor.target = value
            return "1"
        else:
            return "E - S"
        return text

    def _go(self, motor: Motor) -> str:
        if (fault := self.draw_fault(motor)) == "instrument-error":
            return "E - V"
        self._flags[motor] = _Flag(self.world.now() + _BUSY_DELAY_SECONDS, was_seen=False)
        self.begin(motor, fault)
        return "1"

    def _busy(self, motor: Motor) -> str:
        flag, now = self._flags[motor], self.world.now()
        if now < flag.rises:
            return "0"
        if motor.is_running or now < flag.rises + _SHORTEST_BUSY_SECONDS or not flag.was_seen:
            flag.was_seen = True
            return "1"
        if motor.ending == "stall":
            motor.ending = "stopped"
            return "E - D"
        return "0"

    def _stop(self) -> None:
        for motor in self.motors.values():
            motor.stop()

    def _position(self, motor: Motor, query: str) -> str:
        return f"{motor.report():.1f}" if query == "CP" else "E - S"


class InncoEmulator(_RegisterController):
    identity = "inncoCO3000/1234567/1.02.62"
    speed_register = "NSP"

    def answer(self, request: str) -> str:
        return self._execute(request.strip()) + self.ending


class MaturoEmulator(_RegisterController):
    """The LAN variant: replies end in NUL, and settings have none."""

    identity = "Maturo,NCD_266"
    speed_register = "SF"
    ending = "\0"

    def answer(self, request: str) -> str:
        line = request.replace("\r", "").strip()
        if len(line) > 32:
            return "E - S" + self.ending
        for command in (line[:-3], "GO") if line.endswith(" NP GO") else (line,):
            reply = self._execute(command)
            if reply.startswith("E - ") or command in ("*IDN?", "BU", "CP", "RP"):
                return reply.ljust(5) + self.ending
        return ""

    def _stop(self) -> None:
        if self._selected is not None:
            self._selected.stop()

    def _position(self, motor: Motor, query: str) -> str:
        return f"{motor.report():.2f}" if query == "RP" else f"{motor.report():.1f}"[:5]
