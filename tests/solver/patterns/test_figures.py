import numpy as np
import pytest

from rollaz.solver import axial_ratio_db, components, figures_of
from rollaz.solver.patterns.errors import error_levels, error_signal
from support import fields
from support.fields import C


def half_power_width(level, angles):
    return np.ptp(angles[level >= level.max() / np.sqrt(2)])


def test_a_half_wave_dipole():
    figures = figures_of(fields.modes_of(fields.half_wave_dipole(C), 12))
    assert figures.directivity_dbi == pytest.approx(2.15, abs=0.02)
    assert figures.beam_theta_deg == pytest.approx(90, abs=0.01)
    assert figures.beamwidth_1_deg == pytest.approx(78, abs=0.6)
    assert (figures.beamwidth_2_deg, figures.sidelobe_db) == (None, None)
    assert figures.co_polarization == "theta"


def test_a_uniform_array_against_its_own_cuts():
    antenna, angles = fields.array(C, 16, 8), np.linspace(-90, 90, 18_001)
    figures = figures_of(fields.modes_of(antenna, 44))
    along_x, along_y = (np.linalg.norm(antenna.far_field(angles, p), axis=0) for p in (0, 90))
    assert (figures.beam_theta_deg, figures.co_polarization) == (0, "x")
    assert figures.beamwidth_1_deg == pytest.approx(half_power_width(along_x, angles), abs=0.02)
    assert figures.beamwidth_2_deg == pytest.approx(half_power_width(along_y, angles), abs=0.02)
    lobe = max(along_x[np.abs(angles) > 7.2].max(), along_y[np.abs(angles) > 14.5].max())
    assert figures.sidelobe_db == pytest.approx(20 * np.log10(lobe / 256), abs=0.01)
    assert figures.cross_polar_db < -100


def test_an_elliptical_beam():
    antenna = fields.array(C, 4, 4, polarization=(1, 0.1j, 0))
    figures = figures_of(fields.modes_of(antenna, 20))
    assert (figures.axial_ratio_db, figures.cross_polar_db) == pytest.approx((20, -20.04), abs=0.02)


def test_figures_that_need_phase_are_left_out_without_it():
    figures = figures_of(fields.modes_of(fields.array(C, 4, 4), 20), phase_known=False)
    assert (figures.axial_ratio_db, figures.cross_polar_db, figures.co_polarization) == (None,) * 3


def test_nothing_beyond_the_valid_angle_counts():
    both_ways = fields.array(C, 6, 6, magnetic=-0.5)
    figures = figures_of(fields.modes_of(both_ways, 26), valid_theta=60)
    assert figures.beam_theta_deg == 0
    assert figures.sidelobe_db < -10


def test_components_of_a_right_hand_wave():
    field = fields.huygens(C, [[0, 0, 0]], polarization=(1, -1j, 0)).far_field(0, 70)
    assert components(field, 70, "ludwig3") == pytest.approx([2, -2j])
    assert components(field, 70, "circular") == pytest.approx([2 * np.sqrt(2), 0])
    assert axial_ratio_db(field) == pytest.approx(0, abs=1e-9)


def test_an_error_signal_forgives_only_a_common_phase():
    theta = np.linspace(0, 180, 19)
    truth = fields.array(C, 4, 4).far_field(theta[:, None], np.arange(0, 360, 10))
    assert error_levels(error_signal(1.1j * truth, truth), theta).peak_db == pytest.approx(-20)
    assert error_signal(1.1j * truth, truth, fit_scale=True).max() < 1e-12
