"""The Orbit/FR (now MVG) AL-4164. It counts in encoder steps, and echoes every command."""

import time

from ..errors import InstrumentError, MotionError
from ..settings import AxisSettings, PositionerSettings
from .base import CommandedMove, WiredPositioner
from .link import Link
from .ports import PortOptions

_CHANNELS = "XYZW"
#: Why a motion ended.
_ACTIVE, _DISABLED = 0, 6
_FAULTS = {
    2: "met its forward limit switch",
    3: "met its reverse limit switch",
    4: "met the controller's upper limit",
    5: "met the controller's lower limit",
    _DISABLED: "has stalled, or its drive has tripped",
    8: "had its motor turned off",
}
#: No identity query is known. This one is sent at no other time, so its echo ends stale replies.
_GREETING = "AAC;"


class Al4164(WiredPositioner):
    _stops_all = True
    _resolution = 1.0

    def __init__(self, settings: PositionerSettings) -> None:
        options = PortOptions().updated(settings.driver, settings.options)
        link = Link("the AL-4164", settings.address, options, rb">")
        super().__init__(settings, link, f"[{_CHANNELS}]", "X, Y, Z or W", first="X")
        #: The axes whose motors this driver has turned on. A reset turns them off.
        self._enabled: set[str] = set()
        self._speeds: dict[str, int] = {}

    def _identify(self) -> str:
        self._speeds.clear()
        with self._link.exchange(_GREETING):
            while _GREETING not in self._link.read():
                pass
        return "Orbit/FR AL-4164 command set (it gives no identity)"

    def _prepare(self) -> None:
        for axis in self._axes.values():
            self._require_motor(axis)
            self._position(axis)

    def _start(self, axis: AxisSettings, target: float, speed: float) -> None:
        self._require_motor(axis)
        if axis.name not in self._enabled:
            rate = max(int(axis.acceleration * axis.scale), 1)
            # An earlier user may have left it in jog mode, where `BG` runs on to a limit.
            for setting in ("MM=0", "SM=0", f"AC={rate}", f"DC={rate}", "MO=1"):
                self._ask(axis.channel + setting)
            self._enabled.add(axis.name)
        if self._speeds.get(axis.name) != (counts := max(int(speed), 1)):
            self._ask(f"{axis.channel}SP={counts}")
            self._speeds[axis.name] = counts
        target = self._moves[axis.name].target = self._nearest_step(axis, target)
        self._ask(f"{axis.channel}AP={target:z.0f}")
        self._ask(f"{axis.channel}BG")

    def _is_moving(self, axis: AxisSettings, move: CommandedMove | None) -> bool:
        asked_at = time.monotonic()
        if self._value(axis, "MS"):
            return True
        if move is None:
            return False
        self._require_motor(axis)
        if (ending := self._value(axis, "EM")) in _FAULTS:
            raise MotionError(f"the {axis.name} axis {_FAULTS[ending]}")
        if ending == _ACTIVE:  # The reason comes a moment after the status.
            return move.should_arrive
        return self._is_catching_up(axis, move, self._position(axis), asked_at)

    def _position(self, axis: AxisSettings) -> float:
        return self._value(axis, "PS")

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return ["AST;"]

    def _stop(self, axis: AxisSettings) -> None:
        self._ask("AST")

    def _require_motor(self, axis: AxisSettings) -> None:
        if axis.name in self._enabled and not self._value(axis, "MO"):
            if (ending := self._value(axis, "EM")) < _DISABLED or ending not in _FAULTS:
                raise self._lose_position(f"the {axis.name} motor is off, as after a reset")
            self._enabled.remove(axis.name)
            raise MotionError(f"the {axis.name} axis {_FAULTS[ending]}")

    def _value(self, axis: AxisSettings, name: str) -> int:
        """The query is for all axes, which is the form that is known to work."""
        reply = self._ask(query := f"A{name}")
        try:
            return [int(field) for field in reply.split(",")][_CHANNELS.index(axis.channel)]
        except (ValueError, IndexError):
            raise self._link.garbled(query, reply) from None

    def _ask(self, command: str) -> str:
        with self._link.exchange(command + ";"):
            reply = self._link.read().strip()
        if not reply.startswith(command + ";"):
            raise self._link.garbled(command, reply)
        if reply.endswith("?>"):
            raise InstrumentError(f"{self._link.label} refused {command!r}")
        return reply[len(command) + 1 : -1]
