"""GRBL 1.1. Moves are jogs, because one byte cancels those without losing the position.

Jogs run one after another, so all axes count as moving until the last has arrived.
"""

import math
import re
import time
from dataclasses import dataclass

from ..errors import InstrumentError, MotionError
from ..options import read_options
from ..settings import AxisSettings, PositionerSettings
from .base import Move, WiredPositioner, decimal
from .link import Link
from .ports import PortOptions

_CHANNELS = "XYZ"
_CANCEL_JOGS, _FEED_HOLD = "\x85", "!"
_SETTING = re.compile(r"\$(\d+)=(\S+).*")
_STATUS = re.compile(r"<(\w+)(?::\d)?\|(MPos|WPos):([^|>]+)(.*)>")
_OFFSET = re.compile(r"\|WCO:([^|]+)")
_ALARMS = {"1": "a hard limit", "2": "a soft limit", "3": "a reset during a move"}
_MOTION_REFUSALS = {"error:9": "it is locked", "error:15": "the target is beyond its soft limits"}
_REPORTS_INCHES, _STEPS_PER_UNIT, _TOP_RATE, _ACCELERATION = 13, 100, 110, 120
#: The work offset is in at least one of this many status reports.
_REPORTS_PER_OFFSET = 31


@dataclass(frozen=True)
class GrblOptions(PortOptions):
    #: Least time between status queries.
    poll_interval: float = 0.2
    #: How long a board may take to restart after its serial port opens.
    startup: float = 2.5
    #: How long it may report Idle before a jog that it accepted gets under way.
    start_delay: float = 0.5


