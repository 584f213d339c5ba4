"""How samples cover the sphere: the area each stands for, and how far they reach."""

import math

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, distinct
from .samples import Poses

#: Density is smoothed over this share of the spacing that the degree needs.
_SMOOTHING = 0.6
_BINS_PER_SPACING = 8


def area_weights(poses: Poses, degree: int, order: int) -> Floats:
    """The solid angle per sample, from their density in θ and in φ.

    It is exact for grids, igloos and spirals, and close enough to precondition scattered points.
    """
    rings = _BINS_PER_SPACING * degree
    ring = np.minimum((poses.theta * (rings / 180)).astype(int), rings - 1)
    band = -2 * np.pi * np.diff(np.cos(np.linspace(0, np.pi, rings + 1)))
    weights = _smooth(band, mirrored=True)[ring] / _density(poses.theta / 180, rings, True)
    crowding = _density(poses.phi / 360, 2 * _BINS_PER_SPACING * max(order, 1), False)
    even = weights / crowding
    return np.asarray(even * (weights.sum() / even.sum()))


def _density(share: Floats, bins: int, mirrored: bool) -> Floats:
    """Smoothed samples per bin at each sample, for places given from 0 to 1."""
    place = np.clip(share * bins - 0.5, 0, bins - 1 - 1e-9)
    left = place.astype(int)
    right = place - left
    passed_on = np.bincount(left, right, bins)
    counts = np.bincount(left, minlength=bins) - passed_on + np.roll(passed_on, 1)
    smooth = _smooth(counts.astype(float), mirrored)
    return np.asarray(smooth[left] + np.diff(smooth)[left] * right)


def _smooth(bins: Floats, mirrored: bool) -> Floats:
    half = 3 * _BINS_PER_SPACING
    kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / (_SMOOTHING * _BINS_PER_SPACING)) ** 2)
    padded = np.pad(bins, half, "symmetric") if mirrored else np.pad(bins, half, "wrap")
    return np.convolve(padded, kernel / kernel.sum(), "valid")


def crowding(places: Floats) -> Floats:
    """About how many samples lie within one unit of each, itself included.

    It stands in for `area_weights` where the places are not those of a sphere.
    """
    first, spot = distinct(np.floor(places * 5).astype(np.intp))
    spots = KDTree(places[first])
    near = spots.sparse_distance_matrix(spots, 1.2, output_type="ndarray")
    kernel = np.cos(near["v"] * (math.pi / 2.4)) ** 2
    return np.asarray(np.bincount(near["i"], kernel * np.bincount(spot)[near["j"]])[spot])


def theta_reach(poses: Poses, degree: int) -> float:
    """The largest θ, or 180 if the cap beyond it is no wider than the gaps between samples."""
    last = float(poses.theta.max())
    return 180.0 if 180 - last <= 0.75 * sample_spacing(poses, degree) else last


def sample_spacing(poses: Poses, degree: int) -> float:
    """In degrees: that of the samples if they were evenly spread, or what the degree needs."""
    return max(180 / degree, math.degrees(math.sqrt(8 * math.pi / len(poses))))
