"""Hamlib's rotator daemon. It takes no speed, and one command sends both of its axes.

Nor does it say whether they move, so that is told from the read-out.
"""

import math
import re
import time
from collections import deque
from dataclasses import dataclass, field

from ..errors import InstrumentError, LinkError, MotionError
from ..settings import AxisSettings, PositionerSettings
from .base import CommandedMove, WiredPositioner, decimal
from .link import Link
from .ports import PortOptions

_NAMES = {"AZ": "Azimuth", "EL": "Elevation"}
_REPORT = re.compile(r"RPRT (-?\d+)")
#: Hamlib's codes for trouble between the daemon and the rotator, which may pass.
_LINK_CODES = {-5: "timed out", -6: "failed", -8: "was garbled"}
_REFUSALS = {-1: "an invalid value", -4: "not implemented", -9: "rejected", -11: "not available"}
#: In degrees beyond the tolerance: a rotator this far off its way is not coasting.
_ASTRAY = 5.0


class RotctldOptions(PortOptions):
    timeout: float = 5.0
    #: The step in which the rotator reads. The daemon prints hundredths whatever it is.
    resolution: float = 1.0
    #: A move has ended once its target has been read for this long.
    rest_time: float = 0.3
    #: How long a rotator may take to start, or stand still short of its target.
    start_delay: float = 2.0


@dataclass
class _Readout:
    reading: float = math.nan
    changed_at: float = -math.inf
    #: A potentiometer dithers, so only a reading that is not among the last few shows motion.
    recent: deque[float] = field(default_factory=lambda: deque(maxlen=3))
    #: Where its latest move began, and where it was sent. None after a stop.
    way: tuple[float, float] | None = None

    def observe(self, reading: float) -> None:
        if reading not in self.recent:
            self.changed_at = time.monotonic() if self.recent else -math.inf
            self.recent.append(reading)
        self.reading = reading


