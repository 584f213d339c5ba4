"""Distances by the measure that matters to a retrieval: how far the field is out of focus."""

import math

from ..arrays import SPEED_OF_LIGHT, wavenumber


def rayleigh_distance(hz: float, radius: float) -> float:
    """2D²/λ, for the diameter of the antenna's minimum sphere."""
    return 8 * radius**2 * hz / SPEED_OF_LIGHT


def far_field_distance(hz: float, radius: float) -> float:
    """From here on, the magnitudes on one sphere are close to those of the far field."""
    return max(rayleigh_distance(hz, radius), 4 * math.pi / wavenumber(hz))


def defocus(hz: float, radius: float, distance: float) -> float:
    """The phase, in radians, by which the antenna's finest wave differs from its far field."""
    size = wavenumber(hz) * radius
    return size * (size + 1) / (2 * wavenumber(hz) * distance)
