"""Procedures that decide nothing: the full equiangular grid, and the spiral."""

import math

from .requests import Cut, Decision, Procedure, Request, Task
from .sampling import both_polarizations, fastest_full_grid, sampling_degree

#: The spiral's samples over the full grid's.
_SPIRAL_DENSITY = 1.1


class FixedScan(Procedure):
    def __init__(self, task: Task, request: Request) -> None:
        super().__init__(task)
        self._request = request
        #: A fixed grid promises no accuracy, until someone asks the finished run for one.
        self._promised = False

    def ask(self) -> Request:
        return self._request

    def tighten(self, target_db: float) -> bool:
        self._promised = True
        return super().tighten(target_db)

    def decide(self) -> Decision:
        if (error := self.error_db) is None:
            whole = any(self._request.matches(each) for each in self.rounds)
            reason = "The samples do not determine the pattern."
            return Decision(reason, None, "unconverged" if whole else None)
        reason = f"Every sample is in, and the estimated error is {error:.1f} dB"
        if error <= self.target_db:
            return Decision(f"{reason}.", error, "complete")
        reason += f", which misses the target of {self.target_db:g} dB."
        return Decision(reason, error, "unconverged" if self._promised else "complete")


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
