"""Wraps a procedure: measures a few cuts that show the range's flaws, and takes those flaws out.

After the first round comes the flip test, one short cut read from both sides of the azimuth axis.
Only a range that fails it is given the further cuts. The procedure within never sees them. It is
told corrected samples, and told them all anew when the corrections have changed.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..solver.arrays import from_db, to_db, wavenumber
from ..solver.corrections.self_calibration import Calibration, self_calibrated
from ..solver.errors import InputError
from ..solver.fits.problem import Solution
from ..solver.fits.samples import Samples
from ..solver.waves.degrees import full_scan_samples
from .requests import Cut, Decision, Outlook, Procedure, Request, Task, extended
from .sampling import sampling_degree

#: The corrections are fitted again when the samples have grown by this factor, and at the end.
_GROWTH = 1.8
#: A change of the corrections this far below the target is not worth solving again for.
_NEGLIGIBLE = from_db(-14.0)
#: In dB above the room's error: about what a procedure's estimate can come down to.
_ABOVE_THE_ROOM = 4.0
_ROOM_ADVICE = (
    "Readings of the same direction from both sides of the azimuth axis differ in a way that no "
    "misalignment explains, as they do when the room has echoes. Improve the absorber, gate in "
    "time over a wide band ([range] gate), or mount the antenna off center."
)


class SelfCalibrating(Procedure):
    """Without `fits`, it only applies the task's geometry."""

    def __init__(self, task: Task, make: Callable[[Task], Procedure], fits: bool) -> None:
        super().__init__(task)
        self._first_task, self._make, self._inner = task, make, make(task)
        self._fits = fits and task.has_phase
        self._batches: list[Sequence[Samples]] = []
        self._calibration, self._fitted_at = Calibration(task.geometry), 0
        #: The targets that were asked for later, by the number of rounds before them.
        self._targets: dict[int, float] = {}
        self._own: Request | None = None
        self.chosen = self._inner.chosen

    @property
    def solutions(self) -> Sequence[Solution]:
        own = self._inner.solutions
        return self._calibration.with_room(own) if any(self._calibration.room) else own

    def outlook(self) -> Outlook:
        """The cuts of a flawed range are not foreseen."""
        own = self._inner.outlook()
        flips = self._flip_test(0.0, 0.0, 0.0) if self._fits and own.least != own.most else ()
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
        if self._fits:
            decision = self._calibrated(decision, _is_own(request))
        self.chosen, self.flaws = self._inner.chosen, self._calibration.flaws
        self._decision = self._against_the_room(decision)
        return self._decision

    def tighten(self, target_db: float) -> bool:
        self.target_db = self._targets[len(self.rounds)] = target_db
        helps = self._inner.tighten(self._within_reach(target_db))
        last = self._inner.verdict()
        self._decision = self._against_the_room(replace(last, verdict=None) if helps else last)
        return helps

    def _calibrated(self, decision: Decision, has_new_evidence: bool) -> Decision:
        """Fits the flaws when that is due, and asks for the cuts that they call for."""
        stage, count = sum(map(_is_own, self.rounds)), len(self.fitted[0])
        grown = self._calibration.found_flaws and count > _GROWTH * self._fitted_at
        # A grid that fits far better than it must has nothing to show.
        clean = not stage and (decision.error_db or 0.0) < self.target_db - 15
        if has_new_evidence or grown or (decision.verdict and not clean):
            decision = self._recalibrated(decision)
        missed = decision.verdict and (decision.error_db or 0.0) > self.target_db
        is_flawed = self._calibration.found_flaws
        if not stage and (not decision.verdict or self._calibration.flaws or missed):
            cuts, why = self._flip_test(*self._strongest()), "Testing the range's alignment"
        elif stage == 1 and (is_flawed or self._is_stuck(decision)):
            cuts, why = self._further_cuts(), "Measuring the range's flaws"
        else:
            cuts, why = (), ""
        if not cuts:
            return decision
        self._own = Request(cuts, f"{why}, from both sides of the azimuth axis.")
        if decision.verdict or has_new_evidence:
            found = "The range has flaws" if is_flawed else "The range may have flaws"
            return Decision(f"{found}, which a few more cuts will show.", decision.error_db)
        return decision

    def _is_stuck(self, decision: Decision) -> bool:
        """Whether a flaw that the flip test cannot show may be holding the procedure up."""
        if any(self._calibration.room):
            return False
        if decision.verdict == "unconverged":
            return not all("noise" in s.terms[0].name for s in self._inner.solutions if s.terms)
        return len(self.fitted[0]) > 1.3 * full_scan_samples(sampling_degree(self.task))

    def _recalibrated(self, decision: Decision) -> Decision:
        setup = replace(self.task.setup, target_db=self.target_db)
        if setup.center is None:
            solutions = self._inner.solutions
            setup = replace(setup, center=solutions[-1].center if solutions else None)
        new, old = self_calibrated(self.fitted, setup, self.task.geometry), self._calibration
        self._fitted_at, aim = len(self.fitted[0]), self._within_reach(self.target_db)
        self._calibration = new
        same_aim = abs(self._within_reach(self.target_db) - aim) < 1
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
            moved = size * np.linalg.norm(here - there, axis=1) + np.linalg.norm(
                along - other, axis=1
            )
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
        room = max(self._calibration.room, default=0.0)
        return min(max(target_db, to_db(room) + _ABOVE_THE_ROOM), max(target_db, -12.0))

    def _against_the_room(self, decision: Decision) -> Decision:
        target = self.target_db
        if not decision.verdict or self._within_reach(target) == target:
            return decision
        error, room = self.error_db, to_db(max(self._calibration.room))
        found = self.finding(f"{len(self.fitted[0])} samples")
        if error is not None and error <= target:
            verdict = "converged" if decision.verdict != "complete" else decision.verdict
            return Decision(f"{found}, within the target of {target:g} dB.", error, verdict)
        return Decision(
            f"{found}. The room limits it to about {room:.0f} dB, so more samples would not reach "
            f"the target of {target:g} dB. {_ROOM_ADVICE}",
            error,
            "complete" if decision.verdict == "complete" and not self._targets else "unconverged",
        )

    def _strongest(self) -> tuple[float, float, float]:
        """θ, φ and χ of the strongest sample off the pole, at the highest frequency."""
        samples = max(self.fitted, key=lambda each: each.hz)
        poses, sine = samples.poses, np.sin(np.radians(samples.poses.theta))
        best = int((np.abs(samples.values) * np.sqrt(sine)).argmax())
        chi = 90.0 * round(float(poses.chi[best]) / 90) % 180
        return round(float(poses.theta[best]), 1), round(float(poses.phi[best]), 1), chi

    def _flip_test(self, theta: float, phi: float, chi: float) -> tuple[Cut, ...]:
        """A little aside of the peak, where a tilt of the cut shows too, and out to the walls."""
        size = sampling_degree(self.task) * max(math.sin(math.radians(theta)), 0.05)
        aside = min(math.degrees(1.5 / size), 25.0)
        for roll in (phi + aside, 0.0, 90.0):
            for last in (max(theta + 30, 90.0), 60.0, 30.0):
                pole = Cut(self.task.distance, 90.0 - chi, 0.0, roll + 90, pinned=True, check=True)
                if cuts := self._reachable(*self._both_sides(-10.0, last, roll, chi), pole):
                    return cuts
        return ()

    def _further_cuts(self) -> tuple[Cut, ...]:
        """The test's own plane and the one across it, and a turn of the roll axis at the pole."""
        test = next(each for each in self.rounds if _is_own(each)).cuts[0]
        last = test.theta + (test.count - 1) * test.theta_step
        cuts = self._reachable(*self._both_sides(-10.0, last, test.phi, 90.0 - test.chi))
        for chi in (0.0, 90.0):
            cuts += self._reachable(*self._both_sides(-last, last, test.phi + 90, chi))
        for span in (360, 180):
            turn = Cut(test.r, test.chi, 0.0, 0.0, span // 15, 0.0, 15.0, check=True, pinned=True)
            if self._reachable(turn):
                return (*cuts, turn)
        return cuts

    def _both_sides(self, first: float, last: float, roll: float, chi: float) -> tuple[Cut, Cut]:
        step, reach = 180 / (sampling_degree(self.task) + 1), self.task.setup.theta_max
        before, after = (int(min(abs(end), reach) / step + 1e-6) for end in (first, last))
        cut = Cut(
            self.task.distance, chi, -before * step, roll, before + after + 1, step, 0.0, True, True
        )
        return cut, replace(cut, theta=-after * step, phi=roll + 180)

    def _reachable(self, *cuts: Cut) -> tuple[Cut, ...]:
        """These cuts, or none if the axes' limits forbid any."""
        try:
            self.task.seconds(cuts)
        except InputError:
            return ()
        return cuts


def _is_own(request: Request) -> bool:
    return all(cut.pinned for cut in request.cuts)
