"""The terms of the error of a fit to few samples."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complexes, Floats, Mask, energy, unit_vectors
from ..fits.grids import find_lattice
from ..fits.samples import Samples
from ..uncertainty.estimate import ErrorEstimate
from ..uncertainty.residuals import PeakResidual, peak_residual
from ..uncertainty.trials import fresh_errors, random_antenna
from ..waves.harmonics import Grid, mode_numbers
from ..waves.modes import Modes
from .fits import GAUSSIAN_METHODS, Estimate, Fit, Hypothesis

#: A residual larger than a random antenna's by more than this is noise, or a wrong size.
_MOST_LIKENESS = 1.5
#: In beamwidths about the axis of a sparse fit.
_AXIAL_CAP = 0.6


@dataclass(frozen=True, eq=False)
class Prediction:
    """A fit, and its residual at some samples."""

    estimate: Estimate
    samples: Samples
    residual: Complexes

    @classmethod
    def of(cls, estimate: Estimate, samples: Samples) -> "Prediction":
        return cls(estimate, samples, samples.values - estimate.predict(samples.poses))

    @property
    def score(self) -> float:
        """A norm of the residual that leans toward its peak, and is steadier than the peak."""
        return float(np.mean(np.abs(self.residual) ** 4) ** 0.25)

    @property
    def rms(self) -> float:
        return math.sqrt(energy(self.residual) / len(self.residual))

    def peak(self, noise: float) -> PeakResidual:
        model = self.estimate.hypothesis.model
        return peak_residual(model, self.samples.poses, self.residual, noise)


@dataclass(frozen=True, eq=False)
class ValidatedFit:
    """A fit of all the samples, and how the same method predicted those `held` without them."""

    estimate: Estimate
    samples: Samples
    held: Mask
    prediction: Prediction
    valid_theta: float
    #: Of the far field, up to `valid_theta`.
    peak: float

    def validation_residual(self, noise: float) -> float:
        """Or the change that the validation samples made, which shows what comes to a focus."""
        change = self._change(self.prediction.estimate.q)
        return max(self.prediction.peak(noise).possible / self.peak, change)

    def error(self, margins: dict[str, float], validation: float, noise: float) -> ErrorEstimate:
        signs = {
            "validation residual": validation,
            "gaps": self._gaps(),
            "fit residual": Prediction.of(self.estimate, self.samples).peak(noise).proven
            / self.peak,
            "axis": self._axis(noise),
            "grid": self._grid() if "grid" in margins else 0.0,
        }
        largest = {name: margins[name] * sign for name, sign in signs.items() if name in margins}
        return ErrorEstimate.of(largest, {"noise": margins["noise"] * self._noise(noise)})

    def _change(self, q: Complexes, before: Complexes | None = None) -> float:
        change = q - (self.estimate.q if before is None else before)
        return Modes(self.samples.hz, change).peak(self.valid_theta) / self.peak

    def _gaps(self) -> float:
        """The error that goes with the validation residual, once those samples are fitted.

        A random antenna at the same poses gives the ratio of the two. It also shows what lies in
        gaps that the validation samples do not reach.
        """
        chosen, poses, held = self.estimate.hypothesis, self.samples.poses, self.held
        frame = chosen if chosen.method in GAUSSIAN_METHODS else replace(chosen, method="prior")
        known, whole = self._with_the_same_envelope(frame), Fit(frame, poses, 0.0)
        readings = replace(self.samples, values=whole.operator.forward(known))
        part = Fit(frame, poses[~held], 0.0).gaussian(readings.values[~held])
        score = Prediction.of(Estimate(frame, part), readings[held]).score
        likeness = min(self.prediction.score / max(score, 1e-300), _MOST_LIKENESS)
        return likeness * self._change(whole.gaussian(readings.values, part), known)

    def _with_the_same_envelope(self, frame: Hypothesis) -> Complexes:
        """A random antenna that fills `frame`. Past the valid angle it is no weaker than there."""
        degree, spread, q = frame.model.degree, frame.spread, self.estimate.q
        grid = Grid(degree + 2, 2 * degree + 2)
        level: Floats = np.linalg.norm(grid.synthesize(q, 1), axis=0)
        last = max(int(np.searchsorted(grid.theta, self.valid_theta, "right")) - 1, 0)
        level[last + 1 :] = np.maximum(level[last + 1 :], np.sqrt(np.mean(level[last] ** 2)))

        def sources(white: Complexes) -> Complexes:
            return spread.forward(spread.adjoint(grid.analyze(level * white, 1, degree)))

        return random_antenna((2, *level.shape), sources, energy(q), seed=3)

    def _axis(self, noise: float) -> float:
        """How far a sparse fit moves without the samples nearest to each end of its axis.

        Waves of low order come to a point there, so its errors gather where few samples see them.
        """
        chosen, axis = self.estimate.hypothesis, self.estimate.axis
        if chosen.method in GAUSSIAN_METHODS:
            return 0.0
        along = self.samples.poses.vectors()[0] @ unit_vectors(*(axis or (0.0, 0.0)))[0]
        cap = math.cos(_AXIAL_CAP / float(chosen.sides.max()))
        north, south = min(along.max() - 1e-6, cap), max(along.min() + 1e-6, -cap)
        rest = self.samples[(along < north) & (along > south)]
        if not len(rest):
            return 0.0
        return self._change(Fit(chosen, rest.poses, noise).estimate(rest.values, axis=axis).q)

    def _grid(self) -> float:
        """The part of the fit that lies at or beyond what the samples' rings resolve.

        Validation samples cannot show it: for an antenna that is symmetric about the roll axis,
        they only repeat their neighbours in the ring.
        """
        chosen, poses = self.estimate.hypothesis, self.samples.poses
        inner = poses[(poses.theta > 1e-3) & (poses.theta < 180 - 1e-3)]
        lattice = find_lattice(inner, chosen.model.degree)
        if lattice is None or chosen.setup.box or chosen.setup.offset or chosen.setup.symmetry:
            return 0.0
        n, m = mode_numbers(chosen.model.degree)
        in_theta = n - np.maximum(np.abs(m), 1) >= len(lattice.theta) - 2
        in_phi = np.abs(m) >= max(lattice.counts.max() / 2 - 1, 2)
        return self._change(self.estimate.q * ~(in_theta | in_phi))

    def _noise(self, noise: float) -> float:
        """How far other noise moves the fit."""
        if not noise:
            return 0.0
        fit, q = Fit(self.estimate.hypothesis, self.samples.poses, noise), self.estimate.q
        readings = fit.operator.forward(q) + fresh_errors(len(self.samples), noise)
        return self._change(fit.gaussian(readings, q, closer=0.8))
