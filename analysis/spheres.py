"""Solves stored samples on spheres, with the range's flaws found and taken out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..journal.corrections import is_averaged
from ..journal.run import StoredRun
from ..solver.arcs.solve_arcs import ARCS
from ..solver.corrections.flaws import Flaw
from ..solver.corrections.geometry import Geometry
from ..solver.corrections.self_calibration import Calibration, self_calibrated
from ..solver.errors import InputError
from ..solver.fits.grids import require_no_holes
from ..solver.fits.problem import Setup, Solution
from ..solver.fits.samples import Samples
from ..solver.solving import solve
from ..solver.uncertainty.health import convention_warning

Job = Callable[[], Solution]
#: A fit worse than this is tried with another sign convention.
_POOR_DB = -30.0
#: One better than this leaves no residual in which a flaw could show.
_CLEAN_DB = -72.0


@dataclass(frozen=True)
class SphereFit:
    setup: Setup
    method: str
    #: The run that the samples come from, unless they come from a file.
    earlier: StoredRun | None
    #: Does the jobs, one for each frequency.
    solved: Callable[[Sequence[Job]], list[Solution]]

    def of(
        self, samples: Sequence[Samples], known: Geometry, self_calibration: bool
    ) -> tuple[list[Solution], Sequence[Flaw]]:
        if not samples:
            raise InputError("the run has no samples")
        if not self.earlier:
            _require_whole_grids(samples, self.method)
        samples = [_with_sides(each) for each in samples]
        solutions = self._under(Calibration(known), samples)
        is_clean = max(each.error_db for each in solutions) < _CLEAN_DB
        # At an infinite distance, no flaw of the range's geometry has a size.
        if (
            is_clean
            or np.isinf(samples[0].poses.r).any()
            or not (self_calibration and samples[0].has_phase)
        ):
            return solutions, ()
        setup = replace(self.setup, center=solutions[-1].center)
        calibration = self_calibrated(samples, setup, known)
        if calibration.found_flaws:
            solutions = self._under(calibration, samples)
        return calibration.with_room(solutions), calibration.flaws

    def _under(self, calibration: Calibration, samples: Sequence[Samples]) -> list[Solution]:
        """A finished run is solved as it was, without its validation cuts and flip tests."""
        setup, method, run, samples = (
            self.setup,
            self.method,
            self.earlier,
            calibration.applied(samples),
        )
        if run is None:
            return self.solved([partial(_solve_table, each, setup, method) for each in samples])
        asked, readings = (
            [each.request.cuts for each in run.history.rounds],
            1 + is_averaged(run.history),
        )
        cuts = [cut for each in asked for cut in each[: len(each) // readings]]
        if not (cuts and run.outcome.finished):
            return self.solved([partial(solve, each, setup, method) for each in samples])
        counts = [cut.count for cut in cuts]
        own = ~np.repeat([cut.pinned for cut in cuts], counts)
        checks, jobs = (
            np.repeat([cut.check for cut in cuts], counts) & own & (method in ("auto", ARCS)),
            [],
        )
        if method == "auto" and run.solutions[0].method == ARCS:
            method = ARCS
        for each, before in zip(samples, run.solutions, strict=True):
            order = before.details.get("order") if checks.any() else None
            limit = int(order) if isinstance(order, int | float) and order < before.degree else None
            fitted, held_out = each[own & ~checks], each[checks] or None
            jobs.append(partial(solve, fitted, setup, method, order=limit, held_out=held_out))
        return self.solved(jobs)


def _with_sides(samples: Samples) -> Samples:
    """A table without negative θ marks the other side of the azimuth axis by χ + 180°."""
    turned = np.cos(np.radians(samples.poses.chi - 45)) < 0
    is_plain = (samples.axes()[0] < 0).any() or turned.all()
    return samples if is_plain else replace(samples, mirrored=turned)


def _require_whole_grids(samples: Sequence[Samples], method: str) -> None:
    for each in samples if method in ("auto", "direct") else ():
        try:
            require_no_holes(each.poses)
        except InputError as error:
            raise InputError(
                f"at {each.hz / 1e9:g} GHz {error}. To fit it anyway, use --method least-squares"
            ) from None


def _solve_table(samples: Samples, setup: Setup, method: str) -> Solution:
    solution = solve(samples, setup, method)
    if not samples.has_phase:
        return solution
    if solution.error_db > _POOR_DB and (jump := _sign_jump(samples, setup, method, solution)):
        return replace(solution, determined=False, warnings=(jump,))
    warning = convention_warning(solution.modes, float(samples.poses.r.min()))
    return replace(solution, warnings=(*solution.warnings, warning)) if warning else solution


def _sign_jump(samples: Samples, setup: Setup, method: str, poor: Solution) -> str | None:
    """Rows beyond the pole are stored with the probe turned round, which is how they are known."""
    beyond = np.cos(np.radians(samples.poses.chi - 45)) < 0
    if beyond.all() or not beyond.any():
        return None
    negated = replace(samples, values=np.where(beyond, -samples.values, samples.values))
    error_db = solve(negated, replace(setup, center=poor.center), method).error_db
    if error_db > poor.error_db - 10:
        return None
    return (
        "The samples change sign where their cuts cross the pole. For negative θ (or θ above 180°) "
        "rollaz takes the probe to turn with the cut, and this table seems to take the unit "
        "vectors of φ + 180°. Negate the readings in those rows: the estimated error is then "
        f"{error_db:.0f} dB. To have that done, give --column theta_deg=theta."
    )
