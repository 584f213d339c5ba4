"""How much a pattern radiates opposite its beam."""

import math

import numpy as np

from ..arrays import Floats, unit_vectors
from .survey import Survey

#: The half-angle in degrees of the cone that counts as the back, as for base-station antennas.
BACK_CONE = 30.0


def back_levels(survey: Survey, theta: float, phi: float) -> tuple[float, float]:
    """The field just opposite this direction, and the highest about there. NaN where not valid."""
    if 180 - theta > survey.valid_theta:
        return math.nan, math.nan
    front, down, across = unit_vectors(theta, phi)
    widest = math.radians(BACK_CONE)

    def directions(places: np.ndarray) -> Floats:
        """Places are complex, and their size is the angle from the back."""
        off, bearing = np.minimum(np.abs(places), widest)[:, None], np.angle(places)[:, None]
        ways = down * np.cos(bearing) + across * np.sin(bearing)
        return np.asarray(ways * np.sin(off) - front * np.cos(off))

    step = math.radians(survey.step)
    line = np.arange(-widest, widest + step, step)
    coarse = (line[:, None] + 1j * line).ravel()
    rough = np.nan_to_num(survey.level_toward(directions(coarse), roughly=True))
    line = np.linspace(-1.5 * step, 1.5 * step, 13)
    patch = coarse[rough.argmax()] + (line[:, None] + 1j * line).ravel()
    rim = widest * np.exp(2j * np.pi * np.arange(2 * survey.rings) / (2 * survey.rings))
    level = survey.level_toward(directions(np.concatenate([[0j], patch, rim])))
    return float(level[0]), float(level.max())
