"""Turns cuts in the antenna's coordinates into lines that the axes can follow within their limits.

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
class Line:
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

    def at(self, index: float) -> Position:
        r, azimuth, roll, chi = self.start
        return r, azimuth + index * self.azimuth_step, roll + index * self.roll_step, chi

    @property
    def end(self) -> Position:
        return self.at(len(self) - 1)

    def part(self, first: int, stop: int) -> "Line":
        return replace(self, start=self.at(first), slots=self.slots[first:stop])

    def reversed(self) -> "Line":
        return Line(self.end, -self.azimuth_step, -self.roll_step, self.slots[::-1], self.pinned)

    def turned(self, degrees: float) -> "Line":
        r, azimuth, roll, chi = self.start
        return replace(self, start=(r, azimuth, roll + degrees, chi))

    def mirrored(self) -> "Line":
        r, azimuth, roll, chi = self.start
        if self.pinned:
            return self
        return Line((r, -azimuth, roll + 180, chi), -self.azimuth_step, self.roll_step, self.slots)

    def turns_within(self, can: Capabilities) -> tuple[int, int] | None:
        """The fewest and the most whole roll turns that put it within the limits, if any do."""
        azimuth, (low, high) = can.axes["azimuth"], can.axes["roll"].settings.limits
        start, end = self.start, self.end
        fewest = math.ceil((low - SAME - min(start[ROLL], end[ROLL])) / 360)
        most = math.floor((high + SAME - max(start[ROLL], end[ROLL])) / 360)
        fits = fewest <= most and azimuth.allows(start[AZIMUTH]) and azimuth.allows(end[AZIMUTH])
        return (fewest, most) if fits else None


def lines_for(cuts: Sequence[Cut], can: Capabilities) -> list[Line]:
    """Lines that each fit the limits, as they are or mirrored. Raises InputError if none can."""
    lines = _joined_at_the_pole(_by_port(cuts, can), can)
    return [piece for line in lines for piece in _pieces(line, can)]


def _by_port(cuts: Sequence[Cut], can: Capabilities) -> list[Line]:
    """One line per cut; or per pair of crossed cuts, for a dual-polarized probe."""
    lines: list[Line] = []
    known: dict[tuple[float, ...], Line] = {}
    first = 0
    for cut in cuts:
        port, chi = divmod(cut.chi % 180, 90) if can.ports == 2 else (0.0, cut.chi % 180)
        start = (_slide(cut.r, can), cut.theta, cut.phi, _polarization(chi, can))
        key = (*start, cut.count, cut.theta_step, cut.phi_step, cut.pinned)
        line = known.get(key)
        if line is None or line.slots[0, int(port)] >= 0:
            slots = np.full((cut.count, can.ports), -1)
            line = known[key] = Line(start, cut.theta_step, cut.phi_step, slots, cut.pinned)
            lines.append(line)
        line.slots[:, int(port)] = first + np.arange(cut.count)
        first += cut.count
    return lines


def _slide(r: float, can: Capabilities) -> float:
    slide = can.axes.get("slide")
    if slide.allows(r) if slide else abs(r - can.distance) <= SAME:
        return r
    raise InputError(f"positioner.slide: the probe cannot be brought to {r:g} m")


def _polarization(chi: float, can: Capabilities) -> float:
    axis = can.axes.get("polarization")
    for turned in (chi, chi - 180, chi + 180, chi - 360, chi + 360):
        if axis.allows(turned) if axis else abs(turned) <= SAME:
            return turned
    limits = f" within its limits, {axis.describe_limits()}" if axis else " without this axis"
    raise InputError(f"positioner.polarization: the probe cannot be turned to {chi:g}°{limits}")


def _joined_at_the_pole(lines: list[Line], can: Capabilities) -> list[Line]:
    joined: list[Line] = []
    waiting: dict[tuple[float, ...], int] = {}
    for line in lines:
        r, theta, phi, chi = line.start
        step = line.azimuth_step
        if line.pinned or step <= 0 or line.roll_step or theta > step + SAME:
            joined.append(line)
            continue
        opposite = (r, chi, step, round(step - theta, 7), round((phi + 180) % 360, 7) % 360)
        if opposite in waiting:
            other, behind = joined[waiting[opposite]], line.mirrored().reversed()
            whole = replace(behind, slots=np.concatenate([behind.slots, other.slots]))
            if whole.turns_within(can) or whole.mirrored().turns_within(can):
                joined[waiting.pop(opposite)] = whole
                continue
        waiting[r, chi, step, round(theta, 7), round(phi % 360, 7) % 360] = len(joined)
        joined.append(line)
    return joined


def _pieces(line: Line, can: Capabilities) -> Iterator[Line]:
    while len(line):
        count = max(_reach(line, can), _reach(line.mirrored(), can))
        if not count:
            _, theta, phi, _ = line.start
            raise InputError(
                f"positioner: θ = {theta:g}°, φ = {phi % 360:g}° cannot be reached with azimuth "
                f"from {can.axes['azimuth'].describe_limits()} and roll from "
                f"{can.axes['roll'].describe_limits()}"
            )
        yield line.part(0, count)
        line = line.part(count, len(line))


def _reach(line: Line, can: Capabilities) -> int:
    """How many of its positions, from the first on, fit the limits."""
    turns = line.part(0, 1).turns_within(can)
    if turns is None:
        return 0
    roll = line.start[ROLL] + 360 * turns[line.roll_step < 0]
    return min(
        len(line),
        _steps_within(can.axes["roll"], roll, line.roll_step, len(line)),
        _steps_within(can.axes["azimuth"], line.start[AZIMUTH], line.azimuth_step, len(line)),
    )


def _steps_within(axis: Axis, start: float, step: float, most: int) -> int:
    if not step:
        return most
    room = abs(axis.settings.limits[step > 0] - start)
    return int((room + SAME / 2) / abs(step)) + 1
