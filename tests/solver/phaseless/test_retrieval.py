"""Patterns from magnitudes, against closed-form fields. A wavelength is one metre."""

from dataclasses import replace

import numpy as np
import pytest

from rollaz.solver.errors import InputError
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses, Samples
from rollaz.solver.phaseless.solve_phaseless import solve_phaseless
from rollaz.solver.solving import solve
from rollaz.solver.waves.probes import PatternProbe
from support.fields import C, array, frame, grid_poses, huygens, modes_of

ANTENNA = array(C, 4, 3, steer=(15, 30))
SETUP = Setup(ANTENNA.radius, target_db=-35.0)
RADII = (1.6, 8.0)


def read(poses, antenna=ANTENNA, probe=None, snr_db=65, level=1.0):
    values = antenna.seen_by(probe, poses).values
    noise = np.random.default_rng(0).standard_normal((2, len(poses))) / np.sqrt(2)
    values = values + np.abs(values).max() * 10 ** (-snr_db / 20) * (noise[0] + 1j * noise[1])
    return Samples(C, poses, np.abs(values) * level + 0j, has_phase=False)


def spheres(radii=RADII, rings=22, theta_max=180, n_phi=42):
    return Poses.join([grid_poses(r, rings, n_phi, theta_max) for r in radii])


def error_db(solution, antenna=ANTENNA):
    """On the absolute scale: of the magnitude, or of the vector if the phase is claimed."""
    theta, phi = np.linspace(0, solution.valid_theta, 61)[:, None], np.arange(90) * 4.0
    field, truth = solution.modes.far_field(theta, phi), antenna.far_field(theta, phi)
    if solution.phase_known:
        miss = np.linalg.norm(field * np.exp(1j * np.angle(np.vdot(field, truth))) - truth, axis=0)
    else:
        miss = np.abs(np.linalg.norm(field, axis=0) - np.linalg.norm(truth, axis=0))
    return 20 * np.log10(miss.max() / np.linalg.norm(truth, axis=0).max())


def assert_good(solution, antenna=ANTENNA):
    assert solution.determined
    assert error_db(solution, antenna) <= solution.error_db <= -35


def test_two_spheres_give_the_pattern_on_the_first_ones_scale_despite_a_level_step():
    poses = spheres()
    solution = solve(read(poses, level=np.where(poses.r == RADII[0], 1.0, 1.5)), SETUP)
    assert_good(solution)
    assert solution.phase_known
    assert solution.details["level_steps_db"] == pytest.approx([0, 3.522], abs=0.02)


def test_a_truncated_scan_is_right_where_it_claims_to_be():
    solution = solve_phaseless(read(spheres(rings=18, theta_max=140)), SETUP)
    assert 90 < solution.valid_theta < 140
    assert_good(solution)


def test_spirals_need_no_grid():
    steps = np.arange(800)[:, None] + 0.5
    theta = np.degrees(np.arccos(1 - steps / 400))
    poses = Poses.join([Poses.of(r, theta, steps * 137.50776, [0, 90]) for r in RADII])
    assert_good(solve_phaseless(read(poses), SETUP))


def test_jitter_and_a_higher_order_probe_are_corrected():
    poses = spheres((3.0, 9.0))
    jitter = np.random.default_rng(1).normal(0, 0.06, (2, len(poses)))
    poses = Poses.of(poses.r, poses.theta + jitter[0], poses.phi + jitter[1], poses.chi)
    probe = huygens(C, [[0, -0.3, 0], [0, 0.3, 0]])
    setup = replace(SETUP, probe=PatternProbe([modes_of(probe, 10)]))
    assert_good(solve_phaseless(read(poses, probe=probe), setup))


def test_an_offset_antenna_is_found_and_expanded_about_its_center():
    moved = ANTENNA.moved(np.array([1.2, -0.6, 0.0]))
    samples = read(spheres((3.4, 10.0)), moved)
    solution = solve_phaseless(samples, replace(SETUP, center=None))
    assert_good(solution, moved)
    assert solution.center == pytest.approx((1.2, -0.6, 0.0), abs=0.35)


