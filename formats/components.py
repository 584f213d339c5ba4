"""From the components that files hold to Eθ and Eφ."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..solver.arrays import Complexes, Floats
from .poles import Readings, continuous_one

#: Circular components are right and left. Their phase refers to Ludwig-3's x, or to θ̂.
Basis = Literal["theta-phi", "ludwig3", "circular", "theta-phi circular"]

_WORDS: dict[Basis, str] = {
    "theta-phi": "Eθ and Eφ",
    "ludwig3": "Ludwig-3 components along x and y",
    "circular": "circular components whose phase refers to Ludwig-3's x",
    "theta-phi circular": "circular components whose phase refers to Eθ",
}


def theta_phi(pair: Complexes, phi: Floats, basis: Basis) -> Complexes:
    """The two components run along the first axis, and φ along the last."""
    first, second = pair
    if basis.endswith("circular"):
        first, second = (first + second) / math.sqrt(2), -1j * (first - second) / math.sqrt(2)
    if basis.startswith("theta-phi"):
        return np.array([first, second])
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return np.array([first * cos + second * sin, second * cos - first * sin])


def basis_found(
    pair: Complexes, theta: Floats, phi: Floats, bases: Sequence[Basis], name: str
) -> tuple[Basis, str]:
    """The one that is continuous at the poles, or else the first; and a sentence that says so."""
    fields = [Readings.of_field(theta, phi, theta_phi(pair, phi, basis)) for basis in bases]
    found = continuous_one(fields)
    if found is not None:
        return bases[found], f"The poles show that {name} holds {_WORDS[bases[found]]}."
    return bases[0], (
        f"{name} was taken to hold {_WORDS[bases[0]]}. Neither its titles nor its poles show that; "
        "if it is wrong, so are the polarization and the phase, but not the total level."
    )
