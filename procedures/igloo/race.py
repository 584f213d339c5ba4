"""One frequency's fits, each of which must predict a batch before it may fit it.

The margins were set on seeds that `benchmarks/igloo_scorecard.py` does not use.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...solver.arrays import from_db
from ...solver.fits.problem import Setup
from ...solver.fits.samples import Samples
from ...solver.sparse.fits import Estimate, Fit, Hypothesis
from ...solver.sparse.rotation import Axis
from ...solver.sparse.solve_sparse import hypotheses, winner
from ...solver.sparse.validation import (
    Trial,
    axial_error,
    implied_error,
    noise_error,
    peak_between,
    per_reading,
)
from ...solver.uncertainty.accuracy import noise_from_repeats
from .sampler import Findings, levels_db

#: A fit is driven this far below its latest miss. Further would be undone by the next batch.
_SLACK = from_db(-34.0)
#: A method leaves the race when it misses by this much more than the best.
_OUTCLASSED = from_db(9.0)
_LIKE_SHAPE = 0.9
_MISS_MARGIN = from_db(2.0)
_IMPLIED_MARGIN = from_db(4.0)
_UNFITTED_MARGIN = from_db(6.0)
_NOISE_MARGIN = from_db(3.0)
#: A prediction carries the noise of the samples around it too.
_NOISE_IN_A_MISS = 2.5
#: The peak of the noise in a full scan's far field, over the rms noise of a reading.
_NOISE_CREST = 3.0


@dataclass(frozen=True, eq=False)
class Standing:
    """What the latest batch showed. Errors are peak errors over the far field's peak."""

    #: The winner, fitted to every sample.
    estimate: Estimate
    valid_theta: float
    error: float
    #: The part of the error that noise causes, and whether the batch shows more than noise.
    noise_error: float
    beyond_noise: bool
    #: About what noise would leave of a full scan.
    noise_floor: float
    #: By how much the assumed outline cannot even explain the samples that it was fitted to.
    unexplained: float
    findings: Findings


class Race:
    """`axis`, if another frequency has shown it, spares a rotated fit its search."""

    def __init__(self, hz: float, setup: Setup, method: str, axis: Axis | None = None) -> None:
        self._method, self._axis = method, axis
        self._runners = hypotheses(hz, setup, method)
        #: The Gaussian fit that knows most about the antenna. It tests the outline.
        self._frame = self._runners[0]
        # Samples are spread to suit the frame. A flat or thin box leaves gaps in which the other
        # methods could be wrong unseen, so they wait until the box is given up.
        self._runners = [
            runner
            for runner in self._runners
            if method != "auto" or (self._frame.sides > _LIKE_SHAPE * runner.sides).all()
        ]
        #: Each runner's latest fit, and how many samples it has seen.
        self._fits: dict[Hypothesis, tuple[Estimate, int]] = {}

    def run(self, samples: Samples, batch: int) -> Standing:
        """Judge by the last `batch` samples."""
        held = np.arange(len(samples)) >= len(samples) - batch
        noise, model = noise_from_repeats(samples), self._frame.model
        best = self._best(samples[~held], samples[held], noise)
        slack = _SLACK * best.rms
        estimate = self._fitted(best.estimate.hypothesis, samples, noise, slack)

        valid = model.valid_theta(model.setup.theta_max, float(samples.poses.r.min()))
        peak = max(estimate.modes().peak(valid), 1e-300)
        target = from_db(model.setup.target_db) * peak
        # The change is the old fit's error as far as the batch has revealed it, in the far field.
        change = peak_between(estimate, best.estimate, valid)
        error, from_noise = _MISS_MARGIN * max(best.miss(noise)[1], change), 0.0
        beyond_noise = best.rms > _NOISE_IN_A_MISS * noise
        if error < target or not beyond_noise:
            from_noise = _NOISE_MARGIN * noise_error(estimate, samples, noise, valid)
            implied = _IMPLIED_MARGIN * implied_error(best, estimate, samples, held, valid)
            # An outline that is a little too small may fail only where the batch did not look.
            unfitted = _UNFITTED_MARGIN * Trial.of(estimate, samples).miss(noise)[0]
            axial = axial_error(estimate, samples, noise, valid)
            error = math.hypot(max(error, implied, unfitted, axial), from_noise)
        unexplained = self._unexplained(samples, noise, slack, target) if error > target else 0.0

        reference = target / per_reading(model, samples.poses)
        findings = Findings(
            samples.poses,
            levels_db(samples.poses, samples.values, reference),
            best.unseen.poses,
            levels_db(best.unseen.poses, best.wrong, reference),
            tuple(fit.axis for fit, _ in self._fits.values() if fit.axis),
        )
        return Standing(
            estimate,
            valid,
            error / peak,
            from_noise / peak,
            beyond_noise,
            _NOISE_CREST * noise * per_reading(model, samples.poses) / peak,
            unexplained / peak,
            findings,
        )

    def _best(self, known: Samples, unseen: Samples, noise: float) -> Trial:
        trials = {
            runner: Trial.of(self._fitted(runner, known, noise, 0.0), unseen)
            for runner in self._runners
            if self._method in ("auto", runner.method)
        }
        best = winner(list(trials.values()))
        for runner, trial in trials.items():
            if trial.score > _OUTCLASSED * best.score and runner != self._frame:
                self._runners.remove(runner)
                del self._fits[runner]
        return best

    def _unexplained(self, samples: Samples, noise: float, slack: float, target: float) -> float:
        """What the frame leaves over beyond noise. Before that counts, it must try its hardest."""
        framed = self._fitted(self._frame, samples, noise, slack)
        left = Trial.of(framed, samples)
        if left.miss(noise)[0] > target and left.rms > 1.5 * max(slack, noise):
            q = Fit(self._frame, samples.poses, noise).gaussian(samples.values, framed.q, 0.1)
            self._fits[self._frame] = (Estimate(self._frame, q), len(samples))
            return Trial.of(Estimate(self._frame, q), samples).miss(noise)[0]
        return 0.0

    def _fitted(self, runner: Hypothesis, samples: Samples, noise: float, slack: float) -> Estimate:
        estimate, seen = self._fits.get(runner, (None, 0))
        if estimate is None or seen != len(samples):
            fit = Fit(runner, samples.poses, noise, slack)
            estimate = fit.estimate(samples.values, estimate, self._axis)
            self._fits[runner] = (estimate, len(samples))
        return estimate
