"""Runs a linear fit on a sphere, and finds the terms of its error."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import ORIGIN, Complexes, Floats, energy, from_db, to_db, wavenumber
from ..fits.coverage import sample_spacing, theta_reach
from ..fits.direct import DirectFit
from ..fits.least_squares import LeastSquaresFit, leverage, probe_gains
from ..fits.model import Inverter, Model
from ..fits.problem import Solution
from ..fits.samples import Samples
from ..waves.harmonics import mode_numbers
from ..waves.modes import LARGE_DEGREE, Modes
from . import health
from .estimate import UNDETERMINED, ErrorEstimate, truncation_warning, undetermined_warning
from .margins import margins_of
from .residuals import peak_residual
from .trials import filling, fresh_errors
from .validation import Split

_MARGINS = margins_of("linear") | margins_of("truncated")
#: A generous peak over the rms, for an error that is spread over the sphere.
_LARGEST_CREST = 10.0
#: Beside the noise, a term of this share adds half a decibel at most, so its bound will do.
_NOT_WORTH_A_SEARCH = 0.35
_WORTH_A_WARNING = from_db(-45.0)


def solve_linear(split: Split, fit: Inverter, weights: Floats) -> Solution:
    """`weights` are the solid angles of the fitted samples."""
    samples, held_out, model, setup = split.fitted, split.held_out, fit.model, fit.model.setup
    q, exact = fit.invert(samples.values), isinstance(fit, DirectFit)
    details: dict[str, float | bool] = {"order": model.order}
    if isinstance(fit, LeastSquaresFit):
        details["iterations"] = fit.iterations
    distance, reach = float(samples.poses.r.min()), theta_reach(samples.poses, model.degree)
    valid = model.valid_theta(reach, distance)
    peak = Modes(model.hz, q).peak(valid, roughly=True)
    few_cuts = model.order < min(model.degree, wavenumber(model.hz) * setup.radius + 6)

    absorbed = np.minimum(leverage(model, weights), 0.9)
    sizes = np.abs(samples.values - fit.predict(q)) / np.sqrt(1 - absorbed)
    # The median passes over a residual that is large only where the antenna radiates.
    noise = split.noise or float(np.median(sizes)) / math.sqrt(math.log(2))
    # What few cuts leave over is aliasing, which more cuts cure and validation samples measure.
    errors = fresh_errors(len(samples), split.noise, None if few_cuts and held_out else sizes)
    trial, trial_everywhere = _trial(fit, q, errors, valid, peak)
    near = {"noise and gaps": trial}
    if reach < 180 and isinstance(fit, LeastSquaresFit) and not held_out:
        near["last ring"] = trial * _last_ring(fit, samples, weights, q, errors)
        near["radius"] = _change_with_radius(fit, samples, weights, q).peak(valid) / peak

    per_mode = noise**2 * energy(weights) / (2 * math.pi) / probe_gains(model, samples.poses) ** 2
    real_edge = health.edge_beyond_noise(model, q, per_mode)
    left_out = _beyond_the_fit(model, q, few_cuts and not held_out, real_edge)
    # Its lobes are as narrow as any can be. Only where it is small may a rough search miss one.
    proven = _LARGEST_CREST * math.sqrt(left_out.power / (4 * math.pi)) / peak
    if proven > _NOT_WORTH_A_SEARCH * trial or model.degree < LARGE_DEGREE:
        proven = left_out.peak(valid, roughly=proven < trial) / peak
    beyond = {"higher modes": proven}
    if held_out:
        residual = held_out.values - model.operator(held_out.poses).forward(q)
        found = peak_residual(model, held_out.poses, residual, split.noise)
        # At a short range, a wave from the whole aperture has yet to come to its focus.
        focusing = max(wavenumber(model.hz) * setup.radius**2 / (2 * held_out.poses.r.min()), 1.0)
        scale = _MARGINS["validation residual"] * math.sqrt(focusing) / peak
        proven = scale * found.proven
        beyond["validation residual"] = scale * found.possible if few_cuts else proven
        if proven:
            details |= {"worst_miss_theta": found.theta, "worst_miss_phi": found.phi}
    # An iterative fit and its operator are themselves only so much better than the target.
    numerical = {"numerical": 0.0 if exact else from_db(setup.target_db - 20)}
    details["noise_error_db"] = to_db(trial)
    if valid < 180:
        everywhere = ErrorEstimate.of(near | {"noise and gaps": trial_everywhere}, beyond)
        details["whole_sphere_error_db"] = to_db(everywhere.error)

    warnings = [
        health.spectrum_warning(model, q, real_edge),
        health.pole_warning(samples, setup.target_db, noise),
    ]
    if max(near.values()) > max(2 * math.hypot(trial, max(beyond.values())), _WORTH_A_WARNING):
        warnings.append(
            f"The radius of {setup.radius:g} m may be understated: the fit predicts the last ring "
            "of samples poorly, or changes much with a larger radius. The estimate allows for "
            "that. Check that the radius holds everything that radiates, cables and mount included."
        )
    # A poor fit is still determined if it would be right without noise.
    is_fixed = exact or trial < UNDETERMINED
    is_fixed = is_fixed or _trial(fit, q, 0 * errors, valid, peak)[0] < UNDETERMINED
    determined = valid > 0 and is_fixed and (not few_cuts or proven < UNDETERMINED)
    if few_cuts and not held_out:
        warnings.append(
            f"The φ cuts resolve orders up to {model.order} of {model.degree}. Nothing tests what "
            "lies between them, so rotational symmetry could hide a larger error than estimated."
        )
    warnings.append(None if determined else undetermined_warning(setup.radius))
    warnings.append(truncation_warning(reach, valid) if valid < 180 else None)
    if reach == 180 and not few_cuts:
        q = _without_empty_degrees(model, q, per_mode)
    return ErrorEstimate.of(near, beyond, numerical).solution(
        model.about_origin(q),
        fit.name,
        model.degree,
        center=setup.center or ORIGIN,
        valid_theta=valid,
        determined=determined,
        warnings=tuple(warning for warning in warnings if warning),
        details=details,
    )


def _trial(
    fit: Inverter, q: Complexes, errors: Complexes, valid_theta: float, peak: float
) -> tuple[float, float]:
    """The error of fitting a random antenna read with these errors: where valid, and everywhere.

    It shows how the fit magnifies noise, and what the samples leave open. The direct fit leaves
    nothing open, so it is given the errors alone.
    """
    if isinstance(fit, DirectFit):
        error = Modes(fit.model.hz, fit.invert_noise(errors))
    else:
        known = filling(fit.model, q)
        error = Modes(fit.model.hz, fit.invert(fit.predict(known) + errors) - known)
    scale = _MARGINS["noise and gaps"] / peak
    # Noise adds power, which lowers a pattern that is scaled to directivity.
    everywhere = scale * error.peak(roughly=True) + error.power / (2 * energy(q))
    return everywhere if valid_theta == 180 else scale * error.peak(valid_theta), everywhere


def _last_ring(
    fit: LeastSquaresFit, samples: Samples, weights: Floats, q: Complexes, errors: Complexes
) -> float:
    """How much worse the last ring of a truncated scan is predicted than a random antenna's is.

    A regularized fit can match its samples and still be wrong between them, and then leaves no
    residual. This shows sources beyond the stated radius, and a beam that runs into the gap.
    """
    poses, model = samples.poses, fit.model
    rim = poses.theta > poses.theta.max() - sample_spacing(poses, model.degree) / 2
    if rim.all():
        return _MARGINS["last ring"]
    inner, onto_rim = fit.like(model, poses[~rim], weights[~rim]), model.operator(poses[rim])
    real, known = (
        energy(values[rim] - onto_rim.forward(inner.invert(values[~rim])))
        for values in (samples.values, fit.predict(filling(model, q)) + errors)
    )
    return _MARGINS["last ring"] * math.sqrt(real / known)


def _change_with_radius(
    fit: LeastSquaresFit, samples: Samples, weights: Floats, q: Complexes
) -> Modes:
    """How far the pattern moves if the antenna is taken to be larger."""
    hz, setup = fit.model.hz, fit.model.setup
    radius = 1.3 * setup.radius + 1 / wavenumber(hz)
    larger = replace(fit.model, setup=replace(setup, radius=radius))
    change = fit.like(larger, samples.poses, weights).invert(samples.values) - q
    return Modes(hz, _MARGINS["radius"] * change)


def _beyond_the_fit(model: Model, q: Complexes, with_orders: bool, beyond_noise: bool) -> Modes:
    """What the fit leaves out, judged by its top two degrees, or orders.

    If those hold more than noise, the degrees above are taken to go on falling at the same rate.
    """
    n, m = mode_numbers(model.degree)
    spectrum = Modes(model.hz, q).n_spectrum()
    fall = math.sqrt(spectrum[-2:].sum() / max(spectrum[-4:-2].sum(), 1e-300))
    factor = 1.5 * fall / max(1 - fall, 0.25) if beyond_noise else min(2 * fall, 1.0)
    outermost = q * (n > model.degree - 2) * min(factor, 6.0)
    if with_orders:
        outermost = np.where(np.abs(m) > model.order - 2, q, outermost)
    return Modes(model.hz, outermost)


def _without_empty_degrees(model: Model, q: Complexes, noise_per_mode: Floats) -> Complexes:
    """Drop the top degrees in which neither the power nor any one coefficient is beyond noise."""
    n = mode_numbers(model.degree)[0]
    power = np.abs(q) ** 2 / np.maximum(noise_per_mode, 1e-300)
    counts = np.maximum(np.bincount(n, model.mask.sum(axis=0)), 1)
    filled = np.bincount(n, power.sum(axis=0)) > counts + 3 * np.sqrt(counts)
    filled[n[(power > np.log(counts)[n] + 5).any(axis=0)]] = True
    # The degree after the last that shows may be half signal, and keeps half.
    return np.asarray(q * np.clip(1 - (n - np.flatnonzero(filled).max(initial=1)) / 2, 0, 1))
