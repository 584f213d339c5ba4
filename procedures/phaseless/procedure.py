"""Measures spheres of magnitudes until the retrieved pattern is within the target.

A sparse first sphere shows the noise, which sets the second's distance, and the θ over which there
is a field, which get more cuts. An answer that independent starts agree on is then tested on cuts
it has not seen. One that fails gets what it lacks: a sphere, more cuts, or readings at χ = 45°.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...solver.arrays import Floats, from_db, to_db
from ...solver.fits.problem import Solution
from ...solver.fits.samples import Samples
from ...solver.phaseless.retrieval import DEEPEST_DB, Retrieval
from ...solver.phaseless.solve_phaseless import (
    PHASELESS_METHODS,
    answer_by,
    prepared,
    require_phaseless_method,
    split_by_radius,
)
from ..requests import Cut, Decision, Outlook, Procedure, Request, Task, count_samples
from ..sampling import noise_readings
from .layers import UPRIGHT, Sphere, loose_ends, unmeasured
from .layout import Layout

#: The run gives up when two additions together gain less than this, in dB.
_LEAST_GAIN = 2.0
#: What more samples can gain beyond the averaging of their noise, in dB.
_LUCK = 3.0
#: So many of the worst channels place validation cuts, on which all are tested.
_TESTED_CHANNELS = 3
#: In dB over the target, the level from which a field gets the second layer of cuts; and that from
#: which it does so after all, if later samples show it where that layer was left out.
_PRESENT, _OVERLOOKED = -4.0, -1.0
#: In dB over the target, a field whose phase matters to the whole pattern.
_STRONG = 15.0
#: Noise alone stays below this many times its rms.
_NOISE_PEAK = 4.0


class Phaseless(Procedure):
    needs_phase = False
    methods = PHASELESS_METHODS

    def __init__(self, task: Task) -> None:
        require_phaseless_method(task.method)
        super().__init__(task)
        self._layout = layout = Layout(task)
        self._retrievals: list[Retrieval] = []
        #: The estimate after each fit.
        self._history: list[float] = []
        first = layout.first_radius()
        self._spheres: dict[float, Sphere] = {}
        #: Spheres measured on another grid, which count as having their first two layers.
        self._foreign: set[float] = set()
        #: What the first two layers still lack. Nothing is fitted until they have it.
        self._lacking: tuple[Cut, ...] = ()
        self._next = Request(
            (layout.repeats(first), *layout.layers.layer(Sphere(first), 0)),
            f"Measuring the first sphere, at {self._named(first)}.",
        )

    @property
    def solutions(self) -> list[Solution]:
        return [retrieval.solution(self.task.setup.target_db) for retrieval in self._retrievals]

    def outlook(self) -> Outlook:
        layout, first = self._layout, self._layout.first_radius()
        second = layout.second_sphere(first, 0.0).radius
        radii = [first, second] if layout.two_spheres else [first]
        least, most = layout.opening(first, second, (0,)), [*layout.opening(first, second, (0, 1))]
        if layout.two_spheres or layout.in_far_field:
            most += layout.validation_cuts(radii, 0.0, 90.0)
            further = (layout.further_radius(radii) or first, layout.far, layout.near)
            for place, radius in enumerate((*further, second, first), 2):
                for layer in range(3):
                    most += layout.layers.layer(Sphere(radius, place), layer)
        counts = np.cumsum([cut.count for cut in most])
        return Outlook(
            least,
            tuple(most[: max(int(np.searchsorted(counts, layout.budget, "right")), len(least))]),
            layout.warnings(),
            {
                "Rayleigh distance (m)": layout.rayleigh,
                "First sphere (m)": first,
                "Second sphere, at most (m)": second if layout.two_spheres else None,
            },
        )

    def ask(self) -> Request:
        return self._next

    def tell(self, batch: Sequence[Samples]) -> Decision:
        batch = [replace(s, values=np.abs(s.values) + 0j, has_phase=False) for s in batch]
        return super().tell(batch)

    def fit(self) -> Sequence[Solution]:
        """What has been measured is read from the round itself, whoever asked for it."""
        cuts = [cut for cut in self.rounds[-1].cuts if not cut.check]
        for radius in dict.fromkeys(cut.r for cut in cuts):
            if radius not in self._spheres:
                self._enter(radius, [cut for cut in cuts if cut.r == radius])
        if self._lacks_second:
            return []
        if cuts or not self._retrievals:
            self._lacking = self._overlooked()
            if self._lacking:
                return self.solutions
            self._solve()
            self._history.append(to_db(self._worst.error))
        else:
            self._retest()
        return self.solutions

    def decide(self) -> Decision:
        if self._lacks_second:
            return self._choose_second()
        if self._lacking:
            self._next = Request(self._lacking, "Adding cuts where there is a field.")
            return Decision("The field reaches where the cuts are sparse.", None)
        return self._judge(" after the validation cuts" if self._tested else "")

    def tighten(self, target_db: float) -> bool:
        self.task = self.task.aiming_at(target_db)
        del self._history[:-1]
        if self.solutions:
            self._lacking = self._overlooked()
            self._decision = self.decide()
        return not self._decision.verdict

    @property
    def _lacks_second(self) -> bool:
        return self._layout.two_spheres and len(self._spheres) == 1

    @property
    def _tested(self) -> bool:
        """Whether the last fit has had validation cuts of its own."""
        return bool(self.rounds[-1].checks().all())

    @property
    def _spent(self) -> int:
        return sum(count_samples(each.cuts) for each in self.rounds)

    @property
    def _worst(self) -> Retrieval:
        return max(self._retrievals, key=lambda retrieval: retrieval.error)

    def _named(self, radius: float) -> str:
        return (
            f"{radius:.3g} m, {100 * radius / self._layout.rayleigh:.0f} % of the Rayleigh distance"
        )

    @property
    def _measured(self) -> list[Cut]:
        return [cut for each in self.rounds for cut in each.cuts if not cut.check]

    @property
    def _room(self) -> float:
        """The samples that the budget still allows, besides a set of validation cuts."""
        test = self._layout.validation_cuts(list(self._spheres), 0.0, 90.0)
        tests = min(len(self.task.channels), _TESTED_CHANNELS)
        return self._layout.budget - self._spent - tests * count_samples(test)

    @property
    def _noises(self) -> list[float]:
        repeats = noise_readings(self.task.distance).count
        return [_noise(np.abs(samples.values[:repeats])) for samples in self.fitted]

    def _enter(self, radius: float, cuts: Sequence[Cut]) -> None:
        chis = tuple(dict.fromkeys(cut.chi for cut in cuts))
        for fineness in (2, 1):
            self._spheres[radius] = sphere = Sphere(radius, len(self._spheres), chis, fineness)
            if not unmeasured(self._layout.layers.layer(sphere, 0), cuts):
                return
            del self._spheres[radius]
        self._spheres[radius] = sphere
        self._foreign.add(radius)

    def _span(self, over_target: float) -> tuple[float, float] | None:
        """The θ that need the second layer, for the worst of all spheres and frequencies."""
        target, parts = self.task.setup.target_db, []
        for samples, noise in zip(self.fitted, self._noises, strict=True):
            for sphere in split_by_radius(samples):
                sizes = np.abs(sphere.values)
                # An unsteady source looks like noise in the beam, but hides no weak lobe.
                floor = _NOISE_PEAK * min(noise, 1.5 * float(np.median(sizes)))
                levels = sizes * (sizes > floor) / (float(sizes.max()) or 1.0)
                shown = levels > from_db(target + over_target)
                parts.append((sphere.poses.theta[shown], levels[shown]))
        theta, levels = (np.concatenate(each) for each in zip(*parts, strict=True))
        return self._layout.layers.span(theta, levels > from_db(min(target + _STRONG, -10.0)))

    def _second_layers(self, spheres: Iterable[Sphere], over_target: float) -> tuple[Cut, ...]:
        span, layers = self._span(over_target), self._layout.layers
        own = (sphere for sphere in spheres if sphere.radius not in self._foreign)
        cuts = [cut for sphere in own for cut in layers.layer(sphere, 1, span)] if span else []
        return unmeasured(cuts, self._measured)

    def _overlooked(self) -> tuple[Cut, ...]:
        if not self._second_layers(self._spheres.values(), _OVERLOOKED):
            return ()
        cuts = self._second_layers(self._spheres.values(), _PRESENT)
        return cuts if count_samples(cuts) <= self._room else ()

    def _new(self, sphere: Sphere) -> tuple[Cut, ...]:
        return (*self._layout.layers.layer(sphere, 0), *self._second_layers([sphere], _PRESENT))

    def _choose_second(self) -> Decision:
        (first,) = self._spheres.values()
        peaks = (float(np.abs(samples.values).max()) or 1.0 for samples in self.fitted)
        noise = max(own / peak for own, peak in zip(self._noises, peaks, strict=True))
        second = self._layout.second_sphere(first.radius, noise)
        self._next = Request(
            (*self._second_layers([first], _PRESENT), *self._new(second)),
            "Adding cuts where there is a field, and the second sphere, at "
            f"{self._named(second.radius)}.",
        )
        level = -20 * math.log10(max(noise, 1e-9))
        return Decision(f"The noise on the first sphere is {level:.0f} dB below its peak.", None)

    def _solve(self) -> None:
        before, self._retrievals = self._retrievals, []
        firsts, center = {own.start for own in self.task.channels}, self.task.setup.center
        kept = ~loose_ends(self._measured)
        for index, samples in enumerate(each[kept] for each in self.fitted):
            # A channel's frequencies share the center, which the first of them finds.
            if index in firsts:
                center = before[index].model.setup.center if before else self.task.setup.center
            system = prepared(split_by_radius(samples), replace(self.task.setup, center=center))
            center = system.model.setup.center
            earlier = before[index].answers if before and len(before[index].radii) > 1 else ()
            retrieval = answer_by(self.task.method, system, earlier)
            if self.held_out:
                retrieval = retrieval.tested(self.held_out[index])
            self._retrievals.append(retrieval)

    def _retest(self) -> None:
        pairs = zip(self._retrievals, self.held_out, strict=True)
        self._retrievals = [retrieval.tested(samples) for retrieval, samples in pairs]

    def _judge(self, when: str) -> Decision:
        target, error = self.task.setup.target_db, self.error_db
        spheres = f"{len(self._spheres)} spheres" if len(self._spheres) > 1 else "one sphere"
        found, worst = self.finding(spheres) + ("" if error is None else when), self._worst
        if error is not None and error <= target:
            if self._tested:
                return Decision(f"{found}, within the target of {target:g} dB.", error, "converged")
            self._next = Request(self._validation_cuts(), "Measuring validation cuts.")
            return Decision(f"{found}, but validation cuts have to confirm it.", error)
        obstacle = self._obstacle(worst) or self._add(worst)
        if obstacle:
            return Decision(f"{found}. {obstacle}", error, "unconverged")
        above = " yet." if error is None else f", above the target of {target:g} dB."
        return Decision(found + above, error)

    def _validation_cuts(self) -> tuple[Cut, ...]:
        """Through the direction where the starts differ most, and through the beam at χ = 45°."""
        ranked = (max(self._retrievals[own], key=lambda r: r.error) for own in self.task.channels)
        cuts: list[Cut] = []
        for each in sorted(ranked, key=lambda r: -r.error)[:_TESTED_CHANNELS]:
            (_, spread), (theta, beam) = each.disagreement, each.beam
            across = beam if theta > 1 else spread + 60
            own = self._layout.validation_cuts(list(self._spheres), spread, across)
            cuts += [cut for cut in own if cut not in cuts]
        return tuple(cuts)

    def _obstacle(self, worst: Retrieval) -> str | None:
        """Why no further samples would reach the target, if that is so."""
        layout, target = self._layout, self.task.setup.target_db
        missed = f"The target of {target:g} dB"
        if not layout.has_slide and not layout.in_far_field:
            return "One sphere in the near field does not determine the pattern."
        if not layout.has_slide and worst.focus > from_db(target - 0.5):
            return f"{missed} needs a longer distance, or a slide for a second sphere."
        averaging = 10 * math.log10(layout.budget / self._spent) + _LUCK
        if _noise_rules(worst) and worst.noise_error > from_db(target + averaging):
            return (
                f"{missed} is below what the noise allows within the budget. Narrow the bandwidth, "
                "average more, or raise the power."
            )
        error = max(solution.error_db for solution in self.solutions)
        if target < DEEPEST_DB - _LUCK and error < DEEPEST_DB + 20:
            return f"{missed} is beyond what a phase retrieval reaches."
        if len(self._history) > 2 and self._history[-3] - self._history[-1] < _LEAST_GAIN:
            return f"{missed} comes no nearer with more samples. {self._advice()}"
        return None

    def _advice(self) -> str:
        return " ".join(self._layout.warnings()) or "Check the radius, the center and the noise."

    def _add(self, worst: Retrieval) -> str | None:
        """Ask for the most useful addition that the budget covers, or say that there is none."""
        for reason, cuts in self._additions(worst):
            left = unmeasured(cuts, self._measured)
            if 0 < count_samples(left) <= self._room:
                self._next = Request(left, reason)
                return None
        return (
            f"The budget of {self.task.budget:g} full scans allows nothing more that would help. "
            + self._advice()
        )

    def _additions(self, worst: Retrieval) -> Iterator[tuple[str, tuple[Cut, ...]]]:
        """The most useful first."""
        layout, residual = self._layout, worst.residual
        if _noise_rules(worst):
            yield self._denser(self._spheres[max(self._spheres)], _STRONG)
        can_turn = layout.diagonal and all(cut.chi in UPRIGHT for cut in self._measured)
        floor = 0.7 * worst.error
        if can_turn and residual and residual.diagonal > max(2 * residual.upright, floor):
            yield self._turned()
        radius = layout.further_radius(list(self._spheres))
        if radius is not None:
            diagonal = len(layout.diagonal) == 2 and len(self._spheres) % 2 == 0
            sphere = Sphere(radius, len(self._spheres), layout.diagonal if diagonal else UPRIGHT)
            yield f"Adding a sphere at {self._named(radius)}.", self._new(sphere)
        for radius in sorted(self._spheres, reverse=True):
            yield self._denser(self._spheres[radius], _PRESENT)
        if can_turn:
            yield self._turned()

    def _denser(self, sphere: Sphere, over_target: float) -> tuple[str, tuple[Cut, ...]]:
        span = self._span(over_target) or (0.0, 180.0)
        cuts = (cut for layer in (1, 2) for cut in self._layout.layers.layer(sphere, layer, span))
        return f"Doubling the cuts at {self._named(sphere.radius)}.", tuple(cuts)

    def _turned(self) -> tuple[str, tuple[Cut, ...]]:
        sphere = replace(self._spheres[min(self._spheres)], chis=self._layout.diagonal[:1])
        reason = f"Adding χ = 45° at {self._named(sphere.radius)}, to tie the polarizations."
        return reason, self._new(sphere)


def _noise_rules(retrieval: Retrieval) -> bool:
    """Whether the error is what noise alone would leave."""
    return retrieval.error < 2.2 * retrieval.noise_error


def _noise(repeats: Floats) -> float:
    """The rms noise, from magnitudes at one pose.

    A power of mean m has the variance 2mσ² - σ⁴, with or without a signal.
    """
    mean, variance = float(np.mean(repeats**2)), float(np.var(repeats**2, ddof=1))
    return math.sqrt(mean - math.sqrt(max(mean**2 - variance, 0.0)) + 1e-15 * mean)
