"""The cuts that show a range's flaws: the same directions from both sides of the azimuth axis.

Where a polar cut has been measured, a part of it is repeated from the other side.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..solver.arrays import Floats, from_db
from ..solver.errors import InputError
from ..solver.fits.samples import Samples
from .requests import Cut, Request, Task
from .sampling import sampling_degree

#: In degrees: how far an arc reaches beyond the pole, and the steps of a turn of the roll axis.
_BEYOND, _ROLL_STEP = 10.0, 15.0
#: Below this share of the strongest reading, the field adds little to what is known of the axes.
_WEAK = from_db(-20.0)


@dataclass(frozen=True)
class FlipCuts:
    """Its methods take the rounds so far, and all their samples for each trace."""

    _task: Task
    #: Raises InputError for cuts that the axes cannot reach today.
    _seconds: Callable[[Sequence[Cut]], float]
    #: Whether all of them are measured, however good the range seems.
    always: bool = False

    def flip_test(self, rounds: Sequence[Request], traces: Sequence[Samples]) -> tuple[Cut, ...]:
        """Through the strongest part of the pattern, and out to the walls."""
        theta, phi, chi = 0.0, 0.0, 0.0
        if traces:
            samples = _strongest(traces)
            poses, best = samples.poses, int(_weights(samples).argmax())
            theta, phi = round(float(poses.theta[best]), 1), round(float(poses.phi[best]), 1)
            chi = 90.0 * round(float(poses.chi[best]) / 90) % 180
        lasts = max(theta + 30, 90.0), 60.0, 30.0
        for cut, strength in self._repeats(rounds, traces)[:1]:
            for last in lasts if strength > 0.5 else ():
                if cuts := self._reachable(_part(cut, last)):
                    return cuts
        # A little aside of the peak, a tilt of the cut shows too.
        size = sampling_degree(self._task) * max(math.sin(math.radians(theta)), 0.05)
        aside = min(math.degrees(1.5 / size), 25.0)
        for roll in (phi + aside, 0.0, 90.0):
            for last in lasts:
                pole = Cut(self._task.distance, 90.0 - chi, 0.0, roll + 90, pinned=True, check=True)
                if cuts := self._reachable(*self._both_sides(last, roll, chi), pole):
                    return cuts
        return self._roll_turn(0.0) + self._roll_turn(90.0)

    def further(
        self, rounds: Sequence[Request], traces: Sequence[Samples], across: bool, whole: bool
    ) -> tuple[Cut, ...]:
        """The test in its other polarization; and `across` it, with the roll axis's way there.

        Unless they are to be `whole`, as echoes need, the arcs end where the field gets weak.
        """
        test = next(each.cuts for each in rounds if each.cuts[0].pinned)
        if not (arcs := [cut for cut in test if cut.theta_step]):
            return ()
        roll, chi = arcs[0].phi, 90.0 - arcs[0].chi
        last = float(arcs[0].poses().theta.max())
        last = last if whole else min(_strong_until(traces, last) + _BEYOND, last)
        cuts = self._reachable(*(_part(replace(cut, chi=chi), last) for cut in arcs))
        if not across:
            return cuts
        others: Sequence[Cut] = self._both_sides(last, roll + 90, chi)
        repeats = [cut for cut, _ in self._repeats(rounds, traces) if _apart(cut.phi, roll) > 0.5]
        if repeats and len(arcs) == 1:
            others = [_part(max(repeats, key=lambda cut: _apart(cut.phi, roll)), last)]
        others = self._reachable(*(replace(cut, chi=c) for cut in others for c in (0.0, 90.0)))
        way: tuple[Cut, ...] = ()
        if len(others) == 2 and not self.always:
            way = self._roll_arc(chi, roll, (others[0].phi - roll + 180) % 360 - 180)
        return cuts + (way or self._roll_turn(chi)) + others

    def _repeats(
        self, rounds: Sequence[Request], traces: Sequence[Samples]
    ) -> list[tuple[Cut, float]]:
        """Each polar cut from the pole as the other side reads it, and its strength, best first."""
        if not traces:
            return []
        samples, found, stop = _strongest(traces), [], 0
        weights, azimuth = _weights(samples), samples.axes()[0]
        for cut in (cut for each in rounds for cut in each.cuts):
            start, stop = stop, stop + cut.count
            is_polar = cut.theta <= cut.theta_step and cut.count > 3 and not cut.phi_step
            if is_polar and cut.theta_step and not cut.pinned:
                best = start + int(weights[start:stop].argmax())
                sign = 1 if azimuth[best] < 0 else -1
                before = int((cut.theta + _BEYOND) / cut.theta_step)
                first, step = sign * (cut.theta - before * cut.theta_step), sign * cut.theta_step
                roll = (cut.phi + 90 * (1 - sign)) % 360
                twin = Cut(cut.r, cut.chi, first, roll, cut.count + before, step, 0.0, True, True)
                found.append((twin, round(float(weights[best] / weights.max()), 3)))
        return sorted(found, key=lambda each: -each[1])

    def _roll_turn(self, chi: float) -> tuple[Cut, ...]:
        spans = ((0.0, 345.0), (0.0, 165.0), (-90.0, 165.0))
        return next(filter(None, (self._roll_arc(chi, *each) for each in spans)), ())

    def _roll_arc(self, chi: float, first: float, span: float) -> tuple[Cut, ...]:
        steps = max(round(abs(span) / _ROLL_STEP), 1)
        turn = Cut(self._task.distance, chi, 0.0, first, steps + 1, 0.0, span / steps, True, True)
        return self._reachable(turn)

    def _both_sides(self, last: float, roll: float, chi: float) -> tuple[Cut, Cut]:
        step, reach = 180 / (sampling_degree(self._task) + 1), self._task.setup.theta_max
        before, after = (int(min(end, reach) / step + 1e-6) for end in (_BEYOND, last))
        count = before + after + 1
        cut = Cut(self._task.distance, chi, -before * step, roll, count, step, 0.0, True, True)
        return cut, replace(cut, theta=-after * step, phi=roll + 180)

    def _reachable(self, *cuts: Cut) -> tuple[Cut, ...]:
        """These cuts, or none if the axes' limits forbid any."""
        try:
            self._seconds(cuts)
        except InputError:
            return ()
        return cuts


def _weights(samples: Samples) -> Floats:
    """The pole counts for little, as both sides of the azimuth axis meet there."""
    return np.asarray(np.abs(samples.values) * np.sqrt(np.sin(np.radians(samples.poses.theta))))


def _strongest(traces: Sequence[Samples]) -> Samples:
    """Among the channels, at the highest frequency."""
    return max(traces, key=lambda each: (each.hz, _weights(each).max()))


def _strong_until(traces: Sequence[Samples], last: float) -> float:
    """The largest θ up to `last` at which any trace is not weak."""
    thetas = (s.poses.theta[np.abs(s.values) > _WEAK * np.abs(s.values).max()] for s in traces)
    return max(float(each[each <= last].max(initial=0.0)) for each in thetas)


def _apart(phi: float, other: float) -> float:
    """The sine of the angle between two planes."""
    return round(abs(math.sin(math.radians(phi - other))), 3)


def _part(arc: Cut, last: float) -> Cut:
    """What lies within `last` of the pole, in the order of rising azimuth."""
    azimuth = arc.theta + np.arange(arc.count) * arc.theta_step
    azimuth = azimuth[np.abs(azimuth) <= max(last, abs(arc.theta_step)) + 1e-6]
    first, step = float(azimuth.min()), abs(arc.theta_step)
    return replace(arc, theta=first, count=len(azimuth), theta_step=step)
