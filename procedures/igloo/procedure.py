"""The rounds of an igloo scan."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...solver.arrays import ORIGIN, SPEED_OF_LIGHT, from_db, to_db
from ...solver.errors import InputError
from ...solver.fits.center import find_center
from ...solver.fits.problem import Details, Setup, Solution
from ...solver.fits.samples import Samples
from ...solver.solving import solve
from ...solver.sparse.basis import OVERSAMPLING, basis_size, floor_for
from ...solver.sparse.fits import Fit, Hypothesis
from ...solver.sparse.rotation import AxisAngles
from ...solver.sparse.selection import (
    SPARSE_METHODS,
    Assessment,
    OnlineSelection,
    hypotheses,
    solution_of,
)
from ...solver.uncertainty.estimate import ErrorEstimate
from ...solver.uncertainty.residuals import per_reading
from ...solver.waves.degrees import full_scan_samples
from ..requests import Cut, Decision, Outlook, Procedure, Request, Task, count_samples
from ..sampling import extended, fastest_full_grid, noise_readings, sampling_degree, stretch
from .sampler import FIRST_DENSITY, Findings, Sampler, levels_db
from .stopping import (
    Action,
    Progress,
    grown,
    larger_sizes,
    most_widenings,
    next_action,
    within_range,
)

#: A batch's size as a share of the samples so far: far from the target, and near it.
_STRIDE, _STEP = 0.22, 0.12
_NEAR = from_db(12.0)
_LEAST_BATCH = 48
_ROUGH = from_db(-25.0)
#: Rounds in which the center is looked for again.
_CENTERING_ROUNDS = 3


class Igloo(Procedure):
    """`earlier` holds samples already taken, per frequency, with the readings of the noise."""

    methods = SPARSE_METHODS
    #: A released attribute: it takes any poses that it is told.
    any_poses = True

    def __init__(self, task: Task, earlier: Sequence[Samples] = ()) -> None:
        super().__init__(task)
        self._task, self._hz = task, max(task.frequencies)
        self._top = task.frequencies.index(self._hz)
        self._samples, self._rounds = list(earlier), [len(earlier[0])] if earlier else []
        #: The size in use, and how often it has been widened.
        self._setup, self._widenings = self._stated_size(task.setup, 0), 0
        #: The frequencies that are fitted every round. The others are only fitted before stopping.
        self._selections: dict[int, OnlineSelection] = {}
        self._watched = {self._top}
        #: What this round has shown, for the frequencies that it has fitted.
        self._assessed: dict[int, Assessment] = {}
        self._solved: dict[int, Solution] = {}
        self._errors: dict[int, list[float]] = {}
        self._solutions: list[Solution] | None = []
        self._batches, self._on_full_grid = 0, False
        rings = self._sampler.rings(FIRST_DENSITY * self._stretch**2)
        noise = () if earlier else (noise_readings(task.distance),)
        self._next = Request((*noise, *rings), f"Measuring {len(rings) // 2} sparse rings.")

    @property
    def solutions(self) -> Sequence[Solution]:
        """Worked out only when asked for: the next round needs none of them."""
        if self._solutions is None:
            self._solutions = [self._solution(index) for index in range(len(self._samples))]
        return self._solutions

    def outlook(self) -> Outlook:
        task, sampler = self._task, self._sampler
        first = self._next.cuts
        batch = max(round(_STRIDE * count_samples(first) / 2), _LEAST_BATCH)
        least = (*first, *sampler.scatter(batch))
        widest = (larger_sizes(self._setup, self._hz, task.distance) or [self._setup])[-1]
        notes: dict[str, float] = {}
        if sampler.frame.method == "reduced-order":
            size = basis_size(task.setup, self._hz, floor_for(task.setup))
            notes = {"basis size T": size, "1.25·T samples": round(OVERSAMPLING * size)}
        return Outlook(least, (*least, *self._grid(task.setup), *self._grid(widest)), notes=notes)

    def likely_seconds(self, density: float) -> float:
        """The chamber time of a run that ends at this many directions per square beamwidth."""
        sampler, first = self._sampler, self._next.cuts
        count, seconds = count_samples(first) / 2, self._task.seconds(first)
        last = density * self._stretch**2 * sampler.beam_areas()
        # A patch of a typical batch shows what each direction costs, and is quick to route.
        patch = sampler.scatter(max(round(_STRIDE * count), _LEAST_BATCH), most=150)
        each = self._task.seconds(patch) / (len(patch) / 2)
        return seconds + each * max(last - count, 2 * _LEAST_BATCH)

    def ask(self) -> Request:
        return self._next

    def follow(self, request: Request) -> None:
        """A recorded batch of points is not the closing grid, even if that is due."""
        self._on_full_grid &= 2 * count_samples(request.cuts) > count_samples(self._next.cuts)

    def tell(self, batch: Sequence[Samples]) -> Decision:
        self._samples = extended(self._samples, batch)
        self._rounds.append(len(batch[0]))
        return self._decide()

    def tighten(self, target_db: float) -> bool:
        """Aim for another error. True if `ask` has more to measure."""
        last, finished = self._decision, self._decision.verdict and self.solutions
        self._task = self._task.aiming_at(target_db)
        self._adopt(replace(self._setup, target_db=target_db))
        if last.verdict == "converged" and (error := last.error_db or 0.0) <= target_db:
            reason = (
                f"The estimated error is {error:.1f} dB, within the target of {target_db:g} dB."
            )
            self._decision = replace(last, reason=reason)
        elif finished:
            self._decide()
        return self._decision.verdict is None

    def _decide(self) -> Decision:
        self._solutions, self._assessed = None, {}
        if self._on_full_grid:
            self._decision = self._judge_full_grid()
        else:
            self._decision = self._judge() if self._batches else self._begin()
        if self._decision.verdict and self.error_db is None:
            found = self.finding(f"{len(self._samples[0])} samples")
            advice = "Check the radius, the alignment, reflections and the noise."
            self._decision = Decision(f"{found}. {advice}", None, "unconverged")
        return self._decision

    @property
    def _sampler(self) -> Sampler:
        frame = hypotheses(self._hz, self._setup, self._task.method)[0]
        return Sampler(frame, self._task.distance, self._task.seed)

    @property
    def _stretch(self) -> float:
        """The first rings must also show where the antenna is, if that is not known."""
        return stretch(self._task) ** 0.5 if self._task.setup.center is None else 1.0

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
        self._setup, self._selections, self._errors = setup, {}, {}

    def _recentered(self) -> Setup:
        center = find_center(self._samples[self._top], replace(self._task.setup, center=None))
        return self._stated_size(replace(self._setup, center=center), self._widenings)

    def _begin(self) -> Decision:
        for samples in self._samples:
            if not samples.has_phase:
                raise InputError("an igloo scan needs a receiver that measures phase")
            if not np.abs(samples.values).any():
                raise InputError(f"every sample at {samples.hz / 1e9:g} GHz is zero")
        samples = self._samples[self._top]
        if self._task.setup.center is None:
            self._adopt(self._recentered())
        target = from_db(self._setup.target_db) * float(np.abs(samples.values).max())
        levels = levels_db(samples.poses, samples.values, target)
        self._add_points(Findings(samples.poses, levels, samples.poses, levels), math.inf)
        return Decision("The first rings are in, and nothing has tested their fit yet.", None)

    def _judge(self) -> Decision:
        for index in sorted(self._watched):
            if index not in self._selections:
                self._selections[index] = self._selection(index, self._setup, self._task.method)
            self._assess(index, self._selections[index])
        self._try_another_center()
        actions = {index: self._action(index) for index in self._assessed}
        if not {Action.WIDEN, Action.GO_ON} & set(actions.values()):
            for index in range(len(self._samples)):
                actions[index] = actions.get(index) or self._action(index)
        pressing = min(
            actions, key=lambda index: (actions[index].value, -self._assessed[index].error)
        )
        self._watched.add(pressing)
        for index, latest in self._assessed.items():
            self._errors.setdefault(index, []).append(latest.error)
        return self._act(actions[pressing], self._assessed[pressing])

    def _try_another_center(self) -> None:
        """Keep a newly found center if the fit about it predicts the batch better."""
        latest, target = self._assessed[self._top], from_db(self._setup.target_db)
        due = self._batches < _CENTERING_ROUNDS or latest.unexplained > target
        if self._task.setup.center is not None or latest.error < _NEAR * target or not due:
            return
        setup = self._recentered()
        moved = math.dist(setup.center or ORIGIN, self._setup.center or ORIGIN)
        if moved < 0.1 * SPEED_OF_LIGHT / self._hz:
            return
        other = self._selection(self._top, setup, self._task.method)
        before = self._solved[self._top]
        if self._assess(self._top, other).error < latest.error:
            self._adopt(setup)
            self._selections, self._assessed = {self._top: other}, {self._top: other.latest}
        else:
            self._assessed[self._top], self._solved[self._top] = latest, before

    def _selection(
        self, index: int, setup: Setup, method: str, axis: AxisAngles | None = None
    ) -> OnlineSelection:
        known = sum(self._rounds[:-1])
        return OnlineSelection(self._task.frequencies[index], setup, method, known, axis)

    def _assess(self, index: int, selection: OnlineSelection) -> Assessment:
        self._solved[index] = solve(self._samples[index], selection.setup, online=selection)
        self._assessed[index] = selection.latest
        return selection.latest

    def _action(self, index: int) -> Action:
        count = len(self._samples[index])
        progress = Progress(
            count / 2 / self._sampler.beam_areas(),
            count / self._grid_size(self._task.setup),
            self._errors.get(index, ()),
        )
        if index not in self._assessed:
            # A frequency that is not watched takes the method that won at the highest.
            lead = self._assessed[self._top].fit.estimate
            chosen = lead.hypothesis
            self._assess(index, self._selection(index, chosen.setup, chosen.method, lead.axis))
        return next_action(self._assessed[index], progress, self._setup)

    def _act(self, action: Action, latest: Assessment) -> Decision:
        error = to_db(max(each.error for each in self._assessed.values()))
        target, count = self._setup.target_db, len(self._samples[0])
        method = latest.fit.estimate.hypothesis.method
        found = f"With {count} samples the estimated error of the {method} fit is {error:.1f} dB"
        missed = f"{found}. The target of {target:g} dB is below what the noise"
        if action is Action.MET:
            return Decision(f"{found}, within the target of {target:g} dB.", error, "converged")
        if action is Action.NOISE:
            advice = "Narrow the IF bandwidth, average more, or raise the power."
            reason = f"{missed} allows, and more samples would help little. {advice}"
            return Decision(reason, error, "unconverged")
        if action is Action.TRUNCATION:
            return Decision(f"{missed} and the end of the scan in θ allow.", error, "unconverged")

        reason = f"{found}, above the target of {target:g} dB."
        if action is Action.WIDEN:
            reason = f"{found}. {_described(self._setup).capitalize()} does not explain the samples"
            if self._widenings == most_widenings(self._stated_size(self._setup, 0)):
                return self._end_on_full_grid(f"{reason}.", error)
            self._widenings += 1
            self._adopt(self._stated_size(self._setup, self._widenings))
            reason += f", so the fit now assumes {_described(self._setup)}."
        if count > self._grid_size(self._setup):
            return self._end_on_full_grid(reason, error)
        self._add_points(_findings(latest), latest.error if latest.beyond_noise else math.inf)
        return Decision(reason, error)

    def _add_points(self, found: Findings, error: float) -> None:
        share = _STEP if error < _NEAR * from_db(self._setup.target_db) else _STRIDE
        cuts = self._sampler.points(found, max(round(share * len(found.poses) / 2), _LEAST_BATCH))
        self._batches += 1
        what = f"{len(cuts) // 2} directions in the widest gaps and where the fit is least sure"
        self._next = Request(cuts, f"Predicting, and then measuring, {what}.")

    def _grid(self, setup: Setup) -> tuple[Cut, ...]:
        degree = sampling_degree(replace(self._task, setup=setup))
        return fastest_full_grid(self._task.distance, degree, setup.theta_max, self._task.seconds)

    def _grid_size(self, setup: Setup) -> float:
        degree = sampling_degree(replace(self._task, setup=setup))
        return full_scan_samples(degree) * setup.theta_max / 180

    def _end_on_full_grid(self, reason: str, error_db: float) -> Decision:
        self._on_full_grid = True
        why = f"Ending with a full scan for a radius of {self._setup.radius:.3g} m."
        self._next = Request(self._grid(self._setup), why)
        return Decision(reason, error_db)

    def _judge_full_grid(self) -> Decision:
        """The grid is fitted together with the repeats that show the noise. The rest tests it."""
        self._solutions, target = [], self._setup.target_db
        repeats = noise_readings(self._task.distance).count
        for each in self._samples:
            earlier, samples = each[: -self._rounds[-1]], each[-self._rounds[-1] :]
            fitted = Samples.join([earlier[:repeats], samples])
            found = solve(fitted, replace(self._setup, box=None), held_out=earlier[repeats:])
            self._solutions.append(self._annotated(found))
        error = max(solution.error_db for solution in self._solutions)
        reason = f"With the full scan the estimated error is {error:.1f} dB"
        if error <= target and all(solution.determined for solution in self._solutions):
            return Decision(f"{reason}, within the target of {target:g} dB.", error, "converged")
        advice = "Check the radius, the alignment, reflections and the noise."
        reason = f"{reason}, which misses the target of {target:g} dB. {advice}"
        return Decision(reason, error, "unconverged")

    def _solution(self, index: int) -> Solution:
        """A frequency that no batch has tested gets a quick fit, and claims no accuracy."""
        if index in self._assessed:
            return self._annotated(self._solved[index])
        samples = self._samples[index]
        rough = Hypothesis(samples.hz, self._setup, "prior")
        enough = _ROUGH * float(np.abs(samples.values).mean())
        estimate = Fit(rough, samples.poses, 0.0, enough).estimate(samples.values)
        error = ErrorEstimate({"undetermined": 1.0})
        return self._annotated(solution_of(estimate, error, self._setup.theta_max, samples.poses))

    def _annotated(self, solution: Solution) -> Solution:
        widened = (
            f"The samples do not fit {_described(self._task.setup)}, so the fit assumes "
            f"{_described(self._setup)}. The stated size is too small, the center is wrong, or "
            "reflections disturb the samples."
        )
        warnings = (widened,) * bool(self._widenings) + solution.warnings
        details: Details = {**solution.details, "samples_by_round": list(self._rounds)}
        return replace(solution, warnings=warnings, details=details)


def _findings(latest: Assessment) -> Findings:
    samples, batch, model = (
        latest.fit.samples,
        latest.fit.prediction,
        latest.fit.estimate.hypothesis.model,
    )
    reference = from_db(model.setup.target_db) * latest.fit.peak / per_reading(model, samples.poses)
    return Findings(
        samples.poses,
        levels_db(samples.poses, samples.values, reference),
        batch.samples.poses,
        levels_db(batch.samples.poses, batch.residual, reference),
        latest.axes,
    )


def _described(setup: Setup) -> str:
    if setup.box is None:
        return f"a radius of {setup.radius:.3g} m"
    return f"a box of {' × '.join(f'{side:.3g}' for side in setup.box)} m"
