"""Wraps a procedure: measures a few cuts that show the range's flaws, and takes those flaws out.

After the first round comes the flip test, one short cut read from both sides of the azimuth axis.
Only a range that fails it is given the further cuts. The procedure within never sees them. It is
told corrected samples, and told them all anew when the corrections have changed.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..solver.arrays import from_db, to_db, wavenumber
from ..solver.corrections.geometry import Geometry
from ..solver.corrections.self_calibration import Calibration, self_calibrated
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from ..solver.waves.degrees import full_scan_samples
from .flip_cuts import FlipCuts
from .requests import Decision, Outlook, Procedure, Request, Task, Verdict, extended
from .sampling import full_grid_seconds, sampling_degree

#: The corrections are fitted again when the samples have grown by this factor, and at the end.
_GROWTH = 1.8
#: A change of the corrections this far below the target is not worth solving again for.
_NEGLIGIBLE = from_db(-14.0)
#: In dB above the room's error: about what a procedure's estimate can come down to.
_ABOVE_THE_ROOM = 4.0
#: In full scans. Fewer samples may miss the beam, or leave a flaw that passes for the room.
_SHOW_THE_ROOM = 0.4
_ONE_SIDED = "at θ = 0° alone, since the limits forbid the other side of the azimuth axis"
#: In dB: a room this far below an error cannot be its cause.
_FELT = 15.0
#: The most time, in full scans, that is spent in a room with echoes.
_MOST_FULL_SCANS = 1.5
_ROOM_ADVICE = (
    "No misalignment explains that. Against echoes, improve the absorber, gate in time over a wide "
    "band ([range] gate), or mount the antenna off center. Backlash and uncorrected drift look the "
    "same."
)


class SelfCalibrating(Procedure):
    """Without `cuts`, it only applies the task's geometry."""

    def __init__(
        self, task: Task, make: Callable[[Task], Procedure], cuts: FlipCuts | None
    ) -> None:
        super().__init__(task)
        self._first_task, self._make, self._inner = task, make, make(task)
        self._cuts = cuts if task.has_phase else None
        self._batches: list[Sequence[Samples]] = []
        self._calibration, self._fitted_at = Calibration(task.geometry), 0
        #: The targets that were asked for later, by the number of rounds before them.
        self._targets: dict[int, float] = {}
        self._own: Request | None = None
        self._knows_the_room = False
        #: The estimate after each round that brought samples to fit.
        self._errors: list[float] = []
        self.chosen = self._inner.chosen

    @property
    def solutions(self) -> Sequence[Solution]:
        own = self._inner.solutions
        return self._calibration.with_room(own) if any(self._calibration.room) else own

    def outlook(self) -> Outlook:
        """The cuts of a flawed range are not foreseen."""
        own = self._inner.outlook()
        cuts = self._cuts
        test = cuts.flip_test((), ()) if cuts and (cuts.always or own.least != own.most) else ()
        sides = 1 if any(cut.theta_step and not cut.phi_step for cut in own.least) else 2
        # It is left out where the limits forbid it, so it must not stand in the way of a run.
        arcs = [cut for cut in test[:1] if cut.theta_step] * sides
        flips = [
            replace(
                cut, theta=0.0, count=cut.count + round(cut.theta / cut.theta_step), pinned=False
            )
            for cut in arcs
        ]
        return replace(own, least=(*own.least, *flips), most=(*own.most, *flips))

    def ask(self) -> Request:
        return self._own or self._inner.ask()

    def tell(self, batch: Sequence[Samples]) -> Decision:
        request, self._followed, self._own = self._followed or self.ask(), None, None
        self.rounds.append(request)
        self._batches.append(batch)
        self.fitted = extended(self.fitted, batch)
        decision = self._inner.verdict()
        if not _is_own(request):
            self._inner.follow(request)
            decision = self._inner.tell(self._calibration.applied(batch))
        if self._cuts:
            decision = self._calibrated(self._cuts, decision, _is_own(request))
        if not request.checks().all() and decision.error_db is not None:
            self._errors.append(decision.error_db)
        self.chosen, self.flaws = self._inner.chosen, self._calibration.flaws
        self._decision = self._against_the_room(decision)
        return self._decision

    def tighten(self, target_db: float) -> bool:
        self.target_db = self._targets[len(self.rounds)] = target_db
        helps = self._inner.tighten(self._within_reach(target_db))
        last = self._inner.verdict()
        self._decision = self._against_the_room(replace(last, verdict=None) if helps else last)
        return not self._decision.verdict

    def _calibrated(self, flips: FlipCuts, decision: Decision, has_new_evidence: bool) -> Decision:
        """Fits the flaws when that is due, and asks for the cuts that they call for."""
        stage, count = sum(map(_is_own, self.rounds)), len(self.fitted[0])
        suspect = self._calibration.found_flaws or self._is_stuck(decision)
        grown = suspect and count > _GROWTH * self._fitted_at
        # A grid that fits far better than it must has nothing to show.
        clean = not stage and (decision.error_db or 0.0) < self.target_db - 15
        ends = decision.verdict or self._has_reached_the_room()
        if has_new_evidence or grown or (ends and not clean):
            decision = self._recalibrated(decision, has_new_evidence)
        missed = decision.verdict and (decision.error_db or 0.0) > self.target_db
        is_flawed = self._calibration.found_flaws
        if not stage and (
            flips.always or not decision.verdict or self._calibration.flaws or missed
        ):
            cuts, why = flips.flip_test(self.rounds, self.fitted), "Testing the range's alignment"
        elif stage == 1 and (flips.always or is_flawed or self._is_stuck(decision)):
            whole = (
                flips.always or not is_flawed or self._room_db > self.target_db - _ABOVE_THE_ROOM
            )
            has_profile = self.task.geometry != Geometry()
            across = whole or not has_profile or self._calibration.geometry != self.task.geometry
            cuts = flips.further(self.rounds, self.fitted, across, whole)
            why = "Measuring the range's flaws"
        else:
            cuts, why = (), ""
        if not cuts and has_new_evidence and not decision.verdict:
            return replace(decision, reason=f"{self._test_result()} {decision.reason}")
        if not cuts:
            return decision
        how = "from both sides of the azimuth axis" if cuts[0].theta_step else _ONE_SIDED
        self._own = Request(cuts, f"{why}, {how}.")
        if decision.verdict or has_new_evidence:
            found = "The range has flaws" if is_flawed else "The range may have flaws"
            return Decision(f"{found}, which a few more cuts will show.", decision.error_db)
        return decision

    def _test_result(self) -> str:
        if self._calibration.found_flaws:
            return "The flaws that were found are taken out."
        if not any(cut.theta_step for each in self.rounds if _is_own(each) for cut in each.cuts):
            return "The limits forbid a test of the azimuth's zero."
        if self._room_db > self.target_db - _FELT:
            return f"No misalignment was found, but the two sides differ by {self._room_db:.0f} dB."
        return "No misalignment was found."

    def _is_stuck(self, decision: Decision) -> bool:
        """Whether an echo or a flaw that the flip test shows poorly may hold the procedure up."""
        if any(self._calibration.room):
            return self._room_db > self.target_db - _FELT
        if decision.verdict == "unconverged":
            return not all("noise" in s.terms[0].name for s in self._inner.solutions if s.terms)
        return self._scans > 1.3

    @property
    def _scans(self) -> float:
        return len(self.fitted[0]) / full_scan_samples(sampling_degree(self.task))

    def _recalibrated(self, decision: Decision, with_bounds: bool) -> Decision:
        setup = replace(self.task.setup, target_db=self.target_db)
        if setup.center is None and len(self.task.channels) == 1:
            solutions = self._inner.solutions
            setup = replace(setup, center=solutions[-1].center if solutions else None)
        old = self._calibration
        new = self_calibrated(self.fitted, setup, self.task.geometry, with_bounds)
        if not (new.flaws or old.found_flaws):
            new = replace(new, flaws=old.flaws)
        self._fitted_at, aim = len(self.fitted[0]), self._within_reach(self.target_db)
        self._calibration = new
        self._knows_the_room |= self._inner.error_db is not None or self._scans > _SHOW_THE_ROOM
        same_aim = abs(self._within_reach(self.target_db) - aim) <= 1
        if not same_aim or self._change(old, new) > _NEGLIGIBLE * from_db(aim):
            return self._told_anew()
        self._calibration = replace(new, geometry=old.geometry, electrical=old.electrical)
        return decision

    def _change(self, old: Calibration, new: Calibration) -> float:
        """About the most that any sample changes, as a share of the strongest."""
        changes = [0.0]
        for a, b in zip(old.applied(self.fitted), new.applied(self.fitted), strict=True):
            (here, along), (there, other) = a.poses.vectors(), b.poses.vectors()
            size = wavenumber(a.hz) * self.task.setup.radius / 2
            moved = size * np.linalg.norm(here - there, axis=1)
            moved += np.linalg.norm(along - other, axis=1)
            change = np.abs(a.values - b.values) + moved * np.abs(a.values)
            changes.append(float(change.max() / np.abs(a.values).max()))
        return max(changes)

    def _told_anew(self) -> Decision:
        self._inner = inner = self._make(self._first_task)
        if (aim := self._within_reach(self._first_task.setup.target_db)) > inner.target_db:
            inner.tighten(aim)
        decision = inner.verdict()
        for number, (request, batch) in enumerate(zip(self.rounds, self._batches, strict=True), 1):
            if not _is_own(request):
                inner.follow(request)
                decision = inner.tell(self._calibration.applied(batch))
            if number in self._targets:
                inner.tighten(self._within_reach(self._targets[number]))
        return decision

    def _within_reach(self, target_db: float) -> float:
        """No number of samples gets below the room."""
        if not self._knows_the_room:
            return target_db
        return max(target_db, min(round(self._room_db + _ABOVE_THE_ROOM), -12.0))

    @property
    def _room_db(self) -> float:
        return to_db(max(self._calibration.room, default=0.0))

    def _has_reached_the_room(self) -> bool:
        """Whether the room rules out the target, and the pattern is about as good as it."""
        error, room = self._inner.error_db, self._room_db
        return error is not None and room > self.target_db and error < room + _ABOVE_THE_ROOM

    def _is_at_the_floor(self) -> bool:
        """Whether going on is in vain. The flip test sees only some of the room's echoes."""
        task, errors = self.task, self._errors
        if self._has_reached_the_room():
            return True
        spent = sum(task.seconds(each.cuts) for each in (*self.rounds, self._inner.ask()))
        scans, room = spent / full_grid_seconds(task), self._room_db
        is_stalled = len(errors) > 2 and errors[-3] - 2 < errors[-1] < room + _FELT
        # An estimate also stalls while arcs close one gap after another.
        may_be_the_room = room > self.target_db - _ABOVE_THE_ROOM or scans > 1
        return (is_stalled and may_be_the_room) or scans > _MOST_FULL_SCANS

    def _against_the_room(self, decision: Decision) -> Decision:
        target = self.target_db
        if self._own or self._room_db < target - _FELT:
            return decision
        error, found = self.error_db, self.finding(f"{len(self.fitted[0])} samples")
        # The procedure within would quote the aim that it was given.
        aims_lower = self._within_reach(target) > target
        if not (decision.verdict or self._is_at_the_floor()):
            more = f"{found}. The room may rule out the target of {target:g} dB."
            return replace(decision, reason=more) if aims_lower else decision
        if decision.verdict and error is not None and error <= target:
            verdict: Verdict = "converged" if decision.verdict != "complete" else "complete"
            return Decision(f"{found}, within the target of {target:g} dB.", error, verdict)
        is_complete = decision.verdict == "complete" and not self._targets
        verdict = "complete" if is_complete else "unconverged"
        # An echo can keep a fit from finding any pattern, and its estimate then says nothing.
        unexplained = (error or 0.0) > self._room_db + _FELT
        if unexplained and self._room_db < target:
            causes = "Check the radius, the drift, and echoes from the floor and the ceiling."
            reason = f"{found}, and more samples have not helped. {causes}"
            if decision.verdict and not aims_lower:
                return decision
            return Decision(reason, error, verdict)
        more = " That may not be all, so check the radius too." * unexplained
        if error is not None and not decision.verdict:
            more += " No time was spent on confirming the estimate."
        return Decision(
            f"{found}. The room limits it, so more samples would not reach the target of "
            f"{target:g} dB. Readings of the same direction from both sides of the azimuth axis "
            f"differ by {self._room_db:.0f} dB of the strongest. {_ROOM_ADVICE}{more}",
            error,
            verdict,
        )


def _is_own(request: Request) -> bool:
    return all(cut.pinned for cut in request.cuts)
