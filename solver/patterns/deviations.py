"""Where an aperture field differs from that of a good antenna.

The difference is explained by dipoles, strongest first, each blurred as the cone of plane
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
_LEFT_OVER = 0.2
#: Sources closer than this share of the blur are one, and this ridge keeps them from cancelling.
_LEAST_APART, _RIDGE = 0.6, 3e-3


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
    """The aperture fields of electric and magnetic dipoles that lie in the plane."""

    def __init__(self, k: float, cone: float) -> None:
        from scipy.special import jv

        #: About the least distance at which two sources part: half a wavelength for a full cone.
        self.width = math.pi / (k * math.sin(math.radians(cone)))
        self._distances = np.linspace(0, 12 * self.width, 601)
        theta, weights = cone_rule(cone, k * self._distances[-1] + 10)
        cos, sin = np.cos(np.radians(theta)), np.sin(np.radians(theta))
        j0, j2 = (
            jv(n, np.outer(self._distances, k * sin)) * weights / weights.sum() for n in (0, 2)
        )
        self._tables = (j0 @ cos, j0 @ ((1 + cos**2) / 2), j2 @ (sin**2 / 2))

    def __call__(self, points: Floats, places: Floats) -> Floats:
        """From four moments at each place to both components at each point."""
        offsets = (points @ [1, 1j])[:, None] - places @ [1, 1j]
        magnetic, electric, oval = (
            np.interp(np.abs(offsets), self._distances, table, right=0.0) for table in self._tables
        )
        oval = oval * (offsets / np.maximum(np.abs(offsets), 1e-300)) ** 2
        none = np.zeros_like(magnetic)
        first = [magnetic, none, electric + oval.real, oval.imag]
        second = [none, magnetic, oval.imag, electric - oval.real]
        return np.array([first, second]).transpose(2, 0, 3, 1).reshape(2 * len(points), -1)

    def peaks(self, moments: Complexes) -> Floats:
        """The field of each source at its own place."""
        here = np.zeros((1, 2))
        return np.asarray(np.linalg.norm(moments.reshape(-1, 4) @ self(here, here).T, axis=1))


def _apart(points: Floats, places: Floats) -> Floats:
    return np.asarray(np.linalg.norm(points[:, None] - places, axis=-1))


def _refined(
    blur: _Blur, points: Floats, difference: Complexes, places: Floats
) -> tuple[Floats, Complexes]:
    """The best places, found by moving those near the last one, and the moments there."""
    from scipy.optimize import least_squares

    near = _apart(points, places).min(axis=1) < 1.5 * blur.width
    points, wanted = points[near], difference[near].reshape(-1, 1).view(float)
    free = _apart(places, places[-1:])[:, 0] < 4 * blur.width

    def fit(shifts: Floats) -> tuple[Floats, Floats, Floats]:
        moved = places.copy()
        moved[free] += blur.width * shifts.reshape(-1, 2)
        shapes = blur(points, moved)
        gram = shapes.T @ shapes
        ridge = _RIDGE * gram[0, 0]
        moments = np.linalg.solve(gram + ridge * np.eye(len(gram)), shapes.T @ wanted)
        residuals = np.vstack([shapes @ moments - wanted, math.sqrt(ridge) * moments])
        return moved, moments, residuals.ravel() / np.abs(wanted).max()

    def residuals_of(shifts: Floats) -> Floats:
        return fit(shifts)[2]

    start = np.zeros(2 * free.sum())
    shifts = least_squares(residuals_of, start, bounds=(-0.7, 0.7), ftol=1e-3, max_nfev=12).x
    moved, moments, _ = fit(shifts)
    return moved, moments @ np.array([1, 1j])


def find_deviations(
    field: Complexes, good: Complexes, plane: Plane, k: float, cone: float
) -> list[Deviation]:
    """Strongest first, for fields that are already `matched`."""
    blur = _Blur(k, cone)
    stride = max(min(int(blur.width / (2.5 * plane.step)), plane.points // 10), 1)
    line = plane.line[::stride]
    points = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
    difference, lit = (
        part[:, ::stride, ::stride].reshape(2, -1).T for part in (field - good, good)
    )
    sizes, levels = np.linalg.norm(difference, axis=1), np.linalg.norm(lit, axis=1)
    peak, noisy = float(levels.max()), np.linalg.norm(points, axis=1) <= 0.4 * plane.size
    least = max(_OF_PEAK * peak, _OF_STRONGEST * float(sizes.max()))

    places, strengths = np.empty((0, 2)), np.empty(0)
    left, noise, tried = sizes, 0.0, np.zeros(len(points), bool)
    for _ in range(_MOST):
        noise = _ABOVE_MEDIAN * float(np.median(left[noisy]))
        spill = strengths / (1 + (_apart(points, places) / (1.5 * blur.width)) ** 1.5)
        floor = np.maximum(_LEFT_OVER * spill.max(axis=1, initial=0.0), max(least, noise))
        candidates = np.where((left > floor) & ~tried, left, 0)
        if not candidates.any():
            break
        start = points[[candidates.argmax()]]
        more, moments = _refined(blur, points, difference, np.vstack([places, start]))
        if (_apart(more, more) < _LEAST_APART * blur.width).sum() > len(more):
            tried |= _apart(points, start)[:, 0] < blur.width
            continue
        places, strengths = more, blur.peaks(moments)
        left = np.linalg.norm(difference - (blur(points, places) @ moments).reshape(-1, 2), axis=1)

    found = []
    for place, strength in zip(places, strengths, strict=True):
        first, second = (int(np.abs(plane.line - along).argmin()) for along in place)
        own, other = field[:, first, second], good[:, first, second]
        gain = to_db(float(np.linalg.norm(own) / np.linalg.norm(other)))
        phase = float(np.angle(np.vdot(other, own), deg=True))
        if strength > max(least, noise):
            found.append(Deviation((place[0], place[1]), to_db(strength / peak), gain, phase))
    return sorted(found, key=lambda deviation: -deviation.level_db)
