"""Interpolates in θ between the rings that are known, for a belt that has only some conical cuts.

Near the equator a pattern changes with θ only as fast as the antenna is deep. Whole polar cuts show
that depth, as the share of the field that comes from each of several nested slabs.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..arrays import Complexes, Floats, Mask, from_db

#: In radians of phase: the half depth of the thinnest slab, and the spacing of a slab's sources.
_THINNEST, _SPACING = 0.5, 2.0
#: The most by which the envelope falls from ring to ring.
_STEEPEST = from_db(-1.5)
_STEPS = 12


def envelope(power: Floats) -> Floats:
    """A smooth amplitude by ring that lies above this power."""
    rings = np.arange(len(power))
    above = (np.sqrt(power + 1e-300) * _STEEPEST ** np.abs(rings[:, None] - rings)).max(axis=1)
    return np.asarray(np.exp(gaussian_filter1d(np.log(above), 3.0, mode="nearest")))


def learnt_covariance(
    theta: Floats, cuts: Complexes, levels: Floats, sizes: tuple[float, float, float], noise: float
) -> Complexes:
    """Of the field along θ. `cuts` is shaped (rings after the pole, half cuts).

    `sizes` are the antenna's radius, its radius about the z axis, and the distance, all times k.
    """
    angles, (radius, across, distance) = np.radians(theta), sizes
    scaled = cuts / levels[1:, None]
    middle = np.abs(theta[2:] + theta[1:-1] - 180) < 60
    turn = np.angle(np.vdot(scaled[:-1][middle], scaled[1:][middle]))
    height = float(np.clip(-turn / (angles[1] - angles[0]), -radius, radius))
    depths = _THINNEST * 2 ** (np.arange(2 * math.log2(2 * radius / _THINNEST + 2)) / 2)
    # The polarization and the elements' own patterns add two orders.
    apart = angles[:, None] - angles
    vector = (3 + 2 * np.cos(apart) + 0.5 * np.cos(2 * apart)) / 5.5
    slabs = [_slab(angles, height, each, radius, across, distance) * vector for each in depths]
    parts = [each * np.outer(levels, levels) for each in slabs]
    # A source that radiates all round, and whatever no antenna of this size explains.
    parts += [slabs[-1] * levels.min() ** 2, np.diag(levels**2) + 0j]
    kernels, weights = np.array(parts), np.full(len(parts), 1 / len(parts))
    floor = np.diag(noise**2 + 1e-9 * levels**2)
    for _ in range(_STEPS):
        inverse = np.linalg.inv((np.tensordot(weights, kernels, 1) + floor)[1:, 1:])
        whitened = inverse @ cuts
        seen, expected = (
            np.abs(np.tensordot(kernels[:, 1:, 1:], each.T, 2))
            for each in (whitened @ whitened.conj().T, cuts.shape[1] * inverse)
        )
        weights = weights * np.clip(seen / expected, 0.1, 10.0)
    # The cuts may be stronger than the rings, whose power the envelope is, but prove no less.
    weights /= min(weights.sum(), 1.0)
    return np.asarray(np.tensordot(weights, kernels, 1))


def _slab(
    angles: Floats, height: float, depth: float, radius: float, across: float, distance: float
) -> Complexes:
    """The correlation of sources on the outline of a slab, in the plane of a cut."""
    low, high = max(height - depth, -radius), min(height + depth, radius)
    z = np.linspace(low, high, math.ceil((high - low) / _SPACING) + 1)
    widths = np.minimum(np.sqrt(np.maximum(radius**2 - z**2, 0.0)) + _THINNEST, across)
    along = np.linspace(-1, 1, math.ceil(2 * across / _SPACING) + 2)
    x = np.concatenate([widths, -widths, along * widths[0], along * widths[-1]])
    z = np.concatenate([z, z, np.full(len(along), low), np.full(len(along), high)])
    paths = np.hypot(distance * np.sin(angles)[:, None] - x, distance * np.cos(angles)[:, None] - z)
    waves = np.exp(-1j * (paths - distance))
    return np.asarray(waves @ waves.conj().T / len(x))


def conditioned(
    covariance: Complexes, known: Mask, variances: Floats
) -> tuple[Complexes, Complexes]:
    """The weights of the known rings, which have these variances; and the covariance then."""
    own = covariance[np.ix_(known, known)]
    own = own + np.diag(variances[known] + 1e-9 * np.diag(own).real)
    weights = np.asarray(np.linalg.solve(own, covariance[known]).conj().T)
    return weights, covariance - weights @ covariance[known]
