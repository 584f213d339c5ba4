"""Finds a beam that is a ring about some axis, as of a dipole, a loop or a collinear array."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, angles_of, from_db, to_db, unit_vectors
from .planes import great_circle
from .survey import Survey

#: The most that the level varies round the ring, and the least by which the axis lies below it.
_MOST_RIPPLE_DB, _LEAST_NULL_DB = 6.0, 6.0
#: So much of the ring has to lie where the pattern is valid.
_LEAST_VALID = 0.6
#: With less ripple than this, no place on the ring counts as its peak.
_LEVEL_DB = 1.0
#: Summits within this many dB of each other are equal, and the one nearest `PREFERRED` is taken.
EQUAL_DB = 0.1
#: Near +z, and at right angles to no axis that an antenna is likely to be mounted along.
PREFERRED = np.array([0.31, 0.17, 1.0])
#: With the axis within about 37° of z, azimuth starts on the side of +x; otherwise on that of +z.
_UPRIGHT = 0.8


@dataclass(frozen=True, eq=False)
class Ring:
    axis: Floats
    #: The angle between the axis and the ring, in degrees.
    cone: float
    #: The highest level on the ring over the lowest.
    ripple_db: float
    #: The direction on it that stands for the beam.
    beam: Floats


def find_ring(survey: Survey, peak: Floats) -> Ring | None:
    """None unless the pattern, whose maximum is toward `peak`, is omnidirectional."""
    axes = [axis for axis in _likely_axes(survey) if _rings(survey, axis, peak)]
    if not axes:
        return None
    axis = min(axes, key=lambda each: _unevenness(survey, each))
    axis = _centered(survey, axis, _cone_of(survey, axis))
    axis = axis * math.copysign(1, axis @ PREFERRED)
    cone = _cone_of(survey, axis)
    azimuths = np.linspace(0, 360, max(8 * survey.rings, 720), endpoint=False)
    circle = _directions(axis, np.array(cone), azimuths)
    level = survey.level_toward(circle)
    if not _is_ring(level, survey.level_toward(np.array([axis, -axis]))):
        return None
    ripple = to_db(float(np.nanmax(level) / np.nanmin(level)))
    level = np.nan_to_num(level)
    places = level > 0
    if ripple >= _LEVEL_DB:
        places = (level >= np.roll(level, 1)) & (level >= np.roll(level, -1))
        places &= level >= level.max() * from_db(-EQUAL_DB)
    # Of two summits that lie evenly about the start, the one at a positive azimuth is taken.
    apart = np.minimum(azimuths, 1.5 * (360 - azimuths))
    return Ring(axis, cone, ripple, circle[np.where(places, apart, np.inf).argmin()])


def _likely_axes(survey: Survey) -> Floats:
    """The axis about which a turn changes the pattern least, and those of its power's inertia.

    The first is exact for an even ring, and the others bear a ripple of many periods.
    """
    strong = survey.level >= 0.3 * survey.level.max()
    strong[[0, -1]] = False
    rings, at = np.nonzero(strong)
    toward, down, across = unit_vectors(*survey.angles(strong))
    area, level, count = np.sin(np.radians(survey.theta[rings])), survey.level, len(survey.phi)
    along_theta = (level[rings + 1, at] - level[rings - 1, at]) / survey.step
    along_phi = (level[rings, (at + 1) % count] - level[rings, at - 1]) * count / (360 * area)
    turning = across * along_theta[:, None] - down * along_phi[:, None]
    weights = area * (level[strong] - 0.3 * level.max())
    moments = [np.einsum("n,ni,nj", weights, each, each) for each in (turning, toward)]
    return np.vstack([np.linalg.eigh(moment)[1].T for moment in moments])


def _directions(axis: Floats, cones: Floats, azimuths: Floats) -> Floats:
    """Shaped (cones, azimuths, 3)."""
    start = np.eye(3)[0 if abs(axis[2]) > _UPRIGHT else 2]
    start = start - (start @ axis) * axis
    start /= np.linalg.norm(start)
    ways = great_circle(start, np.cross(axis, start), azimuths)
    return great_circle(axis, ways, cones[..., None])


def _is_ring(level: Floats, on_axis: Floats, tolerance_db: float = 0.0) -> bool:
    level = level[valid := np.isfinite(level)]
    least = from_db(-_MOST_RIPPLE_DB - tolerance_db)
    if valid.mean() < _LEAST_VALID or level.min() < level.max() * least:
        return False
    return not (on_axis > level.min() * from_db(tolerance_db - _LEAST_NULL_DB)).any()


def _rings(survey: Survey, axis: Floats, peak: Floats) -> bool:
    """Whether the pattern could be a ring about this axis, as far as the grid shows."""
    cone = np.degrees(np.arccos(np.clip(axis @ peak, -1, 1)))
    circle = _directions(axis, cone, np.arange(0.0, 360, 3))
    levels = (survey.level_toward(each, roughly=True) for each in (circle, np.array([axis, -axis])))
    return _is_ring(next(levels), next(levels), tolerance_db=4.0)


def _unevenness(survey: Survey, axis: Floats) -> float:
    """How much the level varies with azimuth, over the whole pattern."""
    cones = np.linspace(0, 180, survey.rings + 1)
    level = np.ma.masked_invalid(
        survey.level_toward(_directions(axis, cones, np.arange(0.0, 360, 5)), roughly=True)
    )
    return float((level.var(axis=1) * np.sin(np.radians(cones))).sum())


def _mean_power(survey: Survey, axis: Floats, cones: Floats) -> Floats:
    """Over azimuth; 0 on a cone of which too little is valid."""
    power = survey.level_toward(_directions(axis, cones, np.linspace(0, 360, 61, False))) ** 2
    valid = np.isfinite(power).mean(axis=1)
    mean = np.nan_to_num(power).mean(axis=1) / np.maximum(valid, _LEAST_VALID)
    return np.asarray(mean * (valid >= _LEAST_VALID))


def _cone_of(survey: Survey, axis: Floats) -> float:
    """Where the mean power is highest. Of equal cones, the nearest to the axis."""
    cones = np.linspace(0, 180, survey.rings + 1)
    power = _mean_power(survey, axis, cones)
    beside = np.pad(power, 1)
    tops = cones[(power >= beside[2:]) & (power >= beside[:-2]) & (power >= power.max() / 2)][:8]
    near = tops[:, None] + survey.step * np.linspace(-1, 1, 41)
    power = _mean_power(survey, axis, near.ravel()).reshape(near.shape)
    first = int(np.argmax(power.max(axis=1) >= power.max() * from_db(-2 * EQUAL_DB)))
    return float(near[first, power[first].argmax()])


def _centered(survey: Survey, axis: Floats, cone: float) -> Floats:
    """The axis, turned so that the middle of the beam is equally far from it all round."""
    cones = np.linspace(0, 180, survey.rings + 1)
    power = _mean_power(survey, axis, cones)
    low = cones[power < 0.4 * power.max()]
    cones = np.linspace(low[low < cone].max(initial=0), low[low > cone].min(initial=180), 101)
    azimuths = np.linspace(0, 360, 61, endpoint=False)
    ways = _directions(axis, np.array(90.0), azimuths)
    power = survey.level_toward(_directions(axis, cones, azimuths)) ** 2
    whole = np.isfinite(power).all(axis=0)
    if whole.mean() < 0.4:
        return axis
    weights = np.maximum(power[:, whole] - power[:, whole].max(axis=0) / 2, 0) ** 2
    middles = np.radians(cones) @ weights / weights.sum(axis=0)
    shapes = np.column_stack([ways[whole], np.ones(whole.sum())])
    axis = axis + np.linalg.lstsq(shapes, middles, rcond=1e-6)[0][:3]
    return np.asarray(axis / np.linalg.norm(axis))


def beam_angles(ring: Ring, within: float) -> tuple[float, float]:
    """θ and φ of the beam. Noise must not carry it round the pole, or from φ = 0° to 360°."""
    theta, phi = map(float, angles_of(ring.beam))
    if min(theta, 180 - theta) < within:
        return 180.0 * round(theta / 180), 0.0
    return theta, 0.0 if min(phi, 360 - phi) < within else phi
