"""GRBL 1.1 and grblHAL. Moves are jogs, because one byte cancels those without losing the position.

Jogs run one after another, so all axes count as moving until the last has arrived.
"""

import math
import time
from contextlib import suppress

from ..errors import InstrumentError, LinkError, MotionError
from ..settings import AxisSettings, PositionerSettings
from . import grbl_replies as replies
from .base import CommandedMove, HomingPositioner, decimal
from .grbl_settings import CHANNELS, homing_seconds, identity, require_homing, require_motion
from .link import Link
from .ports import PortOptions

_CANCEL_JOGS, _FEED_HOLD, _RESET = "\x85", "!", "\x18"
_HOME_IT = (
    "clear the cause and home it, by `rollaz home` or, for a board that restarts when its port "
    "opens, by home = true under [positioner]"
)
#: The work offset is in at least one of this many status reports.
_REPORTS_PER_OFFSET = 31


class GrblOptions(PortOptions):
    #: Least time between status queries, except those for a position on the move.
    poll_interval: float = 0.2
    #: How long a board may take to restart after its serial port opens.
    startup: float = 2.5
    #: How long it may report Idle before a jog that it accepted gets under way.
    start_delay: float = 0.5


class Grbl(HomingPositioner):
    _stops_all = True
    _resolution = 0.001

    def __init__(self, settings: PositionerSettings) -> None:
        self._options = GrblOptions().updated("grbl", settings.options)
        link = Link("the GRBL controller", settings.address, self._options, rb"\n")
        super().__init__(settings, link, f"[{CHANNELS}]", "X, Y or Z", first="X")
        self._stored: dict[int, float] = {}
        self._offset: list[float] | None = None
        self._state = self._code = ""
        self._machine = [0.0, 0.0, 0.0]
        self._polled_at = -math.inf
        #: Whether the last report came after the last command.
        self._current = False
        #: A limit alarm silences the board until someone resets it.
        self._silenced = False
        #: Whether the next report is the first on this link.
        self._rejoined = False
        #: Whether it is about to be homed, so that being locked is no fault.
        self._unhomed = False
        #: Whether a homing cycle may be running, which only a reset can stop.
        self._homing = False

    def connect(self) -> str:
        self._unhomed = False
        return super().connect()

    def homed_together(self, axis: str) -> tuple[str, ...]:
        return tuple(self._axes)

    def _identify_unhomed(self) -> str:
        self._unhomed, self._silenced = True, False
        try:
            self._identify()
            is_stuck = self._silenced
        except (LinkError, MotionError):
            is_stuck = True
        if is_stuck:
            # After a limit, and while it homes for a process that died, it obeys only a reset.
            self._link.open()
            self._link.write_blind([_RESET])
            self._silenced = False
            if not self._link.is_serial:
                self._await_banner()
            self._identify()
        self._lost = ""
        return identity(self._stored)

    def _identify(self) -> str:
        self._current, self._offset, self._rejoined = False, None, True
        if self._link.is_serial:
            self._await_banner()
        if self._silenced:
            return "GRBL"
        # Lines are answered in order, so whatever precedes this list is stale.
        with self._link.exchange("$$\n"):
            self._stored = {}
            while (line := self._setting_line()) != "ok" or not self._stored:
                if match := replies.SETTING.fullmatch(line):
                    with suppress(ValueError):  # grblHAL has text and empty values too.
                        self._stored[int(match[1])] = float(match[2])
                elif self._stored:
                    raise self._link.garbled("$$", line)
                elif line == "error:8":
                    raise InstrumentError(f"{self._link.label} is running or holding a program")
                elif line in replies.CRITICAL_REFUSALS:
                    raise self._locked("a limit or its emergency stop")
        return identity(self._stored)

    def _locked(self, cause: str) -> MotionError:
        return MotionError(f"{self._link.label} is locked by {cause}; {_HOME_IT}")

    def _await_banner(self) -> None:
        end = time.monotonic() + self._options.startup
        with self._link.exchange():
            while (left := end - time.monotonic()) > 0:
                line = self._link.read_within(left) or ""
                self._notice(line.strip())
                if line.startswith("Grbl"):
                    return

    def _prepare(self) -> None:
        require_motion(self._stored, self._axes.values(), self._link.label)
        self._refresh()

    def _start(self, axis: AxisSettings, target: float, speed: float) -> None:
        jog = f"$J=G21 G90 G53 {axis.channel}{decimal(target, 4)} F{decimal(speed * 60, 3)}"
        self._catch_up()
        self._require_position()
        self._current = False
        with self._link.exchange(jog + "\n"):
            reply = self._answer()
        if cause := replies.MOTION_REFUSALS.get(reply):
            raise MotionError(f"GRBL will not move the {axis.name} axis: {cause}")
        if reply.startswith("error:"):
            raise InstrumentError(f"{self._link.label} refused {jog!r} with {reply}")
        if reply != "ok":
            raise self._link.garbled(jog, reply)

    def _start_homing(self, axis: AxisSettings) -> float:
        require_homing(self._stored, self._axes, self._link.label)
        self._catch_up()
        self._require_position()
        self._current, self._homing = False, True
        self._link.send("$H\n")
        return homing_seconds(self._stored, self._axes.values())

    def _is_homing(self) -> bool:
        """The `ok` comes when the cycle has ended. GRBL answers nothing else until then."""
        with self._link.exchange():
            while (line := self._link.read_within(0.0)) and self._notice(line := line.strip()):
                if self._lost:
                    break
        self._require_position()
        if line is None:
            return True
        if line.startswith("error:"):
            self._homing = False
            raise MotionError(f"{self._link.label} would not home ({line}); is a switch pressed?")
        if line != "ok":
            raise self._link.garbled("$H", line)
        self._homing = self._unhomed = False
        self._refresh()
        return False

    def _is_moving(self, axis: AxisSettings, move: CommandedMove | None) -> bool:
        if self._homing:
            return self._is_homing()
        if move is not None and not self._current and self._pause() > 0:
            return True
        self._refresh()
        if self._state not in ("Idle", "Alarm"):
            return move is not None or not self._moves
        if move is None or not (shortfall := self._shortfall(axis, move, self._reading(axis))):
            return False
        if self._polled_at < move.began + self._options.start_delay:
            return True
        raise shortfall

    def _position(self, axis: AxisSettings) -> float:
        # On the move, only a report asked for at once gives the position at the time of the call.
        if self._moves and not (self._current and self._state == "Idle"):
            self._polled_at = -math.inf
        self._refresh()
        return self._reading(axis)

    def _reading(self, axis: AxisSettings) -> float:
        return self._machine[CHANNELS.index(axis.channel)]

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return [_RESET if self._homing else _CANCEL_JOGS]

    def _stop(self, axis: AxisSettings) -> None:
        if self._homing:
            self._lose_position("its homing was interrupted")
            with self._link.exchange(_RESET):
                while not self._link.read().startswith("Grbl"):
                    pass
            self._homing = self._silenced = False
            return
        if self._silenced:
            self._link.write_blind([_CANCEL_JOGS])
            return
        self._link.send(_CANCEL_JOGS)
        self._poll()
        if self._state == "Run":  # G-code from another sender, which is not a jog.
            self._link.send(_FEED_HOLD)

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
        if self._state == "Alarm" and self._unhomed:
            return
        if self._state not in ("Idle", "Jog", "Run", "Home"):
            cause = (
                f" ({replies.alarm(self._code)})" if self._state == "Alarm" and self._code else ""
            )
            raise self._locked(f"its {self._state} state{cause}")

    def _poll(self) -> bool:
        """Ask for a report. False if it gives work coordinates while their offset is unknown."""
        self._current, was_lost = False, self._lost
        self._catch_up()  # A report that came unasked is older than the one that is wanted.
        if not was_lost:
            self._require_position()
        with self._link.exchange("?"):
            self._polled_at = time.monotonic()
            reply = self._answer(is_report=True)
        if not (match := replies.STATUS.fullmatch(reply)):
            raise self._link.garbled("?", reply)
        self._state, self._code, position = match[1], match[2] or "", self._triple(match[4])
        if match[3] == "WPos":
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
        if len(values) < len(CHANNELS):
            raise self._link.garbled("?", text)
        return values[: len(CHANNELS)]

    def _catch_up(self) -> None:
        """Read what the board has said unasked, such as the banner of a reset."""
        with self._link.exchange():
            while (line := self._link.read_within(0.0)) is not None:
                if not (self._notice(line.strip()) or self._lost):
                    raise self._link.garbled("nothing", line)

    def _answer(self, is_report: bool = False) -> str:
        """The next line that is a reply. None may come after an alarm or a reset."""
        while self._notice(line := self._link.read().strip()):
            if is_report and line.startswith("<"):
                break
            if line.startswith(("Grbl", "ALARM:")):
                self._require_position()
        return line

    def _setting_line(self) -> str:
        """The next line that is a reply to `$$`, waiting on through a reset."""
        try:
            while self._notice(line := self._link.read().strip()):
                if self._silenced:
                    self._require_position()
        except LinkError as error:
            if self._met or self._unhomed or self._stored:
                raise
            raise LinkError(
                f"{error}; after a hard limit it is silent until `rollaz home`"
            ) from None
        return line

    def _notice(self, line: str) -> bool:
        """Take note of a line that answers no command, or return False if it is a reply."""
        if line.startswith("ALARM:"):
            code = line.removeprefix("ALARM:")
            self._silenced = code in replies.CRITICAL_ALARMS
            # Before the first move this is no news of a loss, and the state shows the lock.
            if code != replies.HOMING_REQUIRED or (self._met and not self._unhomed):
                self._lose_position(replies.alarm(code))
        elif line.startswith("Grbl"):
            self._silenced = False
            # A networked grblHAL board may greet each connection.
            is_greeting = self._rejoined and not self._link.is_serial and "HAL" in line
            if self._met and not is_greeting:
                self._lose_position("it was reset")
        elif replies.STATUS.fullmatch(line):
            if offset := replies.OFFSET.search(line):
                self._offset = self._triple(offset[1])
        elif not replies.REMARK.fullmatch(line):
            return False
        return True
