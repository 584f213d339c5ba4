"""Measures spheres of magnitudes until the retrieved pattern is within the target.

The first sphere's noise sets the second's distance. An answer that independent starts agree on is
then tested on cuts it has not seen. One that fails gets what it lacks: another sphere, denser
sampling, or readings at χ = 45°.
"""

import math
from collections.abc import Iterator, Sequence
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
from .layout import UPRIGHT, Spheres

#: The run gives up when two additions together gain less than this, in dB.
_LEAST_GAIN = 2.0
#: What more samples can gain beyond the averaging of their noise, in dB.
_LUCK = 3.0
#: So many of the worst channels place validation cuts, on which all are tested.
_TESTED_CHANNELS = 3


class Phaseless(Procedure):
    needs_phase = False
    methods = PHASELESS_METHODS

    def __init__(self, task: Task) -> None:
        require_phaseless_method(task.method)
        super().__init__(task)
        self._layout = layout = Spheres(task)
        self._retrievals: list[Retrieval] = []
        #: The estimate after each fit.
        self._history: list[float] = []
        first = layout.first_radius()
        #: Each sphere's χ values, and the spheres that have their second set of φ.
        self._chis: dict[float, tuple[float, ...]] = {}
        self._dense: set[float] = set()
        self._turned = False
        self._next = Request(
            (layout.repeats(first), *layout.sphere(first)),
            f"Measuring the first sphere, at {self._named(first)}.",
        )

    @property
    def solutions(self) -> list[Solution]:
        return [retrieval.solution(self.task.setup.target_db) for retrieval in self._retrievals]

    def outlook(self) -> Outlook:
        layout, first = self._layout, self._layout.first_radius()
        second = layout.second_radius(first, 0.0)
        radii = [first, second] if layout.two_spheres else [first]
        least = layout.opening(first, second)
        most = [*least, *layout.validation_cuts(radii, 0.0, 90.0)]
        further = (layout.further_radius(radii) or first, layout.far, layout.near, second, first)
        for radius in further if layout.two_spheres or layout.in_far_field else ():
            most += layout.sphere(radius)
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
            chis = tuple(dict.fromkeys(cut.chi for cut in cuts if cut.r == radius))
            if radius not in self._chis:
                self._chis[radius] = chis
            elif set(chis) <= set(self._chis[radius]):
                self._dense.add(radius)
            else:
                self._turned = True
        if self._lacks_second:
            return []
        if cuts:
            self._solve()
            self._history.append(to_db(self._worst.error))
        else:
            self._retest()
        return self.solutions

    def decide(self) -> Decision:
        if self._lacks_second:
            return self._choose_second()
        return self._judge(" after the validation cuts" if self._tested else "")

    def tighten(self, target_db: float) -> bool:
        self.task = self.task.aiming_at(target_db)
        del self._history[:-1]
        if self.solutions:
            self._decision = self._judge("")
        return not self._decision.verdict

    @property
    def _lacks_second(self) -> bool:
        return self._layout.two_spheres and len(self._chis) == 1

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

    def _choose_second(self) -> Decision:
        (first,), repeats = self._chis, noise_readings(self.task.distance).count
        noise = max(_relative_noise(np.abs(s.values), repeats) for s in self.fitted)
        second = self._layout.second_radius(first, noise)
        self._next = Request(
            self._layout.sphere(second), f"Measuring the second sphere, at {self._named(second)}."
        )
        level = -20 * math.log10(max(noise, 1e-9))
        return Decision(f"The noise on the first sphere is {level:.0f} dB below its peak.", None)

    def _solve(self) -> None:
        before, self._retrievals = self._retrievals, []
        firsts, center = {own.start for own in self.task.channels}, self.task.setup.center
        for index, samples in enumerate(self.fitted):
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
        spheres = f"{len(self._chis)} spheres" if len(self._chis) > 1 else "one sphere"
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
            own = self._layout.validation_cuts(list(self._chis), spread, across)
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
        layout = self._layout
        room = layout.budget - self._spent - count_samples(self._validation_cuts())
        for kind, radius, chis in self._additions(worst):
            cuts = layout.sphere(radius, chis, between=kind == "denser")
            if count_samples(cuts) > room:
                continue
            if kind == "denser":
                reason = f"Doubling the φ cuts at {self._named(radius)}."
            elif kind == "turned":
                reason = f"Adding χ = 45° at {self._named(radius)}, to tie the polarizations."
            else:
                reason = f"Adding a sphere at {self._named(radius)}."
            self._next = Request(cuts, reason)
            return None
        return (
            f"The budget of {self.task.budget:g} full scans allows nothing more that would help. "
            + self._advice()
        )

    def _additions(self, worst: Retrieval) -> Iterator[tuple[str, float, tuple[float, ...]]]:
        """The most useful first."""
        layout, residual = self._layout, worst.residual
        sparse = sorted(set(self._chis) - self._dense, reverse=True)
        denser = [("denser", radius, self._chis[radius]) for radius in sparse]
        if _noise_rules(worst):
            yield from denser[:1]
        can_turn = layout.diagonal and not self._turned and set(self._chis.values()) == {UPRIGHT}
        floor = 0.7 * worst.error
        if can_turn and residual and residual.diagonal > max(2 * residual.upright, floor):
            yield "turned", min(self._chis), layout.diagonal[:1]
        radius = layout.further_radius(list(self._chis))
        if radius is not None:
            diagonal = len(layout.diagonal) == 2 and len(self._chis) % 2 == 0
            yield "sphere", radius, layout.diagonal if diagonal else UPRIGHT
        yield from denser
        if can_turn:
            yield "turned", min(self._chis), layout.diagonal[:1]


def _noise_rules(retrieval: Retrieval) -> bool:
    """Whether the error is what noise alone would leave."""
    return retrieval.error < 2.2 * retrieval.noise_error


def _relative_noise(magnitudes: Floats, repeats: int) -> float:
    """The rms noise over the strongest reading, from the repeats that come first.

    A power of mean m has the variance 2mσ² - σ⁴, with or without a signal.
    """
    power = magnitudes[:repeats] ** 2
    mean, variance = float(power.mean()), float(power.var(ddof=1))
    noise = math.sqrt(mean - math.sqrt(max(mean**2 - variance, 0.0)) + 1e-15 * mean)
    return noise / (float(magnitudes.max()) or 1.0)
