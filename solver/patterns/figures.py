"""The figures by which a pattern is judged: directivity, beam, sidelobes and polarization."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Complexes, Floats, Vector, angles_of, from_db, to_db, unit_vectors
from ..waves.modes import Modes
from .back_lobes import back_levels
from .components import axial_ratio_db, components
from .omnidirectional import EQUAL_DB, PREFERRED, Ring, beam_angles, find_ring
from .phase_center import phase_center
from .planes import (
    POLAR_CAP,
    Beam,
    Planes,
    PlanesLike,
    PlaneSource,
    carried,
    checked_planes,
    great_circle,
)
from .survey import Survey, width_above

CoPolar = Literal["x", "y", "theta", "phi", "rhcp", "lhcp"]

#: Beyond this axial ratio a beam counts as linearly polarized.
_CIRCULAR_DB = 6.0
#: Beyond this θ, Ludwig's third definition is taken about -z.
_BACKWARD = 135.0
#: The second of two components has to be this much stronger, so that noise settles no tie.
_STRONGER = 1.07
#: A beam follows that of the neighbouring frequency if the cosine between them is above this.
_SAME_BEAM = 0.7
#: A ratio beyond this is rounding.
_MOST_DB = 100.0


@dataclass(frozen=True)
class Figures:
    """A figure that the pattern does not have, or that needs a phase it lacks, is None."""

    directivity_dbi: float
    beam_theta_deg: float
    beam_phi_deg: float
    #: Half-power widths in the two `cuts`.
    beamwidth_1_deg: float | None
    beamwidth_2_deg: float | None
    #: The highest lobe outside the beam, anywhere on the valid sphere.
    sidelobe_db: float | None
    #: The stronger component at the beam, in the range's coordinates, or its polarization sense.
    co_polarization: CoPolar | None
    #: The highest cross-polar level within the beam's half-power contour, below the peak.
    cross_polar_db: float | None
    axial_ratio_db: float | None
    #: What settled the planes of the cuts.
    planes: PlaneSource = "range"
    #: The unit vector in the first plane that is at right angles to the beam.
    plane_1_direction: Vector | None = None
    #: Of an omnidirectional pattern: its axis, the angle from that to the ring of its beam, the
    #: highest level on the ring over the lowest, and the half-power width across the ring.
    omni_axis: Vector | None = None
    omni_cone_deg: float | None = None
    omni_ripple_db: float | None = None
    omni_elevation_width_deg: float | None = None
    #: Its co-polarization, with θ and φ taken about its own axis.
    omni_polarization: CoPolar | None = None
    #: The peak over the highest level within 30° of the opposite direction, and over that there.
    front_to_back_db: float | None = None
    front_to_back_180_db: float | None = None
    #: The co-polar over the cross-polar level, at the peak.
    xpd_db: float | None = None
    #: The half-angle is that of the cone about the beam in which the phase was fitted, the residual
    #: is an rms, and the error is the most that the pattern's error can move the center.
    phase_center_m: Vector | None = None
    phase_center_cone_deg: float | None = None
    phase_center_residual_deg: float | None = None
    phase_center_error_m: float | None = None

    @property
    def frame(self) -> Floats:
        """The beam's direction, and the tangents there of the first and the second plane."""
        toward, down, _ = unit_vectors(self.beam_theta_deg, self.beam_phi_deg)
        first = down if self.plane_1_direction is None else np.array(self.plane_1_direction)
        return np.array([toward, first, _cross(toward, first)])

    def moved(self, theta: float, phi: float, turn: float = 0.0) -> "Figures":
        """With the beam and its planes carried there, and these turned by `turn` radians."""
        (start, first, _), toward = self.frame, unit_vectors(theta, phi)[0]
        first = carried(first, start, toward)
        if self.planes == "omnidirectional" and self.omni_axis:
            first = toward * (toward @ self.omni_axis) - self.omni_axis
        way = _vector(first * math.cos(turn) + _cross(toward, first) * math.sin(turn))
        return replace(self, beam_theta_deg=theta, beam_phi_deg=phi, plane_1_direction=way)

    def cuts(self, offsets: Floats) -> tuple[Floats, Floats]:
        """θ and φ, each (2, offsets), at these degrees from the beam.

        They are great circles, but the second cut of an omnidirectional pattern follows its ring.
        """
        toward, first, second = self.frame
        across = great_circle(toward, second, offsets)
        if self.planes == "omnidirectional" and self.omni_axis:
            middle = np.multiply(self.omni_axis, toward @ self.omni_axis)
            radius = np.linalg.norm(toward - middle)
            across = middle + great_circle(toward - middle, radius * second, offsets)
        return angles_of(np.array([great_circle(toward, first, offsets), across]))

    def co_and_cross(
        self, field: Complexes, theta: Floats, phi: Floats, co: CoPolar | None = None
    ) -> Complexes:
        """Along the first axis: about `co` in the range's coordinates, or as in these figures."""
        if co is None and self.omni_axis and self.omni_polarization:
            own = _about(self.omni_axis, field, theta, phi)
            return co_and_cross(own, 0.0, self.omni_polarization)
        co = co or self.co_polarization
        assert co is not None
        return co_and_cross(field, -phi if self.beam_theta_deg > _BACKWARD else phi, co)


