"""Runs a linear fit and says how far its result can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import ORIGIN, Complexes, Floats, Mask, energy, from_db, to_db, wavenumber
from ..fits.coverage import theta_reach
from ..fits.direct import DirectFit
from ..fits.least_squares import LeastSquaresFit, probe_gains
from ..fits.model import Inverter, Model
from ..fits.problem import Solution
from ..fits.samples import Samples
from ..waves.harmonics import mode_numbers
from ..waves.modes import Modes
from . import accuracy, health, truncation

#: A fit whose error may be larger than this, without noise, has not been fixed by its samples.
_UNDETERMINED = from_db(-20.0)
_WORTH_A_WARNING = from_db(-45.0)


@dataclass(frozen=True)
class Evidence:
    """The samples to fit, those to test the fit on, and their rms noise, or 0 if unknown."""

    samples: Samples
    held_out: Samples | None
    noise: float

    def fitting_only(self, fitted: Mask) -> "Evidence":
        """With every other sample held out."""
        if fitted.all():
            return self
        spare = self.samples[~fitted]
        held_out = Samples.join([self.held_out, spare]) if self.held_out else spare
        return Evidence(self.samples[fitted], held_out, self.noise)


def leverage(model: Model, weights: Floats) -> Floats:
    """About the share of each sample's own error that a fit absorbs."""
    return np.asarray(weights * (model.mask.sum() / (4 * math.pi)))


def judge(evidence: Evidence, fit: Inverter, weights: Floats) -> Solution:
    """`weights` are the solid angles of the fitted samples."""
    samples, model, exact = evidence.samples, fit.model, isinstance(fit, DirectFit)
    q = fit.invert(samples.values)
    details: dict[str, float | bool] = {"order": model.order}
    if isinstance(fit, LeastSquaresFit):
        details["iterations"] = fit.iterations
    reach = theta_reach(samples.poses, model.degree)
    valid = model.valid_theta(reach, float(samples.poses.r.min()))
    few_cuts = model.order < min(model.degree, wavenumber(model.hz) * model.setup.radius + 6)

    residual = samples.values - fit.predict(q)
    disturbance = accuracy.disturbance_like(residual, leverage(model, weights), evidence.noise)
    # The median passes over a residual that is large only where the antenna radiates.
    noise = evidence.noise or float(np.median(np.abs(disturbance))) / math.sqrt(math.log(2))
    if few_cuts and evidence.held_out:
        # What few cuts leave over is aliasing, which more cuts cure and held-out samples measure.
        disturbance = accuracy.disturbance_like(0 * residual, 0 * weights, evidence.noise)
    rehearsal = accuracy.rehearse(fit, q, disturbance, valid, exact)
    per_mode = noise**2 * energy(weights) / (2 * math.pi) / probe_gains(model, samples.poses) ** 2
    real_edge = health.edge_beyond_noise(model, q, per_mode)
    unseen = accuracy.edge_error(model, q, valid, few_cuts and not evidence.held_out, real_edge)
    proven = unseen
    untested = 0.0
    if reach < 180 and isinstance(fit, LeastSquaresFit) and not evidence.held_out:
        untested = max(
            rehearsal.valid * truncation.rim_excess(fit, samples, weights, q, disturbance),
            truncation.radius_dependence(fit, samples, weights, q, valid),
        )
    if evidence.held_out:
        poses, peak = evidence.held_out.poses, Modes(model.hz, q).peak(valid)
        wrong = evidence.held_out.values - model.operator(poses).forward(q)
        miss = accuracy.held_out_miss(model, peak, poses, wrong, evidence.noise)
        unseen = max(unseen, miss.possible if few_cuts else miss.proven)
        proven = miss.proven
        if miss.proven:
            details |= {"worst_miss_theta": miss.theta, "worst_miss_phi": miss.phi}
    # An iterative fit and its operator are themselves only so much better than the target.
    numerical = 0.0 if exact else from_db(model.setup.target_db - 20)
    error = math.hypot(max(rehearsal.valid, untested), unseen, numerical)
    details["noise_error_db"] = to_db(rehearsal.valid)
    if valid < 180:
        details["whole_sphere_error_db"] = to_db(
            math.hypot(max(rehearsal.whole_sphere, untested), unseen)
        )

    warnings = [
        health.spectrum_warning(model, q, real_edge),
        health.pole_warning(samples, model.setup.target_db, noise),
    ]
    if untested > max(2 * math.hypot(rehearsal.valid, unseen), _WORTH_A_WARNING):
        warnings.append(
            f"The radius of {model.setup.radius:g} m may be understated: the fit predicts the last "
            "ring of samples poorly, or changes much with a larger radius. The estimate allows for "
            "that. Check that the radius holds everything that radiates, cables and mount included."
        )
    determined = valid > 0 and (exact or rehearsal.valid < _UNDETERMINED or _noisy(fit, q, valid))
    if few_cuts:
        determined &= proven < _UNDETERMINED
    if few_cuts and not evidence.held_out:
        warnings.append(
            f"The φ cuts resolve orders up to {model.order} of {model.degree}. Nothing tests what "
            "lies between them, so rotational symmetry could hide a larger error than estimated."
        )
    if not determined:
        warnings.append(
            "The samples do not determine the pattern: they are too few, or leave too wide a gap, "
            f"for an antenna of radius {model.setup.radius:g} m."
        )
    if valid < 180:
        warnings.append(
            f"The samples end at θ = {reach:.1f}°, so the pattern is valid up to θ = {valid:.1f}°. "
            "The rest is extrapolated, and directivity depends on it."
        )
    if reach == 180 and not few_cuts:
        q = _without_empty_degrees(model, q, per_mode)
    return Solution(
        model.about_origin(q),
        fit.name,
        model.degree,
        to_db(error),
        center=model.setup.center or ORIGIN,
        valid_theta=valid,
        determined=determined,
        warnings=tuple(warning for warning in warnings if warning),
        details=details,
    )


def _without_empty_degrees(model: Model, q: Complexes, noise_per_mode: Floats) -> Complexes:
    """Drop the top degrees in which neither the power nor any one coefficient is beyond noise."""
    n = mode_numbers(model.degree)[0]
    power = np.abs(q) ** 2 / np.maximum(noise_per_mode, 1e-300)
    counts = np.maximum(np.bincount(n, model.mask.sum(axis=0)), 1)
    filled = np.bincount(n, power.sum(axis=0)) > counts + 3 * np.sqrt(counts)
    filled[n[(power > np.log(counts)[n] + 5).any(axis=0)]] = True
    # The degree after the last that shows may be half signal, and keeps half.
    return np.asarray(q * np.clip(1 - (n - np.flatnonzero(filled).max(initial=1)) / 2, 0, 1))


def _noisy(fit: Inverter, q: Complexes, valid_theta: float) -> bool:
    """Whether a poor fit would be right without noise."""
    quiet = np.zeros_like(fit.predict(q))
    return accuracy.rehearse(fit, q, quiet, valid_theta, exact=False).valid < _UNDETERMINED
