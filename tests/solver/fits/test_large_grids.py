"""The short cuts that the error estimate takes on a large grid."""

import numpy as np
import pytest

from rollaz.solver import Poses, Setup
from rollaz.solver.arrays import complex_noise, to_db
from rollaz.solver.fits.direct import DirectFit
from rollaz.solver.fits.model import Model
from rollaz.solver.waves.harmonics import Grid
from rollaz.solver.waves.modes import LARGE_DEGREE, Modes
from support.fields import C


@pytest.mark.parametrize("poles", [(True, True), (True, False), (False, False)])
@pytest.mark.parametrize(("theta", "width"), [(0, 1e3), (0, 10), (51, 2)])
def test_the_trial_of_noise_finds_the_peak_of_the_exact_inverse(poles, theta, width):
    degree = LARGE_DEGREE
    grid = Grid(degree + 2, 2 * degree + 16, *poles)
    poses = Poses.of(60.0, grid.theta[:, None, None], grid.phi[:, None], [0, 90])
    fit = DirectFit(Model(C, Setup(13.0), degree, degree), grid, poses)
    noise = complex_noise(np.random.default_rng(1), (len(poses),))
    noise *= np.exp(-(((poses.theta - theta) / width) ** 2))
    rough = Modes(C, fit.invert_noise(noise)).peak(roughly=True)
    assert to_db(rough / Modes(C, fit.invert(noise)).peak()) == pytest.approx(0.1, abs=0.7)
