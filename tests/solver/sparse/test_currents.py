from dataclasses import replace

import numpy as np
import pytest

from rollaz.solver.arrays import complex_noise
from rollaz.solver.fits.problem import Setup
from rollaz.solver.sparse.basis import basis_size
from rollaz.solver.sparse.equivalent_currents import radiation
from support.fields import C, array, modes_of

SMALL = Setup(0.7, box=(1.0, 0.5, 0.3), target_db=-60)


def matrix(setup, degree):
    """The radiation operator in full, coefficients by currents."""
    operator = radiation(setup, C, degree)
    waves = np.eye(2 * (degree + 1) ** 2, dtype=complex)
    return np.array([operator.adjoint(w.reshape(2, -1)).ravel() for w in waves]).conj()


@pytest.mark.parametrize("surface", ["box", "cylinder", "sphere"])
def test_the_adjoint_is_exact(surface):
    operator, rng = radiation(replace(SMALL, surface=surface), C, 12), np.random.default_rng(0)
    q = complex_noise(rng, (2, 169))
    currents = complex_noise(rng, operator.adjoint(q).shape)
    one, other = np.vdot(q, operator.forward(currents)), np.vdot(operator.adjoint(q), currents)
    assert one == pytest.approx(other, rel=1e-4)


@pytest.mark.parametrize("surface", ["box", "cylinder"])
def test_the_basis_holds_what_is_inside_and_not_what_is_outside(surface):
    setup = replace(SMALL, surface=surface)
    vectors, sizes, _ = np.linalg.svd(matrix(setup, 10), full_matrices=False)
    basis = vectors[:, sizes > 10 ** (-50 / 20) * sizes[0]]
    assert basis_size(setup, C, -50.0) == pytest.approx(basis.shape[1], abs=2)

    def left_over(antenna):
        q = modes_of(antenna, 10).q.ravel()
        return np.linalg.norm(q - basis @ (basis.conj().T @ q)) / np.linalg.norm(q)

    inside = array(C, 3, 2, spacing=0.4, steer=(30, 10))
    assert left_over(inside) < 0.003
    assert left_over(inside.moved(np.array([0, 0, 0.9]))) > 0.03


def test_a_sphere_of_two_wavelengths_has_the_published_basis():
    assert basis_size(Setup(2.0), C, -50.0) == 798


def test_a_large_box_tends_to_two_pi_patterns_per_square_wavelength():
    size = basis_size(Setup(400.0, box=(400.0, 400.0, 0.0)), C, -30.0)
    assert 1 < size / (2 * np.pi * 2 * 400**2) < 1.03
