"""What residuals show: the noise, and the far-field error that goes beyond it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import ORIGIN, Complexes, Floats, wavenumber
from ..fits.model import Model
from ..fits.samples import Poses, Samples
from ..waves.response import response_of

_LEAST_REPEATS = 8


def noise_from_repeats(samples: Samples) -> float:
    """The rms noise that repeated poses show, rounded up by its own uncertainty; 0 if unknown."""
    poses = samples.poses
    sample_keys = poses.direction_keys() * 1_000_003 + np.rint(poses.chi * 1e3).astype(np.int64)
    if (poses.r != poses.r[:1]).any():
        sample_keys = sample_keys * 31 + np.unique(poses.r, return_inverse=True)[1]
    order = np.argsort(sample_keys, kind="stable")
    again = np.flatnonzero(np.diff(sample_keys[order]) == 0)
    changes = np.abs(samples.values[order[again + 1]] - samples.values[order[again]]) ** 2 / 2
    if len(changes) < _LEAST_REPEATS:
        return 0.0
    # A repeat that stands out shows drift or a pointing error, and not noise.
    changes = changes[changes <= 16 * np.median(changes)]
    return math.sqrt(changes.mean()) * (1 + 0.6 / math.sqrt(len(changes)))


def beyond_noise(sizes: Floats, noise: float, caution: float, components: int = 1) -> Floats:
    """Residuals, less `caution` times the power that this noise reaches in as many samples."""
    chances = math.log(max(len(sizes) / components, 2))
    from_noise = noise**2 * (chances + (components - 1) * math.log(1 + chances))
    return np.sqrt(np.maximum(sizes**2 - caution * from_noise, 0.0))


def vector_sizes(poses: Poses, values: Complexes) -> Floats:
    """The size of the field vector at each sample: its own with the nearest crossed sample's."""
    from scipy.spatial import KDTree

    toward, result = poses.vectors()[0], math.sqrt(2) * np.abs(values)
    upright = np.abs(np.cos(np.radians(poses.chi))) > math.sqrt(0.5)
    if upright.any() and not upright.all():
        for own in (upright, ~upright):
            partner = KDTree(toward[~own]).query(toward[own])[1]
            result[own] = np.hypot(np.abs(values[own]), np.abs(values[~own][partner]))
    return result


@dataclass(frozen=True)
class PeakResidual:
    """The largest residual, as a far field, and where it lies."""

    #: What it proves, once noise is allowed for.
    proven: float
    #: What could be there, given that noise can hide an error.
    possible: float
    theta: float
    phi: float


def peak_residual(model: Model, poses: Poses, residual: Complexes, noise: float) -> PeakResidual:
    sizes = vector_sizes(poses, residual)
    worst, scale = int(sizes.argmax()), per_reading(model, poses)
    # Both the reading and the prediction are noisy, in two components.
    proven, possible = (beyond_noise(sizes, 2**0.5 * noise, each, 2)[worst] for each in (2, 1))
    possible = max(possible, min(sizes[worst], 2 * noise))
    where = float(poses.theta[worst]), float(poses.phi[worst])
    return PeakResidual(scale * float(proven), scale * float(possible), *where)


def focusing(model: Model, distance: float) -> float:
    """At a short range, a wave from the whole aperture has yet to gain this much at its focus."""
    return max(wavenumber(model.hz) * model.setup.radius**2 / (2 * distance), 1.0)


def per_reading(model: Model, poses: Poses) -> float:
    """The far field that one unit of reading stands for, if it comes from the antenna's rim."""
    setup, distance = model.setup, float(poses.r.min())
    rim = replace(setup, radius=setup.radius + setup.offset, center=ORIGIN)
    gains = response_of(setup.probe, model.hz, distance, rim.degree(model.hz)).gains()
    weakest = gains[:, : int(wavenumber(model.hz) * rim.radius) + 2].min()
    return 1 / max(float(weakest), 0.1 * float(gains[:, 1].min()))
