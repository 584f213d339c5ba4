"""From too few samples to a pattern: held-out samples choose the method, and judge it."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import ORIGIN, Mask, from_db, to_db
from ..errors import InputError
from ..fits.coverage import theta_reach
from ..fits.problem import Setup, Solution
from ..fits.samples import Poses, Samples
from ..uncertainty.accuracy import HELD_OUT_MARGIN, noise_from_repeats
from .basis import basis_size, floor_for
from .fits import GAUSSIAN_METHODS, Fit, Hypothesis
from .validation import Trial, axial_error, implied_error, noise_error, peak_between, solution_of

#: The last is `sparse` as published, which takes no account of the radius. It is only a baseline.
SPARSE_METHODS = ("sparse", "sparse-rotated", "prior", "reduced-order", "basis-pursuit")

#: Beyond this a rotation costs far more than a transform, and is made only if asked for.
_MOST_ROTATED_DEGREE = 130
#: A method wins only if it beats by this much those that stand before it.
_CLEAR_LEAD = from_db(-2.5)
_LEAST_DIRECTIONS = 8
_HELD_SHARE = 0.06
_REHEARSAL_MARGIN = from_db(5.0)
#: The most that the held-out samples, once fitted, are trusted to have improved the fit. Where
#: the noise is not known, their miss may be all noise, and they are not trusted at all.
_MOST_CREDIT = from_db(-4.0)
#: Where nothing shows the noise, levels are tried from this far below the strongest sample.
_HIGHEST_NOISE, _NOISE_STEP = from_db(-30.0), from_db(-10.0)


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


def winner(trials: list[Trial]) -> Trial:
    best = trials[0]
    for trial in trials[1:]:
        if trial.score < _CLEAR_LEAD * best.score:
            best = trial
    return best


def solve_sparse(
    samples: Samples, setup: Setup, method: str = "auto", held_out: Samples | None = None
) -> Solution:
    """Fit one frequency about a known center. `held_out` samples are a further test of the fit."""
    candidates = hypotheses(samples.hz, replace(setup, center=setup.center or ORIGIN), method)
    held = _held_out(samples.poses)
    kept, unseen = samples[~held], samples[held]
    measured = noise_from_repeats(samples)
    noise = measured or _HIGHEST_NOISE * float(np.abs(samples.values).max())

    def tried(each: Hypothesis) -> Trial:
        return Trial.of(Fit(each, kept.poses, noise).estimate(kept.values), unseen)

    if not measured:
        noise = _closest_useful(tried(candidates[0]), kept, noise)[1]
    best = winner([tried(each) for each in candidates if method in ("auto", each.method)])
    if not measured and best.estimate.hypothesis != candidates[0]:
        best, noise = _closest_useful(best, kept, noise)
    chosen = best.estimate.hypothesis
    fit = Fit(chosen, samples.poses, noise)
    estimate = fit.estimate(samples.values, best.estimate)

    reach = theta_reach(samples.poses, chosen.model.degree)
    valid = chosen.model.valid_theta(reach, float(samples.poses.r.min()))
    peak = max(estimate.modes().peak(valid), 1e-300)
    implied = implied_error(best, estimate, samples, held, valid)
    seen = max(best.miss(measured)[1], peak_between(estimate, best.estimate, valid)) / peak
    unfitted = Trial.of(estimate, samples).miss(noise)[0] / peak
    from_noise = noise_error(estimate, samples, noise, valid) / peak
    axial = axial_error(estimate, samples, noise, valid) / peak
    credit = _MOST_CREDIT if measured else 1.0
    largest = max(_REHEARSAL_MARGIN * implied / peak, credit * seen, unfitted, axial)
    if held_out:
        tested = Trial.of(estimate, held_out).miss(measured)[0] / peak
        seen, largest = max(seen, tested), max(largest, HELD_OUT_MARGIN * tested)
    error = math.hypot(largest, _REHEARSAL_MARGIN * from_noise)

    details: dict[str, float] = {
        "held_out_samples": len(unseen) + len(held_out or ()),
        "held_out_miss_db": to_db(seen),
    }
    if chosen.method == "reduced-order":
        details["basis_size"] = basis_size(chosen.setup, chosen.hz, floor_for(setup))
    warnings: tuple[str, ...] = ()
    if unfitted > from_db(max(setup.target_db, -40.0)):
        size = "box" if chosen.method == "reduced-order" and setup.box else "radius"
        warnings = (
            f"The fit misses its own samples by {to_db(unfitted):.0f} dB: the {size} may be "
            "understated, or the samples noisy or disturbed by reflections.",
        )
    return solution_of(estimate, error, valid, warnings, details)


def _held_out(poses: Poses) -> Mask:
    """Whole directions, drawn at random. Each would be given away by its other polarization."""
    direction = np.unique(np.round(poses.vectors()[0], 3) + 0.0, axis=0, return_inverse=True)[1]
    count = int(direction.max()) + 1
    if count < _LEAST_DIRECTIONS:
        raise InputError(
            f"the samples lie in {count} directions, and a fit needs at least {_LEAST_DIRECTIONS}"
        )
    size = max(round(_HELD_SHARE * count), min(16, count // 6))
    return np.isin(direction.ravel(), np.random.default_rng(0).choice(count, size, replace=False))


def _closest_useful(trial: Trial, kept: Samples, noise: float) -> tuple[Trial, float]:
    """Lower the assumed noise for as long as a closer fit predicts better."""
    # A miss far above the noise comes from too few samples, and no closer fit will lessen it.
    while noise > trial.rms / 10:
        fit = Fit(trial.estimate.hypothesis, kept.poses, noise * _NOISE_STEP)
        closer = Trial.of(fit.estimate(kept.values, trial.estimate), trial.unseen)
        if closer.rms >= 0.98 * trial.rms and closer.rms < 4 * noise:
            break
        trial, noise = closer, noise * _NOISE_STEP
        if noise < fit.allowed(kept.values):
            break
    return trial, noise
