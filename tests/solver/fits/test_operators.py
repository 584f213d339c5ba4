import numpy as np
import pytest

from rollaz.solver.fits.model import Model
from rollaz.solver.fits.operators import SphereOperator
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses
from rollaz.solver.waves.probes import DipoleProbe, HuygensProbe
from support import fields
from support.fields import C

rng = np.random.default_rng(0)
POSES = {
    "grid": fields.grid_poses(4.0, 7, 9),
    "igloo": fields.igloo_poses(4.0, 7),
    "spiral": fields.spiral_poses(4.0, 5),
    "fibonacci": fields.fibonacci_poses(4.0, 60),
    "scattered": Poses.of(4.0, *rng.uniform(-360, 360, (3, 90))),
    "two spheres": Poses.join([fields.grid_poses(4.0, 5, 6), fields.fibonacci_poses(7.0, 20)]),
}
LOPSIDED = fields.cloud(C, 0.4, seed=3)
LOPSIDED.electric[:, 0] += 3
PROBES = {
    "dipole": (DipoleProbe(), None),
    "huygens": (HuygensProbe(), fields.huygens(C, [[0, 0, 0]])),
    "every order": (fields.probe_of(LOPSIDED), LOPSIDED),
}
everywhere = pytest.mark.parametrize("poses", POSES.values(), ids=POSES)
every_probe = pytest.mark.parametrize(("probe", "sources"), PROBES.values(), ids=PROBES)


def noise(*shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@everywhere
@every_probe
def test_the_operator_reads_what_a_probe_of_dipoles_reads(poses, probe, sources):
    antenna = fields.cloud(C, 1.5)
    truth = antenna.seen_by(sources, poses).values
    read = SphereOperator(poses, probe, C, 28).forward(fields.modes_of(antenna, 28).q)
    assert np.abs(read - truth).max() < 1e-6 * np.abs(truth).max()


@everywhere
@every_probe
@pytest.mark.parametrize("center", [(0, 0, 0), (0.4, -0.2, 0.3)])
def test_the_adjoint_is_exact(poses, probe, sources, center):
    model = Model(C, Setup(0.3, center, probe=probe), 5, 5)
    operator, q, values = model.operator(poses), noise(2, 36) * model.mask, noise(len(poses))
    forward = np.vdot(values, operator.forward(q))
    assert np.vdot(operator.adjoint(values), q) == pytest.approx(forward, rel=1e-10)


@everywhere
@every_probe
@pytest.mark.parametrize("center", [(0, 0, 0), (0.4, -0.2, 0.3)])
def test_it_matches_an_explicit_matrix_of_closed_form_fields(poses, probe, sources, center):
    """The six dipoles at the center span degree 1, so their fields are the matrix's columns."""
    dipoles = [fields.Sources(C, np.zeros((1, 3)), *row.reshape(2, 1, 3)) for row in np.eye(6)]
    basis = np.array([fields.modes_of(each, 1).q.ravel() for each in dipoles]).T
    matrix = np.array([each.moved(center).seen_by(sources, poses).values for each in dipoles]).T
    operator = Model(C, Setup(0.1, center, probe=probe), 1, 1).operator(poses)
    weights, values = noise(6), noise(len(poses))
    forward = operator.forward((basis @ weights).reshape(2, 4))
    assert forward == pytest.approx(matrix @ weights, abs=1e-5)
    adjoint = basis.conj().T @ operator.adjoint(values).ravel()
    assert adjoint == pytest.approx(matrix.conj().T @ values, abs=1e-4)


def test_at_an_infinite_distance_it_reads_the_far_field():
    antenna = fields.cloud(C, 1.0)
    theta, phi = rng.uniform(0, 180, 20), rng.uniform(0, 360, 20)
    poses = Poses.of(np.inf, theta, phi, [[0], [90]])
    read = SphereOperator(poses, HuygensProbe(), C, 24).forward(fields.modes_of(antenna, 24).q)
    assert read == pytest.approx(antenna.far_field(theta, phi).ravel(), abs=1e-7)
