import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rollaz.solver import Modes, rotate, translate
from rollaz.solver.errors import InputError
from rollaz.solver.waves.degrees import degree_for
from rollaz.solver.waves.probes import HornProbe, PatternProbe, WaveguideProbe
from rollaz.solver.waves.response import response_of
from support import fields
from support.fields import C, peak_error_db

ANTENNA = fields.cloud(C, 1.0)
MODES = fields.modes_of(ANTENNA, 24)


def test_translation_moves_the_antenna():
    assert peak_error_db(translate(MODES, (1, 2, -0.5)), ANTENNA.moved([1, 2, -0.5])) < -140


def test_rotation_turns_the_antenna():
    turn = Rotation.from_euler("ZYZ", [40, 25, 70], degrees=True).as_matrix().T
    turned = fields.Sources(C, ANTENNA.at @ turn, ANTENNA.electric @ turn, ANTENNA.magnetic @ turn)
    assert peak_error_db(rotate(MODES, 40, 25, 70), turned) < -140


def test_a_cut_runs_smoothly_through_the_pole():
    theta = np.linspace(-180, 180, 37)
    assert MODES.far_field(theta, 20) == pytest.approx(ANTENNA.far_field(theta, 20), abs=1e-7)


def test_the_spectra_of_a_dipole():
    along_z = fields.Sources(C, np.zeros((1, 3)), np.array([[0, 0, 1.0]]), np.zeros((1, 3)))
    modes = fields.modes_of(along_z, 3)
    assert modes.n_spectrum() == pytest.approx([0, 8 * np.pi / 3, 0, 0], abs=1e-12)
    assert modes.m_spectrum() == pytest.approx([8 * np.pi / 3, 0, 0, 0], abs=1e-12)


def test_the_degree_grows_for_tight_targets_and_has_a_limit():
    assert degree_for(10e9, 0.3, -40) == 72
    assert degree_for(10e9, 0.3, -80) > 72
    with pytest.raises(InputError, match="limit is 2000"):
        degree_for(10e9, 30.0, -40)


def test_the_horn_is_first_order_and_the_waveguide_is_not():
    assert response_of(HornProbe(), C, 4.0, 20).first_order
    assert not response_of(WaveguideProbe(), C, 4.0, 20).first_order


def test_a_probe_polarized_along_y_is_turned_to_x():
    along_y = fields.huygens(C, [[0, 0, 0]], 3j, polarization=(0, 1, 0))
    pattern = fields.probe_of(along_y).pattern(C)
    assert pattern.far_field(0, 0) == pytest.approx([1, 0], abs=1e-12)


def test_a_noisy_pattern_is_cut_off_before_the_range_magnifies_it():
    clean = fields.modes_of(fields.array(C, 2, 2), 60)
    noise = 1e-6 * np.random.default_rng(0).standard_normal(clean.q.shape)
    assert PatternProbe([Modes(C, clean.q + noise)]).pattern(C).degree < 15


@pytest.mark.parametrize(
    ("sources", "hz", "cause"),
    [
        (fields.huygens(C, [[0, 0, 0]], polarization=(1, 1j, 0)), C, "circularly polarized"),
        (fields.huygens(C, [[0, 0, 0]], magnetic=-1), C, "no beam along"),
        (fields.huygens(C, [[0, 0, 0]]), 2 * C, "no pattern at 0.59"),
    ],
)
def test_a_probe_that_cannot_serve_is_refused(sources, hz, cause):
    with pytest.raises(InputError, match=cause):
        response_of(fields.probe_of(sources), hz, 4.0, 5)
