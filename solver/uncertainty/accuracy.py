"""Estimates of a fit's peak error, from repeated, left-over and held-out samples.

The margins were calibrated with `benchmarks/scorecard.py --calibrate`, on seeds that the published
scorecard does not use.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, complex_noise, energy, from_db, wavenumber
from ..fits.model import Inverter, Model
from ..fits.samples import Poses, Samples
from ..waves.harmonics import mode_numbers
from ..waves.modes import Modes
from ..waves.response import response_of

#: One draw of noise stands for another.
_REHEARSAL_MARGIN = from_db(2.5)
#: Held-out samples see only part of the sphere.
HELD_OUT_MARGIN = from_db(3.0)
_LEAST_REPEATS = 8


def noise_from_repeats(samples: Samples) -> float:
    """The rms noise that repeated poses show, rounded up by its own uncertainty; 0 if unknown."""
    poses = samples.poses
    sample_keys = poses.direction_keys() * 1_000_003 + np.rint(poses.chi * 1e3).astype(np.int64)
    sample_keys = sample_keys * 31 + np.unique(poses.r, return_inverse=True)[1]
    order = np.argsort(sample_keys, kind="stable")
    changes = np.abs(np.diff(samples.values[order])[np.diff(sample_keys[order]) == 0]) ** 2 / 2
    if len(changes) < _LEAST_REPEATS:
        return 0.0
    # A repeat that stands out shows drift or a pointing error, and not noise.
    changes = changes[changes <= 16 * np.median(changes)]
    return math.sqrt(changes.mean()) * (1 + 0.6 / math.sqrt(len(changes)))


@dataclass(frozen=True)
class Rehearsal:
    """Peak errors, relative to the pattern's peak, of a fit repeated on made-up data."""

    valid: float
    whole_sphere: float


def rehearse(
    fit: Inverter, q: Complexes, disturbance: Complexes, valid_theta: float, exact: bool
) -> Rehearsal:
    """Fit a random antenna of the same size and power, read with this disturbance.

    The miss shows how the fit magnifies noise and what the samples leave open. An `exact` fit
    leaves nothing open, so it is given the disturbance alone.
    """
    model = fit.model
    if exact:
        miss = fit.invert(disturbance)
    else:
        made_up = random_antenna(model, q)
        miss = fit.invert(fit.predict(made_up) + disturbance) - made_up
    error, peak = Modes(model.hz, miss), Modes(model.hz, q).peak(valid_theta)
    whole = _REHEARSAL_MARGIN * error.peak() / peak
    # Noise adds power, which lowers a pattern that is scaled to directivity.
    dilution = error.power / (2 * energy(q))
    if valid_theta == 180:
        return Rehearsal(whole + dilution, whole + dilution)
    return Rehearsal(_REHEARSAL_MARGIN * error.peak(valid_theta) / peak, whole + dilution)


def random_antenna(model: Model, q: Complexes) -> Complexes:
    """One that fills the model's radius, with the power of `q`."""
    made_up = model.prior * complex_noise(np.random.default_rng(1), q.shape)
    return made_up * math.sqrt(energy(q) / energy(made_up))


def disturbance_like(residual: Complexes, leverage: Floats, noise: float) -> Complexes:
    """Fresh errors as large as the residual shows at each sample, and no smaller than the noise.

    `leverage` is the share of a sample's own error that the fit absorbs.
    """
    draw = complex_noise(np.random.default_rng(2), residual.shape)
    size = np.abs(residual) / np.sqrt(1 - np.minimum(leverage, 0.9))
    if energy(size) <= noise**2 * len(size):
        return draw * noise
    return np.asarray(draw * (size / np.abs(draw)))


def edge_error(
    model: Model, q: Complexes, valid_theta: float, with_orders: bool, beyond_noise: bool
) -> float:
    """The relative peak of what lies beyond the fit, judged by its top two degrees, or orders.

    If those hold more than noise, the degrees above are taken to go on falling at the same rate.
    """
    n, m = mode_numbers(model.degree)
    spectrum = Modes(model.hz, q).n_spectrum()
    fall = math.sqrt(spectrum[-2:].sum() / max(spectrum[-4:-2].sum(), 1e-300))
    factor = 1.5 * fall / max(1 - fall, 0.25) if beyond_noise else min(2 * fall, 1.0)
    outermost = q * (n > model.degree - 2) * min(factor, 6.0)
    if with_orders:
        outermost = np.where(np.abs(m) > model.order - 2, q, outermost)
    return Modes(model.hz, outermost).peak(valid_theta) / Modes(model.hz, q).peak(valid_theta)


def vector_miss(poses: Poses, miss: Complexes) -> Floats:
    """The miss in the field vector at each sample: its own with the nearest crossed sample's."""
    from scipy.spatial import KDTree

    toward, result = poses.vectors()[0], math.sqrt(2) * np.abs(miss)
    upright = np.abs(np.cos(np.radians(poses.chi))) > math.sqrt(0.5)
    if upright.any() and not upright.all():
        for own in (upright, ~upright):
            partner = KDTree(toward[~own]).query(toward[own])[1]
            result[own] = np.hypot(np.abs(miss[own]), np.abs(miss[~own][partner]))
    return result


@dataclass(frozen=True)
class Miss:
    """What unseen samples show. Errors are far-field peak errors relative to the pattern's peak."""

    #: The error that the miss proves, once noise is allowed for.
    proven: float
    #: The error that could be there, given that noise can hide one.
    possible: float
    theta: float
    phi: float


def held_out_miss(model: Model, peak: float, poses: Poses, miss: Complexes, noise: float) -> Miss:
    """Judge a prediction's miss at unseen poses. `peak` is that of the fitted far field."""
    sizes = vector_miss(poses, miss)
    worst = int(sizes.argmax())
    largest = float(sizes[worst])
    # Both the reading and the prediction are noisy, in two components.
    typical = 2 * noise
    chances = math.log(max(len(poses) / 2, 2))
    from_noise = typical**2 * (chances + math.log(1 + chances)) / 2
    proven = math.sqrt(max(largest**2 - 2 * from_noise, 0.0))
    possible = math.sqrt(max(largest**2 - from_noise, min(largest, typical) ** 2))
    scale = HELD_OUT_MARGIN * far_field_per_reading(model, float(poses.r.min())) / peak
    where = float(poses.theta[worst]), float(poses.phi[worst])
    return Miss(scale * proven, scale * possible, *where)


def far_field_per_reading(model: Model, distance: float) -> float:
    """How large a far-field error one unit of missed reading can stand for.

    A directive probe understates what comes from the antenna's rim, and a wave from the whole
    aperture has yet to come to its focus at a short range.
    """
    setup = model.setup
    k, reach = wavenumber(model.hz), setup.radius + setup.offset
    degree = max(setup.origin_degree(model.hz), model.degree)
    gains = response_of(setup.probe, model.hz, distance, degree).gains()
    weakest = float(gains[:, : int(k * reach) + 2].min())
    focusing = max(k * setup.radius**2 / (2 * distance), 1.0)
    return math.sqrt(focusing) / max(weakest, 0.1 * float(gains[:, 1].min()))
