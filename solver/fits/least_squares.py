"""Weighted, preconditioned least squares by conjugate gradients."""

import math

import numpy as np

from ..arrays import Complexes, Floats, energy, from_db
from ..waves.harmonics import mode_numbers
from ..waves.response import response_of
from .model import Model
from .operators import Chain, Operator, Scaling, sphere_radii
from .samples import Poses

#: Progress has ended when the last quarter of the iterations took less than this off the cost.
_STALLED = 0.03


def conjugate_gradients(
    operator: Operator,
    values: Complexes,
    floor: float,
    ridge: float = 0.0,
    most: int = 300,
    cautious: bool = False,
) -> tuple[Complexes, int]:
    """Minimize |Ax - values|² + ridge·|x|². Returns x and the number of iterations.

    It stops when the cost falls to `floor`, or stalls because only noise is left to fit. Slow
    progress means that a small cost can hide a large error, so a `cautious` solve then goes lower.
    """
    residual = values.copy()
    direction = operator.adjoint(residual)
    x, slope = np.zeros_like(direction), energy(direction)
    costs = [energy(residual)]
    while slope > 0 and len(costs) <= most:
        change = operator.forward(direction)
        step = slope / (energy(change) + ridge * energy(direction))
        x += step * direction
        residual -= step * change
        costs.append(energy(residual) + ridge * energy(x))
        earlier = costs[-1 - max(len(costs) // 4, 1)]
        stalled = len(costs) > 3 and earlier - costs[-1] < _STALLED * costs[-1]
        slowness = min(max(len(costs) / 7, 1.0), 3.0) ** 5 if cautious else 1.0
        if stalled or costs[-1] * slowness <= floor:
            break
        gradient = operator.adjoint(residual) - ridge * x
        before, slope = slope, energy(gradient)
        direction = gradient + (slope / before) * direction
    return x, len(costs) - 1


def probe_gains(model: Model, poses: Poses) -> Floats:
    """The rms reading per unit of each coefficient, averaged over the spheres."""
    power = sum(
        (poses.r == r).mean()
        * response_of(model.setup.probe, model.hz, r, model.degree).gains() ** 2
        for r in sphere_radii(poses).tolist()
    )
    return np.asarray(np.sqrt(power)[:, mode_numbers(model.degree)[0]])


def leverage(model: Model, weights: Floats) -> Floats:
    """About the share of each sample's own error that a fit absorbs."""
    return np.asarray(weights * (model.mask.sum() / (4 * math.pi)))


class LeastSquaresFit:
    """Any poses and any probe. `weights` are the samples' solid angles, `noise` is their rms.

    With `regularized`, coefficients get the model's Gaussian prior, which decides what the samples
    leave open. Without it the unknowns are scaled alike, which converges in a few iterations.
    """

    def __init__(
        self, model: Model, poses: Poses, weights: Floats, noise: float, regularized: bool
    ) -> None:
        self.model = model
        self.name = "prior" if regularized else "least-squares"
        self.iterations = 0
        self._operator = model.operator(poses)
        self._root = np.sqrt(weights / weights.mean())
        self._shape = model.prior if regularized else model.mask
        self._scale = self._shape / probe_gains(model, poses)
        self._noise, self._regularized = noise, regularized

    def like(self, model: Model, poses: Poses, weights: Floats) -> "LeastSquaresFit":
        """The same kind of fit, of another model or at other poses."""
        return LeastSquaresFit(model, poses, weights, self._noise, self._regularized)

    def invert(self, values: Complexes) -> Complexes:
        weighted = values * self._root
        total = energy(weighted)
        # An open problem magnifies what is left of the residual, so it is driven further down.
        target = self.model.setup.target_db
        depth = from_db(
            target - 30 if self._regularized else max(target - 28, min(target - 8, -88))
        )
        floor = max(total * depth**2, 0.02 * self._noise**2 * len(values))
        ridge = 0.0
        if self._regularized and total:
            variance = 8 * math.pi * total / len(values) / energy(self._shape)
            ridge = self._noise**2 / variance
        system = Chain(Scaling(self._scale), self._operator, Scaling(self._root))
        x, self.iterations = conjugate_gradients(
            system, weighted, floor, ridge, cautious=not self._regularized
        )
        return x * self._scale

    def predict(self, q: Complexes) -> Complexes:
        return self._operator.forward(q)
