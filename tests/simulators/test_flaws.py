"""Each flaw of the simulated range, against a closed form or a symmetry."""

import numpy as np
import pytest

from rollaz.controller import InputError
from rollaz.controller.scans.emulation import emulating
from rollaz.controller.scans.simulation import chamber_of, electronics_of
from rollaz.formats import write_modes
from rollaz.simulators.antennas.models import MODELS, Room
from rollaz.simulators.antennas.replay import expand
from rollaz.simulators.clock import VirtualClock
from support import scans
from support.fields import C

HZ = 10e9
K = 2 * np.pi * HZ / C
THETA, PHI, CHI = np.random.default_rng(0).uniform(-180, 180, (3, 40))
CUT = np.arange(-60, 61, 10.0)
TILTED = {"simulation__tilt": [20, 30, 10], "simulation__position": [0.004, -0.003, 0.002]}
DUAL = {"receiver__parameter": ["S21", "S31"]}


def short_dipole(axis):
    return {"simulation__antenna": "dipole", "simulation__model": {"axis": axis, "length": 1e-4}}


def flawed(flaws, **changes):
    return scans.scan(simulation__range=flaws, simulation__snr=400, **changes)


def read(scan, theta=THETA, phi=PHI, chi=CHI, r=0.5, hz=HZ, port=0):
    r, theta, phi, chi = np.broadcast_arrays(*np.atleast_1d(r, theta, phi, chi), np.zeros(1))[:4]
    values = scan.scene.signal(hz, r, theta, phi, chi + 90 * port)
    if electronics := electronics_of(scan.keys, scan.scene):
        return electronics.received(values, hz, scan.scene.strongest(hz), (theta, phi, chi), port)
    return values


def same(values, truth, within=1e-5):
    return np.abs(values - truth).max() < within * np.abs(truth).max()


@pytest.fixture(scope="module")
def perfect():
    return flawed({}, **TILTED)


def test_zeros_and_the_distance_add_to_what_the_axes_read(perfect):
    scan = flawed({"theta_zero": 2, "chi_zero": -3, "distance_error": "7 mm"}, **TILTED)
    assert same(read(scan), read(perfect, THETA + 2, PHI, CHI - 3, 0.507))


def test_a_theta_zero_shifts_the_cuts_of_a_flip_test_by_twice_itself():
    scan = flawed({"theta_zero": 0.7}, **TILTED)
    assert same(read(scan, -CUT, 210, 180), read(scan, CUT - 1.4, 30, 0))


def test_axes_that_miss_leave_2kd_sin_theta_in_a_flip_test():
    scan = flawed({"intersection": "1 mm"}, **short_dipole("y"))
    phase = np.angle(read(scan, CUT, 0, 90) / read(scan, -CUT, 180, 270))
    assert phase == pytest.approx(2 * K * 1e-3 * np.sin(np.radians(CUT)), abs=1e-3)


def test_a_raised_roll_axis_sees_the_probe_below_it(perfect):
    scan = flawed({"squareness": 2}, **TILTED)
    assert same(read(scan, 0, PHI, 0), read(perfect, 2, PHI - 90, 90))
    assert same(read(scan, 90, PHI, 0), read(perfect, 90, PHI, 2))


@pytest.mark.parametrize(("roll", "droop"), [(0, 2), (90, 1), (180, 2), (-90, 1)])
def test_sag_lowers_the_antennas_front_and_half_as_far_on_its_side(roll, droop):
    sagging, lowered = (flawed(each, **TILTED) for each in ({"sag": 2}, {"squareness": -droop}))
    assert same(read(sagging, phi=roll), read(lowered, phi=roll))


def test_a_probe_offset_is_the_opposite_shift_of_the_antenna():
    scan = flawed({"probe_offset": ["5 mm", "-8 mm"]}, range__probe="waveguide")
    shifted = flawed({}, range__probe="waveguide", simulation__position=[-0.005, 0.008, 0])
    assert same(read(scan, 0, 0), read(shifted, 0, 0))


@pytest.mark.parametrize("axis", [0, 1], ids=["sideways", "up"])
def test_an_offset_probe_that_points_back_at_the_origin_has_only_moved_along_the_sphere(axis):
    along, angle = np.eye(2)[axis], np.radians(5)
    flaws = {
        "probe_offset": list(0.5 * np.sin(angle) * along),
        "probe_pointing": list(-5 * along),
        "distance_error": 0.5 * (np.cos(angle) - 1),
    }
    scan, perfect = (flawed(each, range__probe="huygens", **TILTED) for each in (flaws, {}))
    assert same(read(scan, 0), read(perfect, 5, PHI + 90 * axis, CHI - 90 * axis))


