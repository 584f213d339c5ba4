"""Judges fits by samples that they have not seen, and by a rehearsal on a made-up antenna."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import (
    ORIGIN,
    Complexes,
    Floats,
    Mask,
    complex_noise,
    energy,
    from_db,
    to_db,
    unit_vectors,
    wavenumber,
)
from ..fits.model import Model
from ..fits.problem import Details, Solution
from ..fits.samples import Poses, Samples
from ..uncertainty import accuracy
from ..waves.harmonics import Grid
from ..waves.modes import Modes
from ..waves.response import response_of
from .fits import GAUSSIAN_METHODS, Estimate, Fit, Hypothesis
from .rotation import Rotation, significant_share

#: A fit whose error may be larger than this has not been fixed by its samples.
_UNDETERMINED = from_db(-20.0)
#: A miss larger than the look-alike's by more than this is noise, or a wrong outline.
_MOST_LIKENESS = 1.5
#: In beamwidths about the axis of a sparse fit.
_AXIAL_CAP = 0.6
_AXIAL_MARGIN = from_db(3.0)


@dataclass(frozen=True, eq=False)
class Trial:
    """A fit, and what it gets wrong at unseen samples."""

    estimate: Estimate
    unseen: Samples
    wrong: Complexes

    @classmethod
    def of(cls, estimate: Estimate, unseen: Samples) -> "Trial":
        return cls(estimate, unseen, unseen.values - estimate.predict(unseen.poses))

    @property
    def score(self) -> float:
        """A norm of the miss that leans toward its peak, and is steadier than the peak itself."""
        return float(np.mean(np.abs(self.wrong) ** 4) ** 0.25)

    @property
    def rms(self) -> float:
        return math.sqrt(energy(self.wrong) / len(self.wrong))

    def miss(self, noise: float) -> tuple[float, float]:
        """The peak miss as a far field: what it proves beyond noise, and what noise could hide."""
        model, poses = self.estimate.hypothesis.model, self.unseen.poses
        judged = accuracy.held_out_miss(model, 1.0, poses, self.wrong, noise)
        quiet = accuracy.held_out_miss(model, 1.0, poses, self.wrong, 0.0).proven
        # Whether a miss comes to a focus farther out is seen from the change that it makes to the
        # far field, so the allowance for that is taken out.
        bare = float(accuracy.vector_miss(poses, self.wrong).max()) * per_reading(model, poses)
        scale = bare / quiet if quiet else 0.0
        return scale * judged.proven, scale * judged.possible


def per_reading(model: Model, poses: Poses) -> float:
    """The far field that one unit of reading stands for, if it comes from the antenna's rim."""
    setup, distance = model.setup, float(poses.r.min())
    rim = replace(setup, radius=setup.radius + setup.offset, center=ORIGIN)
    gains = response_of(setup.probe, model.hz, distance, rim.degree(model.hz)).gains()
    weakest = gains[:, : int(wavenumber(model.hz) * rim.radius) + 2].min()
    return 1 / max(float(weakest), 0.1 * float(gains[:, 1].min()))


def peak_between(one: Estimate, other: Estimate, valid_theta: float) -> float:
    """The largest difference of two far fields about the same center."""
    return Modes(one.hypothesis.hz, one.q - other.q).peak(valid_theta)


def look_alike(estimate: Estimate, frame: Hypothesis, valid_theta: float) -> Complexes:
    """A random antenna that fills `frame`, and is as strong as the fit in every direction.

    Beyond the valid angle it is no weaker than at that angle.
    """
    degree = frame.model.degree
    grid = Grid(degree + 2, 2 * degree + 2)
    level: Floats = np.linalg.norm(grid.synthesize(estimate.q, 1), axis=0)
    last = max(int(np.searchsorted(grid.theta, valid_theta, "right")) - 1, 0)
    level[last + 1 :] = np.maximum(level[last + 1 :], np.sqrt(np.mean(level[last] ** 2)))
    speckle = complex_noise(np.random.default_rng(3), (2, *level.shape))
    q = frame.spread.forward(frame.spread.adjoint(grid.analyze(level * speckle, 1, degree)))
    return q * math.sqrt(energy(estimate.q) / max(energy(q), 1e-300))


