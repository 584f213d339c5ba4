"""The table of dipoles that describes a simulated antenna or probe."""

from dataclasses import dataclass

import numpy as np

from ...solver.arrays import Complexes, Floats, Mask
from ...solver.errors import InputError
from ..files import Source
from .columns import DIPOLE_TYPE, DIRECTION, IM, POSITION, RE
from .reader import read_table


@dataclass(frozen=True, eq=False)
class Dipoles:
    """Positions in metres and directions, each (n, 3). A direction's length scales its dipole."""

    positions: Floats
    magnetic: Mask
    directions: Floats
    weights: Complexes


def read_dipoles(source: Source) -> Dipoles:
    table = read_table(source, *POSITION, DIPOLE_TYPE, *DIRECTION, RE, IM)
    positions = np.column_stack([table[column] for column in POSITION])
    directions = np.column_stack([table[column] for column in DIRECTION])
    table.refuse(np.abs(directions).max(axis=1) == 0, "the direction dx, dy, dz is zero")
    weights = table[RE] + 1j * table[IM]
    if not weights.any():
        raise InputError(f"{table.name}: every weight is zero, so nothing radiates")
    return Dipoles(positions, table[DIPOLE_TYPE] == 1, directions, weights)
