"""Doubles the φ cuts until the pattern is within the target.

The default estimator predicts witness cuts that the fit has not seen. One great circle off the
doubling grid screens every round. Once it passes, the error is hunted for its peak: a conical cut
at the θ of the worst miss, which shows every order m there, then great circles through that cut's
worst φ and elsewhere. The published estimator compares each round with the one before.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..solver.arrays import to_db
from ..solver.fits.methods import solve
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from .requests import Cut, Decision, Outlook, Request, Task
from .sampling import (
    both_polarizations,
    extended,
    noise_readings,
    polar_cuts,
    sampling_degree,
    stretch,
)

#: In half cuts, which is the number of φ values.
_FIRST_CUTS = 4
#: At least a sixth of a gap away from the cuts of every doubling up to 512.
_SCREENING_PHI = 60.87
_GOLDEN = (math.sqrt(5) - 1) / 2
_BASELINE_WARNING = (
    "The published estimator is a baseline and no bound: it is an rms figure, and it is blind to "
    "rotational symmetry."
)


class PhiDoubling:
    def __init__(self, task: Task) -> None:
        self.solutions: list[Solution] = []
        self._task = task
        self._degree = sampling_degree(task)
        #: Evenly spaced φ values so far, and whether the last round has filled in the rest.
        self._count, self._filled = _FIRST_CUTS, False
        self._fitted: list[Samples] = []
        self._witnesses: list[Samples] = []
        self._circles, self._tests_passed = 1, 0
        self._next = Request(self._first_cuts(), f"Measuring the first {_FIRST_CUTS} φ cuts.")

    def outlook(self) -> Outlook:
        least, most, count = list(self._first_cuts()), list(self._first_cuts()), _FIRST_CUTS
        while count <= 2 * self._degree:
            most += self._polar(self._new_phis(count))
            count *= 2
        if self._task.estimator == "witness":
            tests = [*self._cone(90.0), *self._polar([_SCREENING_PHI + 90], check=True)]
            return Outlook((*least, *tests), (*most, *tests))
        return Outlook((*least, *self._polar(self._new_phis(_FIRST_CUTS))), tuple(most))

    def ask(self) -> Request:
        return self._next

    def tell(self, batch: Sequence[Samples]) -> Decision:
        checks = self._next.checks()
        if not checks.all():
            self._fitted = extended(self._fitted, (samples[~checks] for samples in batch))
        if checks.any():
            self._witnesses = extended(self._witnesses, (samples[checks] for samples in batch))
        order = None if self._filled else max(int((self._count / stretch(self._task) - 1) / 2), 1)
        before, unseen = self.solutions, self._witnesses or [None] * len(batch)
        self.solutions = [
            solve(samples, self._task.setup, order=order, held_out=held_out)
            for samples, held_out in zip(self._fitted, unseen, strict=True)
        ]
        if self._task.estimator == "published":
            return self._judge_by_change(before)
        return self._judge_by_witnesses()

    def _judge_by_witnesses(self) -> Decision:
        target = self._task.setup.target_db
        error = max(solution.error_db for solution in self.solutions)
        found = f"With {self._cuts_taken} φ cuts the estimated error is {error:.1f} dB"
        improvable = [s for s in self.solutions if s.error_db > target and not _at_floor(s, target)]
        if improvable and not self._filled:
            self._double()
            return Decision(f"{found}, above the target of {target:g} dB.", error)
        if not self._filled and self._test(max(self.solutions, key=lambda s: s.error_db)):
            return Decision(f"{found}, but more witness cuts have to confirm it.", error)
        if error <= target and all(solution.determined for solution in self.solutions):
            return Decision(f"{found}, within the target of {target:g} dB.", error, "converged")
        return Decision(f"{found}. {self._obstacle(not improvable)}", error, "unconverged")

    def _obstacle(self, at_floor: bool) -> str:
        setup = self._task.setup
        missed = f"The target of {setup.target_db:g} dB"
        if at_floor and setup.theta_max < 180:
            return f"{missed} is below what the noise and the end of the scan in θ allow."
        if at_floor:
            return (
                f"{missed} is below what the noise allows, and more cuts would not help. Narrow "
                "the IF bandwidth, average more, or raise the power."
            )
        return (
            f"{missed} is missed even with all the cuts that the radius calls for. Check the "
            "radius, the alignment and the noise."
        )

    def _judge_by_change(self, before: Sequence[Solution]) -> Decision:
        changes = [_change(now, *before[i : i + 1]) for i, now in enumerate(self.solutions)]
        self.solutions = [
            replace(solution, error_db=change, warnings=(_BASELINE_WARNING,))
            for solution, change in zip(self.solutions, changes, strict=True)
        ]
        error = max(changes)
        found = f"With {self._cuts_taken} φ cuts the coefficients changed by {error:.1f} dB rms"
        if error <= self._task.setup.target_db:
            return Decision(f"{found}, less than the target.", error, "converged")
        if self._filled:
            return Decision(f"{found}, and the grid is full.", error, "complete")
        self._double()
        return Decision(f"{found}, more than the target.", error if before else None)

    @property
    def _cuts_taken(self) -> int:
        return 2 * self._degree + 2 if self._filled else self._count

    def _first_cuts(self) -> tuple[Cut, ...]:
        cuts = self._polar([0.0, 90.0])
        if self._task.estimator == "published":
            return cuts
        return (noise_readings(self._task.distance), *cuts, *self._polar([_SCREENING_PHI], True))

    def _polar(self, phis: Sequence[float], check: bool = False) -> tuple[Cut, ...]:
        task = self._task
        return polar_cuts(task.distance, self._degree, phis, task.setup.theta_max, check)

    def _new_phis(self, count: int) -> list[float]:
        """Great circles between those taken: all of them, or as many as Nyquist still needs."""
        needed = min(self._degree + 1 - count // 2, count // 2)
        return [(gap * (count // 2) // needed + 0.5) * 360 / count for gap in range(needed)]

    def _double(self) -> None:
        phis = self._new_phis(self._count)
        self._filled = self._count + 2 * len(phis) > 2 * self._degree
        self._count, self._tests_passed = 2 * self._count, 0
        self._next = Request(self._polar(phis), f"Going on to {self._cuts_taken} φ cuts.")

    def _test(self, worst: Solution) -> bool:
        """Ask for the next witness cuts, unless this grid has passed them all."""
        theta, phi = _number(worst, "worst_miss_theta"), _number(worst, "worst_miss_phi")
        self._tests_passed += 1
        if self._tests_passed == 1 or (self._tests_passed == 3 and self._count >= 32):
            cuts, what = self._cone(theta), f"a conical cut at θ = {theta:.1f}°"
        elif self._tests_passed == 2:
            gap, phis = 360 / self._count, [phi % 180]
            for index in range(self._circles + 1, min(self._count // 8, 6)):
                offset = 0.35 + 0.3 * (index * _GOLDEN % 1)
                phis.append(((_SCREENING_PHI + 180 * _GOLDEN * index) % 180 // gap + offset) * gap)
            # The worst miss may be on a witness already, and then its neighbourhood is of use.
            phis[0] = (phis[0] + 0.07 * gap) % 180
            self._circles += len(phis)
            cuts, what = self._polar(phis, True), f"witness cuts, starting at φ = {phis[0]:.1f}°"
        else:
            return False
        self._next = Request(cuts, f"Testing the fit on {what}, where it missed most.")
        return True

    def _cone(self, theta: float) -> tuple[Cut, ...]:
        theta = min(theta, self._task.setup.theta_max)
        orders = min(1.25 * self._degree * math.sin(math.radians(theta)) + 4, self._degree)
        count = 2 * math.ceil(orders) + 1
        step = 360 / count
        cone = Cut(self._task.distance, 0.0, theta, _GOLDEN * step, count, 0.0, step, check=True)
        return both_polarizations([cone])


def _number(solution: Solution, key: str) -> float:
    value = solution.details[key]
    assert isinstance(value, float)
    return value


def _at_floor(solution: Solution, target_db: float) -> bool:
    """Whether noise alone misses the target, and the witnesses show little else."""
    noise = _number(solution, "noise_error_db")
    quiet = not solution.details["miss_beyond_noise"] or solution.error_db < noise + 3
    return noise > target_db and quiet


def _change(now: Solution, before: Solution | None = None) -> float:
    """The rms change of the coefficients, over the largest of them."""
    if before is None:
        return 0.0
    change = now.modes.q - before.modes.resized(now.modes.degree).q
    return to_db(float(np.sqrt(np.mean(np.abs(change) ** 2)) / np.abs(now.modes.q).max()))
