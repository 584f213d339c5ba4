"""Procedures that decide nothing: the full equiangular grid, and the spiral."""

import math
from collections.abc import Sequence

from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from ..solver.solving import solve
from .requests import Cut, Decision, Outlook, Request, Task
from .sampling import both_polarizations, fastest_full_grid, sampling_degree

#: The spiral's samples over the full grid's.
_SPIRAL_DENSITY = 1.1


class FixedScan:
    def __init__(self, task: Task, request: Request) -> None:
        self.solutions: list[Solution] = []
        self._task = task
        self._request = request
        self._batch: Sequence[Samples] = ()
        #: A fixed grid promises no accuracy, until someone asks the finished run for one.
        self._promised_db: float | None = None

    def outlook(self) -> Outlook:
        return Outlook(self._request.cuts, self._request.cuts)

    def ask(self) -> Request:
        return self._request

    def tell(self, batch: Sequence[Samples]) -> Decision:
        self._batch = batch
        self.solutions = [solve(samples, self._task.setup) for samples in batch]
        return self.verdict()

    def tighten(self, target_db: float) -> bool:
        self._promised_db = target_db
        if target_db < self._task.setup.target_db:
            self._task = self._task.aiming_at(target_db)
            self.tell(self._batch)
        return False

    def verdict(self) -> Decision:
        error = max(solution.error_db for solution in self.solutions)
        target = self._promised_db or self._task.setup.target_db
        if not all(solution.determined for solution in self.solutions):
            return Decision("The samples do not determine the pattern.", error, "unconverged")
        reason = f"Every sample is in, and the estimated error is {error:.1f} dB"
        if error <= target:
            return Decision(f"{reason}.", error, "complete")
        reason += f", which misses the target of {target:g} dB."
        return Decision(reason, error, "unconverged" if self._promised_db else "complete")


def full(task: Task) -> FixedScan:
    cuts = fastest_full_grid(
        task.distance, sampling_degree(task), task.setup.theta_max, task.seconds
    )
    return FixedScan(task, Request(cuts, "Measuring the full grid."))


def spiral_cuts(r: float, degree: int, theta_max: float = 180.0) -> tuple[Cut, ...]:
    denser = math.sqrt(_SPIRAL_DENSITY)
    per_turn = round(denser * (2 * degree + 1))
    count = round(denser * (degree + 1) * per_turn * theta_max / 180)
    step = theta_max / count
    return both_polarizations([Cut(r, 0.0, step / 2, 0.0, count, step, 360 / per_turn)])


def spiral(task: Task) -> FixedScan:
    cuts = spiral_cuts(task.distance, sampling_degree(task), task.setup.theta_max)
    return FixedScan(task, Request(cuts, "Measuring one spiral in each polarization."))
