"""Procedures that decide from their first cuts how to go on, and keep those cuts whatever follows.

All begin as φ-doubling does. If that would have to double, a conical cut shows how often.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar, Literal, TypeVar, cast

from pydantic import BaseModel

from ..solver.arcs.lattice import Lattice
from ..solver.arcs.solve_arcs import suits
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from . import fixed
from .arcs.prices import cone, flies
from .arcs.procedure import Arcs, widest_gap
from .igloo import Igloo
from .phaseless import Phaseless
from .phi_doubling import PhiDoubling, first_round
from .requests import Decision, Outlook, Procedure, Request, Task, count_samples, extended
from .sampling import both_polarizations, full_grid_seconds, polar_cuts, sampling_degree

_P = TypeVar("_P", bound=Procedure)
Way = Literal["doubling", "arcs", "points", "phaseless", "full", "spiral"]

#: Doubling goes on up to so many φ cuts, if the conical cut calls for no more.
#: Beyond 8, they must be no more than this share of a full scan's.
_MOST_DOUBLED, _DOUBLED_SHARE = 16, 0.17
#: Directions per square beamwidth at which an igloo scan of points mostly ends, at -40 dB.
_IGLOO_DENSITY = 1.2
#: Whole circles are that far apart only at the equator, so they may be this much further.
_LEEWAY = 1.5
#: On unlike axes, the most that the first cuts and a cone may take, in full scans.
_DECIDING_SHARE = 0.4
_NAMES = {"doubling": "phi-doubling", "arcs": "igloo", "points": "igloo"}


class Auto(Procedure):
    """`chosen` names the procedure, and is "auto" until the first cuts have settled it."""

    needs_phase = False
    methods = (*Igloo.methods, *Phaseless.methods)
    #: Whether arcs may be conical, and whether it may go over to single points.
    _is_free: ClassVar[bool] = True

    _inner: Procedure
    _way: Way

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._batches: list[Sequence[Samples]] = []
        #: A round that comes before the doubling's own next one, and why a way was chosen.
        self._first: Request | None = None
        self._why = ""
        self._go(self._first_way(), settled=False)

    def _first_way(self) -> Way:
        if not self.task.has_phase:
            self._why = "The receiver measures no phase, so the scan is phaseless."
            return "phaseless"
        if self.task.method != "auto":
            self._why = f"Only the igloo scan uses the {self.task.method} fit."
            return "points"
        if self._is_free and self._is_dear_to_decide():
            self._why = "On these axes no fewer cuts are likely to be quicker than a full scan."
            return "full"
        return "doubling"

    def _is_dear_to_decide(self) -> bool:
        """A fast roll axis makes a full scan of rings cheap, and a slow one every further round."""
        task, lattice = self.task, self._lattice
        ring = cone(lattice, task.distance, int(task.setup.theta_max / 3 / lattice.step))
        circles, turn = map(task.seconds, (first_round(task).cuts, both_polarizations([ring])))
        are_alike = circles / 5 < turn < circles
        return not are_alike and circles + turn > _DECIDING_SHARE * full_grid_seconds(task)

    @property
    def solutions(self) -> Sequence[Solution]:
        return self._inner.solutions

    def outlook(self) -> Outlook:
        own = self._inner.outlook()
        if self._way != "doubling" or not self._has_arcs:
            return own
        return replace(own, most=Arcs(self.task).outlook().most)

    def ask(self) -> Request:
        request = self._first or self._inner.ask()
        return replace(request, reason=f"{self._why} {request.reason}".strip())

    def follow(self, request: Request) -> None:
        """A journal that shows another choice than today's settles it."""
        self._followed = request
        is_foreign = self._decision.verdict or not request.matches(self.ask())
        is_open = is_foreign and self.task.has_phase and self.task.method == "auto"
        if is_open and (way := self._author(request)) != self._way:
            self._go(way)

    def tell(self, batch: Sequence[Samples]) -> Decision:
        request, self._followed = self._followed or self.ask(), None
        self._inner.follow(request)
        decision, self._why, self._first = self._inner.tell(batch), "", None
        self.rounds.append(request)
        self._batches.append(batch)
        self._decision = self._reconsidered(decision)
        return self._decision

    def tighten(self, target_db: float) -> bool:
        self.target_db = target_db
        self.task = self.task.aiming_at(min(target_db, self.task.setup.target_db))
        helps = self._inner.tighten(target_db)
        decision = self._inner.verdict()
        self._decision = self._reconsidered(replace(decision, verdict=None) if helps else decision)
        return not self._decision.verdict

    @property
    def _has_arcs(self) -> bool:
        return suits(self.task.setup) and self.task.estimator != "published"

    def _reconsidered(self, decision: Decision) -> Decision:
        if decision.verdict == "complete" and decision.error_db is not None:
            # A fixed grid promises nothing, but this procedure was given a target.
            within = decision.error_db <= self.target_db
            decision = replace(decision, verdict="converged" if within else "unconverged")
        if decision.verdict == "converged" and self._way == "doubling" and self._is_free:
            self._first = self._search_for_lobes()
            if self._first:
                found = self.finding(f"{cast(PhiDoubling, self._inner).next_count} φ cuts")
                reason = f"{found}, but a lobe could still lie between them."
                return Decision(reason, decision.error_db)
        if decision.verdict:
            self._name(settled=True)
        doubling = self._inner
        if not isinstance(doubling, PhiDoubling) or decision.verdict or not doubling.is_doubling:
            return decision
        if not self._has_arcs:
            return self._points_or(doubling, decision) if self._is_free else decision
        arcs = self._told(Arcs(self.task, self._is_free))
        if arcs.awaits_cone:
            self._first = arcs.ask()
            return decision
        last = self.rounds[-1]
        if last.checks().all() and last.cuts[0].theta_step and (theta := doubling.missed_theta):
            # More cuts would fit the flank that was seen, and hide the rest of a lobe.
            why = f"Measuring a cone at θ = {theta:.0f}°, where a validation cut was missed."
            self._first = Request(arcs.cone(theta), why)
            return decision
        most = min(_MOST_DOUBLED, max(_DOUBLED_SHARE * self._lattice.points, 8))
        if max(arcs.cuts_needed, doubling.next_count) <= most:
            if self.rounds[-1].cuts[0].phi_step:
                news = "Above the noise, the cone shows few orders in φ."
                return replace(decision, reason=f"{decision.reason} {news}")
            return decision
        self._inner, self._way = arcs, "arcs"
        self._name(settled=True)
        decision = arcs.verdict()
        if self._is_free and not decision.verdict and not flies(self.task, self._lattice):
            return self._points_or(arcs, decision)
        self._why = "Doubling would take more φ cuts than most θ need, so the scan goes on in arcs."
        return decision

    def _search_for_lobes(self) -> Request | None:
        """Validation circles, in the gaps that a lobe of the whole aperture could hide in."""
        task, cuts = self.task, [cut for each in self.rounds for cut in each.cuts]
        taken = sorted({round(cut.phi, 3) % 180 for cut in cuts if cut.theta_step})
        phis, widest = [], _LEEWAY * widest_gap(task)
        for start, stop in pairwise([*taken, taken[0] + 180]):
            parts = math.ceil((stop - start) / widest - 1e-6)
            phis += [start + (stop - start) * part / parts for part in range(1, parts)]
        if not phis or task.estimator == "published":
            return None
        circles = polar_cuts(task.distance, self._lattice.degree, phis, task.setup.theta_max, True)
        return Request(circles, "Searching between the φ cuts for lobes.")

    def _points_or(self, cuts: Arcs | PhiDoubling, decision: Decision) -> Decision:
        """Whichever is predicted to take less time from here on."""
        tighter = 1 + max(-40 - self.target_db, -20) / 100
        points, own = (
            Igloo(self.task).likely_seconds(tighter * _IGLOO_DENSITY),
            cuts.likely_seconds(),
        )
        times = f"about {_spoken(points)} for single points, and {_spoken(own)} for cuts"
        if points < own:
            self._go("points")
        self._why = (
            f"Choosing {'points' if points < own else 'cuts'} by their chamber times: {times}."
        )
        return decision

    @property
    def _lattice(self) -> Lattice:
        return Lattice(sampling_degree(self.task))

    def _author(self, request: Request) -> Way:
        """The procedure that asks for a round of this shape."""
        cuts, lattice = request.cuts, self._lattice
        polar = [cut for cut in cuts if cut.theta_step and not cut.check]
        if any(cut.phi_step for cut in polar):
            return "spiral"
        if not self.rounds and count_samples(cuts) > 1.6 * lattice.points * lattice.degree:
            return "full"
        if all(cut.check for cut in cuts) or (self.rounds and self._way == "points"):
            return self._way
        theta_max = self.task.setup.theta_max
        if polar and all((cut.count + 1.5) * cut.theta_step > theta_max for cut in polar):
            stays = self._way == "arcs" and self._has_arcs
            return "arcs" if stays else "doubling"
        has_circles = any(cut.theta_step for each in self.rounds for cut in each.cuts)
        are_arcs = polar or all(cut.count >= lattice.points for cut in cuts)
        return "arcs" if has_circles and are_arcs and suits(self.task.setup) else "points"

    def _go(self, way: Way, settled: bool = True) -> None:
        task, self._way, self._first = self.task, way, None
        if way == "points":
            earlier: list[Samples] = []
            for batch in self._batches:
                earlier = extended(earlier, batch)
            self._inner = Igloo(task, earlier)
        elif way == "phaseless":
            self._inner = Phaseless(task)
        elif way == "arcs":
            self._inner = self._told(Arcs(task, self._is_free))
        elif way == "doubling":
            self._inner = self._told(PhiDoubling(task))
        else:
            self._inner = (fixed.full if way == "full" else fixed.spiral)(task)
        self._name(settled or way != "doubling")

    def _name(self, settled: bool) -> None:
        self.chosen = _NAMES.get(self._way, self._way) if settled else "auto"

    def _told(self, procedure: _P) -> _P:
        """All the rounds so far, of which only the last is fitted."""
        procedure.target_db = self.target_db
        for request, batch in zip(self.rounds, self._batches, strict=True):
            procedure.follow(request)
            (procedure.tell if request is self.rounds[-1] else procedure.keep)(batch)
        return procedure


class FlownIgloo(Auto):
    """Arcs on axes that take them in one motion, and else single points."""

    needs_phase = True
    methods = Igloo.methods

    def _first_way(self) -> Way:
        is_flown = self.task.method == "auto" and self._has_arcs and flies(self.task, self._lattice)
        return "arcs" if is_flown else "points"

    def _name(self, settled: bool) -> None:
        """It is an igloo scan either way."""


class PredictedDoubling(Auto):
    """Doubles while few cuts will do, and else takes the polar arcs that the spectra call for."""

    class Settings(BaseModel):
        growth: Literal["predicted", "doubling"] = "predicted"

    needs_phase = True
    methods = ()
    _is_free = False

    @property
    def _has_arcs(self) -> bool:
        return super()._has_arcs and getattr(self.task.settings, "growth", "") != "doubling"

    def _author(self, request: Request) -> Way:
        return "arcs" if self._has_arcs and super()._author(request) == "arcs" else self._way

    def _name(self, settled: bool) -> None:
        """It is φ-doubling either way."""


def _spoken(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