class Grbl(WiredPositioner):
    _stops_all = True

    def __init__(self, settings: PositionerSettings) -> None:
        self._options = read_options("grbl", settings.options, GrblOptions())
        link = Link("the GRBL controller", settings.address, self._options, rb"\n")
        super().__init__(settings, link, f"[{_CHANNELS}]", "X, Y or Z", first="X")
        self._stored: dict[int, float] = {}
        self._offset: list[float] | None = None
        self._state = ""
        self._machine = [0.0, 0.0, 0.0]
        self._polled_at = -math.inf
        #: Whether the last report came after the last command.
        self._current = False
        #: A limit alarm silences the board until someone resets it.
        self._silenced = False
        #: Whether the next report is the first on this link.
        self._rejoined = False

    def _identify(self) -> str:
        self._current, self._offset, self._rejoined = False, None, True
        if self._link.is_serial:
            self._await_banner()
        if self._silenced:
            return "GRBL"
        # Lines are answered in order, so whatever precedes this list is stale.
        with self._link.exchange():
            self._link.write("$$\n")
            self._stored = {}
            while (line := self._line()) != "ok" or not self._stored:
                if match := _SETTING.fullmatch(line):
                    self._stored[int(match[1])] = self._link.number("$$", match[2])
                elif self._stored:
                    raise self._link.garbled("$$", line)
                elif line == "error:8":
                    raise InstrumentError(f"{self._link.label} is running or holding a program")
        steps = (self._stored.get(_STEPS_PER_UNIT + index, 0) for index in range(len(_CHANNELS)))
        return f"GRBL, {'/'.join(f'{count:g}' for count in steps)} steps per unit"

    def _await_banner(self) -> None:
        end = time.monotonic() + self._options.startup
        with self._link.exchange():
            while (left := end - time.monotonic()) > 0:
                line = self._link.read_within(left) or ""
                self._notice(line.strip())
                if line.startswith("Grbl"):
                    return

    def _prepare(self) -> None:
        if self._stored.get(_REPORTS_INCHES):
            raise InstrumentError(f"{self._link.label} reports inches; set $13=0")
        for axis in self._axes.values():
            index = _CHANNELS.index(axis.channel)
            speed, rate = axis.speed * axis.scale * 60, axis.acceleration * axis.scale
            if self._stored.get(_TOP_RATE + index, math.inf) < speed * 0.99:
                raise InstrumentError(
                    f"GRBL would hold the {axis.name} axis below its speed; "
                    f"lower `speed`, or set ${_TOP_RATE + index}={speed:g}"
                )
            if self._stored.get(_ACCELERATION + index, 0.0) > rate * 1.01:
                raise InstrumentError(
                    f"GRBL would accelerate the {axis.name} axis harder than allowed; "
                    f"raise `acceleration`, or set ${_ACCELERATION + index}={rate:g}"
                )
        self._refresh()

    def _start(self, axis: AxisSettings, target: float, speed: float) -> None:
        jog = f"$J=G21 G90 G53 {axis.channel}{decimal(target, 4)} F{decimal(speed * 60, 3)}"
        self._catch_up()
        self._require_position()
        self._current = False
        with self._link.exchange():
            self._link.write(jog + "\n")
            reply = self._answer()
        if reply in _MOTION_REFUSALS:
            raise MotionError(f"GRBL will not move the {axis.name} axis: {_MOTION_REFUSALS[reply]}")
        if reply.startswith("error:"):
            raise InstrumentError(f"{self._link.label} refused {jog!r} with {reply}")
        if reply != "ok":
            raise self._link.garbled(jog, reply)

    def _is_moving(self, axis: AxisSettings, move: Move | None) -> bool:
        if move is not None and not self._current and self._pause() > 0:
            return True
        self._refresh()
        if self._state != "Idle":
            return move is not None or not self._moves
        if move is None or not (miss := self._miss(axis, move, self._reading(axis))):
            return False
        if self._polled_at < move.began + self._options.start_delay:
            return True
        raise miss

    def _position(self, axis: AxisSettings) -> float:
        self._refresh()
        return self._reading(axis)

    def _reading(self, axis: AxisSettings) -> float:
        return self._machine[_CHANNELS.index(axis.channel)]

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return [_CANCEL_JOGS]

    def _stop(self, axis: AxisSettings) -> None:
        if self._silenced:
            self._link.write_blind([_CANCEL_JOGS])
            return
        with self._link.exchange():
            self._link.write(_CANCEL_JOGS)
        self._poll()
        if self._state == "Run":  # G-code from another sender, which is not a jog.
            with self._link.exchange():
                self._link.write(_FEED_HOLD)

    def _pause(self) -> float:
        """How long until the next status query is allowed."""
        return self._polled_at + self._options.poll_interval - time.monotonic()

    def _refresh(self) -> None:
        """Make sure of a report that is recent, later than the last command, and healthy."""
        if self._current and self._pause() > 0:
            self._catch_up()
        else:
            for _ in range(_REPORTS_PER_OFFSET):
                if (pause := self._pause()) > 0:
                    time.sleep(pause)
                if self._poll():
                    break
            else:
                raise InstrumentError(f"{self._link.label} hides its machine position; set $10=1")
        self._require_position()
        if self._state not in ("Idle", "Jog", "Run", "Home"):
            raise MotionError(
                f"{self._link.label} is in its {self._state} state; clear that, and home it"
            )

    def _poll(self) -> bool:
        """Ask for a report. False if it gives work coordinates while their offset is unknown."""
        self._current = False
        with self._link.exchange():
            self._link.write("?")
            self._polled_at = time.monotonic()
            reply = self._answer()
        if not (match := _STATUS.fullmatch(reply)):
            raise self._link.garbled("?", reply)
        self._state, position = match[1], self._triple(match[3])
        if offset := _OFFSET.search(match[4]):
            self._offset = self._triple(offset[1])
        if match[2] == "WPos":
            if self._offset is None:
                return False
            position = [work + shift for work, shift in zip(position, self._offset, strict=True)]
        # The banner of a reset is missed if the link was down, but the zeroed counters remain.
        was_away = any(self._machine) or any(move.target for move in self._moves.values())
        if self._rejoined and was_away and self._state == "Idle" and not any(position):
            self._lose_position("every axis reads zero, as after a reset")
        self._machine, self._current, self._rejoined = position, True, False
        return True

    def _triple(self, text: str) -> list[float]:
        values = [self._link.number("?", field) for field in text.split(",")]
        if len(values) < len(_CHANNELS):
            raise self._link.garbled("?", text)
        return values[: len(_CHANNELS)]

    def _catch_up(self) -> None:
        """Read what the board has said unasked, such as the banner of a reset."""
        with self._link.exchange():
            while (line := self._link.read_within(0.0)) is not None:
                if not self._notice(line.strip()):
                    raise self._link.garbled("nothing", line)

    def _answer(self) -> str:
        """The next line that is a reply. None may come after an alarm or a reset."""
        while self._notice(line := self._link.read().strip()):
            if line.startswith(("Grbl", "ALARM:")):
                self._require_position()
        return line

    def _line(self) -> str:
        """The next line that is a reply, waiting on through a reset."""
        while self._notice(line := self._link.read().strip()):
            if self._silenced:
                self._require_position()
        return line

    def _notice(self, line: str) -> bool:
        """Take note of a line that answers no command, or return False if it is a reply."""
        if line.startswith("ALARM:"):
            code = line.removeprefix("ALARM:")
            self._silenced = code in ("1", "2")
            self._lose_position(f"{_ALARMS.get(code, 'a homing failure')} raised {line}")
        elif line.startswith("Grbl"):
            self._silenced = False
            if self._met:
                self._lose_position("it was reset")
        elif line and not line.startswith("[MSG:"):
            return False
        return True
