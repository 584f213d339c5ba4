"""Quadrature rules that turn a continuous aperture or wire into dipoles, to about -100 dB."""

import math

import numpy as np

from ...formats.schema import KeyProblem
from ..axis import Floats

#: Half a length in radians. Beyond it a simulated scan would take weeks.
_LARGEST = 3000


def line(length: float, wavenumber: float) -> tuple[Floats, Floats]:
    """Places from -length/2 to length/2, and the length that each stands for."""
    size = wavenumber * length / 2
    if size > _LARGEST:
        raise KeyProblem("", f"{length:g} m is too large to simulate at this frequency")
    places, weights = np.polynomial.legendre.leggauss(math.ceil(size / 2 + 2 * size ** (1 / 3) + 2))
    return places * length / 2, weights * length / 2


def rectangle(width: float, height: float, wavenumber: float) -> tuple[Floats, Floats]:
    """Positions in the xy plane, `width` along x, and their areas."""
    (x, along_x), (y, along_y) = line(width, wavenumber), line(height, wavenumber)
    return in_plane(x[:, None], y), np.outer(along_x, along_y).ravel()


def disc(radius: float, wavenumber: float, bandwidth: float = 1.0) -> tuple[Floats, Floats]:
    """Positions in the xy plane and their areas; `bandwidth` above 1 allows for a phase slope."""
    places, widths = line(radius, wavenumber * bandwidth)
    rho = places + radius / 2
    size = wavenumber * bandwidth * rho
    counts = np.ceil(size + 4.5 * size ** (1 / 3) + 3).astype(int)
    angle = np.concatenate([np.arange(count) * 2 * np.pi / count for count in counts])
    areas = np.repeat(2 * np.pi * rho * widths / counts, counts)
    rho = np.repeat(rho, counts)
    return in_plane(rho * np.cos(angle), rho * np.sin(angle)), areas


def in_plane(x: Floats, y: Floats) -> Floats:
    x, y = np.broadcast_arrays(x, y)
    return np.stack([x.ravel(), y.ravel(), np.zeros(x.size)], axis=1)
