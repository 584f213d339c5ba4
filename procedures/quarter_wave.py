"""Wraps a procedure: measures each cut at two distances, and tells it their average."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ..solver.corrections.quarter_wave import averaged, quarter_wavelength
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from .requests import Cut, Decision, Outlook, Procedure, Request, Task

Seconds = Callable[[Sequence[Cut]], float]
#: Distances are rounded, so that a cut is the same after it is doubled and halved.
_DIGITS = 12


class QuarterWaveAverage(Procedure):
    """The procedure within works on the sphere halfway between.

    `make` gets its task, and the time of its cuts within the limits of `today`.
    """

    def __init__(
        self, task: Task, make: Callable[[Task, Seconds], Procedure], today: Seconds
    ) -> None:
        super().__init__(task)
        self._half = round(quarter_wavelength(task.frequencies) / 2, _DIGITS)
        near = round(task.distance + self._half, _DIGITS)
        halfway = replace(
            task,
            distances=(near, max(near, round(task.distances[1] - self._half, _DIGITS))),
            seconds=lambda cuts: task.seconds(self._doubled(cuts)),
        )
        self._inner = make(halfway, lambda cuts: today(self._doubled(cuts)))
        self.chosen = self._inner.chosen

    @property
    def solutions(self) -> Sequence[Solution]:
        return self._inner.solutions

    def outlook(self) -> Outlook:
        own = self._inner.outlook()
        return replace(own, least=self._doubled(own.least), most=self._doubled(own.most))

    def ask(self) -> Request:
        own = self._inner.ask()
        return replace(own, cuts=self._doubled(own.cuts))

    def follow(self, request: Request) -> None:
        nearer = request.cuts[: len(request.cuts) // 2]
        self._inner.follow(replace(request, cuts=_moved(nearer, self._half)))

    def tell(self, batch: Sequence[Samples]) -> Decision:
        decision = self._inner.tell([averaged(each) for each in batch])
        self.chosen, self.flaws = self._inner.chosen, self._inner.flaws
        return decision

    def tighten(self, target_db: float) -> bool:
        self.target_db = target_db
        return self._inner.tighten(target_db)

    def verdict(self) -> Decision:
        return self._inner.verdict()

    def _doubled(self, cuts: Sequence[Cut]) -> tuple[Cut, ...]:
        return _moved(cuts, -self._half) + _moved(cuts, self._half)


def _moved(cuts: Sequence[Cut], by: float) -> tuple[Cut, ...]:
    return tuple(replace(cut, r=round(cut.r + by, _DIGITS)) for cut in cuts)
