"""The rounds of a scan of arcs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...solver.arcs.lattice import Lattice
from ...solver.arcs.solve_arcs import ArcFit, OnlineArcs
from ...solver.arrays import from_db, to_db, wavenumber
from ...solver.fits.problem import Solution
from ...solver.fits.samples import Samples
from ...solver.solving import solve
from ..phi_doubling import FULL_GRID_ADVICE, NOISE_ADVICE, first_round
from ..requests import Cut, Decision, Outlook, Procedure, Request, Task, count_samples
from ..sampling import both_polarizations, full_grid, full_grid_seconds, sampling_degree
from .needs import Needs
from .planner import Planner
from .prices import Prices, cone

#: The share of the target that the gaps are planned to take. The first arcs rest on few cuts, from
#: which the need is overrated, so they aim this many times higher.
_AIM, _AT_FIRST = 0.82, 1.9
#: The first cone lies where the field last stands this far above the target, up to this θ.
_STRONG, _FIRST_CONE = 10.0, 50.0
#: The second lies here, unless so few samples do for every ring.
_SECOND_CONE, _FEW = 100.0, 24
#: A beam that is not on the axis is sought up to this θ, from this degree on.
_SEARCHED, _SEARCHED_DEGREE = 52.0, 45
#: Cuts lie at most so many steps of Nyquist's apart, or a beam's footprint, and never more degrees.
_WIDEST_STEPS, _WIDEST_DEGREES = 2.5, 60.0
#: A slow roll axis gets no first cones, if each takes as long as so many great circles.
_DEAREST = 4.0
#: In dB. Interpolation can raise the noise of a full scan by this much.
_NOISY = 6.0
_MOST_ROUNDS, _MOST_FULL_SCANS = 14, 1.2


def widest_gap(task: Task) -> float:
    """In degrees: cuts this far apart still see a lobe of the whole aperture on its flank."""
    size = wavenumber(max(task.frequencies)) * task.setup.radius
    footprint = math.degrees(2 * task.setup.radius / task.distance)
    return min(max(footprint, _WIDEST_STEPS * 180 / size), _WIDEST_DEGREES)


class Arcs(Procedure):
    """It begins as φ-doubling does. Without `cones`, it then adds polar arcs only."""

    def __init__(self, task: Task, cones: bool = True) -> None:
        super().__init__(task)
        self._lattice, self._with_cones = Lattice(sampling_degree(task)), cones
        self._next: Request | None = first_round(task)
        #: By trace, for the samples so far.
        self._fits: dict[int, tuple[Solution, ArcFit]] = {}
        #: Each channel's highest and lowest frequency, and any other that has missed the target.
        hz = np.array(task.frequencies)
        ends = (
            (own.start + hz[own].argmax(), own.start + hz[own].argmin()) for own in task.channels
        )
        self._watched = {int(trace) for pair in ends for trace in pair}

    @property
    def solutions(self) -> Sequence[Solution]:
        """Most are worked out only when they are asked for."""
        return [self._fitted(trace)[0] for trace in range(len(self.fitted))]

    def outlook(self) -> Outlook:
        task, first = self.task, first_round(self.task).cuts
        return Outlook(
            (*first, *self.cone(_FIRST_CONE)),
            (*first, *full_grid(task.distance, self._lattice.degree)),
        )

    def ask(self) -> Request:
        assert self._next is not None
        return self._next

    def follow(self, request: Request) -> None:
        """Its rings are those of the first polar cuts, whoever asked for them."""
        super().follow(request)
        if not self.rounds and (
            steps := [cut.theta_step for cut in request.cuts if cut.theta_step]
        ):
            self._lattice = Lattice(round(180 / steps[0] - 0.5))

    def fit(self) -> Sequence[Solution]:
        self._fits = {}
        return []

    def decide(self) -> Decision:
        error, count = self._error_db(), sum(count_samples(each.cuts) for each in self.rounds)
        found = f"With {count} samples the pattern is not determined"
        if error is not None:
            found = f"With {count} samples the estimated error is {error:.1f} dB"
        is_within = error is not None and error <= self.target_db
        self._next = self._first_cones() or self._beam_search() or self._more_arcs(is_within)
        if self._next is None and is_within:
            return Decision(
                f"{found}, within the target of {self.target_db:g} dB.", error, "converged"
            )
        if self._next is None:
            return Decision(
                f"{self.finding(f'{count} samples')}. {self._obstacle()}",
                self.error_db,
                "unconverged",
            )
        if is_within:
            return Decision(f"{found}, but a lobe could still lie between the cuts.", error)
        above = " yet." if error is None else f", above the target of {self.target_db:g} dB."
        return Decision(found + above, error)

    @property
    def awaits_cone(self) -> bool:
        """Whether its next round is its first cone."""
        return not self._cones() and self._first_cones() is not None

    @property
    def cuts_needed(self) -> int:
        """How many evenly spaced φ cuts the conical cuts call for."""
        error = from_db(self.target_db) / 3
        return 2 * max(self._fitted(trace)[1].cone_order(error) for trace in self._watched) + 1

    def likely_seconds(self) -> float:
        """Of the rest of the scan."""
        request = self._more_arcs(is_within=False)
        return self.task.seconds(request.cuts) if request else 0.0

    def _fitted(self, trace: int) -> tuple[Solution, ArcFit]:
        if trace not in self._fits:
            held_out = self.held_out[trace] if self.held_out else None
            online = OnlineArcs(self.task.setup, held_out, self._lattice)
            self._fits[trace] = (
                solve(self.fitted[trace], self.task.setup, online=online),
                online.latest,
            )
        return self._fits[trace]

    def _error_db(self) -> float | None:
        """Of the watched traces, and of all once those are within the target."""

        def worst() -> float:
            solutions = [self._fitted(trace)[0] for trace in self._watched]
            return max(each.error_db if each.determined else math.inf for each in solutions)

        if worst() > self.target_db:
            return worst() if math.isfinite(worst()) else None
        self._watched |= {
            n for n, each in enumerate(self.solutions) if each.error_db > self.target_db
        }
        return self.error_db

    def _cones(self) -> list[Cut]:
        cuts = (cut for each in self.rounds for cut in each.cuts)
        return [cut for cut in cuts if cut.phi_step and cut.count >= self._lattice.points]

    def cone(self, theta: float) -> tuple[Cut, ...]:
        """It tests the φ cuts, should their number then be doubled."""
        lattice = self._lattice
        ring = min(max(round(theta / lattice.step), 2), lattice.degree)
        return both_polarizations([replace(cone(lattice, self.task.distance, ring), check=True)])

    def _first_cones(self) -> Request | None:
        theta, cones = self._lattice.theta, self._cones()
        if self._prices.cone > _DEAREST * self._prices.ring * self._lattice.points:
            return None
        if not cones:
            gaps = [self._fitted(trace)[1].gaps for trace in self._watched]
            levels = np.max(
                [np.sqrt(each.interpolation.power) / each.scale for each in gaps], axis=0
            )
            strong = (levels > _STRONG * from_db(self.target_db)) & (theta <= _FIRST_CONE)
            cuts = self.cone(float(theta[strong].max(initial=0.0)))
        elif (
            len(cones) == 2
            and self._with_cones
            and self._is_early
            and self._needs().even.max() >= _FEW
        ):
            cuts = self.cone(_SECOND_CONE)
        else:
            return None
        return Request(
            cuts, f"Measuring a cone at θ = {cuts[0].theta:.0f}°, which shows its orders in φ."
        )

    def _beam_search(self) -> Request | None:
        """A beam off the axis may lie between the first cuts, and all else would seem too strong.

        These arcs are as sparse as any may be, so they are needed anyway.
        """
        is_small = self._lattice.degree < _SEARCHED_DEGREE
        if is_small or self._rounds_of_arcs or not any(map(_is_off_axis, self.fitted)):
            return None
        needs = self._needs()
        planner = self._planner(replace(needs, variance=0 * needs.variance), widest_gap(self.task))
        cuts = both_polarizations(planner.cap(self._lattice.theta <= _SEARCHED)[1])
        return Request(cuts, "Searching the front for the beam.") if cuts else None

    @property
    def _rounds_of_arcs(self) -> list[list[Cut]]:
        """The fitted cuts of those rounds that have more than whole polar ones."""
        fitted = ([cut for cut in each.cuts if not cut.check] for each in self.rounds)
        whole = self._lattice.degree
        return [
            c for c in fitted if any(a.phi_step or (a.theta_step and a.count < whole) for a in c)
        ]

    @property
    def _is_early(self) -> bool:
        """Whether it has only whole polar cuts, its first cones and its search for the beam."""
        first, *more = self._rounds_of_arcs or [[]]
        ends = (cut.theta + (cut.count - 1) * cut.theta_step for cut in first)
        return not more and max(ends, default=0.0) <= _SEARCHED

    def _others(self, trace: int) -> float:
        """The part of its estimate that more arcs do not aim at."""
        terms = self._fitted(trace)[0].terms
        return math.hypot(
            *(
                from_db(each.error_db)
                for each in terms
                if each.name in ("noise and gaps", "numerical")
            )
        )

    def _needs(self) -> Needs:
        target, traces = from_db(self.target_db), []
        for trace in sorted(self._watched):
            solution, fit = self._fitted(trace)
            # Until the gaps are nearly closed, they show in the other terms too.
            others = self._others(trace) * (solution.error_db < self.target_db + 4)
            left = math.sqrt(max(target**2 - others**2, 0.16 * target**2))
            is_first = self._is_early and solution.error_db > self.target_db + 6
            traces.append((fit.gaps, min(_AIM * target, 0.85 * left) * _AT_FIRST**is_first))
        return Needs.of(traces)

    @cached_property
    def _prices(self) -> Prices:
        return Prices.of(self.task, self._lattice)

    def _planner(self, needs: Needs, gap: float) -> Planner:
        tested = [cut.phi for cut in self.rounds[0].cuts if cut.check]
        return Planner(needs, self._prices, self.task.distance, gap, tested)

    def _more_arcs(self, is_within: bool) -> Request | None:
        if len(self.rounds) >= _MOST_ROUNDS or (not is_within and self._is_in_vain()):
            return None
        task, needs = self.task, self._needs()
        needs = replace(needs, variance=0 * needs.variance) if is_within else needs
        # Near the noise, only samples as dense as a full scan's will do.
        is_noisy = (
            not (is_within or self._is_early) and self._noise_floor_db() > self.target_db - _NOISY
        )
        gap = self._lattice.step if is_noisy else widest_gap(task)
        cuts = self._planner(needs, gap).cuts(self._with_cones)
        if not is_within and (not cuts or self._is_noise_in_the_way()):
            cuts += [each for each in self._against_noise(needs) if each not in cuts]
        if not cuts:
            return None
        arcs = sum(not cut.phi_step for cut in cuts)
        counts = {"polar arc": arcs, "conical cut": len(cuts) - arcs}
        what = " and ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in counts.items() if n)
        return Request(both_polarizations(cuts), f"Measuring {what}, where the fit is least sure.")

    def _is_noise_in_the_way(self) -> bool:
        """Whether it is most of a trace's estimate, and would miss the target by itself."""
        return any(
            self._others(trace) > from_db(max(self.target_db, self._fitted(trace)[0].error_db - 2))
            for trace in (() if self._is_early else self._watched)
        )

    def _against_noise(self, needs: Needs) -> list[Cut]:
        """Cones where the interpolation adds the most noise."""
        is_open = needs.counts < self._lattice.points
        rings = np.argsort(-needs.ring_variance * is_open)[: math.ceil(is_open.sum() / 4)]
        return [cone(self._lattice, self.task.distance, ring) for ring in sorted(rings.tolist())]

    def _noise_floor_db(self) -> float:
        """About what the noise would leave of a full scan."""
        return to_db(max(self._fitted(trace)[1].noise_floor for trace in self._watched))

    def _is_in_vain(self) -> bool:
        task, worst = self.task, max(self._fitted(trace)[0].error_db for trace in self._watched)
        floor = self._noise_floor_db()
        if floor > self.target_db and worst < floor + 10:
            return True
        if self._is_early:
            return False
        if any(_is_beyond_the_rings(self._fitted(n)[0], self.target_db) for n in self._watched):
            return True
        spent = sum(task.seconds(each.cuts) for each in self.rounds)
        return spent > _MOST_FULL_SCANS * full_grid_seconds(task)

    def _obstacle(self) -> str:
        missed = f"The target of {self.target_db:g} dB"
        if self._noise_floor_db() > self.target_db:
            return f"{missed} {NOISE_ADVICE}"
        if any(_is_beyond_the_rings(each, self.target_db) for each in self.solutions):
            return (
                f"{missed} is missed because the field has finer detail than the radius allows, "
                "and more cuts would not help. Check the radius, the mount and the echoes."
            )
        if self._needs().counts.min() >= self._lattice.points:
            return f"{missed} {FULL_GRID_ADVICE}"
        if self._noise_floor_db() > self.target_db - _NOISY:
            return (
                f"{missed} is too near the noise for arcs. Narrow the IF bandwidth, or raise the "
                "power; a full scan might just meet it."
            )
        return (
            f"{missed} is missed, and more arcs have helped little. Check the radius, the "
            "alignment and the echoes."
        )


def _is_off_axis(samples: Samples) -> bool:
    sizes = np.abs(samples.values)
    return bool(sizes[samples.poses.theta < 1].max(initial=0.0) < sizes.max() / 2)


def _is_beyond_the_rings(solution: Solution, target_db: float) -> bool:
    """Whether its top degrees hold far more than its gaps could have put there."""
    top, gaps = solution.terms[0], solution.details["gaps_error_db"]
    is_high = isinstance(gaps, float) and top.error_db > max(gaps + 8, target_db + 3)
    return top.name == "higher modes" and is_high
