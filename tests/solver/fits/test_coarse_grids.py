"""The stated error where the grid is too coarse to show that the radius is understated."""

from pathlib import Path

import numpy as np
import pytest

from rollaz.controller import transform
from rollaz.solver import Poses, Setup, solve
from support import coarse, fields
from support.fields import C


def test_a_seeded_sample_of_truncated_tables_holds():
    """The first of `benchmarks/coarse_grids.py` that are quick to solve."""
    tables = (coarse.table(seed) for seed in range(40))
    slacks = [
        coarse.slack_db(solve(each.samples, Setup(each.stated_radius, target_db=-35)), each.antenna)
        for each in tables
        if each.truncated and each.step >= 18
    ]
    claims = [slack for slack in slacks if slack is not None]
    assert len(claims) > len(slacks) / 2
    assert min(claims) > 0


def test_a_radiating_cable_beyond_the_radius_is_covered_and_named(tmp_path):
    """A dipole whose cable reaches 0.18 m, on a 22.5° arch. The true error is -24.6 dB."""
    run = transform(Path(__file__).with_name("arch-cable.csv"), tmp_path, radius="3.5 cm")
    assert run.solutions[0].error_db > -24.6
    assert "radius of 0.035 m may be understated" in run.result["warnings"][0]


def test_an_error_as_large_as_the_pattern_leaves_it_undetermined():
    samples = fields.cloud(C, 0.3).seen_by(None, fields.grid_poses(4.0, 14, 26))
    solution = solve(fields.with_noise(samples, 0), Setup(0.3))
    assert (solution.method, solution.determined) == ("direct", False)


@pytest.mark.parametrize("first", [-180, -150, 0])
def test_a_sign_jump_at_the_pole_is_named(tmp_path, first):
    theta = np.arange(first, 360 if first == 0 else 1 - first, 15.0)
    theta, phi, chi = (
        each.ravel() for each in np.meshgrid(theta, np.arange(0, 180, 15.0), [0, 90])
    )
    values = fields.cloud(C, 0.2).seen_by(None, Poses.of(50.0, theta, phi, chi)).values
    values *= np.where((theta < 0) | (theta > 180), -1, 1)
    rows = np.column_stack([theta, phi, chi, values.real, values.imag])
    titles = "theta_deg,phi_deg,chi_deg,re,im"
    np.savetxt(tmp_path / "in.csv", rows, delimiter=",", header=titles, comments="")
    run = transform(tmp_path / "in.csv", tmp_path / "out", radius=0.2, distance=50, frequency=C)
    assert run.status == "unconverged"
    assert " dB" not in run.result["reason"]
    (warning,) = run.result["warnings"]
    assert "change sign where their cuts cross the pole" in warning


@pytest.mark.parametrize(("count", "step", "radius"), [(8, 15, 1.2), (8, 15, 2.5), (5, 20, 0.7)])
def test_an_upright_array_that_a_whole_grid_does_not_resolve_is_not_trusted(count, step, radius):
    at = np.outer(np.arange(count) - (count - 1) / 2, [0, 0, 0.7])
    antenna = fields.Sources(C, at, np.tile([0, 0, 1 + 0j], (count, 1)), 0j * at)
    theta, phi = np.arange(0, 181, step)[:, None, None], np.arange(0, 360, step)[:, None]
    samples = fields.with_noise(antenna.seen_by(None, Poses.of(18.0, theta, phi, [0, 90])), 80)
    slack = coarse.slack_db(solve(samples, Setup(radius, target_db=-40), "sparse"), antenna)
    assert slack is None or slack > 0
