"""The guard bands of the front-to-back ratio, the XPD and the phase center."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ....solver.arrays import Vector, from_db, to_db
from ....solver.patterns.back_lobes import BACK_CONE
from ....solver.patterns.figures import CoPolar
from .patches import Band, Measured, Unknown, angle_between


def front_to_back(measured: Measured) -> Band:
    """The back lies opposite the true beam, wherever that is."""
    figures, sphere = measured.figures, measured.sphere
    theta, phi, radii = measured.beam
    beam = figures.beam_theta_deg, figures.beam_phi_deg
    aside = float((angle_between(theta, phi, beam) + radii).max())
    if figures.front_to_back_db is None or (
        measured.solution.valid_theta < min(180 - beam[0] + BACK_CONE + aside, 180)
    ):
        raise Unknown("the pattern is not valid behind the beam")
    behind = 180 - angle_between(sphere.theta[:, None], sphere.phi, beam)
    least = sphere.level[behind <= BACK_CONE - aside].max(initial=0.0) - measured.error
    most = (sphere.level + sphere.rise)[behind <= BACK_CONE + aside + sphere.step].max()
    low = to_db(measured.least_peak / (most + measured.error))
    return Band.around(figures.front_to_back_db, low, -to_db(least / measured.most_peak))


def discrimination(measured: Measured, co: CoPolar | None) -> Band:
    """At the beam, wherever that is."""
    measured.require_phase()
    theta, phi, _ = measured.beam
    field = measured.modes.far_field(theta, phi)
    main, cross = np.abs(measured.figures.co_and_cross(field, theta, phi, co))
    # The cells' middles hide a little of the spread.
    error = measured.error + 0.25 * float(np.ptp(cross))
    low = to_db(float(((main - error) / (cross + error)).min()))
    high = -to_db(float(((cross - error) / (main + error)).min()))
    return Band.around(min(to_db(main[-1]) - to_db(cross[-1]), 100.0), low, high)


def phase_center(measured: Measured, position: Vector, entry: Mapping[str, Any]) -> Band:
    """Its distance from this position."""
    measured.require_phase()
    if "phase_center_m" not in entry:
        raise Unknown("the beam has no phase center")
    away = math.dist(entry["phase_center_m"], position)
    error = entry["phase_center_error_m"] * measured.share / from_db(entry["estimated_error_db"])
    return Band(away, max(away - error, 0.0), away + error)
