"""T, the size of a reduced-order basis: how many patterns a surface radiates above a floor."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import SPEED_OF_LIGHT, Vector, from_db
from ..fits.problem import Setup, Surface
from ..waves.degrees import degree_for
from ..waves.harmonics import mode_numbers
from .equivalent_currents import area_and_girth, bounding_box, radiation

#: The published number of samples per basis function.
OVERSAMPLING = 1.25
#: Half the diagonal, in wavelengths, up to which the singular values are computed.
_COUNTED_REACH = 2.5


def floor_for(setup: Setup) -> float:
    """The level below the strongest singular value that still matters to the target."""
    return max(setup.target_db - 10, -90.0)


def basis_size(setup: Setup, hz: float, floor_db: float) -> int:
    """How many singular values of the radiation operator lie within `floor_db` of the largest.

    A large surface radiates 2π patterns per square wavelength, and acts as if swollen by about a
    wavelength. That swelling is taken from a count on a smaller copy.
    """
    if setup.box is None or setup.surface == "sphere":
        degree = degree_for(hz, setup.radius, floor_db)
        sizes = np.abs(radiation(setup, hz, degree).forward(np.ones(1, complex)))
        return int((sizes > from_db(floor_db) * sizes.max()).sum())
    sides = np.array(bounding_box(setup, hz)) * hz / SPEED_OF_LIGHT
    shrink = min(2 * _COUNTED_REACH / float(np.linalg.norm(sides)), 1.0)
    x, y, z = np.round(sides * shrink, 3).tolist()
    count = _count((x, y, z), setup.surface, floor_db)
    if shrink == 1:
        return count
    area, girth = area_and_girth((x, y, z), setup.surface)
    swelling = max(np.roots([4 * math.pi, girth, area - count / (2 * math.pi)]).real)
    swollen = area / shrink**2 + girth / shrink * swelling + 4 * math.pi * swelling**2
    return round(2 * math.pi * float(swollen))


@lru_cache(maxsize=32)
def _count(sides: Vector, surface: Surface, floor_db: float) -> int:
    """For sides in wavelengths. Waves of four parities never couple, and are probed at once."""
    x, _, z = sides
    setup = Setup(math.hypot(*sides) / 2, box=sides, surface=surface, target_db=floor_db)
    if surface == "cylinder":
        setup = replace(setup, box=(x / math.sqrt(2), x / math.sqrt(2), z))
    degree = setup.degree(SPEED_OF_LIGHT)
    operator = radiation(setup, SPEED_OF_LIGHT, degree)
    n, m = mode_numbers(degree)
    parity = (2 * (m % 2) + (n + m + np.arange(2)[:, None]) % 2).ravel()
    classes = [np.flatnonzero(parity == each) for each in range(4)]
    columns = []
    for index in range(max(map(len, classes))):
        waves = np.zeros(parity.size, complex)
        waves[[members[index] for members in classes if index < len(members)]] = 1
        columns.append(operator.forward(operator.adjoint(waves.reshape(2, -1))).ravel())
    gram = np.array(columns)
    powers = np.concatenate([np.linalg.eigvalsh(gram[: len(rows), rows]) for rows in classes])
    return int((powers > from_db(floor_db) ** 2 * powers.max()).sum())
