"""The most likely pattern, given that noise is added before the receiver takes the magnitude.

A magnitude then has Rice's distribution. Plain least squares would read the noise floor as signal,
which costs a directive antenna a good part of its accuracy. The ratio of Bessel functions in the
likelihood is taken as x/(½ + √(x² + 9/4)), which is right at both ends and has a plain integral.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Complexes, Floats, complex_noise, energy
from ..fits.least_squares import conjugate_gradients
from ..fits.operators import Operator
from ..uncertainty.trials import fresh_errors
from .system import Iterate, System

#: The least share of the misfit that a noisy sphere gets, beside the best one.
_LEAST_SHARE = 0.08
#: In units of the noise power, residuals beyond this are misfit.
_OUTLIER = 8.0
#: A descent ends when a step gains less. What two close spheres hardly show gains little per step.
_SETTLED = 5e-7
#: A residual counts as all noise when it is within this factor of being as rough as noise is.
_ROUGH_ENOUGH = 1.1


def noise_levels(system: System, estimate: Iterate) -> Floats:
    """The rms noise on each sphere, as the residual shows it, on the scale of the first sphere."""
    sizes = np.abs(system.forward(estimate.q))
    magnitudes = system.magnitudes(estimate.q) / system.per_node(estimate.levels)
    absorbed = min(system.unknowns / system.readings, 0.7)
    result = []
    for sphere, rows in zip(system.spheres, system.rows, strict=True):
        fitted, measured = (values[rows][np.array(sphere.pairs)] for values in (sizes, magnitudes))
        level = _rician_noise(fitted[0], measured[0], absorbed)
        # Noise differs from one sample to the next, and a misfit is much the same in both.
        own, beside = measured - expected_magnitudes(fitted, level)
        rough = np.median(np.abs(own - beside)) / (math.sqrt(2) * np.median(np.abs(own)) + 1e-300)
        result.append(level * float(np.clip(_ROUGH_ENOUGH * rough, 0.02, 1.0)))
    return np.array(result)


def _rician_noise(fitted: Floats, measured: Floats, absorbed: float) -> float:
    """By expectation and maximization. The fit has `absorbed` this share of the noise."""
    squares, product = (fitted - measured) ** 2 / (1 - absorbed), 2 * fitted * measured
    least = (1e-7 * float(measured.max())) ** 2 + 1e-100
    power = max(2 * float(squares.mean()), least)
    for _ in range(12):
        unseen = product * (1 - product / (power / 2 + np.hypot(product, 1.5 * power)))
        power = max(float(np.minimum(squares + unseen, _OUTLIER * power).mean()), least)
    return math.sqrt(power)


def expected_magnitudes(sizes: Floats, noise: Floats | float) -> Floats:
    """The mean reading of a signal of this size, to 2 % of the noise."""
    half = np.square(noise) / 2
    return np.asarray(np.sqrt(sizes**2 + half * (1 + 0.571 * half / (half + 0.8 * sizes**2))))


class Likelihood:
    """Costs are in units of the noise power, so that 0.01 more is 2 % more residual power."""

    def __init__(self, system: System, noise: Floats, like: Complexes) -> None:
        self.system, self.noise = system, noise
        counts = np.array([np.count_nonzero(sphere.counts) for sphere in system.spheres])
        shares = counts * (system.spreading / noise) ** 2
        self._weighting = system.weighting(np.maximum(shares / shares.max(), _LEAST_SHARE))
        self._power = system.per_node(noise**2)
        self._unit = float((self._weighting.nodes * self._power).sum())
        variances = system.prior**2 * (energy(like) / energy(system.prior))
        self._sizes = np.sqrt(variances)
        self._penalty = system.model.mask * self._unit / system.readings / (variances + 1e-300)

    def cost(self, estimate: Iterate) -> float:
        magnitudes = self.system.magnitudes(estimate.q) / self.system.per_node(estimate.levels)
        cost = self._evaluate(self.system.forward(estimate.q), magnitudes)[0]
        return cost + self._prior_cost(estimate.q)

    def redrawn(self, best: Iterate, iterations: int) -> Complexes:
        """Take `best` for the truth, and fit it again under fresh noise and a displaced prior.

        The displacement shows what the magnitudes leave to the prior, which all starts share.
        """
        system = self.system
        field = system.forward(best.q)
        field += fresh_errors(len(field), system.per_node(self.noise), seed=3)
        expected = self._sizes * complex_noise(np.random.default_rng(4), best.q.shape)
        magnitudes = np.abs(field) * system.per_node(best.levels)
        return self._descend(best, iterations, magnitudes, expected).q

    def polish(self, start: Iterate, iterations: int) -> Iterate:
        """Descend by L-BFGS, in the coefficients and the levels."""
        passes = 3 if self.system.approximate else 1
        for _ in range(passes):
            start = self._descend(start, iterations // passes, self.system.magnitudes(start.q))
        return start

    def confined(self, start: Iterate, currents: Operator, iterations: int) -> Iterate:
        """Descend among the patterns that `currents` can radiate, from the nearest of them."""
        first = conjugate_gradients(currents, start.q, 1e-4 * energy(start.q), most=30)[0]
        measured = self.system.magnitudes(start.q) / self.system.per_node(start.levels)
        scale = math.sqrt(self._unit * energy(first) / energy(currents.forward(first)))
        penalty = first.size / (self.system.readings * energy(first))

        def unpacked(x: Floats) -> Complexes:
            return first + scale * x.view(np.complex128).reshape(first.shape)

        def cost_and_slope(x: Floats) -> tuple[float, Floats]:
            sources = unpacked(x)
            field = self.system.forward(currents.forward(sources))
            cost, factor = self._evaluate(field, measured)
            slope = currents.adjoint(self.system.adjoint(field * factor)) / self._unit
            slope = 2 * scale * (slope + penalty * sources)
            return cost + penalty * energy(sources), slope.reshape(-1).view(np.float64)

        found = _minimum(cost_and_slope, 2 * first.size, iterations)
        return Iterate(currents.forward(unpacked(found)), start.levels)

    def _prior_cost(self, q: Complexes) -> float:
        return float((self._penalty * np.abs(q) ** 2).sum()) / self._unit

    def _evaluate(self, field: Complexes, measured: Floats) -> tuple[float, Floats]:
        """The cost, and the factor on the field that gives its gradient there."""
        size, weights, power = np.abs(field), self._weighting.nodes, self._power
        product = 2 * size * measured
        root = np.sqrt(product**2 + 2.25 * power**2)
        softened = root + power / 2
        terms = (size - measured) ** 2 + (product - root)
        terms += power / 2 * np.log(softened / (2 * measured**2 + power))
        factor = weights * (1 - 2 * measured**2 / softened)
        return float((weights * terms).sum()) / self._unit, factor

    def _descend(
        self, start: Iterate, iterations: int, magnitudes: Floats, expected: Complexes | float = 0.0
    ) -> Iterate:
        system, steps = self.system, self._weighting.steps
        measured = magnitudes / system.per_node(start.levels)
        # Both kinds of unknown are scaled so that the cost's curvature is about 1.
        scale = np.sqrt(self._unit * steps / (1 + self._penalty * steps))
        reach = np.sqrt(self._unit / system.per_sphere(self._weighting.nodes * measured**2))
        reach[0] = 0.0

        def unpacked(x: Floats) -> tuple[Complexes, Floats]:
            change = x[len(reach) :].copy().view(np.complex128).reshape(scale.shape)
            return start.q + scale * change, np.exp(reach * x[: len(reach)])

        def cost_and_slope(x: Floats) -> tuple[float, Floats]:
            q, gains = unpacked(x)
            per_node = system.per_node(gains)
            field = system.forward(q) * per_node
            cost, factor = self._evaluate(field, measured)
            by_gain = reach * system.per_sphere(factor * np.abs(field) ** 2)
            q -= expected
            by_q = scale * (system.adjoint(field * (factor * per_node)) + self._penalty * q)
            slope = np.concatenate([by_gain, by_q.reshape(-1).view(np.float64)])
            return cost + self._prior_cost(q), slope * (2 / self._unit)

        q, gains = unpacked(_minimum(cost_and_slope, len(reach) + 2 * scale.size, iterations))
        return Iterate(q, start.levels * gains)


def _minimum(
    cost_and_slope: Callable[[Floats], tuple[float, Floats]], size: int, iterations: int
) -> Floats:
    """L-BFGS from zero."""
    from scipy.optimize import minimize

    found = minimize(
        cost_and_slope,
        np.zeros(size),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": iterations, "maxcor": 5, "ftol": _SETTLED, "gtol": 0.0},
    )
    return np.asarray(found.x)
