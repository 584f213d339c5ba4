"""Equiangular grids: the direct inverse, and what it says of its own result."""

from dataclasses import replace

import numpy as np
import pytest

from rollaz.solver.errors import InputError
from rollaz.solver.fits.grids import require_no_holes
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses
from rollaz.solver.patterns.figures import figures_of
from rollaz.solver.solving import solve
from rollaz.solver.uncertainty.health import convention_warning
from support import fields
from support.fields import C, peak_error_db

ARRAY = fields.array(C, 8, 6, steer=(20, 30))
SETUP = Setup(ARRAY.radius)
GRID = fields.grid_poses(5.0, 25, 48)
SAMPLES = ARRAY.seen_by(None, GRID)


def test_probe_correction_at_close_range():
    endfire = np.outer(np.arange(4) - 1.5, [0, 0, 0.25])
    probe = fields.huygens(C, endfire, np.exp(-2j * np.pi * endfire[:, 2]))
    samples = ARRAY.seen_by(probe, GRID)
    corrected = solve(samples, replace(SETUP, probe=fields.probe_of(probe)))
    assert corrected.method == "direct"
    assert peak_error_db(corrected.modes, ARRAY) < corrected.error_db < -80
    assert peak_error_db(solve(samples, SETUP).modes, ARRAY) > -40


@pytest.mark.parametrize(("polarization", "hand"), [((1, -1j, 0), "rhcp"), ((1, 1j, 0), "lhcp")])
def test_a_beam_keeps_its_hand_and_its_side(polarization, hand):
    antenna = fields.array(C, 7, 7, steer=(25, 60), polarization=polarization)
    figures = figures_of(solve(antenna.seen_by(None, GRID), Setup(antenna.radius)).modes)
    assert figures.co_polarization == hand
    assert figures.axial_ratio_db < 0.01
    assert (figures.beam_theta_deg, figures.beam_phi_deg) == pytest.approx((25, 60), abs=0.7)


@pytest.mark.parametrize(
    ("theta", "phi", "chi"),
    [
        ((-180, 181), (0, 180), [0, 90]),
        ((3.75, 180), (2, 360), [-45, 45]),
        ((0, 181), (0, 361), [0, 60, 120]),
    ],
    ids=["negative theta", "no poles, slanted probe", "phi repeated, three chi"],
)
def test_other_layouts_of_a_grid_are_solved_directly(theta, phi, chi):
    rings, meridians = np.arange(*theta, 7.5), np.arange(*phi, 7.5)
    poses = Poses.of(5.0, rings[:, None, None], meridians[:, None], chi)
    shuffled = poses[np.random.default_rng(0).permutation(len(poses))]
    solution = solve(ARRAY.seen_by(None, shuffled), SETUP)
    assert solution.method == "direct"
    assert peak_error_db(solution.modes, ARRAY) < -80


@pytest.mark.parametrize("snr", [40, 60, 80])
@pytest.mark.parametrize("seed", range(3))
def test_the_estimate_follows_the_noise(snr, seed):
    solution = solve(fields.with_noise(SAMPLES, snr, seed), SETUP)
    assert 0 < solution.error_db - peak_error_db(solution.modes, ARRAY) < 10
    assert not solution.warnings


def test_an_understated_radius_is_noticed():
    solution = solve(SAMPLES, Setup(0.3 * ARRAY.radius))
    assert "understated" in solution.warnings[0]
    assert solution.error_db > peak_error_db(solution.modes, ARRAY)


def test_too_few_cuts_do_not_determine_the_pattern():
    solution = solve(ARRAY.seen_by(None, fields.grid_poses(5.0, 25, 8)), SETUP)
    assert not solution.determined
    assert solution.error_db > peak_error_db(solution.modes, ARRAY)


def test_a_misaligned_axis_shows_at_the_pole():
    tilted = Poses.of(GRID.r, GRID.theta + 1.0, GRID.phi, GRID.chi)
    misread = replace(SAMPLES, values=ARRAY.seen_by(None, tilted).values)
    assert any("pole" in warning for warning in solve(misread, SETUP).warnings)


def test_the_opposite_time_convention_shows_at_close_range():
    antenna = fields.array(C, 12, 12)
    samples = antenna.seen_by(None, fields.grid_poses(12.0, 40, 80))
    right, wrong = (
        solve(replace(samples, values=values), Setup(antenna.radius)).modes
        for values in (samples.values, samples.values.conj())
    )
    assert convention_warning(right, 12.0) is None
    assert "--conjugate" in convention_warning(wrong, 12.0)


@pytest.mark.parametrize(
    ("missing", "place"),
    [
        ((GRID.theta == 30) & (GRID.phi == 45) & (GRID.chi == 90), "theta 30°, phi 45°, chi 90°"),
        (GRID.phi == 352.5, "phi 352.5°"),
        (GRID.theta == 90, "theta 90°"),
    ],
)
def test_holes_are_named(missing, place):
    with pytest.raises(InputError, match=place):
        require_no_holes(GRID[~missing])


def test_other_samplings_are_not_taken_for_holes():
    half = np.random.default_rng(0).random(len(GRID)) < 0.5
    for poses in (GRID, GRID[GRID.theta < 120], GRID[half], fields.igloo_poses(5.0, 25)):
        assert require_no_holes(poses) is None


def test_a_probe_inside_the_minimum_sphere_is_refused():
    with pytest.raises(InputError, match="inside the antenna's minimum sphere"):
        solve(SAMPLES, Setup(5.5))
