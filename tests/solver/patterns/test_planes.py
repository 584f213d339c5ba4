"""Widths follow the antenna's own planes, and a ring is described as one, however it is mounted."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rollaz.solver import figures_of
from rollaz.solver.waves.modes import Modes
from support import fields
from support.fields import C, Sources

ANGLES = np.linspace(-180, 180, 14_401)
#: Tilt, the φ toward which it leans, and roll.
MOUNTS = [(0, 0, 30), (2, 45, 0), (20, 90, 0), (55, 200, -25), (178, 45, 0), (180, 0, 20)]
AXES = [(0, 0), (0.5, 70), (55, 200), (90, 0), (90, 135)]


def rotation(theta, phi, roll=0):
    return Rotation.from_euler("ZYZ", [phi, theta, roll - phi], degrees=True).as_matrix()


def mounted(antenna, *mount, degree=None):
    turn = rotation(*mount).T
    moved = Sources(C, antenna.at @ turn, antenna.electric @ turn, antenna.magnetic @ turn)
    return fields.modes_of(moved, degree or int(antenna.k * antenna.radius) + 10)


def noisy(modes, level_db, seed):
    noise = np.random.default_rng(seed).standard_normal((*modes.q.shape, 2)).view(complex)[..., 0]
    noise[:, 0] = 0
    size = 10 ** (level_db / 20) * modes.peak() / Modes(C, noise).peak()
    return Modes(C, modes.q + size * noise)


def cut_of(antenna, phi, angles=ANGLES):
    return np.linalg.norm(antenna.far_field(angles, phi), axis=0)


def width(antenna, phi, angles=ANGLES):
    level = cut_of(antenna, phi, angles)
    lobes = np.cumsum(level < level.max() / np.sqrt(2))
    return np.ptp(angles[lobes == lobes[level.argmax()]])


def widths(figures):
    return [figures.beamwidth_1_deg, figures.beamwidth_2_deg]


def apart(one, other):
    """Of two lines, in degrees."""
    return np.degrees(np.arccos(min(abs(np.dot(one, other)), 1)))


def wire(heights, currents=1.0, loop=False):
    """Short dipoles or small loops along z, at heights in wavelengths."""
    at = np.outer(heights, [0, 0, 1.0])
    moments = np.outer(np.broadcast_to(currents, len(at)), [0, 0, 1]) + 0j
    return Sources(C, at, moments * (not loop), moments * loop)


@pytest.mark.parametrize(
    ("antenna", "source"),
    [
        (fields.array(C, 8, 3), "shape"),
        (fields.array(C, 3, 8, polarization=(1, 1, 0)), "shape"),
        (fields.array(C, 8, 3, polarization=(1, -1j, 0)), "shape"),
        (fields.array(C, 12, 1), "shape"),
        (fields.array(C, 5, 5, polarization=(0, 1, 0)), "polarization"),
    ],
)
def test_widths_are_those_of_the_antennas_own_planes_however_it_is_mounted(antenna, source):
    true = [width(antenna, 0), width(antenna, 90)]
    for mount in MOUNTS:
        figures = figures_of(mounted(antenna, *mount))
        own = rotation(*mount).T[:2]
        order = int(abs(own[1][0]) > abs(own[0][0]) and mount[0] > 90)
        assert widths(figures) == pytest.approx(true[:: 1 - 2 * order], abs=0.08), mount
        assert apart(figures.plane_1_direction, own[order]) < 0.3
        assert (figures.planes, figures.omni_axis) == (source, None)


@pytest.mark.parametrize("phi", [0, 45, 90, 200])
def test_at_the_horizon_the_first_plane_is_the_upright_one(phi):
    antenna = fields.array(C, 8, 3)
    figures = figures_of(mounted(antenna, 92, phi, phi + 10))
    assert widths(figures) == pytest.approx([width(antenna, 0), width(antenna, 90)], abs=0.08)


def test_a_round_circular_beam_takes_the_ranges_planes_whatever_the_noise():
    antenna = mounted(fields.array(C, 5, 5, polarization=(1, -1j, 0)), 1, 45)
    for seed in range(3):
        figures = figures_of(noisy(antenna, -45, seed))
        assert figures.planes == "range"
        assert apart(figures.plane_1_direction, [1, 0, 0]) < 1


def test_noise_settles_no_tie():
    slanted = mounted(fields.array(C, 8, 3), 0, 0, 45)
    both_ways = mounted(fields.array(C, 4, 3, magnetic=0), 0, 0)
    for seed in range(6):
        figures = figures_of(noisy(slanted, -45, seed))
        assert figures.beamwidth_1_deg < figures.beamwidth_2_deg
        assert figures.co_polarization == "x"
        assert figures_of(noisy(both_ways, -50, seed)).beam_theta_deg < 1


def test_the_planes_turn_gradually_as_a_round_beam_is_steered():
    steered = (fields.array(C, 6, 6, steer=(theta, 30)) for theta in np.arange(8, 24.0))
    found = [figures_of(mounted(each, 0, 0)) for each in steered]
    assert (found[0].planes, found[-1].planes) == ("polarization", "shape")
    ways = [each.plane_1_direction for each in found]
    assert max(map(apart, ways, ways[1:])) < 10
    assert np.abs(np.diff([widths(each) for each in found], axis=0)).max() < 0.25


def test_planes_keep_the_order_of_the_neighbouring_frequency():
    antenna, figures = fields.array(C, 8, 3), None
    for tilt in (60, 70, 80, 90):
        figures = figures_of(mounted(antenna, tilt, 90), like=figures)
        assert widths(figures) == pytest.approx([width(antenna, 0), width(antenna, 90)], abs=0.08)


def test_named_planes():
    antenna = fields.array(C, 8, 3, polarization=(0, 1, 0))
    modes = mounted(antenna, 0, 0)
    for planes, phi in (("e-h", 90), ((0, 2, 0), 90), ((3**0.5, 1, 0), 30)):
        figures = figures_of(modes, planes=planes)
        true = [width(antenna, phi), width(antenna, phi + 90)]
        assert (figures.planes, widths(figures)) == ("named", pytest.approx(true, abs=0.08))
    assert figures_of(modes, planes=(0, 0, 1)).planes == "shape"


def test_a_beam_toward_minus_z_has_no_cross_polar_level_from_the_coordinates():
    figures = figures_of(mounted(fields.array(C, 4, 4), 180, 0))
    assert (figures.co_polarization, figures.cross_polar_db < -80) == ("x", True)


_LONG = np.linspace(-0.75, 0.75, 31)
RINGS = {
    "dipole": (fields.half_wave_dipole(C), "theta"),
    "loop": (wire([0], loop=True), "phi"),
    "collinear": (wire(0.7 * np.arange(-4, 5)), "theta"),
    "cone": (wire(0.3 * np.arange(-3, 4), np.exp(-1.2j * np.arange(7))), "theta"),
    "two cones": (wire(_LONG, np.cos(2 * np.pi * _LONG)), "theta"),
}


@pytest.mark.parametrize("name", RINGS)
def test_a_ring_about_any_axis(name):
    antenna, polarization = RINGS[name]
    angles = np.linspace(0, 90 if name == "two cones" else 180, 9001)
    cone, true = angles[cut_of(antenna, 0, angles).argmax()], width(antenna, 0, angles)
    for axis in AXES:
        figures = figures_of(mounted(antenna, *axis))
        own = rotation(*axis)[:, 2]
        assert apart(figures.omni_axis, own) < 0.02, axis
        flipped = np.dot(figures.omni_axis, own) < 0 and name != "two cones"
        assert figures.omni_cone_deg == pytest.approx(180 - cone if flipped else cone, abs=0.1)
        assert figures.omni_ripple_db < 0.02
        assert figures.omni_elevation_width_deg == pytest.approx(true, abs=0.1)
        assert widths(figures) == [figures.omni_elevation_width_deg, None]
        assert figures.omni_polarization == polarization
        assert figures.cross_polar_db < -65


@pytest.mark.parametrize(
    ("axis", "beam", "co"),
    [((0, 0), (90, 0), "theta"), ((90, 0), (0, 0), "x"), ((90, 90), (0, 0), "y")],
)
def test_noise_does_not_move_a_dipoles_beam(axis, beam, co):
    dipole = mounted(fields.half_wave_dipole(C), *axis)
    for seed in range(5):
        figures = figures_of(noisy(dipole, -35, seed))
        assert (figures.beam_theta_deg, figures.beam_phi_deg) == pytest.approx(beam, abs=1.0)
        assert figures.co_polarization == co
        assert figures.cross_polar_db < -33


@pytest.mark.parametrize(("count", "radius"), [(2, 0.07), (2, 0.14), (3, 0.2), (4, 0.3)])
def test_ripple_is_that_of_the_azimuth_cut(count, radius):
    at = radius * fields.frame(90, np.arange(count) * 360 / count)[0]
    at = np.vstack([at + np.array([0, 0, height]) for height in (-0.3, 0.3)])
    moments = np.tile([0, 0, 1 + 0j], (len(at), 1))
    antenna = Sources(C, at, moments, 0 * moments)
    around = np.linalg.norm(antenna.far_field(90, ANGLES), axis=0)
    ripple = 20 * np.log10(around.max() / around.min())
    for axis in AXES[::2]:
        figures = figures_of(mounted(antenna, *axis))
        assert apart(figures.omni_axis, rotation(*axis)[:, 2]) < 0.1
        assert figures.omni_ripple_db == pytest.approx(ripple, abs=0.02)


@pytest.mark.parametrize(("axis", "valid"), [((0, 0), 90), ((20, 45), 140), ((90, 0), 140)])
def test_a_ring_on_part_of_the_sphere(axis, valid):
    figures = figures_of(mounted(fields.half_wave_dipole(C), *axis), valid, phase_known=False)
    assert apart(figures.omni_axis, rotation(*axis)[:, 2]) < 0.1
    assert figures.omni_cone_deg == pytest.approx(90, abs=0.2)


def test_broad_beams_are_not_rings():
    for options in ({}, {"magnetic": 0.5}, {"magnetic": 0, "polarization": (1, 1j, 0)}):
        assert figures_of(mounted(fields.array(C, 1, 1, **options), 30, 10)).omni_axis is None
