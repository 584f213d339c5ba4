"""A radiation pattern as spherical wave coefficients."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Floats, energy
from .harmonics import Grid, Points, Rings, degree_of, fast_length, mode_numbers

#: From here on, a pattern has so many lobes that an error estimate may take short cuts.
LARGE_DEGREE = 100
_RINGS_REFINED = 8


@dataclass(frozen=True, eq=False)
class Modes:
    """The far field F of one frequency, where E = F·exp(-jkr)/r.

    `q[0]` holds the TM and `q[1]` the TE coefficients, degree n and order m at index n(n+1)+m.
    The basis is orthonormal: the integral of |F|² over the sphere is the sum of |q|².
    """

    hz: float
    q: Complexes

    @classmethod
    def from_grid(cls, hz: float, grid: Grid, field: Complexes) -> "Modes":
        """Expand Eθ and Eφ, shaped (2, n_theta, n_phi), as far as the grid resolves them."""
        return cls(hz, grid.analyze(field, 1, grid.max_degree))

    @property
    def degree(self) -> int:
        return degree_of(self.q)

    @property
    def power(self) -> float:
        return energy(self.q)

    def normalized(self) -> "Modes":
        """Scaled so that the squared magnitude of the far field is directivity."""
        return replace(self, q=self.q * math.sqrt(4 * math.pi / self.power))

    def resized(self, degree: int) -> "Modes":
        """Cut off, or padded with zeros, at this degree."""
        return replace(self, q=resize(self.q, degree))

    def far_field(self, theta: ArrayLike, phi: ArrayLike) -> Complexes:
        """Eθ and Eφ along the first axis, at angles in degrees that broadcast together.

        A negative θ continues the cut through the pole, with the unit vectors of the cut's own φ.
        """
        t, p = np.broadcast_arrays((np.asarray(theta, float) + 180) % 360 - 180, phi)
        points = Points(np.abs(t).ravel(), (p + np.where(t < 0, 180.0, 0.0)).ravel())
        return points.synthesize(self.q, 1).reshape(2, *t.shape) * np.where(t < 0, -1.0, 1.0)

    def far_field_rings(self, theta: Floats, n_phi: int) -> Complexes:
        """Eθ and Eφ, shaped (2, rings, n_phi), at φ evenly spaced from 0°."""
        return Rings(theta, n_phi).synthesize(self.q, 1).reshape(2, len(theta), n_phi)

    def peak(self, theta_max: float = 180.0, *, roughly: bool = False) -> float:
        """The largest |F| up to `theta_max`, from a grid twice as fine as the pattern needs.

        `roughly` searches every other ring of a large pattern, and then beside the strongest.
        """
        rings = max(2 * self.degree, 36)
        grid = Grid(rings + 1, fast_length(2 * rings))
        theta = grid.theta[grid.theta <= theta_max + 1e-9]
        if not roughly or self.degree < LARGE_DEGREE:
            return math.sqrt(grid.rough_power(self.q)[: len(theta)].max())
        tops = Grid(rings // 2 + 1, grid.n_phi).rough_power(self.q)[: (len(theta) + 1) // 2].max(1)
        beside = 2 * np.argsort(tops)[-_RINGS_REFINED:, None] + [-1, 1]
        between = Rings(theta[np.unique(beside.clip(0, len(theta) - 1))], grid.n_phi)
        return math.sqrt(max(tops.max(), between.rough_power(self.q).max()))

    def n_spectrum(self) -> Floats:
        """The power in each degree, from 0."""
        return self._spectrum(mode_numbers(self.degree)[0])

    def m_spectrum(self) -> Floats:
        """The power in each |m|, from 0."""
        return self._spectrum(np.abs(mode_numbers(self.degree)[1]))

    def _spectrum(self, numbers: ArrayLike) -> Floats:
        power = (np.abs(self.q) ** 2).sum(axis=0)
        return np.bincount(np.asarray(numbers), power).astype(float)


def resize(q: Complexes, degree: int) -> Complexes:
    size = (degree + 1) ** 2
    return np.pad(q[:, :size], [(0, 0), (0, max(size - q.shape[1], 0))])
