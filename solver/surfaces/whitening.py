"""A preconditioner that makes the cells' unknowns radiate about equal power.

Overlapping cells have many combinations that radiate little, which conjugate gradients would find
only slowly. The radiated power, G = FᴴF with F the far field, is far cheaper to apply than
the readings' operator. A polynomial in G stands for (G + δ)^-½.
"""

import math

import numpy as np

from ..arrays import Complexes, complex_noise, energy
from .power import RadiatedPower

_POWER_STEPS, _HEADROOM = 12, 1.15
#: What the inverse may be off by, above δ, is 1 / cosh of this.
_SHARPNESS = 2.0


class Whitening:
    """S, where S·Sᴴ is Chebyshev's iteration for the inverse of G, and S has this degree in G."""

    def __init__(self, gram: RadiatedPower, degree: int) -> None:
        self._gram = gram
        q = complex_noise(np.random.default_rng(0), gram.shape)
        for _ in range(_POWER_STEPS):
            q = gram(q / math.sqrt(energy(q)))
        self._largest = _HEADROOM * math.sqrt(energy(q))
        # With t = 1 - 2G/largest, the iteration's roots lie in conjugate pairs on an ellipse.
        steps = 2 * degree + 1
        roots = np.cosh((_SHARPNESS + 2j * np.pi * np.arange(1, degree + 1)) / steps)
        self._terms = np.polynomial.chebyshev.chebinterpolate(
            lambda t: ((t[:, None] - roots) / (1 - roots)).prod(axis=1), degree
        )

    def _apply(self, terms: Complexes, q: Complexes) -> Complexes:
        def times_t(x: Complexes) -> Complexes:
            return x - self._gram(x) * (2 / self._largest)

        before, now = q, times_t(q)
        total = terms[0] * before + terms[1] * now
        for term in terms[2:]:
            before, now = now, 2 * times_t(now) - before
            total += term * now
        return np.asarray(total)

    def forward(self, q: Complexes) -> Complexes:
        return self._apply(self._terms, q)

    def adjoint(self, q: Complexes) -> Complexes:
        return self._apply(self._terms.conj(), q)
