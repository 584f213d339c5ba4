"""A GRBL 1.1 or grblHAL board. `ok` means queued, and a stall goes unseen: it counts steps."""

import re
from collections import deque

from ....drivers.settings import PositionerSettings
from ..server import World
from ..traits import Trait
from .motion import Controller, Motor, parse_number

_CHANNELS = "XYZ"
_REAL_TIME = re.compile(r"[?\x85\x18]")
_WORD = re.compile(r"([A-Z])([^A-Z]*)")
_LINE_BUFFER = 80
_STEPS_PER_UNIT = 1000
#: Homing ends this far off the switch.
_PULL_OFF = 1.0
_HOMING_ORDER = "ZXY"
_HAL_SETTINGS = ("$300=grblHAL", "$302=192.168.5.1", "$481=100", "$490=")
_HAL_MODES = "[GC:G0 G54 G17 G21 G90 G94 G49 G98 G50 M5 M9 T0 F0 S0]\r\n"


class GrblEmulator(Controller):
    request = re.compile(r"([^\r\n]*)[\r\n]")
    ending = "\r\n"
    first_channel = "X"

    def __init__(self, world: World, settings: PositionerSettings) -> None:
        super().__init__(world, settings)
        #: Jogs that wait for the running one: motor, target, speed and fault.
        self._queue: deque[tuple[Motor, float, float, str]] = deque()
        self._is_hal = Trait.GRBLHAL in world.traits
        self._can_home = Trait.HOMING_REQUIRED in world.traits
        #: The code of the alarm that locks it, or 0.
        self._alarm = 0
        #: After a limit it obeys only a reset. GRBL is silent meanwhile, and grblHAL refuses.
        self._needs_reset = False
        #: While it homes: the motors that have yet to start.
        self._homing: deque[Motor] | None = None
        for motor in self.motors.values():
            motor.counts_steps = True
        if self._can_home:
            self.restart()
            self.unsolicited = ""

    def connected(self) -> None:
        if Trait.ARDUINO in self.world.traits:
            self.restart()
        elif self._is_hal:
            self.unsolicited += self._banner()

    def take_request(self, received: str) -> tuple[str | None, str]:
        """A real-time byte is picked out of the stream, even from the middle of a line."""
        line, byte = self.request.match(received), _REAL_TIME.search(received)
        if byte and (not line or byte.start() < line.end()):
            return byte[0], received[: byte.start()] + received[byte.end() :]
        return super().take_request(received)

    def answer(self, request: str) -> str:
        if request == "\x18":
            return self._soft_reset()
        if request == "?" and self._is_hal:
            return _HAL_MODES + self._status()
        if self._needs_reset and self._is_hal and request != "\x85":
            return "error:9" + self.ending
        if self._needs_reset or self._homing is not None:
            return ""
        if request == "?":
            return self._status()
        if request == "\x85":
            self._queue.clear()
            for motor in self.motors.values():
                motor.stop()
            return ""
        unasked = self._status() + _HAL_MODES if self._is_hal else ""
        reply = self._execute(request.upper().replace(" ", ""))
        return unasked + (reply and reply + self.ending)

    def tick(self) -> None:
        super().tick()
        if self._queue and not self._is_jogging():
            motor, target, speed, fault = self._queue.popleft()
            motor.target, motor.speed = target, speed
            self.begin(motor, fault)
        if self._homing is not None and not self._is_jogging():
            if self._homing:
                motor = self._homing.popleft()
                motor.speed = motor.top_speed
                self.begin_homing(motor, self.draw_fault(motor), -_PULL_OFF)
            else:
                self._homing, self._alarm = None, 0
                self.unsolicited += "ok\r\n"

    def finished(self, motor: Motor) -> None:
        if self._is_hal:
            self.unsolicited += self._status()
        if motor.ending == "stall" and self._homing is not None:
            self._homing, self._alarm = None, 9
            self.unsolicited += "ALARM:9\r\nok\r\n" + self._banner()
        elif motor.ending == "stall":
            motor.redefine(motor.target)
        elif motor.ending.endswith("limit"):
            self._queue.clear()
            self._alarm, self._needs_reset = 1, True
            self.unsolicited += "ALARM:1\r\n[MSG:Reset to continue]\r\n"

    def restart(self) -> None:
        super().restart()
        self._queue.clear()
        self._homing, self._needs_reset, self._alarm = None, False, 11 * self._can_home
        self.unsolicited += self._banner()

    def repair(self) -> None:
        super().repair()
        self._alarm, self._needs_reset = 0, False
        self.unsolicited = ""

    def _banner(self) -> str:
        name = "GrblHAL 1.1f ['$' or '$HELP'" if self._is_hal else "Grbl 1.1h ['$'"
        alarm = "ALARM:11\r\n" if self._is_hal and self._alarm == 11 else ""
        hint = "[MSG:'$H'|'$X' to unlock]\r\n" if self._alarm else ""
        return f"\r\n{name} for help]\r\n{alarm}{hint}"

    def _is_jogging(self) -> bool:
        return any(motor.is_running for motor in self.motors.values())

    def _soft_reset(self) -> str:
        alarm = 6 if self._homing is not None else 3 if self._is_jogging() else 0
        self.halt_all()
        self._queue.clear()
        self._alarm, self._needs_reset, self._homing = alarm or self._alarm, False, None
        return {0: "", 3: "ALARM:3\r\n", 6: "ALARM:6\r\nok\r\n"}[alarm] + self._banner()

    def _status(self) -> str:
        state = "Jog" if self._is_jogging() else "Idle"
        if self._homing is not None:
            state = "Home"
        elif self._alarm:
            state = f"Alarm:{self._alarm}" if self._is_hal else "Alarm"
        readings = (self.motors[c].report() if c in self.motors else 0.0 for c in _CHANNELS)
        return f"<{state}|MPos:{','.join(f'{value:.3f}' for value in readings)}|FS:0,0>\r\n"

    def _execute(self, line: str) -> str:
        if len(line) >= _LINE_BUFFER:
            return "error:11"
        if line == "$$":
            return self.ending.join([*self._settings(), "ok"])
        if line == "$X":
            self._alarm = 0
            return "[MSG:Caution: Unlocked]\r\nok"
        if line.startswith("$J="):
            return "error:8" if self._alarm else self._jog(line[3:])
        if line == "$H" and self._can_home:
            if self._is_jogging():
                return "error:8"
            self._homing = deque(self.motors[c] for c in _HOMING_ORDER if c in self.motors)
            return ""
        if line.startswith("$"):
            return "error:5" if line == "$H" else "error:3"
        if not line:
            return "ok"
        return "error:9" if self._alarm or self._is_jogging() else "error:20"

    def _settings(self) -> list[str]:
        motors = [self.motors.get(channel) for channel in _CHANNELS]
        rates = [m.top_speed * 60 if m else 500.0 for m in motors]
        ramps = [m.settings.acceleration * m.settings.scale if m else 10.0 for m in motors]
        lines = ["$0=10", "$10=1", "$13=0", "$20=0", "$21=1", f"$22={self._can_home:d}", "$23=0"]
        lines += ["$24=100.000", f"$25={max(rates):.3f}", f"$27={_PULL_OFF:.3f}"]
        for first, values in ((100, [_STEPS_PER_UNIT] * 3), (110, rates), (120, ramps)):
            lines += [f"${first + index}={value:.3f}" for index, value in enumerate(values)]
        return [*lines, *_HAL_SETTINGS] if self._is_hal else lines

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
