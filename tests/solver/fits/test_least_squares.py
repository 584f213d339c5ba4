"""Irregular samples, offset antennas and truncated spheres."""

from dataclasses import replace

import numpy as np
import pytest

from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses
from rollaz.solver.solving import solve
from support import fields
from support.fields import C, peak_error_db

ARRAY = fields.array(C, 8, 6, steer=(20, 30))
SETUP = Setup(ARRAY.radius)
HORN = fields.horn(26e9, 0.055).moved([0.15, 0, 0])


@pytest.mark.parametrize("probe", [None, fields.array(C, 3, 2)], ids=["ideal", "higher order"])
@pytest.mark.parametrize(
    "poses",
    [fields.spiral_poses(6.0, 23), fields.igloo_poses(6.0, 28), fields.fibonacci_poses(6.0, 1000)],
    ids=["spiral", "igloo", "fibonacci"],
)
def test_irregular_grids_give_the_far_field(poses, probe):
    setup = replace(SETUP, probe=fields.probe_of(probe)) if probe else SETUP
    solution = solve(ARRAY.seen_by(probe, poses), setup)
    assert (solution.method, solution.determined) == ("least-squares", True)
    assert peak_error_db(solution.modes, ARRAY) < min(-80, solution.error_db + 1)


def test_a_grid_just_short_of_the_degree_is_fitted_as_far_as_it_resolves():
    probe = fields.array(C, 2, 1)
    samples = ARRAY.seen_by(probe, fields.grid_poses(6.0, 24, 47))
    solution = solve(samples, Setup(ARRAY.radius + 0.3, probe=fields.probe_of(probe)))
    assert solution.degree == 22
    assert peak_error_db(solution.modes, ARRAY) < -80


def test_it_stops_at_the_noise():
    samples = fields.with_noise(ARRAY.seen_by(None, fields.spiral_poses(6.0, 23)), 50)
    solution = solve(samples, SETUP)
    assert solution.details["iterations"] <= 6
    assert -1 < solution.error_db - peak_error_db(solution.modes, ARRAY) < 10


def test_read_back_angles_correct_the_positions():
    asked = fields.grid_poses(6.0, 27, 52)
    theta, phi = np.random.default_rng(0).normal(0, 0.2, (2, len(asked)))
    reached = Poses.of(6.0, asked.theta + theta, asked.phi + phi, asked.chi)
    samples = ARRAY.seen_by(None, reached)
    assert peak_error_db(solve(samples, SETUP).modes, ARRAY) < -80
    assert peak_error_db(solve(replace(samples, poses=asked), SETUP).modes, ARRAY) > -50


@pytest.mark.parametrize(
    "kept",
    [lambda p: p.phi < 270, lambda p: (p.chi == 0) | (p.theta < 40)],
    ids=["wedge", "mostly one χ"],
)
def test_a_fit_that_the_data_cannot_determine_says_so(kept):
    antenna, poses = fields.cloud(C, 1.0), fields.grid_poses(6.0, 19, 36)
    solution = solve(antenna.seen_by(None, poses[kept(poses)]), Setup(1.0), "least-squares")
    assert not solution.determined
    assert any("do not determine" in warning for warning in solution.warnings)


def test_an_offset_horn_needs_only_the_small_grid():
    samples = HORN.seen_by(None, fields.grid_poses(1.0, 46, 90))
    given = solve(samples, Setup(0.039, center=(0.15, 0, 0)))
    found = solve(fields.with_noise(samples, 70), Setup(0.039, center=None))
    assert peak_error_db(given.modes, HORN) < -80
    assert peak_error_db(found.modes, HORN) < found.error_db < -55
    assert found.center == pytest.approx((0.15, 0, 0), abs=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_the_center_of_any_antenna_is_found(seed):
    shift = np.random.default_rng(seed).uniform(-3, 3, 3)
    antenna = fields.cloud(C, 0.8, seed=seed).moved(shift)
    solution = solve(
        antenna.seen_by(None, fields.grid_poses(25.0, 25, 48)), Setup(0.8, center=None)
    )
    assert peak_error_db(solution.modes, antenna) < -60


def test_an_off_center_dipole_is_extrapolated_about_its_own_center():
    dipole = fields.half_wave_dipole(C).moved([1, 0, 0])
    samples = dipole.seen_by(None, fields.grid_poses(10.0, 9, 24, theta_max=120))
    own, origin = solve(samples, Setup(0.25, center=(1, 0, 0))), solve(samples, Setup(1.25))
    assert peak_error_db(own.modes, dipole) < -35
    assert peak_error_db(origin.modes, dipole) > -10
    assert own.valid_theta == pytest.approx(120 - np.degrees(np.arcsin(0.125)))


@pytest.mark.parametrize("antenna", [ARRAY, fields.cloud(C, 2.0)], ids=["beam", "all around"])
def test_a_truncated_sphere_is_honest_within_its_valid_angle(antenna):
    samples = antenna.seen_by(None, fields.grid_poses(6.0, 21, 48, theta_max=120))
    solution = solve(fields.with_noise(samples, 70), Setup(antenna.radius))
    assert 90 < solution.valid_theta < 105
    assert peak_error_db(solution.modes, antenna, solution.valid_theta) < solution.error_db < -30


@pytest.mark.parametrize(("symmetry", "sign"), [("electric", 1), ("magnetic", -1)])
def test_a_hemisphere_is_enough_for_a_symmetric_antenna(symmetry, sign):
    upper, flip = fields.cloud(C, 1.0), np.array([1, 1, -1])
    antenna = fields.Sources(
        C,
        np.vstack([upper.at, upper.at * flip]),
        np.vstack([upper.electric, -sign * upper.electric * flip]),
        np.vstack([upper.magnetic, sign * upper.magnetic * flip]),
    )
    samples = antenna.seen_by(None, fields.grid_poses(6.0, 11, 36, theta_max=90))
    solution = solve(samples, Setup(1.0, symmetry=symmetry))
    assert solution.valid_theta == 180
    assert peak_error_db(solution.modes, antenna) < -60
