"""Orders a round's segments for short travel, and takes each in its fastest mode."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...procedures.requests import Cut
from .axes import AXES, AZIMUTH, POLARIZATION, ROLL, SLIDE, Capabilities, Position
from .segments import Segment, segments_for
from .sweeps import ContinuousSweep, sweep_along

#: Makes ordering put off a request to the operator until nothing else is left.
_MANUAL_PENALTY = 1e6


@dataclass(frozen=True, eq=False)
class RoutedSegment:
    """A segment, stepped; or in continuous sweeps, of which most receivers need only one."""

    segment: Segment
    sweeps: tuple[ContinuousSweep, ...]
    #: From the end of the segment before.
    seconds: float
    end: Position

    @property
    def steps(self) -> int:
        """How many acquisitions it takes."""
        return len(self.sweeps or self.segment)


def route(cuts: Sequence[Cut], capabilities: Capabilities, start: Position) -> list[RoutedSegment]:
    """Every position and run-up in it is within the limits. Raises InputError otherwise."""
    choices = _Choices(segments_for(cuts, capabilities), capabilities)
    routed: list[RoutedSegment] = []
    while (segment := choices.take_nearest(start)) is not None:
        routed += _fastest(segment, capabilities, start)
        start = routed[-1].end
    return routed


class _Choices:
    """Every way to enter each segment: mirrored or not, from either end, at any whole roll turn."""

    def __init__(self, segments: list[Segment], capabilities: Capabilities) -> None:
        self._ways: list[Segment] = []
        owners, turns, twins, sides = [], [], [], []
        first: dict[tuple[float, ...], int] = {}
        for index, segment in enumerate(segments):
            ways = [way for way in (segment, segment.mirrored()) if way.turns_within(capabilities)]
            ways = ways[:1] if capabilities.axes["roll"].manual else ways
            ways += [way.reversed() for way in ways if len(way) > 1]
            ways = [way for way in ways if _with_the_approach(way, capabilities)] or ways
            self._ways += ways
            owners += [index] * len(ways)
            steps = segment.azimuth_step, segment.roll_step, len(segment)
            angles = (*segment.start[AZIMUTH:], *steps, segment.pinned)
            twin = first.setdefault(angles, index) if capabilities.same_sides else index
            twins += [twin] * len(ways)
            sides += [
                way.start[ROLL] + way.end[ROLL] > segment.start[ROLL] + segment.end[ROLL] + 180
                for way in ways
            ]
            turns += [way.turns_within(capabilities) for way in ways]
        self._left = np.arange(len(owners))
        self._owners = np.array(owners)
        self._twins, self._sides = np.array(twins), np.array(sides)
        self._turns = np.array(turns, float).reshape(-1, 2).T
        self._starts = np.array([way.start for way in self._ways]).reshape(-1, 4).T
        self._slowness = np.zeros((4, 1))
        for name, axis in capabilities.axes.items():
            slowness = _MANUAL_PENALTY if axis.manual else 1 / axis.settings.speed
            self._slowness[AXES.index(name)] = slowness
        # Finish with one setting of these slow axes before going on to the next.
        self._slowness[SLIDE] *= 1e3

    def take_nearest(self, here: Position) -> Segment | None:
        if not len(self._left):
            return None
        away = self._starts - np.array(here)[:, None]
        turns = np.minimum(np.maximum(np.rint(away[ROLL] / -360), self._turns[0]), self._turns[1])
        away[ROLL] += 360 * turns
        seconds = np.abs(away) * self._slowness
        cost = np.maximum(seconds[AZIMUTH], seconds[ROLL]) + seconds[SLIDE] + seconds[POLARIZATION]
        # Rounding keeps ties, and so the order, the same on every machine.
        best = int(np.round(cost + 0.01 * seconds.sum(axis=0), 6).argmin())
        segment = self._ways[int(self._left[best])].turned(360 * float(turns[best]))
        twins, sides = self._twins[self._left], self._sides[self._left]
        others = self._owners != self._owners[best]
        others &= (twins != twins[best]) | (sides == sides[best])
        self._left, self._owners = self._left[others], self._owners[others]
        self._turns, self._starts = self._turns[:, others], self._starts[:, others]
        return segment


def _with_the_approach(segment: Segment, capabilities: Capabilities) -> bool:
    azimuth, roll = capabilities.axes["azimuth"].approach, capabilities.axes["roll"].approach
    return azimuth * segment.azimuth_step >= 0 and roll * segment.roll_step >= 0


def step_seconds(segment: Segment, capabilities: Capabilities) -> float:
    """From one stepped sample to the next."""
    return capabilities.move_seconds(segment.start, segment.at(1)) + capabilities.sweep_seconds


def _stepped(segment: Segment, capabilities: Capabilities, start: Position) -> RoutedSegment:
    each = step_seconds(segment, capabilities) if len(segment) > 1 else 0.0
    seconds = capabilities.move_seconds(start, segment.start) + (len(segment) - 1) * each
    return RoutedSegment(segment, (), seconds + capabilities.sweep_seconds, segment.end)


def _swept(segment: Segment, capabilities: Capabilities, start: Position) -> RoutedSegment | None:
    out, back = sweep_along(segment, capabilities), sweep_along(segment.reversed(), capabilities)
    if out is None or not all(out.fits(capabilities)):
        return None
    if back is None or not all(back.fits(capabilities)):
        back = out
    sweeps = tuple((out, back)[index % 2] for index in range(capabilities.motions))
    seconds = 0.0
    for sweep in sweeps:
        seconds += capabilities.move_seconds(start, sweep.origin) + sweep.seconds
        start = sweep.target
    return RoutedSegment(segment, sweeps, seconds, start)


def _fastest(segment: Segment, capabilities: Capabilities, start: Position) -> list[RoutedSegment]:
    """The ends that leave no room for the run-up of a continuous sweep are stepped."""
    stepped = _stepped(segment, capabilities, start)
    if capabilities.cadence is None:
        return _turn_by_turn(stepped, capabilities, start)
    first, stop = 0, len(segment)
    while (sweep := sweep_along(segment.part(first, stop), capabilities)) is not None:
        room_before, room_after = sweep.fits(capabilities)
        if room_before and room_after:
            break
        first, stop = first + (not room_before), stop - (not room_after)
    if sweep is None:
        return _turn_by_turn(stepped, capabilities, start)
    routed, here = [], start
    for a, b in pairwise(
        [0, *range(first, stop, sweep.most_samples(capabilities)), stop, len(segment)]
    ):
        if a < b:
            swept = _swept(segment.part(a, b), capabilities, here) if first <= a < stop else None
            routed.append(swept or _stepped(segment.part(a, b), capabilities, here))
            here = routed[-1].end
    quicker = sum(each.seconds for each in routed) < stepped.seconds
    return (
        routed
        if quicker or capabilities.mode == "on-the-fly"
        else _turn_by_turn(stepped, capabilities, start)
    )


def _turn_by_turn(
    stepped: RoutedSegment, capabilities: Capabilities, start: Position
) -> list[RoutedSegment]:
    """Each turn of a stepped spiral is a cut, after which a run may stop or check its drift."""
    segment = stepped.segment
    if not (segment.azimuth_step and segment.roll_step):
        return [stepped]
    turn = max(round(360 / abs(segment.roll_step)), 1)
    parts = [segment.part(first, first + turn) for first in range(0, len(segment), turn)]
    starts = [start, *(part.end for part in parts)]
    return [_stepped(part, capabilities, here) for part, here in zip(parts, starts, strict=False)]
