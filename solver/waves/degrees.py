"""How many spherical waves an antenna of a given size radiates."""

import math

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from ..arrays import Complexes, Floats, wavenumber
from ..errors import MAX_DEGREE, InputError


def degree_for(hz: float, radius: float, target_db: float) -> int:
    """⌊kr⌋ + 10, with a margin that grows as (kr)^⅓ for large antennas and tight targets."""
    size = wavenumber(hz) * radius
    degree = size + max(10, int(0.045 * size ** (1 / 3) * (15 - target_db)))
    if not degree < MAX_DEGREE + 1:
        raise InputError(
            f"a radius of {radius:g} m at {hz / 1e9:g} GHz needs degree {degree:.0f}, and the "
            f"limit is {MAX_DEGREE}; check the units of both"
        )
    return int(degree)


def full_scan_samples(degree: int) -> int:
    return 2 * (degree + 1) * (2 * degree + 1)


def hankel(degree: int, argument: float) -> Complexes:
    """Outgoing spherical Hankel functions of degrees 0 to `degree`, clipped short of overflow."""
    n = np.arange(degree + 1)
    return spherical_jn(n, argument) - 1j * np.clip(spherical_yn(n, argument), -1e120, 1e120)


def expected_amplitudes(hz: float, radius: float, degree: int) -> Floats:
    """A coefficient's likely size in each degree: 1 up to kr + 1, then falling as 1/|h_n|.

    That is the fall which keeps the field bounded just outside the antenna.
    """
    size = wavenumber(hz) * radius + 1
    growth = np.abs(hankel(max(degree, math.floor(size)), size))
    return np.minimum(float(growth[math.floor(size)]) / growth[: degree + 1], 1.0)