def test_a_stated_box_is_used_for_a_line_of_elements():
    line = array(C, 6, 1, steer=(20, 0))
    setup = Setup(line.radius, box=(2.5, 0.1, 0.1), target_db=-45.0)
    solution = solve_phaseless(read(spheres((1.9, 8.0)), line), setup)
    assert error_db(solution, line) <= solution.error_db <= -42


def test_a_round_antennas_hand_is_not_claimed_but_follows_the_stated_one():
    ring = 0.8 * frame(90, np.arange(18) * 20)[0]
    antenna = huygens(C, [*ring, (0, 0, 0)], [1] * 18 + [9], polarization=(1, -1j, 0))
    setup = Setup(antenna.radius, target_db=-35.0, polarization="lhcp")
    solution = solve_phaseless(read(spheres((1.5, 5.0), 20, n_phi=36), antenna), setup)
    assert_good(solution, antenna)
    assert not solution.phase_known
    assert not solution.details["hand_known"]
    along_x, along_y = solution.modes.far_field(0.0, 0.0)
    assert along_y / along_x == pytest.approx(1j, abs=0.05)


def test_one_sphere_is_enough_in_the_far_field_and_only_there():
    far = solve_phaseless(read(grid_poses(600.0, 35, 68)), SETUP)
    assert_good(far)
    assert not far.phase_known
    near = solve_phaseless(read(grid_poses(3.0, 26, 50)), SETUP)
    assert not near.determined
    assert "one sphere in the near field" in near.warnings[0]


@pytest.mark.parametrize("kept", [lambda p: p.chi == 0, lambda p: p.phi < 250], ids=["χ", "φ"])
def test_a_gap_in_the_samples_shows_in_the_estimate(kept):
    samples = read(spheres())
    solution = solve_phaseless(samples[kept(samples.poses)], replace(SETUP, target_db=-10.0))
    assert not solution.determined
    assert solution.error_db >= min(error_db(solution), -10)


def test_an_understated_radius_is_noticed():
    solution = solve_phaseless(read(spheres(rings=19, n_phi=36)), Setup(0.2, target_db=-3.0))
    assert solution.error_db >= error_db(solution)
    assert any("radius" in warning for warning in solution.warnings)


def test_sparse_cuts_at_another_radius_are_held_out_and_can_refute_the_answer():
    cuts = Poses.of(4.0, np.linspace(-177, 177, 60)[:, None], 20.0, [45, 135])
    other = array(C, 4, 3, steer=(18, 30))
    solution = solve_phaseless(Samples.join([read(spheres()), read(cuts, other)]), SETUP)
    assert solution.details["sphere_radii_m"] == list(RADII)
    assert solution.error_db == pytest.approx(solution.details["held_out_error_db"], abs=0.5)
    assert solution.error_db > -25


@pytest.mark.parametrize("method", ["gerchberg-saxton", "wirtinger"])
def test_the_baselines_come_near_and_their_estimates_hold(method):
    small = array(C, 3, 3, steer=(15, 30))
    samples = read(spheres((1.2, 4.0), 17, n_phi=32), small)
    solution = solve_phaseless(samples, Setup(small.radius, target_db=-25.0), method)
    assert solution.method == method
    assert error_db(solution, small) <= solution.error_db <= -10


def test_bad_input_is_refused():
    samples = read(spheres(rings=5))
    with pytest.raises(InputError, match="cannot work from magnitudes"):
        solve_phaseless(samples, SETUP, "direct")
    with pytest.raises(InputError, match="inside the antenna"):
        solve_phaseless(samples, Setup(3.0))
    with pytest.raises(InputError, match="8 m is zero"):
        solve_phaseless(replace(samples, values=samples.values * (samples.poses.r < 8)), SETUP)
    assert not solve_phaseless(samples, replace(SETUP, target_db=-3.0)).determined
