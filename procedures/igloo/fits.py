"""The sparse fits of one channel: its size and center, and what each round has shown."""

import math
from dataclasses import replace

import numpy as np

from ...solver.arrays import ORIGIN, SPEED_OF_LIGHT, from_db
from ...solver.fits.center import find_center
from ...solver.fits.problem import Setup, Solution
from ...solver.fits.samples import Samples
from ...solver.solving import solve
from ...solver.sparse.fits import Fit, Hypothesis
from ...solver.sparse.rotation import AxisAngles
from ...solver.sparse.selection import Assessment, OnlineSelection, hypotheses, solution_of
from ...solver.uncertainty.estimate import ErrorEstimate
from ...solver.waves.degrees import full_scan_samples
from ..requests import Task
from ..sampling import sampling_degree
from .sampler import Sampler
from .stopping import (
    Action,
    Progress,
    grown,
    larger_sizes,
    most_widenings,
    next_action,
    within_range,
)

#: An error is near the target within this factor.
NEAR = from_db(12.0)
_ROUGH = from_db(-25.0)
#: Rounds in which the center is looked for again.
_CENTERING_ROUNDS = 3


class ChannelFits:
    """The task has this channel's frequencies alone."""

    def __init__(self, task: Task) -> None:
        self._task, self._hz = task, max(task.frequencies)
        self._top = task.frequencies.index(self._hz)
        #: Per frequency; the first `known` of each came before the latest round.
        self.samples: list[Samples] = []
        self.known = 0
        #: The size in use, and how often it has been widened.
        self.setup, self._widenings = self._stated_size(task.setup, 0), 0
        #: The frequencies that are fitted every round. The others are only fitted before stopping.
        self._selections: dict[int, OnlineSelection] = {}
        self._watched = {self._top}
        #: What this round has shown, for the frequencies that it has fitted.
        self.assessed: dict[int, Assessment] = {}
        self.actions: dict[int, Action] = {}
        self._solved: dict[int, Solution] = {}
        self._errors: dict[int, list[float]] = {}

    @property
    def highest(self) -> Samples:
        return self.samples[self._top]

    @property
    def sampler(self) -> Sampler:
        frame = hypotheses(self._hz, self.setup, self._task.method)[0]
        return Sampler(frame, self._task.distance, self._task.seed)

    def aim_at(self, target_db: float) -> None:
        self._task = self._task.aiming_at(target_db)
        self._adopt(replace(self.setup, target_db=target_db))

    def find_center(self) -> None:
        if self._task.setup.center is None:
            self._adopt(self._recentered())

    def widen(self) -> bool:
        """False if there is no larger size to try."""
        if self._widenings == most_widenings(self._stated_size(self.setup, 0)):
            return False
        self._widenings += 1
        self._adopt(self._stated_size(self.setup, self._widenings))
        return True

    def judge_watched(self, batches: int) -> None:
        for index in sorted(self._watched):
            if index not in self._selections:
                self._selections[index] = self._selection(index, self.setup, self._task.method)
            self._assess(index, self._selections[index])
        self._try_another_center(batches)
        self.actions = {index: self._action(index) for index in self.assessed}

    def judge_others(self) -> None:
        for index in range(len(self.samples)):
            self.actions[index] = self.actions.get(index) or self._action(index)

    def conclude(self) -> tuple[Action, Assessment]:
        """Of the most pressing frequency, which is watched from now on."""
        actions, assessed = self.actions, self.assessed
        pressing = min(actions, key=lambda index: (actions[index].value, -assessed[index].error))
        self._watched.add(pressing)
        for index, latest in assessed.items():
            self._errors.setdefault(index, []).append(latest.error)
        return actions[pressing], assessed[pressing]

    def solution(self, index: int) -> Solution:
        """A frequency that no batch has tested gets a quick fit, and claims no accuracy."""
        if index in self.assessed:
            return self._solved[index]
        samples = self.samples[index]
        rough = Hypothesis(samples.hz, self.setup, "prior")
        enough = _ROUGH * float(np.abs(samples.values).mean())
        estimate = Fit(rough, samples.poses, 0.0, enough).estimate(samples.values)
        error = ErrorEstimate({"undetermined": 1.0})
        return solution_of(estimate, error, self.setup.theta_max, samples.poses)

    @property
    def warnings(self) -> tuple[str, ...]:
        widened = (
            f"The samples do not fit {described(self._task.setup)}, so the fit assumes "
            f"{described(self.setup)}. The stated size is too small, the center is wrong, or "
            "reflections disturb the samples."
        )
        return (widened,) * bool(self._widenings)

    def _stated_size(self, setup: Setup, widenings: int) -> Setup:
        """The stated size about the center of `setup`, with room if that center is a guess."""
        task = self._task
        stated = replace(task.setup, center=setup.center or ORIGIN)
        if task.method not in ("auto", "reduced-order"):
            stated = replace(stated, box=None)
        if task.setup.center is None:
            roomy = grown(stated, 1.05, 0.6 * SPEED_OF_LIGHT / self._hz)
            stated = within_range(roomy, task.distance, stated.radius)
        return [stated, *larger_sizes(stated, self._hz, task.distance)][widenings]

    def _adopt(self, setup: Setup) -> None:
        self.setup, self._selections, self._errors = setup, {}, {}

    def _recentered(self) -> Setup:
        center = find_center(self.highest, replace(self._task.setup, center=None))
        return self._stated_size(replace(self.setup, center=center), self._widenings)

    def _try_another_center(self, batches: int) -> None:
        """Keep a newly found center if the fit about it predicts the batch better."""
        latest, target = self.assessed[self._top], from_db(self.setup.target_db)
        due = batches < _CENTERING_ROUNDS or latest.unexplained > target
        if self._task.setup.center is not None or latest.error < NEAR * target or not due:
            return
        setup = self._recentered()
        moved = math.dist(setup.center or ORIGIN, self.setup.center or ORIGIN)
        if moved < 0.1 * SPEED_OF_LIGHT / self._hz:
            return
        other = self._selection(self._top, setup, self._task.method)
        before = self._solved[self._top]
        if self._assess(self._top, other).error < latest.error:
            self._adopt(setup)
            self._selections, self.assessed = {self._top: other}, {self._top: other.latest}
        else:
            self.assessed[self._top], self._solved[self._top] = latest, before

    def _selection(
        self, index: int, setup: Setup, method: str, axis: AxisAngles | None = None
    ) -> OnlineSelection:
        return OnlineSelection(self._task.frequencies[index], setup, method, self.known, axis)

    def _assess(self, index: int, selection: OnlineSelection) -> Assessment:
        self._solved[index] = solve(self.samples[index], selection.setup, online=selection)
        self.assessed[index] = selection.latest
        return selection.latest

    def _action(self, index: int) -> Action:
        count = len(self.samples[index])
        progress = Progress(
            count / 2 / self.sampler.beam_areas(),
            count / grid_size(self._task, self._task.setup),
            self._errors.get(index, ()),
        )
        if index not in self.assessed:
            # A frequency that is not watched takes the method that won at the highest.
            lead = self.assessed[self._top].fit.estimate
            chosen = lead.hypothesis
            self._assess(index, self._selection(index, chosen.setup, chosen.method, lead.axis))
        return next_action(self.assessed[index], progress, self.setup)


def grid_size(task: Task, setup: Setup) -> float:
    degree = sampling_degree(replace(task, setup=setup))
    return full_scan_samples(degree) * setup.theta_max / 180


def described(setup: Setup) -> str:
    if setup.box is None:
        return f"a radius of {setup.radius:.3g} m"
    return f"a box of {' × '.join(f'{side:.3g}' for side in setup.box)} m"
