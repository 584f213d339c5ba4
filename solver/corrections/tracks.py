"""Where a cruising axis was at any moment, from position queries that are coarse, late or few."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask

_FEWEST_QUERIES = 4
#: A query this many standard deviations off the track was stale, unless it is a trifle.
_OUTLIER, _TRIFLE = 5.0, 1e-3
#: Queries for each piece of the spline, at least.
_PER_PIECE = 8
#: An axis whose speed is this far from its mean is not cruising.
_UNSTEADY = 0.2
#: An axis that reads the same this many times longer than usual has halted.
_HALT = 3.0
#: In usual gaps between queries.
_LONG_GAP = 6.0
#: The steps in which controllers report, in degrees.
_RESOLUTIONS = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)


@dataclass(frozen=True, eq=False)
class Track:
    angle: Callable[[Floats], Floats]
    #: Of the queries that it rests on.
    times: Floats
    #: The mean speed with its sign, the rms error of an angle, and the step of the read-out.
    rate: float
    error: float
    resolution: float

    def pace(self, times: Floats) -> Floats:
        """The speed at these times over the mean speed."""
        gap = float(np.median(np.diff(self.times)))
        return (self.angle(times + gap) - self.angle(times - gap)) / (2 * gap * self.rate)

    def is_cruising(self, times: Floats) -> Mask:
        gap = float(np.median(np.diff(self.times)))
        seen = (self.times[0] - gap <= times) & (times <= self.times[-1] + gap)
        if np.ptp(self.pace(self.times)) > 1e-6:  # Across a long gap, a changing speed is a guess.
            gaps = np.diff(self.times, prepend=self.times[0], append=self.times[-1])
            seen &= gaps[np.searchsorted(self.times, times)] < _LONG_GAP * gap
        return np.asarray(seen & (np.abs(self.pace(times) - 1) < _UNSTEADY))


def fitted_track(times: Floats, angles: Floats) -> Track | None:
    """A straight line, or a spline with as many pieces as the speed's changes call for."""
    if len(times) < _FEWEST_QUERIES:
        return None
    resolution = _resolution(angles)
    times, angles = _without_repeats(times, angles)
    for _ in range(2):
        if len(times) < _FEWEST_QUERIES or angles[0] == angles[-1]:
            return None
        angle, unknowns = _best_curve(times, angles)
        misses = angles - angle(times)
        # A read-out that is coarse, or renewed only now and then, misses evenly within bounds.
        kept = np.abs(misses) <= _OUTLIER * np.quantile(np.abs(misses), 0.68) + _TRIFLE
        if kept.all():
            break
        times, angles, misses = times[kept], angles[kept], misses[kept]
    ends = times[[0, -1]]
    rate = float(np.diff(angle(ends))[0] / np.diff(ends)[0])
    variance = float(misses @ misses) / max(len(times) - unknowns, 1)
    error = math.sqrt(variance * unknowns / len(times))
    return Track(angle, times, rate, error, resolution)


def _without_repeats(times: Floats, angles: Floats) -> tuple[Floats, Floats]:
    """A read-out that is coarse, or renewed only now and then, is a staircase.

    The middle of each stair is kept. The first and the last are cut short, and one that is much
    longer than the others is a halt of the axis, which has to show.
    """
    first = np.flatnonzero(np.diff(angles, prepend=np.nan) != 0)
    last = np.append(first[1:], len(angles)) - 1
    if len(first) in (1, len(angles)):
        return times, angles
    is_halt = times[last] - times[first] > _HALT * np.median(np.diff(times[first]))
    kept, middles = np.repeat(is_halt, last - first + 1), times.copy()
    stairs = np.flatnonzero(~is_halt[1:-1]) + 1
    kept[first[stairs]] = True
    middles[first[stairs]] = (times[first] + times[last])[stairs] / 2
    return middles[kept], angles[kept]


def _best_curve(times: Floats, angles: Floats) -> tuple[Callable[[Floats], Floats], int]:
    """By the Bayesian information criterion. Returns its number of unknowns too."""
    from scipy.interpolate import make_lsq_spline

    def spline(degree: int, pieces: int) -> tuple[float, Callable[[Floats], Floats], int]:
        breaks = np.quantile(times, np.linspace(0, 1, pieces + 1))
        curve = make_lsq_spline(times, angles, np.pad(breaks, degree, "edge"), degree)
        variance, unknowns = float(np.mean((angles - curve(times)) ** 2)), pieces + degree
        score = len(times) * math.log(variance + 1e-12) + 2 * unknowns * math.log(len(times))
        return score, curve, unknowns

    counts = [2**power for power in range(9) if 2**power * _PER_PIECE < len(times) - 4]
    tried = [spline(1, 1), *(spline(3, pieces) for pieces in counts)]
    return min(tried, key=lambda each: each[0])[1:]


def _resolution(angles: Floats) -> float:
    """The coarsest usual step that all the angles are whole multiples of, or 0."""
    moved = angles - angles[0]
    even = (q for q in _RESOLUTIONS if np.abs(moved / q - np.rint(moved / q)).max() < 1e-6)
    # Queries at an even pace would look like a resolution of their own spacing.
    return next(even, 0.0) if np.ptp(np.diff(angles)) > 1e-6 else 0.0
