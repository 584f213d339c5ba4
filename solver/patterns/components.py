"""Polarization components of a far field, for exp(+jωt)."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Floats

Basis = Literal["theta-phi", "ludwig3", "circular"]


def components(field: Complexes, phi: ArrayLike, basis: Basis) -> Complexes:
    """Turn Eθ and Eφ, along the first axis, into Ludwig-3 x and y, or RHCP and LHCP."""
    if basis == "theta-phi":
        return field
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    x, y = field[0] * cos - field[1] * sin, field[0] * sin + field[1] * cos
    if basis == "ludwig3":
        return np.array([x, y])
    return np.asarray(np.array([x + 1j * y, x - 1j * y]) / np.sqrt(2))


def axial_ratio_db(field: Complexes) -> Floats:
    """The polarization ellipse's major over its minor axis, at most 100 dB."""
    right, left = np.abs(components(field, 0.0, "circular"))
    minor = np.maximum(np.abs(right - left), 1e-5 * (right + left) + 1e-300)
    return np.asarray(20 * np.log10(np.maximum((right + left) / minor, 1.0)))
