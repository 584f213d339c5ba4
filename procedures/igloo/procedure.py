"""The rounds of an igloo scan."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...solver.arrays import from_db, to_db
from ...solver.errors import InputError
from ...solver.fits.problem import Details, Setup, Solution
from ...solver.fits.samples import Samples
from ...solver.solving import solve
from ...solver.sparse.basis import OVERSAMPLING, basis_size, floor_for
from ...solver.sparse.selection import SPARSE_METHODS, Assessment
from ...solver.uncertainty.residuals import per_reading
from ..requests import Cut, Decision, Outlook, Procedure, Request, Task, count_samples
from ..sampling import extended, fastest_full_grid, noise_readings, sampling_degree, stretch
from .fits import NEAR, ChannelFits, described, grid_size
from .sampler import FIRST_DENSITY, Findings, Sampler, levels_db
from .stopping import Action, larger_sizes

#: A batch's size as a share of the samples so far: far from the target, and near it.
_STRIDE, _STEP = 0.22, 0.12
_LEAST_BATCH = 48


class Igloo(Procedure):
    """`earlier` holds samples already taken, per frequency, with the readings of the noise."""

    methods = SPARSE_METHODS
    #: A released attribute: it takes any poses that it is told.
    any_poses = True

    def __init__(self, task: Task, earlier: Sequence[Samples] = ()) -> None:
        super().__init__(task)
        self._task, self._hz = task, max(task.frequencies)
        self._samples, self._rounds = list(earlier), [len(earlier[0])] if earlier else []
        own = replace(task, frequencies=task.frequencies[task.channels[0]])
        self._channels = [ChannelFits(own) for _ in task.channels]
        #: The channel that the next round serves most.
        self._pressing = self._channels[0]
        self._solutions: list[Solution] | None = []
        self._batches, self._on_full_grid = 0, False
        rings = self._sampler.rings(FIRST_DENSITY * self._stretch**2)
        noise = () if earlier else (noise_readings(task.distance),)
        self._next = Request((*noise, *rings), f"Measuring {len(rings) // 2} sparse rings.")

    @property
    def solutions(self) -> Sequence[Solution]:
        """Worked out only when asked for: the next round needs none of them."""
        if self._solutions is None:
            self._solutions = [
                self._annotated(each.solution(index), each)
                for each in self._channels
                for index in range(len(each.samples))
            ]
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
        for each in self._channels:
            each.aim_at(target_db)
        if last.verdict == "converged" and (error := last.error_db or 0.0) <= target_db:
            reason = (
                f"The estimated error is {error:.1f} dB, within the target of {target_db:g} dB."
            )
            self._decision = replace(last, reason=reason)
        elif finished:
            self._decide()
        return self._decision.verdict is None

    def _decide(self) -> Decision:
        self._solutions = None
        for each, traces in zip(self._channels, self._task.channels, strict=True):
            each.samples, each.known = self._samples[traces], sum(self._rounds[:-1])
            each.assessed = {}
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
        return self._pressing.sampler

    @property
    def _setup(self) -> Setup:
        return self._pressing.setup

    @property
    def _stretch(self) -> float:
        """The first rings must also show where the antenna is, if that is not known."""
        return stretch(self._task) ** 0.5 if self._task.setup.center is None else 1.0

    def _begin(self) -> Decision:
        for samples in self._samples:
            if not samples.has_phase:
                raise InputError("an igloo scan needs a receiver that measures phase")
            if not np.abs(samples.values).any():
                raise InputError(f"every sample at {samples.hz / 1e9:g} GHz is zero")
        heard = []
        for each in self._channels:
            each.find_center()
            poses, values = each.highest.poses, each.highest.values
            target = from_db(each.setup.target_db) * float(np.abs(values).max())
            heard.append(levels_db(poses, values, target))
        levels = np.max(heard, axis=0)
        self._add_points(Findings(poses, levels, poses, levels), math.inf)
        return Decision("The first rings are in, and nothing has tested their fit yet.", None)

    def _judge(self) -> Decision:
        for each in self._channels:
            each.judge_watched(self._batches)
        wanted = {action for each in self._channels for action in each.actions.values()}
        for each in () if {Action.WIDEN, Action.GO_ON} & wanted else self._channels:
            each.judge_others()
        found = {each: each.conclude() for each in self._channels}
        self._pressing = min(found, key=lambda each: (found[each][0].value, -found[each][1].error))
        return self._act(*found[self._pressing])

    def _act(self, action: Action, latest: Assessment) -> Decision:
        error = to_db(max(own.error for each in self._channels for own in each.assessed.values()))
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
            reason = f"{found}. {described(self._setup).capitalize()} does not explain the samples"
            wider = [
                each.widen() for each in self._channels if Action.WIDEN in each.actions.values()
            ]
            if not all(wider):
                return self._end_on_full_grid(f"{reason}.", error)
            reason += f", so the fit now assumes {described(self._setup)}."
        if count > grid_size(self._task, self._widest):
            return self._end_on_full_grid(reason, error)
        self._add_points(_findings(latest), latest.error if latest.beyond_noise else math.inf)
        return Decision(reason, error)

    def _add_points(self, found: Findings, error: float) -> None:
        share = _STEP if error < NEAR * from_db(self._setup.target_db) else _STRIDE
        cuts = self._sampler.points(found, max(round(share * len(found.poses) / 2), _LEAST_BATCH))
        self._batches += 1
        what = f"{len(cuts) // 2} directions in the widest gaps and where the fit is least sure"
        self._next = Request(cuts, f"Predicting, and then measuring, {what}.")

    def _grid(self, setup: Setup) -> tuple[Cut, ...]:
        degree = sampling_degree(replace(self._task, setup=setup))
        return fastest_full_grid(self._task.distance, degree, setup.theta_max, self._task.seconds)

    @property
    def _widest(self) -> Setup:
        setups = (each.setup for each in self._channels)
        return max(setups, key=lambda setup: grid_size(self._task, setup))

    def _end_on_full_grid(self, reason: str, error_db: float) -> Decision:
        self._on_full_grid, setup = True, self._widest
        why = f"Ending with a full scan for a radius of {setup.radius:.3g} m."
        self._next = Request(self._grid(setup), why)
        return Decision(reason, error_db)

    def _judge_full_grid(self) -> Decision:
        """The grid is fitted together with the repeats that show the noise. The rest tests it."""
        self._solutions, target = [], self._setup.target_db
        repeats = noise_readings(self._task.distance).count
        for channel, each in ((own, each) for own in self._channels for each in own.samples):
            earlier, samples = each[: -self._rounds[-1]], each[-self._rounds[-1] :]
            fitted = Samples.join([earlier[:repeats], samples])
            found = solve(fitted, replace(channel.setup, box=None), held_out=earlier[repeats:])
            self._solutions.append(self._annotated(found, channel))
        error = max(solution.error_db for solution in self._solutions)
        reason = f"With the full scan the estimated error is {error:.1f} dB"
        if error <= target and all(solution.determined for solution in self._solutions):
            return Decision(f"{reason}, within the target of {target:g} dB.", error, "converged")
        advice = "Check the radius, the alignment, reflections and the noise."
        reason = f"{reason}, which misses the target of {target:g} dB. {advice}"
        return Decision(reason, error, "unconverged")

    def _annotated(self, solution: Solution, channel: ChannelFits) -> Solution:
        warnings = channel.warnings + solution.warnings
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
