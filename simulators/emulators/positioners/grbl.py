"""A GRBL 1.1 board that jogs. `ok` means queued, and a stall goes unseen: it only counts steps."""

import re
from collections import deque

from ....drivers.settings import PositionerSettings
from ..server import World
from .motion import Controller, Motor, parse_number

_CHANNELS = "XYZ"
_BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"
_REAL_TIME = re.compile(r"[?\x85\x18]")
_WORD = re.compile(r"([A-Z])([^A-Z]*)")
_LINE_BUFFER = 80
_STEPS_PER_UNIT = 1000


class Grbl(Controller):
    request = re.compile(r"([^\r\n]*)[\r\n]")
    ending = "\r\n"
    first_channel = "X"

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        #: Jogs that wait for the running one: motor, target, speed and fault.
        self._queue: deque[tuple[Motor, float, float, str]] = deque()
        self._is_locked = False
        self._is_silent = False

    def take_request(self, received: str) -> tuple[str | None, str]:
        """A real-time byte is picked out of the stream, even from the middle of a line."""
        line, byte = self.request.match(received), _REAL_TIME.search(received)
        if byte and (not line or byte.start() < line.end()):
            return byte[0], received[: byte.start()] + received[byte.end() :]
        return super().take_request(received)

    def answer(self, request: str) -> str:
        if request == "\x18":
            return self._soft_reset()
        if self._is_silent:
            return ""
        if request == "?":
            return self._status()
        if request == "\x85":
            self._queue.clear()
            for motor in self.motors.values():
                motor.stop()
            return ""
        return self._execute(request.upper().replace(" ", "")) + self.ending

    def tick(self) -> None:
        super().tick()
        if self._queue and not self._is_jogging():
            motor, target, speed, fault = self._queue.popleft()
            motor.target, motor.speed = target, speed
            self.begin(motor, fault)

    def finished(self, motor: Motor) -> None:
        if motor.ending == "stall":
            motor.redefine(motor.target)
        elif motor.ending.endswith("limit"):
            self._queue.clear()
            self._is_locked = self._is_silent = True
            self.unsolicited += "ALARM:1\r\n[MSG:Reset to continue]\r\n"

    def restart(self) -> None:
        super().restart()
        self._queue.clear()
        self.unsolicited += _BANNER

    def repair(self) -> None:
        super().repair()
        self._is_locked = self._is_silent = False
        self.unsolicited = ""

    def _is_jogging(self) -> bool:
        return any(motor.is_running for motor in self.motors.values())

    def _soft_reset(self) -> str:
        alarm = "ALARM:3\r\n" if self._is_jogging() else ""
        self.halt_all()
        self._queue.clear()
        self._is_locked, self._is_silent = self._is_locked or bool(alarm), False
        return alarm + _BANNER

    def _status(self) -> str:
        state = "Alarm" if self._is_locked else "Jog" if self._is_jogging() else "Idle"
        readings = (self.motors[c].reading if c in self.motors else 0.0 for c in _CHANNELS)
        return f"<{state}|MPos:{','.join(f'{value:.3f}' for value in readings)}|FS:0,0>\r\n"

    def _execute(self, line: str) -> str:
        if len(line) >= _LINE_BUFFER:
            return "error:11"
        if line == "$$":
            return self.ending.join([*self._settings(), "ok"])
        if line == "$X":
            self._is_locked = False
            return "[MSG:Caution: Unlocked]\r\nok"
        if line.startswith("$J="):
            return "error:8" if self._is_locked else self._jog(line[3:])
        if line.startswith("$"):
            return "error:5" if line == "$H" else "error:3"
        if not line:
            return "ok"
        return "error:9" if self._is_locked or self._is_jogging() else "error:20"

    def _settings(self) -> list[str]:
        motors = [self.motors.get(channel) for channel in _CHANNELS]
        rates = [m.top_speed * 60 if m else 500.0 for m in motors]
        ramps = [m.settings.acceleration * m.settings.scale if m else 10.0 for m in motors]
        lines = ["$0=10", "$10=1", "$13=0", "$20=0", "$21=1", "$22=0"]
        for first, values in ((100, [_STEPS_PER_UNIT] * 3), (110, rates), (120, ramps)):
            lines += [f"${first + index}={value:.3f}" for index, value in enumerate(values)]
        return lines

    def _jog(self, text: str) -> str:
        if not text[:1].isalpha():
            return "error:1"
        words: dict[str, float] = {}
        for letter, digits in _WORD.findall(text):
            if (value := parse_number(digits)) is None:
                return "error:2"
            words[f"G{value:g}" if letter == "G" else letter] = value
        if words.get("F", 0.0) <= 0:
            return "error:22"
        channels = words.keys() - {"F", "G21", "G90", "G53"}
        if len(channels) != 1 or not channels <= self.motors.keys():
            return "error:16"
        channel = channels.pop()
        motor = self.motors[channel]
        if (fault := self.draw_fault(motor)) == "instrument-error":
            return "error:16"
        self._queue.append((motor, words[channel], min(words["F"] / 60, motor.top_speed), fault))
        self.tick()
        return "ok"
