"""innco CO3000 and Maturo NCD: one register language, with different replies."""

import re
import time
from abc import abstractmethod
from typing import Literal

from ..errors import InstrumentError, MotionError
from ..settings import AxisSettings, PositionerSettings
from .base import CommandedMove, WiredPositioner, decimal
from .link import Link
from .ports import PortOptions

_ERROR = re.compile(r"E\W*([SVDP])")
_REFUSALS = {"S": "bad syntax", "V": "a value out of range"}


class RegisterOptions(PortOptions):
    baud: int = 9600
    identity: str = ""
    #: How long the busy flag may stay low after a move was started.
    start_delay: float = 2.0
    #: Least time between commands.
    write_gap: float = 0.0
    position_query: Literal["CP", "RP"] = "CP"
    #: The register that takes a speed in units per second.
    speed_register: Literal["NSP", "SF"] = "NSP"
    #: 1 to 8 moves at that preset instead, for controllers without such a register.
    speed_preset: Literal[0, 1, 2, 3, 4, 5, 6, 7, 8] = 0


class _RegisterPositioner(WiredPositioner):
    def __init__(
        self, settings: PositionerSettings, defaults: RegisterOptions, channels: str, examples: str
    ) -> None:
        self._options = options = defaults.updated(settings.driver, settings.options)
        label = f"the {settings.driver} controller"
        link = Link(label, settings.address, options, rb"[\n\0]", options.write_gap)
        # No default channel: the first device is as likely to be a mast as a turntable.
        super().__init__(settings, link, channels, examples)
        self._resolution = 0.01 if options.position_query == "RP" else 0.1
        self._selected = ""
        self._speeds: dict[str, str] = {}

    @abstractmethod
    def _set(self, command: str) -> None:
        """Send a setting, and return once it is known to be accepted."""

    @abstractmethod
    def _go(self, load: str) -> None:
        """Send the command that loads a new position, and start the move only if that is valid."""

    def _identify(self) -> str:
        self._selected = ""
        self._speeds.clear()
        with self._link.exchange("*IDN?\n"):
            while self._options.identity.lower() not in (line := self._line()).lower():
                pass
        return line

    def _prepare(self) -> None:
        for axis in self._axes.values():
            self._position(axis)

    def _start(self, axis: AxisSettings, target: float, speed: float) -> None:
        self._select(axis)
        preset, register = self._options.speed_preset, self._options.speed_register
        command = f"LD {preset} SP" if preset else f"LD {decimal(speed, 2)} {register}"
        if self._speeds.get(axis.channel) != command:
            self._set(command)
            self._speeds[axis.channel] = command
        self._moves[axis.name].seen_busy = False
        self._go(f"LD {decimal(target, 2)} {'CM' if axis.name == 'slide' else 'DG'} NP")

    def _is_moving(self, axis: AxisSettings, move: CommandedMove | None) -> bool:
        self._select(axis)
        asked_at = time.monotonic()
        busy = self._is_busy()
        if move is None:
            return busy
        if busy or not (move.seen_busy or asked_at > move.began + self._options.start_delay):
            return True
        return self._is_catching_up(axis, move, self._position(axis), asked_at)

    def _position(self, axis: AxisSettings) -> float:
        self._select(axis)
        query = self._options.position_query
        return self._link.number(query, self._ask(query))

    def _select(self, axis: AxisSettings) -> None:
        if self._selected != axis.channel:
            self._selected = axis.channel
            try:
                self._set(f"LD {axis.channel} DV")
            except BaseException:
                self._selected = ""
                raise

    def _is_busy(self, after: str = "") -> bool:
        """A raised flag is noted whoever asks, as it may be down again by the next poll."""
        busy = self._link.flag("BU", self._ask("BU", after))
        for name, move in self._moves.items():
            if busy and self._axes[name].channel == self._selected:
                move.seen_busy = True
        return busy

    def _ask(self, query: str, after: str = "") -> str:
        """`after` is a command without a reply to send first."""
        with self._link.exchange():
            if after:
                self._link.write(after + "\n")
            self._link.write(query + "\n")
            reply = self._line()
            if after and _ERROR.fullmatch(reply):
                # The query's own reply is still to come, so leave the exchange unfinished.
                raise self._error(after, reply)
        if _ERROR.fullmatch(reply):
            raise self._error(query, reply)
        return reply

    def _line(self) -> str:
        while not (line := self._link.read().strip(" \r\n\0")):
            pass
        if _ERROR.fullmatch(line) and line.endswith("P"):
            self._lose_position("its power failed")
        return line

    def _error(self, command: str, reply: str) -> InstrumentError:
        if reply[-1] == "P":
            return MotionError(self._lost)
        if reply[-1] == "D":
            names = {axis.channel: name for name, axis in self._axes.items()}
            name = names.get(self._selected, "selected")
            return MotionError(f"the {name} axis has stalled or is absent ({reply})")
        return InstrumentError(f"{self._link.label} refused {command!r}: {_REFUSALS[reply[-1]]}")


class Innco(_RegisterPositioner):
    """Answers every command."""

    _stops_all = True

    def __init__(self, settings: PositionerSettings) -> None:
        defaults = RegisterOptions(identity="innco")
        super().__init__(
            settings, defaults, r"[A-Z]{0,3}\d{1,2}", "a name such as DT1, or an index"
        )

    def _set(self, command: str) -> None:
        self._link.number(command, self._ask(command))

    def _go(self, load: str) -> None:
        self._set(load)
        self._set("GO")

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return ["ST\n"]

    def _stop(self, axis: AxisSettings) -> None:
        self._set("ST")


class Maturo(_RegisterPositioner):
    """Answers only queries and errors, so a query follows each setting."""

    def __init__(self, settings: PositionerSettings) -> None:
        defaults = RegisterOptions(
            identity="maturo", write_gap=0.1, position_query="RP", speed_register="SF"
        )
        super().__init__(settings, defaults, r"\d{1,2}", "a device index such as 1")

    def _set(self, command: str) -> None:
        self._is_busy(after=command)

    def _go(self, load: str) -> None:
        self._set(f"{load} GO")

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return [f"LD {axis.channel} DV\n", "ST\n"]

    def _stop(self, axis: AxisSettings) -> None:
        # Nothing is awaited between selecting and stopping: an error reply must not prevent it.
        self._selected = axis.channel
        self._link.send(f"LD {axis.channel} DV\n")
        self._set("ST")
