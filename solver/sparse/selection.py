"""From too few samples to a pattern: validation samples choose the method, and test it."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ORIGIN, Mask, from_db, to_db
from ..errors import InputError
from ..fits.coverage import theta_reach
from ..fits.problem import Details, Setup, Solution
from ..fits.samples import Poses, Samples
from ..uncertainty.estimate import (
    UNDETERMINED,
    ErrorEstimate,
    truncation_warning,
    undetermined_warning,
)
from ..uncertainty.margins import margins_of
from ..uncertainty.residuals import noise_from_repeats, per_reading
from ..uncertainty.validation import draw
from .basis import basis_size, floor_for
from .error_terms import Prediction, ValidatedFit
from .fits import GAUSSIAN_METHODS, Estimate, Fit, Hypothesis
from .rotation import AxisAngles, Rotation, significant_share

#: The last is `sparse` as published, which takes no account of the radius. It is only a baseline.
SPARSE_METHODS = ("sparse", "sparse-rotated", "prior", "reduced-order", "basis-pursuit")

#: Beyond this a rotation costs far more than a transform, and is made only if asked for.
_MOST_ROTATED_DEGREE = 130
#: A method wins only if it beats by this much those that stand before it.
_CLEAR_LEAD = from_db(-2.5)
_LEAST_DIRECTIONS = 8
_HELD_SHARE = 0.06
#: Where nothing shows the noise, levels are tried from this far below the strongest sample.
_HIGHEST_NOISE, _NOISE_STEP = from_db(-30.0), from_db(-10.0)
#: An online fit goes this far below its latest residual. The next batch would undo any more.
_DEPTH = from_db(-34.0)
#: A method is dropped when its residual is this much larger than the best one's.
_OUTCLASSED = from_db(9.0)
_LIKE_SHAPE = 0.9
#: A prediction carries the noise of the samples around it too.
_NOISE_IN_A_RESIDUAL = 2.5
#: The peak of the noise in a full scan's far field, over the rms noise of a reading.
_NOISE_CREST = 3.0


def hypotheses(hz: float, setup: Setup, method: str) -> list[Hypothesis]:
    """Those that `method` allows. The first is Gaussian, and knows the most about the antenna."""
    if method not in ("auto", *SPARSE_METHODS):
        choices = ", ".join(("auto", *SPARSE_METHODS))
        raise InputError(f"'{method}' cannot fit few samples; choose from {choices}")
    if method == "auto":
        names = ["reduced-order"] * (setup.box is not None) + ["prior", "sparse"]
        names += ["sparse-rotated"] * (setup.degree(hz) <= _MOST_ROTATED_DEGREE)
    else:
        names = ["prior"] * (method not in GAUSSIAN_METHODS) + [method]
    return [Hypothesis(hz, setup, name) for name in names]


def _winner(predictions: list[Prediction]) -> Prediction:
    best = predictions[0]
    for each in predictions[1:]:
        if each.score < _CLEAR_LEAD * best.score:
            best = each
    return best


def solve_sparse(
    samples: Samples, setup: Setup, method: str = "auto", held_out: Samples | None = None
) -> Solution:
    """Fit one frequency about a known center. `held_out` samples are a further test of the fit."""
    candidates = hypotheses(samples.hz, replace(setup, center=setup.center or ORIGIN), method)
    held = _random_directions(samples.poses)
    kept, unseen = samples[~held], samples[held]
    measured = noise_from_repeats(samples)
    noise = measured or _HIGHEST_NOISE * float(np.abs(samples.values).max())

    def tried(each: Hypothesis) -> Prediction:
        return Prediction.of(Fit(each, kept.poses, noise).estimate(kept.values), unseen)

    if not measured:
        noise = _closest_useful(tried(candidates[0]), kept, noise)[1]
    best = _winner([tried(each) for each in candidates if method in ("auto", each.method)])
    if not measured and best.estimate.hypothesis != candidates[0]:
        best, noise = _closest_useful(best, kept, noise)
    chosen = best.estimate.hypothesis
    estimate = Fit(chosen, samples.poses, noise).estimate(samples.values, best.estimate)
    reach = theta_reach(samples.poses, chosen.model.degree)
    fit = _validated(estimate, samples, held, best, reach)

    # Where the noise is not known, the residual may be all noise, which fitting does not lessen.
    margins = margins_of("few samples") | ({} if measured else {"validation residual": 1.0})
    seen = fit.validation_residual(measured)
    error = fit.error(margins, seen, noise)
    if held_out:
        tested = Prediction.of(estimate, held_out).peak(measured).proven / fit.peak
        bound = margins_of("linear")["validation residual"] * tested
        seen, error = max(seen, tested), error.raised("held-out residual", bound)

    details = {
        "held_out_samples": len(unseen) + len(held_out or ()),
        "held_out_miss_db": to_db(seen),
    }
    if chosen.method == "reduced-order":
        details["basis_size"] = basis_size(chosen.setup, chosen.hz, floor_for(setup))
    unfitted = Prediction.of(estimate, samples).peak(noise).proven / fit.peak
    warnings: tuple[str, ...] = ()
    if unfitted > from_db(max(setup.target_db, -40.0)):
        size = "box" if chosen.method == "reduced-order" and setup.box else "radius"
        warnings = (
            f"The fit misses its own samples by {to_db(unfitted):.0f} dB: the {size} may be "
            "understated, or the samples noisy or disturbed by reflections.",
        )
    return solution_of(estimate, error, reach, samples.poses, warnings, details)


@dataclass(frozen=True, eq=False)
class Assessment:
    """What the latest batch showed. Errors are peak errors over the far field's peak."""

    fit: ValidatedFit
    error: float
    #: The part of the error that noise causes, and whether the batch shows more than noise.
    noise_error: float
    beyond_noise: bool
    #: About what noise would leave of a full scan.
    noise_floor: float
    #: By how much the stated size cannot even explain the samples that it was fitted to.
    unexplained: float
    #: Those of the sparse fits that are still candidates.
    axes: tuple[AxisAngles, ...]


