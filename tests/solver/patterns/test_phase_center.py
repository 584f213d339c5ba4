"""Phase center, front-to-back ratio and XPD, against sources whose answers are known."""

import numpy as np
import pytest

from rollaz.solver import figures_of
from rollaz.solver.waves.modes import Modes
from support import fields
from support.fields import C

SHIFT = np.array([0.7, -0.4, -1.1])


@pytest.mark.parametrize(
    ("steer", "polarization"), [((0, 0), (1, 0, 0)), ((0, 0), (1, 1j, 0)), ((35, 70), (1, 0, 0))]
)
def test_a_symmetric_array_radiates_from_its_middle(steer, polarization):
    antenna = fields.array(C, 5, 4, steer=steer, polarization=polarization).moved(SHIFT)
    figures = figures_of(fields.modes_of(antenna, 28))
    assert figures.phase_center_m == pytest.approx(SHIFT, abs=0.005)
    assert figures.phase_center_residual_deg < 0.05


def test_a_horn_s_lies_behind_its_aperture_and_moves_with_it():
    horn = fields.horn(C, 3.0)
    here = figures_of(fields.modes_of(horn, 26))
    angles = np.linspace(0, 40, 4001)
    level = np.min([np.linalg.norm(horn.far_field(angles, p), axis=0) for p in (0, 90)], axis=0)
    edge = angles[np.argmax(level < level[0] / np.sqrt(10))]
    assert here.phase_center_cone_deg == pytest.approx(edge, abs=0.1)
    assert here.phase_center_m[2] < -0.3 and here.phase_center_residual_deg > 0.5

    moved = fields.modes_of(horn.moved(SHIFT), 36)
    noise = np.random.default_rng(0).standard_normal((*moved.q.shape, 2)) @ [1, 1j]
    noise *= 10 ** (-50 / 20) * moved.peak() / Modes(C, noise).peak()
    there = figures_of(Modes(C, moved.q + noise), error_db=-50)
    off = np.linalg.norm(np.subtract(there.phase_center_m, here.phase_center_m) - SHIFT)
    assert off < min(1 / 50, there.phase_center_error_m)


def test_the_ratios_of_an_imperfect_huygens_source():
    source = fields.huygens(C, np.zeros((1, 3)), polarization=(1, 0.05j, 0), magnetic=0.8)
    figures = figures_of(fields.modes_of(source, 4))
    behind = np.linalg.norm(
        source.far_field(np.linspace(150, 180, 31)[:, None], np.arange(360)), axis=0
    )
    peak = np.linalg.norm(source.far_field(0.0, 0.0))
    assert figures.front_to_back_180_db == pytest.approx(20 * np.log10(1.8 / 0.2), abs=1e-3)
    assert figures.front_to_back_db == pytest.approx(20 * np.log10(peak / behind.max()), abs=0.01)
    assert figures.xpd_db == pytest.approx(26.02, abs=0.01)


def test_what_is_not_known_is_absent():
    modes = fields.modes_of(fields.array(C, 3, 3), 12)
    cut = figures_of(modes, valid_theta=160)
    assert (cut.front_to_back_db, cut.front_to_back_180_db) == (None, None)
    assert cut.phase_center_m and not figures_of(modes, valid_theta=20).phase_center_m
    magnitudes = figures_of(modes, phase_known=False)
    assert magnitudes.front_to_back_db and not (magnitudes.phase_center_m or magnitudes.xpd_db)
