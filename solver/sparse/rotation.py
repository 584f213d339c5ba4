"""Finds the axis about which a pattern takes the fewest spherical waves.

Turning one fit's coefficients costs far less than a fit for every trial axis. A last turn about
the axis only changes phases, so two angles are enough.
"""

import math

import numpy as np

from ..arrays import Complexes, Floats, angles_of, from_db, unit_vectors
from ..fits.center import descend
from ..waves.harmonics import degree_of, rotate_coefficients
from ..waves.modes import resize

#: θ and φ in degrees.
AxisAngles = tuple[float, float]

_TRIAL_AXES = 120
#: The low degrees alone show the valley, which is wider for them.
_SEARCH_DEGREE = 24
_SIGNIFICANT_DB = -40.0


class Rotation:
    """From coefficients about `axis` to those about z."""

    def __init__(self, axis: AxisAngles) -> None:
        self._theta, self._phi = axis

    def forward(self, q: Complexes) -> Complexes:
        return rotate_coefficients(q, self._phi, self._theta, 0.0)

    def adjoint(self, q: Complexes) -> Complexes:
        return rotate_coefficients(q, 0.0, -self._theta, -self._phi)


def even_directions(count: int, theta_max: float = 180.0) -> tuple[Floats, Floats]:
    """θ and φ of a Fibonacci lattice on the cap up to `theta_max`."""
    index = np.arange(count) + 0.5
    height = 1 - (1 - math.cos(math.radians(theta_max))) * index / count
    return np.degrees(np.arccos(height)), index * 180 * (3 - math.sqrt(5)) % 360


def significant_share(q: Complexes) -> float:
    """The share of the coefficients that lie within 40 dB of the largest."""
    size = np.abs(q[:, 1:])
    return float((size > from_db(_SIGNIFICANT_DB) * size.max()).mean())


def sparsest_axis(q: Complexes, near: AxisAngles | None = None) -> AxisAngles:
    """The axis that gives the least 1-norm: anywhere, or in the valley of `near`."""
    if near is None and degree_of(q) > _SEARCH_DEGREE:
        near = sparsest_axis(resize(q, _SEARCH_DEGREE))

    def norm(toward: Floats) -> float:
        theta, phi = angles_of(toward)
        return float(np.abs(Rotation((float(theta), float(phi))).adjoint(q)).sum())

    def polished(axis: AxisAngles, step: float) -> Floats:
        toward, *across = unit_vectors(*axis)

        def cost(turn: Floats) -> float:
            return norm(toward + turn @ across)

        found = descend(cost, np.zeros(2), step, 1e-3, most=60)
        return np.asarray(toward + found @ across)

    if near is None:
        # Antennas are mostly mounted along an axis, and those valleys can be narrow.
        trials = [(0.0, 0.0), (90.0, 0.0), (90.0, 90.0)]
        trials += zip(*(a.tolist() for a in even_directions(_TRIAL_AXES, 90.0)), strict=True)
        trials.sort(key=lambda axis: norm(unit_vectors(*axis)[0]))
        best = min((polished(axis, 0.1) for axis in trials[:3]), key=norm)
    else:
        best = polished(near, 0.02)
    theta, phi = angles_of(best if best[2] >= 0 else -best)
    return float(theta), float(phi)