def implied_error(
    trial: Trial, estimate: Estimate, samples: Samples, held: Mask, valid_theta: float
) -> float:
    """The far field's peak error that goes with the trial's miss, once its samples are fitted.

    A look-alike at the same poses gives the ratio of the two. It also shows what lies in gaps that
    the held-out samples do not reach.
    """
    chosen = estimate.hypothesis
    frame = chosen if chosen.method in GAUSSIAN_METHODS else replace(chosen, method="prior")
    made_up = look_alike(estimate, frame, valid_theta)
    whole = Fit(frame, samples.poses, 0.0)
    readings = replace(samples, values=whole.operator.forward(made_up))
    part = Fit(frame, samples.poses[~held], 0.0).gaussian(readings.values[~held])
    error = Modes(frame.hz, whole.gaussian(readings.values, part) - made_up).peak(valid_theta)
    score = Trial.of(Estimate(frame, part), readings[held]).score
    return error * min(trial.score / max(score, 1e-300), _MOST_LIKENESS)


def axial_error(estimate: Estimate, samples: Samples, noise: float, valid_theta: float) -> float:
    """How far a sparse fit moves without the samples nearest to each end of its axis.

    Waves of low order come to a point there, so its errors gather where few samples can see them.
    """
    if estimate.hypothesis.method in GAUSSIAN_METHODS:
        return 0.0
    along = samples.poses.vectors()[0] @ unit_vectors(*(estimate.axis or (0.0, 0.0)))[0]
    cap = math.cos(_AXIAL_CAP / float(estimate.hypothesis.sides.max()))
    rest = samples[(along < min(along.max() - 1e-6, cap)) & (along > max(along.min() + 1e-6, -cap))]
    if not len(rest):
        return 0.0
    other = Fit(estimate.hypothesis, rest.poses, noise).estimate(rest.values, axis=estimate.axis)
    return _AXIAL_MARGIN * peak_between(estimate, other, valid_theta)


def noise_error(estimate: Estimate, samples: Samples, noise: float, valid_theta: float) -> float:
    """The far field's peak error that noise causes: how far other noise moves the fit."""
    if not noise:
        return 0.0
    chosen = estimate.hypothesis
    fit = Fit(chosen, samples.poses, noise)
    other = noise * complex_noise(np.random.default_rng(2), samples.values.shape)
    moved = fit.gaussian(fit.operator.forward(estimate.q) + other, estimate.q, closer=0.8)
    return Modes(chosen.hz, moved - estimate.q).peak(valid_theta)


def solution_of(
    estimate: Estimate,
    error: float,
    valid_theta: float,
    warnings: tuple[str, ...] = (),
    details: Details | None = None,
) -> Solution:
    """`error` is the peak error over the pattern's peak."""
    hypothesis, shown = estimate.hypothesis, dict(details or {})
    if hypothesis.method == "reduced-order":
        shown["surface"] = hypothesis.setup.surface if hypothesis.setup.box else "sphere"
    elif hypothesis.method != "prior":
        turned = Rotation(estimate.axis).adjoint(estimate.q) if estimate.axis else estimate.q
        shown["significant_share"] = round(significant_share(turned), 3)
    if estimate.axis:
        shown["rotation_deg"] = [round(angle, 2) for angle in estimate.axis]
    determined = valid_theta > 0 and error < _UNDETERMINED
    if not determined:
        warnings += (
            "The samples do not determine the pattern: they are too few or too noisy, or leave "
            f"too wide a gap, for an antenna of radius {hypothesis.setup.radius:g} m.",
        )
    if valid_theta < 180:
        warnings += (
            f"The samples end short of the pole, so the pattern is valid up to θ = "
            f"{valid_theta:.1f}°. The rest is extrapolated, and directivity depends on it.",
        )
    return Solution(
        hypothesis.model.about_origin(estimate.q),
        hypothesis.method,
        hypothesis.model.degree,
        to_db(error),
        center=hypothesis.setup.center or ORIGIN,
        valid_theta=valid_theta,
        determined=determined,
        warnings=warnings,
        details=shown,
    )
