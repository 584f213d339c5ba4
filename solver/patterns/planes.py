"""The antenna's own two planes through its beam, in which widths are measured and cuts drawn.

They are the axes of the beam's half-power contour. The polarization settles those of a round
beam, and the range's axes those of a round beam that is circularly polarized. Each of these
hands over to the next gradually, so that the planes do not jump.
"""

import cmath
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..arrays import Floats, Vector, angles_of, unit_vectors
from ..errors import InputError
from .survey import Survey, widened

#: What the user asks for: the antenna's own planes, the E-plane and then the H-plane, or a
#: direction that lies in the first plane.
Planes = Literal["auto", "e-h"] | Vector
#: The same, or "x", "y", "z", or the φ in degrees of such a direction.
PlanesLike = str | float | Sequence[float]
#: What settled them.
PlaneSource = Literal["named", "shape", "polarization", "range", "omnidirectional"]

#: Within this many degrees of a pole the first plane is the one nearer x, and beyond it nearer θ.
POLAR_CAP = 75.0
#: The elongations of the contour, and the linear shares of the power, between which each takes
#: over. A share of 0.6 is an axial ratio of 6 dB.
_ELONGATED, _LINEAR = (0.02, 0.04), (0.45, 0.6)
#: Antennas are often mounted at just 45°, so a tie between two planes is put a little beyond.
_TIE = math.radians(47)
#: A named direction fixes no plane if it is this near the beam.
_ALONG_BEAM = math.radians(5)
#: Planes keep the order of the neighbouring frequency's if they are this near to them.
_FOLLOWED = math.radians(25)
_POINTS = 81
#: How far an error of the field, as a share of its peak, can move the elongation and the
#: linear share.
_ELONGATION_ERROR, _LINEAR_ERROR = 4.0, 3.0
_WORDS: dict[str, Planes] = {
    "auto": "auto",
    "e-h": "e-h",
    "x": (1.0, 0.0, 0.0),
    "y": (0.0, 1.0, 0.0),
    "z": (0.0, 0.0, 1.0),
}


def checked_planes(value: Any) -> Planes:
    """From a `PlanesLike`. Raises InputError."""
    if isinstance(value, str) and value.strip().lower() in _WORDS:
        return _WORDS[value.strip().lower()]
    with suppress(ValueError, TypeError, OverflowError):
        if not isinstance(value, str | bool):
            phi = None if np.ndim(value) else math.radians(value)
            x, y, z = map(float, value) if phi is None else (math.cos(phi), math.sin(phi), 0.0)
            if 0 < math.hypot(x, y, z) < math.inf:
                return x, y, z
    raise InputError(
        'planes should be "auto", "e-h", or a direction that lies in the first plane: "x", "y", '
        f'"z", an angle φ, or three numbers x, y, z that are not all 0 (it is {value!r:.60})'
    )


