"""The figures by which a pattern is judged: directivity, beam, sidelobes and polarization."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Complexes, Floats, angles_of, to_db, unit_vectors
from ..waves.harmonics import fast_length
from ..waves.modes import Modes
from .components import axial_ratio_db, components

CoPolar = Literal["x", "y", "theta", "phi", "rhcp", "lhcp"]

#: Beyond this axial ratio a beam counts as linearly polarized.
_CIRCULAR_DB = 6.0
_LOBES_REFINED = 6


@dataclass(frozen=True)
class Figures:
    """A figure that the pattern does not have, or that needs a phase it lacks, is None."""

    directivity_dbi: float
    beam_theta_deg: float
    beam_phi_deg: float
    #: Half-power widths in the two `principal_cuts`.
    beamwidth_1_deg: float | None
    beamwidth_2_deg: float | None
    #: The highest lobe outside the beam, anywhere on the valid sphere.
    sidelobe_db: float | None
    #: The stronger Ludwig-3 component at the beam, or its hand.
    co_polarization: CoPolar | None
    #: The highest cross-polar level within the beam's half-power contour, below the peak.
    cross_polar_db: float | None
    axial_ratio_db: float | None


def figures_of(modes: Modes, valid_theta: float = 180.0, phase_known: bool = True) -> Figures:
    modes = modes.normalized()
    rings = max(round(modes.degree * (3 if modes.degree < 300 else 2)), 90)
    theta = np.linspace(0, 180, rings + 1)
    theta = theta[: max(int((theta <= valid_theta + 1e-9).sum()), 2)]
    phi = np.arange(fast_length(2 * rings)) * (360 / fast_length(2 * rings))
    field = modes.far_field_rings(theta, len(phi))
    level = np.sqrt((field.real**2 + field.imag**2).sum(axis=0))

    beam, lobes = _lobes(level)
    top = np.unravel_index(level.argmax(), level.shape)
    starts = np.array([(theta[ring], phi[meridian]) for ring, meridian in [top, *lobes]])
    places, peaks = _refined(modes, starts, 180 / rings, valid_theta)
    best = int(peaks.argmax())
    (beam_theta, beam_phi), peak = places[best].tolist(), float(peaks[best])
    if min(beam_theta, 180 - beam_theta) < 0.002 * 180 / rings:
        beam_theta, beam_phi = 180.0 * round(beam_theta / 180), 0.0

    offsets = np.linspace(-180, 180, 8 * rings + 1)
    cuts = principal_cuts(beam_theta, beam_phi, offsets, 180 / modes.degree)
    along = np.linalg.norm(modes.far_field(*cuts), axis=0) / peak
    along[cuts[0] > valid_theta] = np.nan
    first, second = (_half_power_width(offsets, cut) for cut in along)
    sidelobe = to_db(float(np.delete(peaks, best).max()) / peak) if lobes else None

    co = cross = ratio = None
    if phase_known:
        at_beam = modes.far_field(beam_theta, beam_phi)
        ratio = float(axial_ratio_db(at_beam))
        co = _co_polarization(at_beam, beam_theta, beam_phi, ratio)
        inside = np.broadcast_to(phi, level.shape)[beam]
        cross = to_db(float(np.abs(co_and_cross(field[:, beam], inside, co)[1]).max()) / peak)
    return Figures(to_db(peak), beam_theta, beam_phi, first, second, sidelobe, co, cross, ratio)


def principal_cuts(
    theta: float, phi: float, offsets: Floats, resolution: float
) -> tuple[Floats, Floats]:
    """θ and φ, each (2, offsets), along two great circles that cross at the beam.

    The first runs through the pole and the second across it. For a beam that is at the pole within
    a quarter of `resolution`, they run along x and y instead.
    """
    toward, down, across = unit_vectors(theta, phi)
    if min(theta, 180 - theta) < resolution / 4:
        cos, sin = math.cos(math.radians(phi)), math.sin(math.radians(phi))
        down = down * math.copysign(1.0, 90 - theta)
        down, across = down * cos - across * sin, down * sin + across * cos
    turn = np.radians(offsets)[:, None]
    return angles_of(
        np.array([toward * np.cos(turn) + way * np.sin(turn) for way in (down, across)])
    )


def co_and_cross(field: Complexes, phi: Floats | float, co: CoPolar) -> Complexes:
    """The co-polar and the cross-polar component, along the first axis."""
    if co in ("theta", "phi"):
        pair = field
    else:
        pair = components(field, phi, "ludwig3" if co in ("x", "y") else "circular")
    return pair if co in ("x", "theta", "rhcp") else pair[::-1]


def _co_polarization(field: Complexes, theta: float, phi: float, ratio_db: float) -> CoPolar:
    """Ludwig's third definition suits a beam toward +z; toward the horizon, θ and φ do."""
    pair: tuple[CoPolar, CoPolar] = ("x", "y") if theta < 75 else ("theta", "phi")
    if ratio_db < _CIRCULAR_DB:
        pair = ("rhcp", "lhcp")
    first, second = np.abs(co_and_cross(field, phi, pair[0]))
    return pair[int(second > first)]


def _lobes(level: Floats) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """The half-power region about the peak, and the highest local maxima outside it."""
    from scipy import ndimage

    # Three turns side by side let a region cross φ = 0.
    width, top = level.shape[1], np.unravel_index(level.argmax(), level.shape)
    regions = ndimage.label(np.tile(level >= level[top] / math.sqrt(2), 3), np.ones((3, 3)))[0]
    beam = (regions == regions[top[0], top[1] + width]).reshape(len(level), 3, width).any(axis=1)
    summit = level >= ndimage.maximum_filter(level, 3, mode=["nearest", "wrap"])
    for pole, beside in ((0, 1), (-1, -2)):
        if np.ptp(level[pole]) <= 1e-9 * level[top]:
            summit[pole] = False
            summit[pole, 0] = level[pole, 0] >= level[beside].max()
    places = np.argwhere(summit & ~beam & (level > 1e-7 * level[top]))
    highest = places[np.argsort(level[tuple(places.T)])[-_LOBES_REFINED:]]
    return beam, [(ring, meridian) for ring, meridian in highest.tolist()]


def _refined(modes: Modes, starts: Floats, step: float, theta_max: float) -> tuple[Floats, Floats]:
    """Each start moved to its summit, as θ and φ, and the field there."""
    line = np.linspace(-1, 1, 25)
    u, v = (part.reshape(-1, 1) for part in np.meshgrid(line, line))
    rows = np.arange(len(starts))
    for reach in np.radians(step) * np.array([1, 1 / 10, 1 / 100]):
        toward, down, across = (vector[:, None] for vector in unit_vectors(*starts.T))
        theta, phi = angles_of(toward + reach * (u * down + v * across))
        level = np.linalg.norm(modes.far_field(theta, phi), axis=0) * (theta <= theta_max + 1e-9)
        best = level.argmax(axis=1)
        starts = np.column_stack([theta[rows, best], phi[rows, best]])
    return starts, level[rows, best]


def _half_power_width(offsets: Floats, level: Floats) -> float | None:
    middle, half, width = len(offsets) // 2, math.sqrt(0.5), 0.0
    for side in (level[middle:], level[middle::-1]):
        below = np.flatnonzero(~(side >= half))
        if not len(below) or not below[0] or np.isnan(side[below[0]]):
            return None
        outer = int(below[0])
        width += outer - (half - side[outer]) / (side[outer - 1] - side[outer])
    return float(width * (offsets[1] - offsets[0]))
