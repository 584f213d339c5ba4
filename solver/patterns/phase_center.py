"""The point from which a beam's co-polar phase looks most nearly constant."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Vector, angles_of, from_db, unit_vectors, wavenumber
from .survey import Survey

#: The cone ends where the beam has first fallen so far, or at this half-angle in degrees.
_EDGE_DB, _WIDEST = -10.0, 60.0
_SPOKES, _LEAST_RINGS = 24, 24


@dataclass(frozen=True)
class PhaseCenter:
    position: Vector
    #: Its half-angle in degrees, about the beam.
    cone: float
    #: The rms in degrees of the phase that the fit leaves.
    residual: float
    #: The most metres by which an error of the field moves it, over the error's share of the peak.
    sensitivity: float


def phase_center(survey: Survey, theta: float, phi: float) -> PhaseCenter | None:
    """Fits k·d·r̂ and a constant, weighted by power and area. None if the beam is cut off."""
    toward, down, across = unit_vectors(theta, phi)
    bearings = np.arange(_SPOKES)[:, None] * (2 * math.pi / _SPOKES)
    ways = down * np.cos(bearings) + across * np.sin(bearings)

    def directions(degrees: Floats) -> Floats:
        off = np.radians(degrees)[:, None, None]
        return np.asarray(toward * np.cos(off) + ways * np.sin(off))

    top = float(survey.level.max())
    coarse = np.arange(survey.step, _WIDEST + survey.step, survey.step, dtype=float)
    rough = survey.level_toward(directions(coarse), roughly=True).min(axis=1)
    ends = coarse[rough < top * from_db(_EDGE_DB)]
    reach = min(ends[0] + 1.5 * survey.step, _WIDEST) if len(ends) else _WIDEST
    # From ring to ring the phase of a pattern of this degree turns by less than 1.5 radians.
    rings = max(_LEAST_RINGS, math.ceil(survey.modes.degree * math.radians(reach) / 1.5))
    offsets = np.linspace(0, reach, rings + 1)
    points = directions(offsets)
    angles = angles_of(points)
    parts = survey.modes.far_field(*angles)
    field = np.einsum("cij,cijx->ijx", parts, np.array(unit_vectors(*angles)[1:]))
    # The beam's own polarization, carried along each spoke, is Ludwig's third definition about it.
    own = field[0, 0].conj() / np.linalg.norm(field[0, 0]) ** 2
    co = field @ own - (points @ own) / (1 + points @ toward) * (field @ toward)

    lowest, edge = np.abs(co).min(axis=1), from_db(_EDGE_DB)
    cone, beyond = reach, int(np.argmax(lowest < edge))
    if beyond:
        last = [beyond, beyond - 1]
        cone = float(np.interp(edge, lowest[last], offsets[last]))
    if survey.valid_theta < 180 and theta + cone > survey.valid_theta:
        return None
    step = offsets[1]
    shares = np.clip((cone - offsets) / step + 0.5, 0, 1) * np.sin(np.radians(offsets))
    if np.count_nonzero(shares) < 3:
        return None
    weights = (np.sqrt(shares)[:, None] * np.abs(co)).ravel()
    phase = np.unwrap(np.angle(co), axis=0).ravel() * weights
    model = np.column_stack([(points - toward).reshape(-1, 3), np.ones(len(phase))])
    inverse = np.linalg.pinv(model := model * weights[:, None])
    fit, k = inverse @ phase, wavenumber(survey.modes.hz)
    residual = np.linalg.norm(phase - model @ fit) / np.linalg.norm(weights)
    worst = np.abs(inverse[:3]) @ np.repeat(np.sqrt(shares), _SPOKES)
    x, y, z = (fit[:3] / k).tolist()
    return PhaseCenter((x, y, z), cone, math.degrees(residual), float(np.linalg.norm(worst)) / k)
