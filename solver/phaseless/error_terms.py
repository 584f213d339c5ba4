"""Signs of an error that independent starts would share. Errors are of the far field, unscaled."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, energy, from_db, wavenumber
from ..fits.least_squares import conjugate_gradients
from ..fits.model import Model
from ..fits.operators import Chain, Scaling
from ..fits.samples import Samples
from ..uncertainty.residuals import beyond_noise
from ..uncertainty.trials import filling
from ..waves.harmonics import mode_numbers
from ..waves.modes import Modes
from ..waves.response import response_of
from .likelihood import expected_magnitudes
from .system import Iterate, System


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
    return Modes(model.hz, (found - known) * (model.prior > from_db(-10))).peak(valid_theta)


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