@pytest.mark.parametrize("probe", ["dipole", "huygens"])
def test_cross_polarization_adds_the_other_component(probe):
    flaws = {"probe_cross_polar": {"level": "-20 dB", "phase": 60}}
    scan, perfect = (flawed(each, range__probe=probe, **TILTED) for each in (flaws, {}))
    stray = 0.1 * np.exp(1j * np.pi / 3) * read(perfect, chi=CHI + 90)
    assert same(read(scan), read(perfect) + stray)


def test_imbalance_is_on_the_second_port_or_else_in_the_joint(perfect):
    flaws = {"port_imbalance": {"gain": 1, "phase": 8}}
    factor = 10 ** (1 / 20) * np.exp(1j * np.radians(8))
    single, dual = flawed(flaws, **TILTED), flawed(flaws, **TILTED, **DUAL)
    assert same(read(single, chi=0), read(perfect, chi=0))
    assert same(read(single, chi=90), factor * read(perfect, chi=90))
    assert same(read(dual), read(perfect))
    assert same(read(dual, port=1), factor * read(perfect, port=1))
    lower = 10 ** (0.5 / 20) * np.exp(1j * np.radians(2))
    assert same(read(dual, port=1, hz=HZ / 4), lower * read(perfect, port=1, hz=HZ / 4))


@pytest.mark.parametrize("hz", [HZ, HZ / 2])
def test_cables_and_joints_are_delays(perfect, hz):
    scan = flawed({"roll_phase": "3 deg", "azimuth_phase": [0, 2, 0, 1]}, **TILTED)
    roll, azimuth = np.radians([PHI, THETA])
    degrees = (3 * np.sin(roll) + 2 * np.cos(azimuth) + np.cos(2 * azimuth)) * hz / HZ
    assert same(read(scan, hz=hz), read(perfect, hz=hz) * np.exp(1j * np.radians(degrees)))


def test_leakage_is_one_constant_for_each_port_and_frequency(perfect):
    scan, leaks = flawed({"leakage": -40}, **TILTED, **DUAL), []
    for where in ({}, {"port": 1}, {"hz": 9e9}):
        leak = read(scan, **where) - read(perfect, **where)
        leak /= perfect.scene.strongest(where.get("hz", HZ))
        assert same(leak, leak[0]) and abs(leak[0]) == pytest.approx(0.01)
        leaks.append(np.round(leak[0], 4))
    assert len(set(leaks)) == 3


def test_compression_in_decibels_follows_the_power(perfect):
    truth = read(perfect)
    loss = -20 * np.log10(read(flawed({"compression": 0.5}, **TILTED)) / truth)
    assert loss == pytest.approx(0.5 * np.abs(truth / perfect.scene.strongest(HZ)) ** 2, abs=1e-9)


def test_the_chamber_reads_every_flaw_and_trace_noise_follows_the_level():
    scan = flawed({"preset": "hand-aligned", "trace_noise": -50}, simulation__tilt=[50, 0], **DUAL)
    chamber = chamber_of(scan.keys, scan.hardware, scan.scenes, VirtualClock(None))
    for port in (0, 1):
        error = chamber.sample([HZ], np.zeros(1000), port) / read(scan, 0, 0, 0, port=port) - 1
        assert 10 * np.log10(np.mean(np.abs(error) ** 2)) == pytest.approx(-50, abs=0.5)


def test_the_emulators_show_the_same_flaws():
    flaws = {"preset": "hand-aligned", "trace_noise": False}
    scan = scans.scan(scans.wired(simulation__range=flaws))
    with emulating(scan) as (_, chamber):
        pose = [chamber.axes[name].position for name in ("azimuth", "roll", "polarization")]
        assert same(chamber.sample([HZ], np.zeros(1)), read(scan, *pose))
    assert not same(read(scan, *pose), read(scans.scan(scans.wired()), *pose), 1e-2)


def test_a_multiple_reflection_turns_with_2kr_and_fades_with_its_square():
    scan, alone = (flawed(f, **short_dipole("x")) for f in ({"multiple_reflections": -30}, {}))
    r = 0.5 + np.arange(9) * C / HZ / 8
    bounce = read(scan, 0, 0, 0, r) / read(alone, 0, 0, 0, r) - 1
    assert same(bounce, 10**-1.5 * (0.5 / r) ** 2 * np.exp(-2j * K * r), 0.03)


@pytest.mark.parametrize(
    ("surface", "axis", "chi", "path"),
    [("right", "y", 90, 1.3), ("floor", "x", 0, 1.3), ("back", "x", 0, 1.7)],
)
def test_an_echo_has_the_delay_and_the_spreading_of_its_path(surface, axis, chi, path):
    echo = {"surface": surface, "distance": 0.6, "reflection": -20}
    scan, alone = (flawed(each, **short_dipole(axis)) for each in ({"echoes": [echo]}, {}))
    for hz in (HZ, 0.987 * HZ):
        extra = read(scan, 0, 0, chi, hz=hz) / read(alone, 0, 0, chi, hz=hz) - 1
        assert same(extra, -0.1 * 0.5 / path * np.exp(-2j * np.pi * hz / C * (path - 0.5)), 0.01)


