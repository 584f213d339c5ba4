"""Rotation and translation of a pattern."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Complexes, Vector, unit_vectors, wavenumber
from .harmonics import Rings, fast_length, gauss_legendre, rotate_coefficients
from .modes import Modes


def rotate(modes: Modes, phi: float, theta: float, chi: float = 0.0) -> Modes:
    """The antenna turned by χ about z, then θ about y, then φ about z, in degrees.

    A beam along +z comes to point toward (θ, φ).
    """
    return replace(modes, q=rotate_coefficients(modes.q, phi, theta, chi))


def translate(modes: Modes, shift: Vector, degree: int | None = None) -> Modes:
    """The antenna moved by `shift` metres. By default the degree grows so that nothing is lost."""
    if degree is None:
        degree = modes.degree + _ramp_degree(modes.hz, shift)
    return replace(modes, q=Translation(modes.hz, shift, modes.degree, degree).forward(modes.q))


def _ramp_degree(hz: float, shift: Vector) -> int:
    """The degree beyond which the phase ramp of a shift is 160 dB down."""
    size = wavenumber(hz) * math.hypot(*shift)
    return math.ceil(size + 7.5 * size ** (1 / 3) + 2) if size else 0


class Translation:
    """Multiplies the far field by the phase ramp of a shift, on a Gauss-Legendre grid."""

    def __init__(self, hz: float, shift: Vector, degree_in: int, degree_out: int) -> None:
        self._degrees = (degree_in, degree_out)
        band = degree_in + degree_out + _ramp_degree(hz, shift)
        theta, weights = gauss_legendre(band // 2 + 1)
        n_phi = fast_length(band + 1)
        self._rings = Rings(theta, n_phi)
        toward = unit_vectors(theta[:, None], np.arange(n_phi) * (360 / n_phi))[0]
        ramp = np.exp(1j * wavenumber(hz) * (toward * shift).sum(axis=-1))
        self._ramp = (ramp * weights[:, None] / n_phi).ravel()

    def forward(self, q: Complexes) -> Complexes:
        return self._rings.adjoint(self._rings.synthesize(q, 1) * self._ramp, 1, self._degrees[1])

    def adjoint(self, q: Complexes) -> Complexes:
        field = self._rings.synthesize(q, 1) * self._ramp.conj()
        return self._rings.adjoint(field, 1, self._degrees[0])
