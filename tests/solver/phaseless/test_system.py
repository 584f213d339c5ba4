"""The quick operators and the noise model."""

import numpy as np
import pytest
from scipy.stats import rice

from rollaz.solver.arrays import complex_noise
from rollaz.solver.fits.grids import find_lattice
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses, Samples
from rollaz.solver.phaseless.likelihood import expected_magnitudes, noise_levels
from rollaz.solver.phaseless.retrieval import system_for
from rollaz.solver.phaseless.starts import other_sense
from rollaz.solver.phaseless.system import Iterate
from rollaz.solver.waves.modes import Modes
from support.fields import C, array, cloud, grid_poses, modes_of

ANTENNA = cloud(C, 0.8)


def igloo(r, chis):
    rings = [(theta, 6 + int(40 * np.sin(np.radians(theta)))) for theta in np.arange(4, 180, 8)]
    return Poses.join([Poses.of(r, t, t + np.arange(n)[:, None] * 360 / n, chis) for t, n in rings])


@pytest.mark.parametrize("chis", [[0, 90], [45, 315], [0, 45, 270]])
def test_lattices_read_the_closed_form_and_have_exact_adjoints(chis):
    shift = (0.3, 0.0, -0.4)
    parts = [ANTENNA.moved(np.array(shift)).seen_by(None, igloo(r, chis)) for r in (4.0, 9.0)]
    system = system_for(parts, Setup(0.8, center=shift))
    assert all(sphere.lattice for sphere in system.spheres)
    assert not system.approximate
    q = modes_of(ANTENNA, system.model.degree).q
    field = system.forward(q)
    assert np.abs(field) == pytest.approx(system.magnitudes(), abs=1e-4 * np.abs(field).max())
    probe = complex_noise(np.random.default_rng(0), field.shape)
    assert np.vdot(probe, field) == pytest.approx(np.vdot(system.adjoint(probe), q))


def test_scattered_points_are_no_lattice():
    rng = np.random.default_rng(0)
    poses = Poses.of(3.0, rng.uniform(0, 180, (900, 1)), rng.uniform(0, 360, (900, 1)), [0, 90])
    assert find_lattice(poses, 15) is None


def test_the_mean_reading_is_that_of_rices_distribution():
    sizes = np.linspace(0, 5, 21)
    exact = rice.mean(sizes * np.sqrt(2), scale=np.sqrt(0.5))
    assert expected_magnitudes(sizes, 1.0) == pytest.approx(exact, abs=0.02)


def test_noise_is_found_and_a_smooth_misfit_is_not_taken_for_it():
    antenna, rng, noise = array(C, 4, 4), np.random.default_rng(0), 0.01
    clean = [antenna.seen_by(None, grid_poses(r, 61, 120)) for r in (2.0, 8.0)]
    noisy = [
        Samples(C, s.poses, s.values + noise * complex_noise(rng, s.values.shape)) for s in clean
    ]
    system = system_for(noisy, Setup(antenna.radius))
    truth, wrong = (
        Iterate(modes_of(each, system.model.degree).q, np.ones(2))
        for each in (antenna, array(C, 4, 4, steer=(10, 0)))
    )
    assert noise_levels(system, truth) == pytest.approx([noise, noise], rel=0.1)
    misfit = np.abs(system.forward(wrong.q)) - system.magnitudes()
    assert noise_levels(system, wrong).max() < 0.25 * misfit.std()


def test_the_other_sense_of_a_circular_array_is_the_array_of_the_other_sense():
    right, left = (array(C, 4, 3, polarization=(1, sense, 0)) for sense in (-1j, 1j))
    twin = Modes(C, other_sense(C, modes_of(right, 16).q))
    expected = modes_of(left, 16)
    assert abs(np.vdot(twin.q, expected.q)) == pytest.approx(expected.power, rel=1e-4)
    assert twin.power == pytest.approx(expected.power, rel=1e-4)
