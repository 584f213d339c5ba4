"""A Newport ESP300 or ESP301. It refuses in silence: only its error queue tells."""

import re
from collections import deque

from ....drivers.settings import PositionerSettings
from ..server import World
from .motion import Controller, Motor, parse_number

_ERRORS = {
    0: "NO ERROR DETECTED",
    6: "COMMAND DOES NOT EXIST",
    7: "PARAMETER OUT OF RANGE",
    9: "AXIS NUMBER OUT OF RANGE",
    37: "AXIS NUMBER MISSING",
    38: "COMMAND PARAMETER MISSING",
}
_AXIS_ERRORS = {
    3: "FOLLOWING ERROR THRESHOLD EXCEEDED",
    4: "POSITIVE HARDWARE LIMIT DETECTED",
    5: "NEGATIVE HARDWARE LIMIT DETECTED",
    10: "MAXIMUM VELOCITY EXCEEDED",
    13: "MOTOR NOT ENABLED",
}
_ENDING_ERRORS = {"stall": 3, "forward limit": 4, "reverse limit": 5}
_AXIS_COMMANDS = ("MO", "MF", "ST", "TP", "MD", "VA", "VU", "AC", "AG", "PA", "PR", "OR")


class EspEmulator(Controller):
    request = re.compile(r"([^\r]*)\r")
    ending = "\r\n"
    first_channel = "1"

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        self._model = settings.driver.upper()
        self._queue: deque[int] = deque(maxlen=10)
        #: The text of a hard-limit error, which pushes in ahead of the next `MD?` reply.
        self._intruder = ""

    def answer(self, request: str) -> str:
        commands = request.upper().replace(" ", "").strip("\n").split(";")
        replies = [self._execute(command) for command in commands if command]
        return "".join(reply + self.ending for reply in replies if reply)

    def finished(self, motor: Motor) -> None:
        if motor.ending in _ENDING_ERRORS:
            channel = next(name for name, other in self.motors.items() if other is motor)
            self._queue.append(100 * int(channel) + _ENDING_ERRORS[motor.ending])
            if motor.ending == "stall":
                motor.is_on = False
            else:
                self._intruder = self._describe(self._queue[-1]) + self.ending

    def restart(self) -> None:
        super().restart()
        self._queue.clear()

    def repair(self) -> None:
        super().repair()
        self._intruder = ""

    def _execute(self, command: str) -> str:
        if command == "VE?":
            return f"{self._model} Version 3.0.1 6/1/99"
        if command in ("TB?", "TE?"):
            code, self._intruder = self._queue.popleft() if self._queue else 0, ""
            return self._describe(code) if command == "TB?" else str(code)
        match = re.fullmatch(r"(\d*)([A-Z]{2})(.*)", command)
        if not match or match[2] not in _AXIS_COMMANDS:
            self._queue.append(6)
        elif match[1] not in self.motors:
            self._queue.append(9 if match[1] else 37)
        elif match[3] == "?" or match[2] == "TP":
            return self._query(self.motors[match[1]], match[2])
        elif code := self._set(self.motors[match[1]], match[2], match[3]):
            self._queue.append(code + (100 * int(match[1]) if code in _AXIS_ERRORS else 0))
        return ""

    def _query(self, motor: Motor, verb: str) -> str:
        if verb == "MD":
            intruder, self._intruder = self._intruder, ""
            return f"{intruder}{not motor.is_running:d}"
        if verb == "MO":
            return f"{motor.is_on:d}"
        values = {"TP": motor.report(), "VA": motor.speed, "VU": motor.top_speed}
        if verb not in values:
            self._queue.append(6)
            return ""
        return f"{values[verb]:.5f}"

    def _set(self, motor: Motor, verb: str, text: str) -> int:
        """Return an error code, or 0."""
        if verb == "ST":
            motor.stop()
        elif verb in ("MO", "MF"):
            motor.is_on = verb == "MO"
        elif (value := parse_number(text)) is None:
            return 7 if text else 38
        elif verb in ("PA", "PR", "OR") and not motor.is_on:
            return 13
        elif verb == "OR":
            self.begin_homing(motor, self.draw_fault(motor))
        elif verb in ("PA", "PR"):
            if (fault := self.draw_fault(motor)) == "instrument-error":
                return 7
            motor.target = value + (motor.reading if verb == "PR" else 0.0)
            self.begin(motor, fault)
        elif value <= 0:
            return 7
        elif verb == "VA":
            if value > motor.top_speed + 1e-6:
                return 10
            motor.speed = value
        return 0

    def _describe(self, code: int) -> str:
        text = _AXIS_ERRORS[code % 100] if code > 100 else _ERRORS[code]
        return f"{code}, {int(self.world.now() * 2500)}, {text}"
