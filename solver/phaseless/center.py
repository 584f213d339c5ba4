"""Finds where the antenna is from magnitudes alone.

Parallax between the spheres gives a first guess. A retrieval with room to spare about that guess
supplies phases, and with them the center is found as it is for any other samples.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Vector
from ..fits.center import find_center
from ..fits.coverage import area_weights
from ..fits.problem import Setup
from ..fits.samples import Samples
from .projections import begin, raar
from .retrieval import system_for
from .starts import small_source

_ROOM = 1.4
_ROUNDS = 200
#: Parallax says nothing along a beam. Directions seen less well than this are left alone.
_LEAST_VIEW = 0.25


def _parallax(spheres: Sequence[Samples], degree: int) -> Floats:
    """A ray that leaves c along d crosses the sphere r toward d + (c - (c·d)d)/r."""
    means, views = [], []
    for samples in spheres:
        toward, power = samples.poses.vectors()[0], np.abs(samples.values) ** 2
        # The weak samples hold noise, which does not fall with distance.
        power = np.maximum(power - 3e-3 * power.max(), 0.0)
        power *= area_weights(samples.poses, degree, degree)
        means.append(np.average(toward, axis=0, weights=power))
        views.append(np.eye(3) - (toward.T * power) @ toward / power.sum())
    slope = np.polyfit([1 / samples.poses.r[0] for samples in spheres], means, 1)[0]
    return np.asarray(np.linalg.pinv(np.mean(views, axis=0), _LEAST_VIEW) @ slope)


def locate(spheres: Sequence[Samples], setup: Setup) -> Vector:
    """One sphere shows no parallax, and its magnitudes are the same wherever the antenna is."""
    if len(spheres) == 1:
        return (0.0, 0.0, 0.0)
    nearest = min(spheres, key=lambda samples: samples.poses.r[0])
    room = 0.95 * (float(nearest.poses.r[0]) - setup.radius)
    guess = _parallax(spheres, setup.degree(nearest.hz))
    offset = float(np.linalg.norm(guess))
    x, y, z = (guess * min(1.0, room / max(offset, 1e-12))).tolist()
    radius = setup.radius + min((_ROOM - 1) * setup.radius, max(room - offset, 0.0))
    system = system_for(spheres, replace(setup, center=(x, y, z), radius=radius, target_db=-40.0))
    q = raar(system, begin(system, small_source(system)), _ROUNDS).q
    readings = system.model.operator(nearest.poses).forward(q)
    return find_center(Samples(nearest.hz, nearest.poses, readings), setup)
