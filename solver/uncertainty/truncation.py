"""Checks on the fit of a scan that ends short of the pole, where no held-out samples test it.

The margins were set on seeds that `benchmarks/coarse_grids.py` does not use.
"""

import math
from dataclasses import replace

from ..arrays import Complexes, Floats, energy, from_db, wavenumber
from ..fits.coverage import sample_spacing
from ..fits.least_squares import LeastSquaresFit
from ..fits.samples import Samples
from ..waves.modes import Modes
from .accuracy import random_antenna

_RIM_MARGIN, _RADIUS_MARGIN = from_db(6.0), from_db(3.0)


def rim_excess(
    fit: LeastSquaresFit, samples: Samples, weights: Floats, q: Complexes, disturbance: Complexes
) -> float:
    """How much worse the last ring of a truncated scan is predicted than a random antenna's is.

    A regularized fit can match its samples and still be wrong between them, and then leaves no
    residual. This shows sources beyond the stated radius, and a beam that runs into the gap.
    """
    poses = samples.poses
    rim = poses.theta > poses.theta.max() - sample_spacing(poses, fit.model.degree) / 2
    if rim.all():
        return _RIM_MARGIN
    inner, onto_rim = (
        fit.like(fit.model, poses[~rim], weights[~rim]),
        fit.model.operator(poses[rim]),
    )
    real, made_up = (
        energy(values[rim] - onto_rim.forward(inner.invert(values[~rim])))
        for values in (samples.values, fit.predict(random_antenna(fit.model, q)) + disturbance)
    )
    return _RIM_MARGIN * math.sqrt(real / made_up)


def radius_dependence(
    fit: LeastSquaresFit, samples: Samples, weights: Floats, q: Complexes, valid_theta: float
) -> float:
    """How far the pattern moves, relative to its peak, if the antenna is taken to be larger."""
    hz, setup = fit.model.hz, fit.model.setup
    larger = replace(
        fit.model, setup=replace(setup, radius=1.3 * setup.radius + 1 / wavenumber(hz))
    )
    change = fit.like(larger, samples.poses, weights).invert(samples.values) - q
    return _RADIUS_MARGIN * Modes(hz, change).peak(valid_theta) / Modes(hz, q).peak(valid_theta)
