"""Where an aperture field differs from that of a good antenna.

The difference is explained by point sources, strongest first, each blurred as the cone of plane
waves blurs it. Fitting them together parts neighbours, and takes no side lobe for a fault.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, to_db
from .aperture import Plane, cone_rule

_MOST = 12
#: A deviation stands this far above the median difference, which noise hardly ever does.
_ABOVE_MEDIAN = 4.0
#: It is at least this share of the good antenna's peak field, and of the strongest deviation.
_OF_PEAK, _OF_STRONGEST = 0.01, 0.1
#: An element is no ideal point, so this share of its blur may be left over around it.
_LEFT_OVER = 0.25


@dataclass(frozen=True)
class Deviation:
    #: Metres along the plane's axes, from its middle.
    place: tuple[float, float]
    #: The difference's peak, in dB of the good antenna's peak field.
    level_db: float
    #: The field there over the good antenna's.
    gain_db: float
    phase_deg: float


def matched(field: Complexes, good: Complexes) -> complex:
    """The factor that lays a field over a good one, in least absolute difference.

    Cables set a run's level and phase. Least squares would let the faults pull the factor.
    """
    weights, factor = np.ones(field.shape[1:]), 1.0 + 0j
    least = 1e-4 * float(np.abs(good).max())
    for _ in range(20):
        factor = complex(np.vdot(field * weights, good) / np.vdot(field * weights, field))
        weights = 1 / np.maximum(np.linalg.norm(field * factor - good, axis=0), least)
    return factor


class _Blur:
    """The aperture field of a Huygens source against the distance from it, 1 at its peak."""

    def __init__(self, k: float, cone: float) -> None:
        from scipy.special import j0

        #: About the least distance at which two sources part: half a wavelength for a full cone.
        self.width = math.pi / (k * math.sin(math.radians(cone)))
        self._distances = np.linspace(0, 12 * self.width, 1201)
        theta, weights = cone_rule(cone, k * self._distances[-1] + 10)
        weights = weights * (1 + np.cos(np.radians(theta))) ** 2
        across = k * np.sin(np.radians(theta))
        self._values = j0(np.outer(self._distances, across)) @ weights / weights.sum()

    def __call__(self, points: Floats, places: Floats) -> Floats:
        """Shaped (points, places)."""
        distances = np.linalg.norm(points[:, None] - places, axis=-1)
        return np.interp(distances, self._distances, self._values, right=0.0)

    def envelope(self, points: Floats, places: Floats) -> Floats:
        distances = np.linalg.norm(points[:, None] - places, axis=-1)
        return np.asarray(1 / (1 + (distances / (1.5 * self.width)) ** 1.5))


def _refined(
    blur: _Blur, points: Floats, difference: Complexes, places: Floats
) -> tuple[Floats, Complexes]:
    """The places near these that explain the difference best, and the strength at each."""
    from scipy.optimize import least_squares

    near = np.linalg.norm(points[:, None] - places, axis=-1).min(axis=1) < 1.5 * blur.width
    points, wanted = points[near], np.ascontiguousarray(difference[near]).view(float)

    def fit(shifts: Floats) -> tuple[Floats, Floats]:
        shapes = blur(points, places + blur.width * shifts.reshape(-1, 2))
        strengths = np.linalg.lstsq(shapes, wanted, rcond=1e-2)[0]
        return strengths, (shapes @ strengths - wanted).ravel() / np.abs(wanted).max()

    start = np.zeros(places.size)
    shifts = least_squares(lambda x: fit(x)[1], start, bounds=(-0.7, 0.7), ftol=1e-3).x
    return places + blur.width * shifts.reshape(-1, 2), fit(shifts)[0].copy().view(complex)


def find_deviations(
    field: Complexes, good: Complexes, plane: Plane, k: float, cone: float
) -> list[Deviation]:
    """Strongest first, for fields that are already `matched`."""
    blur = _Blur(k, cone)
    stride = max(int(blur.width / (2.5 * plane.step)), 1)
    line = plane.line[::stride]
    points = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
    difference, lit = (
        part[:, ::stride, ::stride].reshape(2, -1).T for part in (field - good, good)
    )
    sizes, levels = np.linalg.norm(difference, axis=1), np.linalg.norm(lit, axis=1)
    peak, noisy = float(levels.max()), np.linalg.norm(points, axis=1) <= 0.4 * plane.size
    least = max(_OF_PEAK * peak, _OF_STRONGEST * float(sizes.max()))

    places, strengths = np.empty((0, 2)), np.empty((0, 2), complex)
    left, noise = sizes, 0.0
    while len(places) < _MOST:
        noise = _ABOVE_MEDIAN * float(np.median(left[noisy]))
        spill = blur.envelope(points, places) * np.linalg.norm(strengths, axis=1)
        floor = np.maximum(_LEFT_OVER * spill.max(axis=1, initial=0.0), max(least, noise))
        if not (left > floor).any():
            break
        more = np.vstack([places, points[np.where(left > floor, left, 0).argmax()]])
        places, strengths = _refined(blur, points, difference, more)
        left = np.linalg.norm(difference - blur(points, places) @ strengths, axis=1)

    found = []
    for place, strength in zip(places, np.linalg.norm(strengths, axis=1), strict=True):
        first, second = (int(np.abs(plane.line - along).argmin()) for along in place)
        own, other = field[:, first, second], good[:, first, second]
        gain = to_db(float(np.linalg.norm(own) / np.linalg.norm(other)))
        phase = float(np.angle(np.vdot(other, own), deg=True))
        if strength > max(least, noise):
            found.append(Deviation((place[0], place[1]), to_db(strength / peak), gain, phase))
    return sorted(found, key=lambda deviation: -deviation.level_db)
