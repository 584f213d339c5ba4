"""The cuts that show a range's flaws: the same directions from both sides of the azimuth axis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..solver.errors import InputError
from ..solver.fits.samples import Samples
from .requests import Cut, Task
from .sampling import sampling_degree


@dataclass(frozen=True)
class FlipCuts:
    _task: Task
    #: Raises InputError for cuts that the axes cannot reach today.
    _seconds: Callable[[Sequence[Cut]], float]

    def _strongest(self, batch: Sequence[Samples]) -> tuple[float, float, float]:
        """θ, φ and χ of any channel's strongest sample off the pole, at the highest frequency."""

        def weights(samples: Samples) -> np.ndarray:
            return np.abs(samples.values) * np.sqrt(np.sin(np.radians(samples.poses.theta)))

        samples = max(batch, key=lambda each: (each.hz, weights(each).max()))
        poses, best = samples.poses, int(weights(samples).argmax())
        chi = 90.0 * round(float(poses.chi[best]) / 90) % 180
        return round(float(poses.theta[best]), 1), round(float(poses.phi[best]), 1), chi

    def flip_test(self, batch: Sequence[Samples]) -> tuple[Cut, ...]:
        """A little aside of the peak, where a tilt of the cut shows too, and out to the walls."""
        theta, phi, chi = self._strongest(batch) if batch else (0.0, 0.0, 0.0)
        size = sampling_degree(self._task) * max(math.sin(math.radians(theta)), 0.05)
        aside = min(math.degrees(1.5 / size), 25.0)
        for roll in (phi + aside, 0.0, 90.0):
            for last in (max(theta + 30, 90.0), 60.0, 30.0):
                pole = Cut(self._task.distance, 90.0 - chi, 0.0, roll + 90, pinned=True, check=True)
                if cuts := self._reachable(*self._both_sides(-10.0, last, roll, chi), pole):
                    return cuts
        return self._roll_turn(0.0) + self._roll_turn(90.0)

    def further(self, test: Cut) -> tuple[Cut, ...]:
        """The test's own plane and the one across it, and a turn of the roll axis at the pole."""
        if not test.theta_step:
            return ()
        last = test.theta + (test.count - 1) * test.theta_step
        cuts = self._reachable(*self._both_sides(-10.0, last, test.phi, 90.0 - test.chi))
        for chi in (0.0, 90.0):
            cuts += self._reachable(*self._both_sides(-last, last, test.phi + 90, chi))
        return cuts + self._roll_turn(test.chi)

    def _roll_turn(self, chi: float) -> tuple[Cut, ...]:
        for first, span in ((0.0, 360), (0.0, 180), (-90.0, 180)):
            turn = Cut(self._task.distance, chi, 0.0, first, span // 15, 0.0, 15.0, True, True)
            if self._reachable(turn):
                return (turn,)
        return ()

    def _both_sides(self, first: float, last: float, roll: float, chi: float) -> tuple[Cut, Cut]:
        step, reach = 180 / (sampling_degree(self._task) + 1), self._task.setup.theta_max
        before, after = (int(min(abs(end), reach) / step + 1e-6) for end in (first, last))
        cut = Cut(
            self._task.distance,
            chi,
            -before * step,
            roll,
            before + after + 1,
            step,
            0.0,
            True,
            True,
        )
        return cut, replace(cut, theta=-after * step, phi=roll + 180)

    def _reachable(self, *cuts: Cut) -> tuple[Cut, ...]:
        """These cuts, or none if the axes' limits forbid any."""
        try:
            self._seconds(cuts)
        except InputError:
            return ()
        return cuts
