"""The makings of a Monte Carlo trial, in which a fit is repeated on readings of a known antenna.

Draws are seeded, so the same samples always get the same estimate.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Complexes, Floats, complex_noise, energy
from ..fits.model import Model


def random_antenna(
    shape: tuple[int, ...],
    sources: Callable[[Complexes], Complexes],
    power: float,
    power_of: Callable[[Complexes], float] = energy,
    seed: int = 1,
) -> Complexes:
    """`sources` turns white noise of this shape into the unknowns of a fit."""
    drawn = sources(complex_noise(np.random.default_rng(seed), shape))
    return drawn * math.sqrt(power / max(power_of(drawn), 1e-300))


def filling(model: Model, q: Complexes) -> Complexes:
    """A random antenna that fills the model's radius, with the power of `q`."""
    return random_antenna(q.shape, lambda white: model.prior * white, energy(q))


def fresh_errors(
    count: int, noise: float | Floats, sizes: Floats | None = None, seed: int = 2
) -> Complexes:
    """Noise of this rms; or errors of these sizes and any phase, if they are the larger."""
    drawn = complex_noise(np.random.default_rng(seed), (count,))
    if sizes is None or energy(sizes) <= count * np.mean(np.square(noise)):
        return np.asarray(drawn * noise)
    return np.asarray(drawn * (sizes / np.abs(drawn)))
