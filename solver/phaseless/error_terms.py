"""Signs of an error that independent starts would share. Errors are of the far field, unscaled."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, energy, from_db, wavenumber
from ..fits.least_squares import conjugate_gradients
from ..fits.model import Model
from ..fits.operators import Chain, Scaling
from ..fits.samples import Poses, Samples
from ..uncertainty.residuals import beyond_noise
from ..uncertainty.trials import filling
from ..waves.harmonics import Grid, fast_length, mode_numbers
from ..waves.modes import Modes
from ..waves.response import response_of
from .likelihood import expected_magnitudes
from .system import Iterate, System

#: At this many radians over kr from its peak, the narrowest lobe still has over a third of it.
_LOBE = 2.6


def _beyond_noise(measured: Floats, sizes: Floats, noise: float) -> float:
    """The largest residual in magnitude, less what this noise would reach in as many samples."""
    residual = np.abs(measured - expected_magnitudes(sizes, noise))
    caution = 1 + 1 / math.log(max(len(sizes), 2))
    return float(beyond_noise(residual, noise, caution).max())


def misfit(system: System, estimate: Iterate, noise: Floats) -> float:
    """What the answer leaves unexplained where it was fitted: reflections, drift, a bad radius."""
    sizes = np.abs(system.forward(estimate.q))
    measured = system.magnitudes(estimate.q) / system.per_node(estimate.levels)
    residuals = [
        _beyond_noise(measured[rows][sphere.counts > 0], sizes[rows][sphere.counts > 0], level)
        for sphere, rows, level in zip(system.spheres, system.rows, noise.tolist(), strict=True)
    ]
    return float((residuals / system.spreading).max())


def gaps(system: System, q: Complexes, valid_theta: float) -> float:
    """What the samples would leave open, even with phase, of a random antenna of this power."""
    model, weighting = system.model, system.weighting()
    if any(sphere.resolves(model.degree) for sphere in system.spheres):
        return 0.0
    known = filling(model, q)
    scale, root = np.sqrt(weighting.steps) * model.prior, np.sqrt(weighting.nodes)
    readings = system.forward(known) * root
    chain = Chain(Scaling(scale), system, Scaling(root))
    found = conjugate_gradients(chain, readings, energy(readings) * 1e-6, most=30)[0] * scale
    # The faint top degrees are left out: it takes many more steps to fit them, not more samples.
    missed = (found - known) * (model.prior > from_db(-10))
    grid = Grid(2 * model.degree + 1, fast_length(4 * model.degree))
    errors, sizes, own = (
        np.linalg.norm(grid.synthesize(each, 1), axis=0).max(axis=1) for each in (missed, known, q)
    )
    shares = np.minimum(_envelope(system, grid) * own.max() / sizes.max(), 1.0)
    return float((errors * shares)[grid.theta <= valid_theta + 1e-9].max())


def _envelope(system: System, grid: Grid) -> Floats:
    """The most that the field can be at each θ, over its peak, as the magnitudes nearby show it.

    It is 1 where they leave room for a lobe between them.
    """
    from scipy.spatial import KDTree

    setup = system.model.setup
    lobe = _LOBE / (wavenumber(system.model.hz) * setup.radius + 2)
    levels, poses = np.zeros(grid.n_theta), Poses.join([s.samples.poses for s in system.spheres])
    for sphere in system.spheres:
        theta, sizes = sphere.samples.poses.theta, np.abs(sphere.samples.values)
        rings = np.rint(theta / grid.theta_step).astype(int)
        np.maximum.at(levels, rings, 2 * sizes / sizes.max())
    toward = Poses.of(1.0, grid.theta[:, None], grid.phi, 0.0).vectors()[0]
    upright = np.abs(np.cos(np.radians(poses.chi))) > 0.8
    for own in (upright, ~upright):
        away = KDTree(poses[own].vectors()[0]).query(toward, distance_upper_bound=lobe)[0]
        levels[np.isinf(away).reshape(grid.n_theta, -1).any(axis=1)] = 1.0
    reach = lobe + math.asin(setup.offset / min(sphere.radius for sphere in system.spheres))
    nearby = np.abs(grid.theta[:, None] - grid.theta) <= math.degrees(reach)
    return np.asarray((nearby * levels).max(axis=1))


def out_of_focus(hz: float, q: Complexes, distance: float) -> Complexes:
    """The pattern as it appears from a long distance that is not infinite."""
    n = mode_numbers(Modes(hz, q).degree)[0]
    return np.asarray(q * np.exp(-0.5j * n * (n + 1) / (wavenumber(hz) * distance)))


@dataclass(frozen=True)
class MagnitudeResidual:
    """How the answer predicts magnitudes that it has not seen, beyond their noise."""

    #: At χ near 0° and 90°, and at the χ between them.
    upright: float
    diagonal: float

    @property
    def worst(self) -> float:
        return max(self.upright, self.diagonal)


def validation_residual(
    model: Model, q: Complexes, noise: float, samples: Samples, scale: float
) -> MagnitudeResidual:
    """Times `scale`. The level on each radius is free, as it is on the fitted spheres."""
    poses = samples.poses
    sizes, measured = np.abs(model.operator(poses).forward(q)), np.abs(samples.values)
    is_diagonal = np.abs(np.sin(np.radians(2 * poses.chi))) > 0.5
    residuals = [0.0, 0.0]
    for radius in np.unique(poses.r).tolist():
        rows = poses.r == radius
        expected = expected_magnitudes(sizes[rows], noise)
        level = float((expected * measured[rows]).sum() / (expected**2).sum()) or 1.0
        spreading = response_of(model.setup.probe, model.hz, radius, 1).gains()[:, 1].mean()
        for kind in np.unique(is_diagonal[rows]).tolist():
            some = rows & (is_diagonal == kind)
            # The prediction has noise of its own.
            residual = _beyond_noise(measured[some] / level, sizes[some], 1.2 * noise)
            residuals[kind] = max(residuals[kind], residual / float(spreading))
    return MagnitudeResidual(*(scale * each for each in residuals))
