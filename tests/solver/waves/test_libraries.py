"""The poles and other round angles, where ducc0 0.42 goes wrong, and the check for such faults."""

import ducc0
import numpy as np
import pytest

from rollaz.controller import run
from rollaz.solver import InputError, Poses, Setup, solve
from rollaz.solver.fits.model import Model
from rollaz.solver.waves import harmonics
from rollaz.solver.waves.harmonics import Points
from rollaz.solver.waves.known_answers import require_sound_libraries
from rollaz.solver.waves.probes import DipoleProbe, HuygensProbe
from support import fields, scans
from support.fields import C

ROUND = np.array([0, 180, 3, 9, 15, 30, 45, 60, 90, 120, 157.5])
COUNTS = (22, 100, 400, 1600, 3000)
LOPSIDED = fields.cloud(C, 0.3, seed=3)
LOPSIDED.electric[:, 0] += 3
PROBES = {
    "dipole": (DipoleProbe(), None),
    "huygens": (HuygensProbe(), fields.huygens(C, [[0, 0, 0]])),
    "every order": (fields.probe_of(LOPSIDED), LOPSIDED),
}


def directions(count):
    """Round angles, poles first, among random ones that keep them from being taken for rings."""
    rng = np.random.default_rng(count)
    theta, phi = rng.uniform(0, 180, count), rng.uniform(0, 360, count)
    theta[: 2 * len(ROUND)], phi[: len(ROUND)] = np.tile(ROUND, 2), 0
    return theta, phi


@pytest.mark.parametrize("degree", [14, 20, 24, 31, 44])
@pytest.mark.parametrize("accuracy", [1e-4, 1e-5, 1e-7, 1e-11])
def test_scattered_points_and_their_adjoint(degree, accuracy):
    antenna = fields.cloud(C, (degree - 12) / 9)
    q = fields.modes_of(antenna, degree).q
    for count in COUNTS:
        theta, phi = directions(count)
        points, truth = Points(theta, phi, accuracy), antenna.far_field(theta, phi)
        allowed = max(30 * accuracy, 1e-5) * np.abs(truth).max()
        assert np.abs(points.synthesize(q, 1) - truth).max() < allowed
        only_round = truth * (np.arange(count) < 2 * len(ROUND))
        inner = np.vdot(points.adjoint(only_round, 1, degree), q)
        assert inner == pytest.approx(np.vdot(only_round, truth), rel=max(30 * accuracy, 1e-5))


@pytest.mark.parametrize(("probe", "sources"), PROBES.values(), ids=PROBES)
@pytest.mark.parametrize("center", [(0, 0, 0), (0.3, -0.2, 0.1)])
@pytest.mark.parametrize("radius", [0.5, 2.0])
def test_every_operator_reads_both_poles(probe, sources, center, radius):
    setup, antenna = Setup(radius, center, probe=probe, target_db=-40), fields.cloud(C, radius)
    model = Model(C, setup, setup.degree(C), setup.degree(C))
    q = fields.modes_of(antenna, model.degree).q
    rings = Poses.of(8.0, ROUND[:, None, None], np.arange(0, 360, 15)[:, None], [0, 90])
    scattered = [Poses.of(8.0, *directions(count), 30) for count in COUNTS[1:4]]
    for poses in (rings, *scattered):
        poles = poses.theta % 180 == 0
        truth = antenna.moved(center).seen_by(sources, poses[poles]).values
        read = model.operator(poses).forward(q)
        assert np.abs(read[poles] - truth).max() < 3e-3 * np.abs(read).max()


@pytest.fixture
def unchecked():
    require_sound_libraries.cache_clear()
    yield
    require_sound_libraries.cache_clear()


@pytest.mark.parametrize(
    "function",
    ["synthesis_general", "adjoint_synthesis_general", "synthesis", "analysis_2d", "rotate_alm"],
)
def test_a_faulty_library_is_refused_before_a_run(unchecked, monkeypatch, tmp_path, function):
    scan, sound = scans.scan(), getattr(ducc0.sht, function)
    samples = fields.cloud(C, 0.3).seen_by(None, fields.grid_poses(4.0, 14, 26))

    def faulty(*arguments, **keywords):
        result = sound(*arguments, **keywords)
        result *= 1.01
        return result

    require_sound_libraries.cache_clear()
    monkeypatch.setattr(ducc0.sht, function, faulty)
    for job in (lambda: run(scan, tmp_path / "run"), lambda: solve(samples, Setup(0.3))):
        with pytest.raises(InputError, match=r"ducc0 .* fails a known-answer check"):
            job()
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("theta", [0, 60])
def test_the_fault_at_round_angles_is_avoided_and_would_be_found(unchecked, monkeypatch, theta):
    """It shows on some processors only, so it is imitated here."""
    sound = ducc0.sht.synthesis_general

    def faulty(**keywords):
        result = sound(**keywords)
        result[..., np.abs(keywords["loc"][:, 0] - np.radians(theta)) < 1e-14] *= 0.2
        return result

    monkeypatch.setattr(ducc0.sht, "synthesis_general", faulty)
    require_sound_libraries()
    require_sound_libraries.cache_clear()
    monkeypatch.setattr(harmonics, "_OFF_ROUND_ANGLES", 0.0)
    with pytest.raises(InputError, match="a field at scattered points"):
        require_sound_libraries()