class OnlineSelection:
    """One frequency's fits, each of which must predict a batch before it may fit it.

    The samples after the first `known` are the first batch. `axis`, if another frequency has shown
    it, spares a rotated fit its search.
    """

    latest: Assessment

    def __init__(
        self, hz: float, setup: Setup, method: str, known: int, axis: AxisAngles | None = None
    ) -> None:
        self.setup, self._method, self._known, self._axis = setup, method, known, axis
        self._candidates = hypotheses(hz, setup, method)
        #: The Gaussian fit that knows most about the antenna. It tests the stated size.
        self._frame = self._candidates[0]
        # Samples are spread to suit the frame. A flat or thin box leaves gaps in which the other
        # methods could be wrong unseen, so they wait until the box is given up.
        self._candidates = [
            candidate
            for candidate in self._candidates
            if method != "auto" or (self._frame.sides > _LIKE_SHAPE * candidate.sides).all()
        ]
        #: Each candidate's latest fit, and how many samples it has seen.
        self._fits: dict[Hypothesis, tuple[Estimate, int]] = {}

    def advance(self, samples: Samples) -> Solution:
        held, self._known = np.arange(len(samples)) >= self._known, len(samples)
        noise, target = noise_from_repeats(samples), from_db(self.setup.target_db)
        best = self._best(samples[~held], samples[held], noise)
        enough = _DEPTH * best.rms
        estimate = self._fitted(best.estimate.hypothesis, samples, noise, enough)
        fit = _validated(estimate, samples, held, best, self.setup.theta_max)

        margins, seen = margins_of("igloo"), fit.validation_residual(noise)
        error = ErrorEstimate({"validation residual": margins["validation residual"] * seen})
        beyond_noise = best.rms > _NOISE_IN_A_RESIDUAL * noise
        # The other terms cost several fits, and matter only if the scan might end here.
        if error.error < target or not beyond_noise:
            error = fit.error(margins, seen, noise)
        unexplained = 0.0
        if error.error > target:
            unexplained = self._unexplained(samples, noise, enough, target * fit.peak) / fit.peak
        floor = _NOISE_CREST * noise * per_reading(self._frame.model, samples.poses) / fit.peak
        axes = tuple(each.axis for each, _ in self._fits.values() if each.axis)
        self.latest = Assessment(
            fit, error.error, error.terms.get("noise", 0.0), beyond_noise, floor, unexplained, axes
        )
        return solution_of(estimate, error, self.setup.theta_max, samples.poses)

    def _best(self, known: Samples, unseen: Samples, noise: float) -> Prediction:
        predictions = {
            candidate: Prediction.of(self._fitted(candidate, known, noise, 0.0), unseen)
            for candidate in self._candidates
            if self._method in ("auto", candidate.method)
        }
        best = _winner(list(predictions.values()))
        for candidate, prediction in predictions.items():
            if prediction.score > _OUTCLASSED * best.score and candidate != self._frame:
                self._candidates.remove(candidate)
                del self._fits[candidate]
        return best

    def _unexplained(self, samples: Samples, noise: float, enough: float, target: float) -> float:
        """What the frame leaves over beyond noise. Before that counts, it must try its hardest."""
        framed = self._fitted(self._frame, samples, noise, enough)
        left = Prediction.of(framed, samples)
        if left.peak(noise).proven > target and left.rms > 1.5 * max(enough, noise):
            q = Fit(self._frame, samples.poses, noise).gaussian(samples.values, framed.q, 0.1)
            self._fits[self._frame] = (Estimate(self._frame, q), len(samples))
            return Prediction.of(Estimate(self._frame, q), samples).peak(noise).proven
        return 0.0

    def _fitted(
        self, candidate: Hypothesis, samples: Samples, noise: float, enough: float
    ) -> Estimate:
        estimate, seen = self._fits.get(candidate, (None, 0))
        if estimate is None or seen != len(samples):
            fit = Fit(candidate, samples.poses, noise, enough)
            estimate = fit.estimate(samples.values, estimate, self._axis)
            self._fits[candidate] = (estimate, len(samples))
        return estimate