@dataclass(frozen=True, eq=False)
class Beam:
    """Angles about the beam are in radians, from `reference` toward `sideways`."""

    toward: Floats
    reference: Floats
    #: Each has twice the angle of its axis as its phase. Their sizes are about the contour's
    #: length over its breadth less 1, and the share of the power that is linearly polarized.
    elongation: complex
    linear: complex

    @classmethod
    def of(cls, survey: Survey, theta: float, phi: float, phase_known: bool) -> "Beam":
        toward, down, across = unit_vectors(theta, phi)
        reference = down
        if min(theta, 180 - theta) < POLAR_CAP:
            pole = np.array([0, 0, math.copysign(1, 90 - theta)])
            reference = carried(np.array([1.0, 0, 0]), pole, toward)
        axes = np.array([reference, np.cross(toward, reference)])
        one, other = axes @ np.array([down, across]).T @ survey.modes.far_field(theta, phi)
        powers = abs(one) ** 2, abs(other) ** 2
        linear = complex(powers[0] - powers[1], 2 * (one * other.conjugate()).real) / sum(powers)
        return cls(toward, reference, _elongation(survey, theta, phi, axes), linear * phase_known)

    @property
    def sideways(self) -> Floats:
        return np.cross(self.toward, self.reference)

    def direction(self, angle: float) -> Floats:
        return self.reference * math.cos(angle) + self.sideways * math.sin(angle)

    def angle_of(self, direction: Floats) -> float:
        return math.atan2(direction @ self.sideways, direction @ self.reference)

    def named_plane(self, planes: Planes) -> float | None:
        """The first plane's angle; None if none is named, or the name fixes none for this beam."""
        if isinstance(planes, str):
            linear = planes == "e-h" and abs(self.linear) >= _LINEAR[0]
            return 2 * _folded(cmath.phase(self.linear) / 4) if linear else None
        named = np.divide(planes, math.hypot(*planes))
        return self.angle_of(named) if abs(named @ self.toward) < math.cos(_ALONG_BEAM) else None

    def own_plane(self, like: Floats | None = None) -> tuple[float, PlaneSource]:
        """The first plane's angle. `like` is its direction at a neighbouring frequency."""
        source: PlaneSource = "range"
        angle = 0.0
        signs: list[tuple[PlaneSource, complex, tuple[float, float]]] = [
            ("polarization", self.linear, _LINEAR),
            ("shape", self.elongation, _ELONGATED),
        ]
        for name, sign, ends in signs:
            weight = float(np.interp(abs(sign), ends, (0, 1)))
            angle += weight * _folded(cmath.phase(sign) / 2 - angle)
            source = name if weight >= 0.5 else source
        if like is not None and abs(turn := _folded(angle - self.angle_of(like))) < _FOLLOWED:
            return self.angle_of(like) + turn, source
        return _folded(angle), source

    def possible_turns(self, planes: Planes, share: float) -> Floats:
        """By what angles an error of this share of the peak could turn the planes."""
        if not isinstance(planes, str) and self.named_plane(planes) is not None:
            return np.zeros(1)

        def angle(beam: Beam) -> float:
            named = beam.named_plane(planes)
            return beam.own_plane()[0] if named is None else named

        errors = share * np.exp(2j * np.pi * np.arange(16) / 16)
        others = [
            replace(self, elongation=self.elongation + one, linear=self.linear + other)
            for one in np.concatenate([errors, errors / 3]) * _ELONGATION_ERROR
            for other in errors[::2] * _LINEAR_ERROR * bool(self.linear)
        ]
        turns = np.array([angle(each) for each in (self, *others)]) - angle(self)
        return np.asarray((turns + np.pi / 2) % np.pi - np.pi / 2)


def carried(tangent: Floats, start: Floats, end: Floats) -> Floats:
    """A tangent at `start`, moved without turning along the great circle to `end`."""
    if 1 + start @ end < 1e-9:
        return tangent
    return np.asarray(tangent - (tangent @ end) / (1 + start @ end) * (start + end))


def great_circle(toward: Floats, way: Floats, offsets: Floats) -> Floats:
    """Directions at these degrees from `toward`, positive on the side of the tangent `way`."""
    turn = np.radians(offsets)[..., None]
    return np.asarray(toward * np.cos(turn) + way * np.sin(turn))


def _folded(angle: float) -> float:
    """Less whole quarter turns, which give the same pair of planes."""
    return _TIE - (_TIE - angle) % (math.pi / 2)


def _elongation(survey: Survey, theta: float, phi: float, axes: Floats) -> complex:
    """From the second moments of the power above half, on a fine map that is laid along the beam.

    Places on the map are complex: their size is the angle from the beam.
    """
    toward, cells = unit_vectors(theta, phi)[0], survey.beam_about(theta, phi)
    inside = unit_vectors(*survey.angles(cells))[0]
    bearings = np.angle(inside @ axes.T @ [1, 1j])
    places = np.arccos((inside @ toward).clip(-1, 1)) * np.exp(1j * bearings)
    along = np.exp(0.5j * np.angle(((places - places.mean()) ** 2).sum()))
    margin = 1.5 * math.radians(survey.step)
    u, v = (
        np.linspace(part.min() - margin, part.max() + margin, _POINTS)
        for part in ((places / along).real, (places / along).imag)
    )
    places = (u[:, None] + 1j * v).ravel() * along
    places = places[np.abs(places) < math.pi]
    ways = np.column_stack([np.cos(np.angle(places)), np.sin(np.angle(places))]) @ axes
    directions = great_circle(toward, ways, np.degrees(np.abs(places)))
    level = np.nan_to_num(survey.level_toward(directions))
    power = level**2 * widened(cells)[survey.cells_at(*angles_of(directions))]
    weights = np.maximum(power - power.max() / 2, 0) * np.sinc(np.abs(places) / math.pi)
    if np.count_nonzero(weights) < 2:
        return 0j
    squares = (places - np.average(places, weights=weights)) ** 2
    return complex(weights @ squares / (weights @ np.abs(squares)))
