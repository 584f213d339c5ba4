"""Looks for the echo of the wall behind the antenna, which is a copy of the beam opposite to it.

That echo turns the field into one of another antenna of the same size, so it leaves no residual.
An antenna can have such a back lobe of its own. The copy is a reason to look, and no proof.
"""

import math

import numpy as np

from ..arrays import angles_of, energy, from_db, wavenumber
from ..fits.problem import Solution
from ..patterns.figures import Figures
from ..patterns.regions import ValidRegion
from ..waves.harmonics import Points, mode_numbers
from .effects import radial_factors

#: Degrees from the beam, within which it is compared. A narrow beam is compared out to its width.
_CONE = 20.0
#: The share of the power opposite the beam that the copy must explain.
_LEAST_LIKENESS = 0.8
#: No absorber reflects more. A dipole has a second beam, and no echo.
_STRONGEST = from_db(-12.0)
_MOST_PATHS = 16


def beam_copy(solution: Solution, figures: Figures, distance: float) -> float:
    """The size of the copy beside the beam. It is 0 if there is none, or if none could be seen."""
    modes, frame = solution.modes, figures.frame
    cone = min(figures.beamwidth_1_deg or _CONE, figures.beamwidth_2_deg or _CONE, _CONE)
    steps = math.radians(cone) * np.linspace(-1, 1, 7)
    toward = frame[0] + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2) @ frame[1:]
    if not (solution.phase_known and ValidRegion.of(solution).holds(*angles_of(-toward)).all()):
        return 0.0
    points, degree = Points(*angles_of(toward)), modes.degree
    inverted = modes.q * (-1.0) ** mode_numbers(degree)[0] * np.array([[1], [-1]])
    opposite = points.synthesize(inverted, 1)

    # The echo's path is longer than the one that was corrected for, which blurs the copy.
    size = max(wavenumber(modes.hz) * distance, degree)
    focused = modes.q / radial_factors(size, degree)
    paths = min(2 + round(degree**2 / size), _MOST_PATHS)
    found = []
    for nearness in np.linspace(0.1, 0.8, paths):
        copy = points.synthesize(focused * radial_factors(size / nearness, degree), 1)
        share = float(abs(np.vdot(copy, opposite))) / energy(copy)
        found.append((share**2 * energy(copy), share))
    explained, share = max(found)
    return share * (explained > _LEAST_LIKENESS * energy(opposite) and share < _STRONGEST)