class Rotctld(WiredPositioner):
    _stops_all = True

    def __init__(self, settings: PositionerSettings) -> None:
        self._options = options = RotctldOptions().updated(settings.driver, settings.options)
        if options.resolution < 0.01:
            raise ValueError("option 'resolution' must be 0.01 or more")
        link = Link("rotctld", settings.address, options, rb"\n")
        if link.is_serial:
            raise ValueError(
                "rotctld is a daemon that holds the serial port itself; start it, and give its "
                "address, such as 127.0.0.1:4533"
            )
        super().__init__(settings, link, "AZ|EL", "AZ or EL", first="AZ")
        self._resolution = options.resolution
        self._readouts = {channel: _Readout() for channel in _NAMES}
        self._ranges = dict.fromkeys(_NAMES, (-math.inf, math.inf))

    def _identify(self) -> str:
        with self._link.exchange("+_\n"):
            while not self._link.read().startswith("get_info:"):
                pass
            fields, _ = self._fields()  # Not every backend has a description.
        return f"Hamlib rotctld: {fields.get('Info', 'a rotator')}"

    def _prepare(self) -> None:
        state = self._ask("\\dump_state", "dump_state")
        if state.get("South Zero", "0") != "0":
            raise InstrumentError(
                f"{self._link.label} has south_zero set, so its azimuth jumps; start it without "
                "that, and use the axis's `zero`"
            )
        for channel, name in _NAMES.items():
            if (ends := [f"Minimum {name}", f"Maximum {name}"])[0] in state:
                low, high = (self._link.number("dump_state", state.get(end, "")) for end in ends)
                self._ranges[channel] = low, high
        for axis in self._axes.values():
            low, high = self._ranges[axis.channel]
            if not all(low - 1e-6 <= axis.to_controller(end) <= high + 1e-6 for end in axis.limits):
                first, last = sorted(map(axis.from_controller, (low, high)))
                raise InstrumentError(
                    f"{self._link.label} turns the {axis.name} axis only from {first:g} to "
                    f"{last:g}; narrow its limits to that"
                )
        self._look()
        if self._options.rest_time:  # An axis that a killed run left moving has to show.
            time.sleep(max(map(self._quiet_seconds, self._axes.values())))
        self._look()

    def _start(self, axis: AxisSettings, target: float, speed: float) -> None:
        self._look()
        target = self._moves[axis.name].target = round(self._within_steps(axis, target), 2)
        readout = self._readouts[axis.channel]
        readout.way = readout.reading, target
        readout.recent = deque([readout.reading], readout.recent.maxlen)
        self._ask(f"P {' '.join(decimal(self._aim(each, axis), 2) for each in _NAMES)}", "set_pos")

    def _aim(self, channel: str, starting: AxisSettings) -> float:
        """An axis keeps its target while that holds, or it would wander with its read-out."""
        readout, (low, high) = self._readouts[channel], self._ranges[channel]
        sent = [self._axes[name] for name, move in self._moves.items() if move.should_arrive]
        is_sent = any(axis.channel == channel for axis in (starting, *sent))
        if not (readout.way and (is_sent or self._is_near(readout.reading, readout.way[1], 1))):
            inside = min(max(readout.reading, low), high)
            aim = inside if abs(inside - readout.reading) <= _ASTRAY else readout.reading
            readout.way = readout.reading, aim
        return readout.way[1]

    def _is_moving(self, axis: AxisSettings, move: CommandedMove | None) -> bool:
        asked_at, readout = time.monotonic(), self._readouts[axis.channel]
        self._look()
        if move is None:
            return asked_at - readout.changed_at < self._quiet_seconds(axis)
        stood = asked_at - max(readout.changed_at, move.began)
        shortfall = self._shortfall(axis, move, readout.reading)
        if move.should_arrive and self._is_near(readout.reading, move.target, 0.5):
            needed = self._options.rest_time
        elif shortfall:
            needed = max(self._options.start_delay, 2 * self._quiet_seconds(axis))
        elif move.should_arrive and readout.changed_at < move.began:
            needed = max(self._options.start_delay, self._quiet_seconds(axis))
        else:
            needed = self._quiet_seconds(axis)
        if stood < needed:
            return True
        if shortfall:
            raise MotionError(
                f"the {axis.name} axis has stalled or met a limit at "
                f"{axis.from_controller(readout.reading):g}, on its way to "
                f"{axis.from_controller(move.target):g}"
            )
        readout.changed_at = -math.inf
        return False

    def _position(self, axis: AxisSettings) -> float:
        self._look()
        return self._readouts[axis.channel].reading

    def _stop_commands(self, axis: AxisSettings) -> list[str]:
        return ["+S\n"]

    def _stop(self, axis: AxisSettings) -> None:
        for readout in self._readouts.values():
            readout.way = None
        self._ask("S", "stop")

    def _quiet_seconds(self, axis: AxisSettings) -> float:
        """A read-out that has not changed for this long is of an axis at rest."""
        return max(self._options.rest_time, axis.travel_seconds(self._resolution / axis.scale))

    def _is_near(self, reading: float, target: float, steps: float) -> bool:
        return abs(reading - target) <= steps * self._resolution + 1e-6

    def _look(self) -> None:
        fields = self._ask("p", "get_pos")
        for channel, name in _NAMES.items():
            self._readouts[channel].observe(self._link.number("p", fields.get(name, "")))
        for axis in self._axes.values():
            readout, margin = self._readouts[axis.channel], self._margin(axis) + _ASTRAY
            way = readout.way
            if way and not min(way) - margin <= readout.reading <= max(way) + margin:
                self._link.write_blind(self._stop_commands(axis))
                self._link.close()
                origin, target, reading = map(axis.from_controller, (*way, readout.reading))
                raise self._lose_position(
                    f"the {axis.name} axis reads {reading:g}, though it was sent from {origin:g} "
                    f"to {target:g}; it went the other way round, was reset, or has another client"
                )

    def _ask(self, command: str, echo: str) -> dict[str, str]:
        """In the extended form, a reply opens with the command's name and ends with a report."""
        with self._link.exchange(f"+{command}\n"):
            if not (line := self._link.read()).startswith(f"{echo}:"):
                raise self._link.garbled(command, line)
            fields, code = self._fields()
        if code in _LINK_CODES:
            raise LinkError(f"the link from {self._link.label} to its rotator {_LINK_CODES[code]}")
        if code:
            cause = _REFUSALS.get(code, "an error")
            raise InstrumentError(f"{self._link.label} refused {command!r}: {cause} (RPRT {code})")
        return fields

    def _fields(self) -> tuple[dict[str, str], int]:
        fields = {}
        while not (report := _REPORT.fullmatch(line := self._link.read().strip())):
            name, _, value = line.partition(":")
            fields[name] = value.strip()
        return fields, int(report[1])
