"""Doubles the φ cuts until the pattern is within the target.

The default estimator predicts validation cuts, which the fit has not seen. One great circle off
the doubling grid screens every round. Once it passes, the error's peak is sought: on a conical cut
at the θ of the largest residual, which shows every order m there, then on great circles through
that cut's worst φ and elsewhere. The published estimator compares each round with the one before.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ..solver.arrays import GOLDEN, to_db
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from ..solver.solving import solve
from .requests import Cut, Decision, Outlook, Procedure, Request, Task
from .sampling import (
    both_polarizations,
    full_grid,
    noise_readings,
    polar_cuts,
    sampling_degree,
    stretch,
)

#: In half cuts, which is the number of φ values.
_FIRST_CUTS = 4
#: At least a sixth of a gap away from the cuts of every doubling up to 512.
_SCREENING_PHI = 60.87
#: In dB. A full grid's estimate ends about this far above the noise term of a few cuts.
_FULL_GRID_NOISE = 3.0
#: In dB below the target. A channel nearer to it gets its own validation cones, and great circles.
_OWN_CONE, _OWN_CIRCLE = 15.0, 6.0
NOISE_ADVICE = (
    "is below what the noise allows, and more cuts would not help. Narrow the IF bandwidth, "
    "average more, or raise the power."
)
FULL_GRID_ADVICE = (
    "is missed even with all the cuts that the radius calls for. Check the radius, the alignment "
    "and the noise."
)
_BASELINE_WARNING = (
    "The published estimator is a baseline and no bound: it is an rms figure, and it is blind to "
    "rotational symmetry."
)


def first_round(task: Task) -> Request:
    """Two great circles, and a third to test their fit."""
    sphere = task.distance, sampling_degree(task)
    cuts = polar_cuts(*sphere, [0.0, 90.0], task.setup.theta_max)
    if task.estimator != "published":
        screen = polar_cuts(*sphere, [_SCREENING_PHI], task.setup.theta_max, check=True)
        cuts = (noise_readings(task.distance), *cuts, *screen)
    return Request(cuts, f"Measuring the first {_FIRST_CUTS} φ cuts.")


class PhiDoubling(Procedure):
    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._before: Sequence[Solution] = []
        self._degree = sampling_degree(task)
        #: Evenly spaced φ values so far, and whether the last round has filled in the rest.
        self._count, self._filled = _FIRST_CUTS, False
        #: The finer grid of a tightened target, which replaces the cuts before it.
        self._finer: Request | None = None
        self._circles, self._tests_passed = [_SCREENING_PHI], 0
        self._next = first_round(task)

    def outlook(self) -> Outlook:
        first = first_round(self.task).cuts
        least, most, count = list(first), list(first), _FIRST_CUTS
        while count <= 2 * self._degree:
            most += self._polar(self._new_phis(count))
            count *= 2
        if self.task.estimator != "published":
            tests = [*self._cone(90.0), *self._polar([_SCREENING_PHI + 90], check=True)]
            return Outlook((*least, *tests), (*most, *tests))
        return Outlook((*least, *self._polar(self._new_phis(_FIRST_CUTS))), tuple(most))

    def ask(self) -> Request:
        return self._next

    @property
    def is_doubling(self) -> bool:
        """Whether the next round adds φ cuts, which then come to `next_count`."""
        return bool(self.rounds) and not self._next.checks().any() and not self._finer

    @property
    def next_count(self) -> int:
        return self._cuts_taken

    @property
    def missed_theta(self) -> float | None:
        """Where the validation cuts are missed most, if by more than noise."""
        return self._miss(self.worst_traces()[0], "theta")

    def likely_seconds(self) -> float:
        """Of the rest of the scan, if its error falls by about 10 dB with each doubling."""
        excess = max(each.error_db for each in self.solutions) - self.target_db
        count = min(self._count * 2 ** max(math.ceil(excess / 10) - 1, 0), 2 * self._degree + 2)
        circles = self.task.seconds(self._next.cuts) / (len(self._next.cuts) / 4)
        return circles * ((count - self._count / 2) / 2 + 2)

    def follow(self, request: Request) -> None:
        """After a round that it did not ask for, its state is what the cuts themselves show."""
        super().follow(request)
        rounds = [*self.rounds, request]
        cuts = [cut for each in rounds for cut in each.cuts]
        if request.matches(self._next) and not self._decision.verdict:
            return
        polar = [cut for cut in cuts if cut.theta_step > 0 and not cut.phi_step]
        phis = {round(cut.phi, 4) % 360 for cut in polar if not cut.check}
        step = min((cut.theta_step for cut in polar if not cut.check), default=360.0)
        self._degree, even = min(round(180 / step - 0.5), sampling_degree(self.task)), 1
        while {round(index * 180 / even, 4) for index in range(2 * even)} <= phis:
            even *= 2
        if even < _FIRST_CUTS:  # There is nothing to double, so only a full grid can follow.
            self._degree = min(self._degree, max(len(phis) // 2 - 1, 0))
        self._count, self._filled = even, even < _FIRST_CUTS or len(phis) > 2 * self._degree
        circles = sorted({round(cut.phi, 4) % 180 for cut in polar if cut.check})
        self._circles, self._tests_passed = circles or [_SCREENING_PHI], 0
        for each in rounds:
            if not each.checks().all():
                self._tests_passed = 0
            elif bool(each.cuts[0].phi_step) == (self._tests_passed != 1):  # Cone, circles, cone.
                self._tests_passed += 1

    def fit(self) -> Sequence[Solution]:
        if self._finer and self._finer.matches(self.rounds[-1]):
            repeats, new = noise_readings(self.task.distance).count, len(self._finer.checks())
            self.fitted = [each[np.r_[:repeats, -new:0]] for each in self.fitted]
        self._finer = None
        order = None if self._filled else max(int((self._count / stretch(self.task) - 1) / 2), 1)
        return [
            solve(samples, self.task.setup, order=order, held_out=held_out)
            for samples, held_out in zip_longest(self.fitted, self.held_out)
        ]

    def tell(self, batch: Sequence[Samples]) -> Decision:
        if not (self._followed or self._next).checks().all():
            self._before = self.solutions
        return super().tell(batch)

    def decide(self) -> Decision:
        if self.task.estimator == "published":
            return self._judge_by_change()
        target, error = self.target_db, self.error_db
        found = self.finding(f"{self._cuts_taken} φ cuts")
        # The last doubling is worth a try. Several are not, for a target so near the noise.
        reserve = _FULL_GRID_NOISE if self._count <= self._degree and not self._filled else 0.0
        improvable = any(
            (s.error_db > target or not s.determined) and not _at_floor(s, target - reserve)
            for s in self.solutions
        )
        if improvable and (not self._filled or self._degree < sampling_degree(self.task)):
            self._refine() if self._filled else self._double()
            above = " yet." if error is None else f", above the target of {target:g} dB."
            return Decision(found + above, error)
        if not self._filled and self._test():
            return Decision(f"{found}, but more validation cuts have to confirm it.", error)
        if error is not None and error <= target:
            return Decision(f"{found}, within the target of {target:g} dB.", error, "converged")
        return Decision(f"{found}. {self._obstacle(not improvable)}", error, "unconverged")

    def _obstacle(self, at_floor: bool) -> str:
        setup = self.task.setup
        missed = f"The target of {self.target_db:g} dB"
        if self._filled:
            # On a full grid, whatever the fit leaves over is counted as noise.
            at_floor &= not any("worst_miss_theta" in each.details for each in self.solutions)
        if at_floor and setup.theta_max < 180:
            return f"{missed} is below what the noise and the end of the scan in θ allow."
        if at_floor:
            return f"{missed} {NOISE_ADVICE}"
        return f"{missed} {FULL_GRID_ADVICE}"

    def _judge_by_change(self) -> Decision:
        before = self._before
        changes = [_change(now, *before[i : i + 1]) for i, now in enumerate(self.solutions)]
        self._patterns = [
            replace(solution, error_db=change, warnings=(_BASELINE_WARNING,))
            for solution, change in zip(self.solutions, changes, strict=True)
        ]
        error, basis = self.error_db, f"{self._cuts_taken} φ cuts"
        ends = max(changes) <= self.target_db or self._filled
        if not ends:
            self._double()
        if not (before or ends):
            return Decision("The first cuts are in, with no round before to compare them to.", None)
        if error is None:
            return Decision(f"{self.finding(basis)}.", None, "unconverged" if ends else None)
        found = f"With {basis} the coefficients changed by {error:.1f} dB rms"
        if error <= self.target_db:
            return Decision(f"{found}, less than the target.", error, "converged")
        if ends:
            return Decision(f"{found}, and the grid is full.", error, "complete")
        return Decision(f"{found}, more than the target.", error)

    @property
    def _cuts_taken(self) -> int:
        return 2 * self._degree + 2 if self._filled else self._count

    def _polar(self, phis: Sequence[float], check: bool = False) -> tuple[Cut, ...]:
        task = self.task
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

    def _refine(self) -> None:
        """A tightened target can call for more degrees than the cuts so far resolve."""
        task = self.task
        self._degree = sampling_degree(task)
        cuts = full_grid(task.distance, self._degree, task.setup.theta_max)
        self._next = Request(cuts, "Measuring the finer grid that the new target calls for.")
        self._finer = self._next

    def _test(self) -> bool:
        """Ask for the next validation cuts, unless this grid has passed them all."""
        self._tests_passed += 1
        if self._tests_passed == 2:
            misses = (self._miss(index, "phi") for index in self._doubtful(_OWN_CIRCLE))
            first, *others = (None if phi is None else phi % 180 for phi in misses)
            phis = self._validation_phis(first)
            for phi in others:
                if phi is not None and self._is_new(phi, phis):
                    phis.append(phi)
            self._circles += phis
            self._next = Request(
                self._polar(phis, True), f"Testing the fit at φ = {_listed(phis)}."
            )
            return True
        thetas: list[float] = []
        for index in self._doubtful(_OWN_CONE):
            theta = self._miss(index, "theta")
            if self._tests_passed == 1 and theta is None:
                # Only noise was seen. High orders can be strong where the field is, off the axis.
                seen = (self.held_out or self.fitted)[index]
                weight = np.abs(seen.values) * np.sin(np.radians(seen.poses.theta))
                theta = float(seen.poses.theta[weight.argmax()])
            if theta is not None and all(abs(theta - each) > 270 / self._degree for each in thetas):
                thetas.append(theta)
        if self._tests_passed > (3 if self._count >= 32 else 1) or not thetas:
            return False
        cuts = tuple(cut for theta in thetas for cut in self._cone(theta))
        where = "cones" if thetas[1:] else "a cone"
        self._next = Request(cuts, f"Testing the fit on {where} at θ = {_listed(thetas)}.")
        return True

    def _doubtful(self, margin_db: float) -> list[int]:
        """The worst trace, and that of each other channel within this margin of the target."""
        first, *others = self.worst_traces()
        near = self.target_db - margin_db
        return [first, *(index for index in others if self.solutions[index].error_db > near)]

    def _miss(self, index: int, angle: str) -> float | None:
        found = self.solutions[index].details.get(f"worst_miss_{angle}")
        return found if isinstance(found, float) else None

    def _is_new(self, phi: float, planned: Sequence[float] = ()) -> bool:
        return min(abs(phi - each) for each in (*self._circles, *planned)) > 36 / self._count

    def _validation_phis(self, worst: float | None) -> list[float]:
        """Through the largest residual, unless a validation cut is there already, and amid gaps."""
        gap = 360 / self._count
        phis = [worst] if worst is not None and self._is_new(worst) else []
        while not phis or len(self._circles) + len(phis) < min(self._count // 8, 6):
            turn = GOLDEN * (len(self._circles) + len(phis))
            phis.append(
                ((_SCREENING_PHI + 180 * turn) % 180 // gap + 0.35 + 0.3 * (turn % 1)) * gap
            )
        return phis

    def _cone(self, theta: float) -> tuple[Cut, ...]:
        theta = min(theta, self.task.setup.theta_max)
        orders = min(1.25 * self._degree * math.sin(math.radians(theta)) + 4, self._degree)
        count = 2 * math.ceil(orders) + 1
        step = 360 / count
        cone = Cut(self.task.distance, 0.0, theta, GOLDEN * step, count, 0.0, step, check=True)
        return both_polarizations([cone])


def _listed(angles: Sequence[float]) -> str:
    return ", ".join(f"{each:.1f}°" for each in angles)


def _at_floor(solution: Solution, target_db: float) -> bool:
    """Whether noise alone misses the target, and the validation cuts show little else."""
    noise = solution.details.get("noise_error_db")
    if not isinstance(noise, float) or noise <= target_db:
        return False
    return "worst_miss_theta" not in solution.details or solution.error_db < noise + 4


def _change(now: Solution, before: Solution | None = None) -> float:
    """The rms change of the coefficients, over the largest of them."""
    if before is None:
        return 0.0
    change = now.modes.q - before.modes.resized(now.modes.degree).q
    return to_db(float(np.sqrt(np.mean(np.abs(change) ** 2)) / np.abs(now.modes.q).max()))
