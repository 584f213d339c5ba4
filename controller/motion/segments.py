"""Turns cuts in antenna coordinates into segments that the axes can follow within their limits.

The pose (θ, φ) is also reached at (-θ, φ + 180°), where the probe is seen half a turn round. So two
half cuts become one azimuth sweep, and a roll axis with half a turn of travel is enough.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...procedures.requests import Cut
from ...solver.arrays import Indices
from ...solver.errors import InputError
from .axes import AZIMUTH, ROLL, SAME, Axis, Capabilities, Position


@dataclass(frozen=True, eq=False)
class Segment:
    """Evenly spaced axis positions."""

    start: Position
    azimuth_step: float
    roll_step: float
    #: Per position and probe port, the sample's place in the request, or -1 if none was asked for.
    slots: Indices
    #: Whether it must not be mirrored.
    pinned: bool = False

    def __len__(self) -> int:
        return len(self.slots)

    @property
    def step(self) -> float:
        """Of the axis that leads: in a spiral, the roll."""
        return self.roll_step or self.azimuth_step

    def at(self, index: float) -> Position:
        r, azimuth, roll, chi = self.start
        return r, azimuth + index * self.azimuth_step, roll + index * self.roll_step, chi

    @property
    def end(self) -> Position:
        return self.at(len(self) - 1)

    def part(self, first: int, stop: int) -> "Segment":
        return replace(self, start=self.at(first), slots=self.slots[first:stop])

    def reversed(self) -> "Segment":
        return Segment(self.end, -self.azimuth_step, -self.roll_step, self.slots[::-1], self.pinned)

    def turned(self, degrees: float) -> "Segment":
        r, azimuth, roll, chi = self.start
        return replace(self, start=(r, azimuth, roll + degrees, chi))

    def wound(self, degrees: float) -> "Segment":
        r, azimuth, roll, chi = self.start
        return replace(self, start=(r, azimuth + degrees, roll, chi))

    def mirrored(self) -> "Segment":
        if self.pinned:
            return self
        r, azimuth, roll, chi = self.start
        return Segment(
            (r, -azimuth, roll + 180, chi), -self.azimuth_step, self.roll_step, self.slots
        )

    def turns_within(self, capabilities: Capabilities) -> tuple[int, int] | None:
        """The fewest and the most whole roll turns that put it within the limits, if any do."""
        azimuth, (low, high) = (
            capabilities.axes["azimuth"],
            capabilities.axes["roll"].settings.limits,
        )
        start, end = self.start, self.end
        fewest = math.ceil((low - SAME - min(start[ROLL], end[ROLL])) / 360)
        most = math.floor((high + SAME - max(start[ROLL], end[ROLL])) / 360)
        fits = fewest <= most and azimuth.allows(start[AZIMUTH]) and azimuth.allows(end[AZIMUTH])
        return (fewest, most) if fits else None


def segments_for(cuts: Sequence[Cut], capabilities: Capabilities) -> list[Segment]:
    """Segments that each fit the limits, as they are or mirrored. Raises InputError if none can."""
    segments = _joined_at_the_pole(_by_port(cuts, capabilities), capabilities)
    return [piece for segment in segments for piece in _pieces(segment, capabilities)]


def _by_port(cuts: Sequence[Cut], capabilities: Capabilities) -> list[Segment]:
    """One segment per cut; or per pair of crossed cuts, for a dual-polarized probe."""
    segments: list[Segment] = []
    known: dict[tuple[float, ...], Segment] = {}
    first = 0
    for cut in cuts:
        port, chi = divmod(cut.chi % 180, 90) if capabilities.ports == 2 else (0.0, cut.chi % 180)
        start = (_slide(cut.r, capabilities), cut.theta, cut.phi, _polarization(chi, capabilities))
        key = (*start, cut.count, cut.theta_step, cut.phi_step, cut.pinned)
        segment = known.get(key)
        if segment is None or segment.slots[0, int(port)] >= 0:
            slots = np.full((cut.count, capabilities.ports), -1)
            segment = known[key] = Segment(start, cut.theta_step, cut.phi_step, slots, cut.pinned)
            segments.append(segment)
        segment.slots[:, int(port)] = first + np.arange(cut.count)
        first += cut.count
    return segments


def _slide(r: float, capabilities: Capabilities) -> float:
    slide = capabilities.axes.get("slide")
    if slide.allows(r) if slide else abs(r - capabilities.distance) <= SAME:
        return r
    raise InputError(f"positioner.slide: the probe cannot be brought to {r:g} m")


def _polarization(chi: float, capabilities: Capabilities) -> float:
    axis = capabilities.axes.get("polarization")
    for turned in (chi, chi - 180, chi + 180, chi - 360, chi + 360):
        if axis.allows(turned) if axis else abs(turned) <= SAME:
            return turned
    limits = ' without this axis; to turn it by hand, give driver = "manual"'
    if axis and not axis.absent:
        limits = f" within its limits, {axis.describe_limits()}"
    raise InputError(f"positioner.polarization: the probe cannot be turned to {chi:g}°{limits}")


def _joined_at_the_pole(segments: list[Segment], capabilities: Capabilities) -> list[Segment]:
    joined: list[Segment] = []
    waiting: dict[tuple[float, ...], int] = {}
    for segment in segments:
        r, theta, phi, chi = segment.start
        step = segment.azimuth_step
        if segment.pinned or step <= 0 or segment.roll_step or theta > step + SAME:
            joined.append(segment)
            continue
        opposite = (r, chi, step, round(step - theta, 7), round((phi + 180) % 360, 7) % 360)
        if opposite in waiting:
            other, behind = joined[waiting[opposite]], segment.mirrored().reversed()
            whole = replace(behind, slots=np.concatenate([behind.slots, other.slots]))
            if whole.turns_within(capabilities) or whole.mirrored().turns_within(capabilities):
                joined[waiting.pop(opposite)] = whole
                continue
        waiting[r, chi, step, round(theta, 7), round(phi % 360, 7) % 360] = len(joined)
        joined.append(segment)
    return joined


def _pieces(segment: Segment, capabilities: Capabilities) -> Iterator[Segment]:
    while len(segment):
        count = max(_reach(segment, capabilities), _reach(segment.mirrored(), capabilities))
        way = segment
        if capabilities.axes["roll"].manual:
            # A turntable may count from 0° to 360°. Going round it spares the operator a setting.
            ways = [segment.wound(turn) for turn in (0, 360, -360)]
            best = max(ways, key=lambda each: _reach(each, capabilities))
            if own := _reach(best, capabilities):
                way, count = best, own
        if not count and capabilities.axes["roll"].absent:
            raise InputError(_beyond_a_turntable(segment, capabilities))
        if not count:
            _, theta, phi, _ = segment.start
            raise InputError(
                f"positioner: θ = {theta:g}°, φ = {phi % 360:g}° cannot be reached with azimuth "
                f"from {capabilities.axes['azimuth'].describe_limits()} and roll from "
                f"{capabilities.axes['roll'].describe_limits()}"
            )
        yield way.part(0, count)
        segment = segment.part(count, len(segment))


def _beyond_a_turntable(segment: Segment, capabilities: Capabilities) -> str:
    (_, theta, phi, _), plane = segment.start, capabilities.home[ROLL]
    if segment.roll_step and not segment.azimuth_step and abs(theta - 90) < SAME:
        return (
            "positioner.roll: a conical cut needs this axis. On a turntable alone, stand the "
            'antenna upright and measure its horizon with kind = "cuts" and phi = [0]'
        )
    if abs(math.sin(math.radians(phi - plane))) < SAME:
        limits = capabilities.axes["azimuth"].describe_limits()
        return (
            f"positioner.azimuth: θ = {theta:g}° cannot be reached within {limits}; narrow "
            "procedure.span"
        )
    return (
        f"positioner.roll: without this axis only the plane φ = {plane:g}° can be measured, and "
        f'the scan needs φ = {phi % 360:g}°; use kind = "cuts" with one phi, or turn the antenna '
        'by hand with driver = "manual"'
    )


def _reach(segment: Segment, capabilities: Capabilities) -> int:
    """How many of its positions, from the first on, fit the limits."""
    turns = segment.part(0, 1).turns_within(capabilities)
    if turns is None:
        return 0
    roll = segment.start[ROLL] + 360 * turns[bool(segment.roll_step < 0)]
    return min(
        len(segment),
        _steps_within(capabilities.axes["roll"], roll, segment.roll_step, len(segment)),
        _steps_within(
            capabilities.axes["azimuth"], segment.start[AZIMUTH], segment.azimuth_step, len(segment)
        ),
    )


def _steps_within(axis: Axis, start: float, step: float, most: int) -> int:
    if not step:
        return most
    room = abs(axis.settings.limits[bool(step > 0)] - start)
    return int((room + SAME / 2) / abs(step)) + 1
