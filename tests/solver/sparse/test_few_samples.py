from dataclasses import replace

import numpy as np
import pytest

from rollaz.solver.errors import InputError
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses
from rollaz.solver.solving import solve
from rollaz.solver.sparse.rotation import even_directions
from rollaz.solver.sparse.selection import SPARSE_METHODS, solve_sparse
from rollaz.solver.waves.probes import HuygensProbe
from support.fields import C, array, cloud, frame, huygens, peak_error_db, with_noise

PATCHES = array(C, 4, 3, steer=(25, 40))
SETUP = Setup(PATCHES.radius, box=(1.5, 1.0, 0.1), target_db=-45)


def scattered(antenna, directions, distance=6.0, probe=None, snr=70, repeats=12):
    theta, phi = even_directions(directions)
    poses = Poses.of(distance, theta[:, None], phi[:, None], [0, 90])
    poses = Poses.join([poses, Poses.of(distance, 0, 0, np.zeros(repeats))])
    return with_noise(antenna.seen_by(probe, poses), snr)


@pytest.mark.parametrize("method", SPARSE_METHODS)
def test_each_method_corrects_the_probe_about_an_offset_center(method):
    center = (0.5, -0.3, 0.2)
    antenna, setup = PATCHES.moved(np.array(center)), replace(SETUP, center=center)
    samples = scattered(antenna, 150, probe=huygens(C, [[0, 0, 0]]))
    solution = solve_sparse(samples, replace(setup, probe=HuygensProbe()), method)
    assert len(samples) < 2 * solution.degree * (solution.degree + 2)
    assert solution.method == method
    assert peak_error_db(solution.modes, antenna) < min(solution.error_db, -35)


def test_held_out_samples_choose_the_rotation_for_a_tilted_row():
    antenna = huygens(C, np.outer(np.arange(-3, 4) * 0.5, frame(50, 110)[0]))
    solution = solve_sparse(scattered(antenna, 170, 1e4, repeats=0), Setup(1.5, target_db=-45))
    assert solution.method == "sparse-rotated"
    assert solution.details["rotation_deg"] == pytest.approx([50, 110], abs=1)
    assert peak_error_db(solution.modes, antenna) < min(solution.error_db, -40)


def test_too_few_samples_do_not_determine_the_pattern():
    solution = solve_sparse(scattered(cloud(C, 1.2), 40), Setup(1.2, target_db=-40), "prior")
    assert not solution.determined
    assert "do not determine" in solution.warnings[0]


def test_gaps_between_dense_rings_count_although_held_out_samples_miss_them():
    antenna = cloud(C, 1.0)
    poses = Poses.of(6.0, [[[5]], [[60]], [[120]], [[175]]], np.arange(40)[:, None] * 9, [0, 90])
    solution = solve_sparse(antenna.seen_by(None, poses), Setup(1.0, target_db=-40), "prior")
    assert min(solution.error_db, peak_error_db(solution.modes, antenna)) > -10
    assert not solution.determined


def test_an_understated_box_shows_in_the_estimate():
    setup = replace(SETUP, box=(0.3, 0.2, 0.1))
    solution = solve_sparse(scattered(PATCHES, 120), setup, "reduced-order")
    assert solution.error_db > peak_error_db(solution.modes, PATCHES) > -40
    assert "box may be understated" in solution.warnings[0]


def test_bad_input_is_named():
    with pytest.raises(InputError, match="at least 8"):
        solve_sparse(scattered(PATCHES, 5), SETUP)
    with pytest.raises(InputError, match="choose from"):
        solve_sparse(scattered(PATCHES, 50), SETUP, "direct")


@pytest.mark.parametrize("method", ["sparse", "prior", "reduced-order"])
def test_held_out_samples_test_the_fit(method):
    samples, unseen = scattered(PATCHES, 150), scattered(PATCHES, 11, repeats=0)
    agreeing = solve(samples, SETUP, method, held_out=unseen)
    assert peak_error_db(agreeing.modes, PATCHES) < agreeing.error_db < -30
    other = replace(unseen, values=unseen.values + 0.1 * np.abs(samples.values).max())
    assert solve(samples, SETUP, method, held_out=other).error_db > -20