@pytest.mark.parametrize(
    ("surface", "offset"),
    [("left", [0.2, 0]), ("right", [-0.2, 0]), ("ceiling", [0, 0.2]), ("floor", [0, -0.2])],
)
def test_no_tangential_field_is_left_on_a_conducting_wall(surface, offset):
    flaws = {"probe_offset": offset, "theta_zero": 3, "squareness": 2, "intersection": 0.01}
    wall = {"echoes": [{"surface": surface, "distance": 0.2 + 1e-9, "reflection": 0}]}
    beside, alone = (read(flawed(f), chi=90 * bool(offset[0])) for f in (flaws | wall, flaws))
    assert np.abs(beside).max() < 1e-4 * np.abs(alone).max()


def test_the_mast_shades_the_back_and_scatters_from_its_place():
    mast, dipole = {"distance": 0.2, "width": 0.1}, short_dipole("x")
    alone = flawed({}, **dipole)
    shading = flawed({"mast": mast | {"shadow": -6, "reflection": -300}}, **dipole)
    ratio = read(shading, [0, 120, 180], 0, 0) / read(alone, [0, 120, 180], 0, 0)
    assert ratio == pytest.approx([1, 1, 10**-0.3], abs=1e-4)
    scattering = flawed({"mast": mast | {"shadow": 0, "reflection": -20}}, **short_dipole("y"))
    pose = (0, -90, 0)  # The dipole lies level, across the column.
    extra = read(scattering, *pose) / read(flawed({}, **short_dipole("y")), *pose) - 1
    out, back = np.hypot([0, 0.2], 0.2), np.hypot([0, 0.2], 0.7)
    assert same(extra, (-0.1 * 0.5 / back * np.exp(-1j * K * (out + back - 0.5))).sum(), 0.05)


def test_a_preset_is_drawn_by_seed_and_a_stated_flaw_changes_no_other():
    def drawn(flaws, **changes):
        return flawed({"preset": "hand-aligned"} | flaws, **changes).scene.flaws.model_dump()

    first = drawn({})
    assert 0.1 <= abs(first["theta_zero"]) <= 1 and 1e-3 <= abs(first["intersection"]) <= 5e-3
    assert drawn({"seed": 1}, simulation__seed=5) == first
    assert drawn({}, simulation__seed=5)["theta_zero"] != first["theta_zero"]
    stated = drawn({"chi_zero": 0, "leakage": False, "probe_offset": 0, "sag": 1})
    assert stated == first | {"chi_zero": 0, "leakage": None, "probe_offset": (0, 0), "sag": 1}
    bare = {"room": False, "echoes": (), "mast": None, "multiple_reflections": None}
    assert drawn({"room": False}) == first | bare
    lower = {"range__frequencies": ["5 GHz"]}
    assert drawn({}, **lower)["intersection"] == pytest.approx(2 * first["intersection"])
    assert drawn({"frequency": "10 GHz", "room": False}, **lower) == first | bare


def test_a_pattern_file_has_the_flaws_that_it_can(tmp_path):
    path = tmp_path / "horn.sph"
    write_modes(path, [expand(MODELS["horn"]().build(Room(0.03, None, HZ), HZ))])
    file = {"simulation__antenna": str(path)}
    replayed = flawed({"preset": "hand-aligned"}, **file)
    assert "leaves out intersection, probe_offset, probe_pointing, echoes" in replayed.warnings[0]
    off = dict.fromkeys(["intersection", "probe_offset", "probe_pointing", "echoes", "mast"], 0)
    assert same(read(replayed), read(flawed({"preset": "hand-aligned"} | off)), 1e-3)
    with pytest.raises(InputError, match=r"range\.intersection: needs an antenna and a probe"):
        flawed({"intersection": "1 mm"}, **file)


@pytest.mark.parametrize(
    ("flaws", "message"),
    [
        ({"preset": "good"}, "preset: should be 'perfect', 'well-aligned'"),
        ({"theta_zer": 1}, "did you mean 'theta_zero'"),
        ({"leakage": "60 dB"}, "leakage: should be less than 0"),
        ({"intersection": 1}, "intersection: 1 m brings the probe inside"),
        ({"distance_error": -2}, "distance_error: -2 m brings the probe inside"),
        ({"echoes": [{"surface": "floor", "distance": 0.01}]}, r"echoes\[1\].distance: 0.01 m"),
        ({"mast": {"distance": 2, "width": 0.1}}, "mast.distance: 2 m should lie between"),
    ],
)
def test_impossible_flaws_are_refused(flaws, message):
    with pytest.raises(InputError, match=message):
        flawed(flaws)