def _cross(a: Floats, b: Floats) -> Floats:
    """Of two single vectors. Guard bands ask for thousands, and numpy's is slow on those."""
    (x, y, z), (u, v, w) = a.tolist(), b.tolist()
    return np.array([y * w - z * v, z * u - x * w, x * v - y * u])


def figures_of(
    modes: Modes,
    valid_theta: float = 180.0,
    phase_known: bool = True,
    *,
    planes: PlanesLike = "auto",
    like: Figures | None = None,
    error_db: float | None = None,
) -> Figures:
    """`planes` is "auto", "e-h", or a direction that lies in the first plane.

    That is "x", "y", "z", an angle φ or a vector. `like` are the figures of a neighbouring
    frequency, whose planes these keep in order. `error_db` is the pattern's peak error.
    """
    named, survey = checked_planes(planes), Survey(modes, valid_theta)
    places, peaks = survey.summits()
    peak, summits = float(peaks.max()), unit_vectors(*places.T)[0]
    best = int(np.where(peaks >= peak * from_db(-EQUAL_DB), summits @ PREFERRED, -9).argmax())
    theta, phi = places[best].tolist()
    if min(theta, 180 - theta) < 0.002 * survey.step:
        theta, phi = 180.0 * round(theta / 180), 0.0
    sidelobe = to_db(float(np.delete(peaks, best).max()) / peak) if len(peaks) > 1 else None
    figures = Figures(to_db(peak), theta, phi, None, None, sidelobe, None, None, None)

    if ring := find_ring(survey, summits[best]):
        figures = _on_ring(survey, figures, ring)
    if not ring or named != "auto":
        figures = _in_planes(survey, figures, phase_known, named, like)
    beam = figures.beam_theta_deg, figures.beam_phi_deg
    opposite, about = (_ratio_db(peak, level) for level in back_levels(survey, *beam))
    figures = replace(figures, front_to_back_db=about, front_to_back_180_db=opposite)
    if not phase_known:
        return figures
    if center := phase_center(survey, *beam):
        figures = replace(
            figures,
            phase_center_m=center.position,
            phase_center_cone_deg=center.cone,
            phase_center_residual_deg=center.residual,
            phase_center_error_m=error_db and center.sensitivity * from_db(error_db),
        )
    return _polarized(survey, figures)


def _ratio_db(strong: float, weak: float) -> float | None:
    return None if math.isnan(weak) else min(to_db(strong) - to_db(weak), _MOST_DB)


def _on_ring(survey: Survey, figures: Figures, ring: Ring) -> Figures:
    def at(theta: float, phi: float) -> Figures:
        placed = figures.moved(theta, phi)
        return _with_widths(survey, placed, placed.frame[1], "omnidirectional")

    figures = replace(figures, planes="omnidirectional", omni_axis=_vector(ring.axis))
    figures = at(*beam_angles(ring, 0.0))
    figures = at(*beam_angles(ring, 0.01 * (figures.beamwidth_1_deg or 10 * survey.step)))
    return replace(
        figures,
        omni_cone_deg=ring.cone,
        omni_ripple_db=ring.ripple_db,
        omni_elevation_width_deg=figures.beamwidth_1_deg,
    )