def _validated(
    estimate: Estimate, samples: Samples, held: Mask, prediction: Prediction, reach: float
) -> ValidatedFit:
    valid = estimate.hypothesis.model.valid_theta(reach, float(samples.poses.r.min()))
    peak = max(estimate.modes().peak(valid), 1e-300)
    return ValidatedFit(estimate, samples, held, prediction, valid, peak)


def solution_of(
    estimate: Estimate,
    error: ErrorEstimate,
    reach: float,
    poses: Poses,
    warnings: tuple[str, ...] = (),
    details: Details | None = None,
) -> Solution:
    hypothesis, shown = estimate.hypothesis, dict(details or {})
    if hypothesis.method == "reduced-order":
        shown["surface"] = hypothesis.setup.surface if hypothesis.setup.box else "sphere"
    elif hypothesis.method != "prior":
        turned = Rotation(estimate.axis).adjoint(estimate.q) if estimate.axis else estimate.q
        shown["significant_share"] = round(significant_share(turned), 3)
    if estimate.axis:
        shown["rotation_deg"] = [round(angle, 2) for angle in estimate.axis]
    valid = hypothesis.model.valid_theta(reach, float(poses.r.min()))
    determined = valid > 0 and error.error < UNDETERMINED
    warnings += () if determined else (undetermined_warning(hypothesis.setup.radius),)
    warnings += (truncation_warning(reach, valid),) if valid < 180 else ()
    return error.solution(
        hypothesis.model.about_origin(estimate.q),
        hypothesis.method,
        hypothesis.model.degree,
        center=hypothesis.setup.center or ORIGIN,
        valid_theta=valid,
        determined=determined,
        warnings=warnings,
        details=shown,
    )


def _random_directions(poses: Poses) -> Mask:
    """Whole directions, drawn at random. Each would be given away by its other polarization."""
    direction = np.unique(np.round(poses.vectors()[0], 3) + 0.0, axis=0, return_inverse=True)[1]
    count = int(direction.max()) + 1
    if count < _LEAST_DIRECTIONS:
        raise InputError(
            f"the samples lie in {count} directions, and a fit needs at least {_LEAST_DIRECTIONS}"
        )
    size = max(round(_HELD_SHARE * count), min(16, count // 6))
    return draw(direction.ravel(), size)


def _closest_useful(best: Prediction, kept: Samples, noise: float) -> tuple[Prediction, float]:
    """Lower the assumed noise for as long as a closer fit predicts better."""
    # A residual far above the noise comes from too few samples, and no closer fit will lessen it.
    while noise > best.rms / 10:
        fit = Fit(best.estimate.hypothesis, kept.poses, noise * _NOISE_STEP)
        closer = Prediction.of(fit.estimate(kept.values, best.estimate), best.samples)
        if closer.rms >= 0.98 * best.rms and closer.rms < 4 * noise:
            break
        best, noise = closer, noise * _NOISE_STEP
        if noise < fit.allowed(kept.values):
            break
    return best, noise
