"""Orders a round's lines for short travel, and takes each in its fastest mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...procedures.requests import Cut
from .axes import AXES, AZIMUTH, POLARIZATION, ROLL, SLIDE, Capabilities, Position
from .flights import Flight, flight_along
from .lines import Line, lines_for

#: Makes ordering put off a request to the operator until nothing else is left.
_MANUAL_PENALTY = 1e6


@dataclass(frozen=True, eq=False)
class Pass:
    """A line, stepped; or on the fly, with one flight for each frequency."""

    line: Line
    flights: tuple[Flight, ...]
    #: From the end of the pass before.
    seconds: float
    end: Position

    @property
    def steps(self) -> int:
        """How many acquisitions it takes."""
        return len(self.flights or self.line)


def route(cuts: Sequence[Cut], can: Capabilities, start: Position) -> list[Pass]:
    """Every position and run-up in it is within the limits. Raises InputError otherwise."""
    choices = _Choices(lines_for(cuts, can), can)
    passes: list[Pass] = []
    while (line := choices.take_nearest(start)) is not None:
        passes += _fastest(line, can, start)
        start = passes[-1].end
    return passes


class _Choices:
    """Every way to enter each line: mirrored or not, from either end, at any whole roll turn."""

    def __init__(self, lines: list[Line], can: Capabilities) -> None:
        self._ways: list[Line] = []
        owners, turns = [], []
        for index, line in enumerate(lines):
            ways = [way for way in (line, line.mirrored()) if way.turns_within(can)]
            ways += [way.reversed() for way in ways if len(way) > 1]
            ways = [way for way in ways if _with_the_approach(way, can)] or ways
            self._ways += ways
            owners += [index] * len(ways)
            turns += [way.turns_within(can) for way in ways]
        self._left = np.arange(len(owners))
        self._owners = np.array(owners)
        self._turns = np.array(turns, float).reshape(-1, 2).T
        self._starts = np.array([way.start for way in self._ways]).reshape(-1, 4).T
        self._slowness = np.zeros((4, 1))
        for name, axis in can.axes.items():
            slowness = _MANUAL_PENALTY if axis.manual else 1 / axis.settings.speed
            self._slowness[AXES.index(name)] = slowness
        # Finish with one setting of these slow axes before going on to the next.
        self._slowness[SLIDE] *= 1e3

    def take_nearest(self, here: Position) -> Line | None:
        if not len(self._left):
            return None
        away = self._starts - np.array(here)[:, None]
        turns = np.minimum(np.maximum(np.rint(away[ROLL] / -360), self._turns[0]), self._turns[1])
        away[ROLL] += 360 * turns
        seconds = np.abs(away) * self._slowness
        cost = np.maximum(seconds[AZIMUTH], seconds[ROLL]) + seconds[SLIDE] + seconds[POLARIZATION]
        # Rounding keeps ties, and so the order, the same on every machine.
        best = int(np.round(cost + 0.01 * seconds.sum(axis=0), 6).argmin())
        line = self._ways[int(self._left[best])].turned(360 * float(turns[best]))
        others = self._owners != self._owners[best]
        self._left, self._owners = self._left[others], self._owners[others]
        self._turns, self._starts = self._turns[:, others], self._starts[:, others]
        return line


def _with_the_approach(line: Line, can: Capabilities) -> bool:
    azimuth, roll = can.axes["azimuth"].approach, can.axes["roll"].approach
    return azimuth * line.azimuth_step >= 0 and roll * line.roll_step >= 0


def _stepped(line: Line, can: Capabilities, start: Position) -> Pass:
    each = can.move_seconds(line.start, line.at(1)) if len(line) > 1 else 0.0
    seconds = can.move_seconds(start, line.start) + (len(line) - 1) * each
    return Pass(line, (), seconds + len(line) * can.sweep_seconds, line.end)


def _flown(line: Line, can: Capabilities, start: Position) -> Pass | None:
    out, back = flight_along(line, can), flight_along(line.reversed(), can)
    if out is None or not all(out.fits(can)):
        return None
    if back is None or not all(back.fits(can)):
        back = out
    flights = tuple((out, back)[index % 2] for index in range(can.frequencies))
    seconds = 0.0
    for flight in flights:
        seconds += can.move_seconds(start, flight.origin) + flight.seconds
        start = flight.target
    return Pass(line, flights, seconds, start)


def _fastest(line: Line, can: Capabilities, start: Position) -> list[Pass]:
    """On the fly, the ends that leave no room for a run-up are stepped."""
    stepped = _stepped(line, can, start)
    if can.mode == "stepped":
        return _turn_by_turn(stepped, can, start)
    first, stop = 0, len(line)
    while (flight := flight_along(line.part(first, stop), can)) is not None:
        room_before, room_after = flight.fits(can)
        if room_before and room_after:
            break
        first, stop = first + (not room_before), stop - (not room_after)
    if flight is None:
        return _turn_by_turn(stepped, can, start)
    passes, here = [], start
    for a, b in pairwise([0, *range(first, stop, flight.most_samples(can)), stop, len(line)]):
        if a < b:
            flown = _flown(line.part(a, b), can, here) if first <= a < stop else None
            passes.append(flown or _stepped(line.part(a, b), can, here))
            here = passes[-1].end
    quicker = sum(each.seconds for each in passes) < stepped.seconds
    return passes if quicker or can.mode == "on-the-fly" else _turn_by_turn(stepped, can, start)


def _turn_by_turn(stepped: Pass, can: Capabilities, start: Position) -> list[Pass]:
    """Each turn of a stepped spiral is a cut, after which a run may stop or check its drift."""
    line = stepped.line
    if not (line.azimuth_step and line.roll_step):
        return [stepped]
    turn = max(round(360 / abs(line.roll_step)), 1)
    parts = [line.part(first, first + turn) for first in range(0, len(line), turn)]
    starts = [start, *(part.end for part in parts)]
    return [_stepped(part, can, here) for part, here in zip(parts, starts, strict=False)]