def _in_planes(
    survey: Survey, figures: Figures, phase_known: bool, planes: Planes, like: Figures | None
) -> Figures:
    beam = Beam.of(survey, figures.beam_theta_deg, figures.beam_phi_deg, phase_known)
    if (named := beam.named_plane(planes)) is not None:
        return _with_widths(survey, figures, beam.direction(named), "named")
    if figures.omni_axis:
        return figures
    before = None
    if like and like.frame[0] @ beam.toward > _SAME_BEAM:
        before = carried(like.frame[1], like.frame[0], beam.toward)
    angle, source = beam.own_plane(before)
    return _with_widths(survey, figures, beam.direction(angle), source)


def _with_widths(survey: Survey, figures: Figures, first: Floats, source: PlaneSource) -> Figures:
    figures = replace(figures, planes=source, plane_1_direction=_vector(first))
    offsets = np.linspace(-180, 180, 8 * survey.rings + 1)
    step = offsets[1] - offsets[0]
    along = survey.level_toward(unit_vectors(*figures.cuts(offsets))[0])
    widths = [width_above(cut / cut[len(cut) // 2], math.sqrt(0.5)) for cut in along]
    one, other = (float(w * step) if 0 < w < math.inf else None for w in widths)
    return replace(figures, beamwidth_1_deg=one, beamwidth_2_deg=other)


def _polarized(survey: Survey, figures: Figures) -> Figures:
    """Ludwig's third definition suits a beam toward a pole; toward the horizon, θ and φ do."""
    theta, phi = np.array([figures.beam_theta_deg]), np.array([figures.beam_phi_deg])
    at_beam = survey.modes.far_field(theta, phi)
    ratio = float(axial_ratio_db(at_beam)[0])

    def stronger(field: Complexes, *pair: CoPolar) -> CoPolar:
        pair = ("rhcp", "lhcp") if ratio < _CIRCULAR_DB else pair
        first, second = np.abs(figures.co_and_cross(field, theta, phi, pair[0]))[:, 0]
        return pair[int(second > _STRONGER * first)]

    if POLAR_CAP <= figures.beam_theta_deg <= _BACKWARD:
        figures = replace(figures, co_polarization=stronger(at_beam, "theta", "phi"))
    else:
        figures = replace(figures, co_polarization=stronger(at_beam, "x", "y"))
    if figures.omni_axis:
        own = stronger(_about(figures.omni_axis, at_beam, theta, phi), "theta", "phi")
        figures = replace(figures, omni_polarization=own)
    beam = survey.beam_about(figures.beam_theta_deg, figures.beam_phi_deg)
    cross = np.abs(figures.co_and_cross(survey.field[:, beam], *survey.angles(beam))[1]).max()
    level = to_db(float(cross) / from_db(figures.directivity_dbi))
    xpd = _ratio_db(*np.abs(figures.co_and_cross(at_beam, theta, phi))[:, 0].tolist())
    return replace(figures, cross_polar_db=level, axial_ratio_db=ratio, xpd_db=xpd)


def _about(axis: Vector, field: Complexes, theta: Floats, phi: Floats) -> Complexes:
    """Eθ and Eφ in coordinates whose pole is this axis."""
    _, down, across = unit_vectors(theta, phi)
    turn = np.degrees(np.arctan2(across @ axis, -(down @ axis)))
    return components(field, turn, "ludwig3")


def _vector(direction: Floats) -> Vector:
    x, y, z = (direction / np.linalg.norm(direction) + 0.0).tolist()
    return x, y, z


def co_and_cross(field: Complexes, phi: Floats | float, co: CoPolar) -> Complexes:
    """The co-polar and the cross-polar component, along the first axis."""
    if co in ("theta", "phi"):
        pair = field
    else:
        pair = components(field, phi, "ludwig3" if co in ("x", "y") else "circular")
    return pair if co in ("x", "theta", "rhcp") else pair[::-1]
