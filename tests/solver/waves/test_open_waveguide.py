"""Yaghjian's open-ended waveguide, against closed forms and an empirical gain."""

import numpy as np
import pytest
from scipy.integrate import quad

from rollaz.solver.errors import InputError
from rollaz.solver.waves.open_waveguide import OpenWaveguideProbe
from support import scans

C = 299_792_458.0


def gain_db(pattern):
    return 10 * np.log10(4 * np.pi / pattern.power)


@pytest.mark.parametrize("ghz", [1.7, 2.1, 2.6])
def test_the_gain_of_a_two_to_one_guide_is_that_of_the_empirical_formula(ghz):
    """Kanda and Orr give 21.6 times the frequency in GHz times the width in metres."""
    pattern = OpenWaveguideProbe(430).pattern(ghz * 1e9)
    assert gain_db(pattern) == pytest.approx(10 * np.log10(21.6 * ghz * 0.10922), abs=0.25)


def test_the_planes_and_the_gain_are_those_of_the_formulas():
    a, b, k = 0.02286, 0.01016, 2 * np.pi * 1e10 / C
    beta, gamma = np.sqrt(1 - (np.pi / (k * a)) ** 2), 0.04 - 0.24j
    front = 1 + beta + gamma * (1 - beta)

    def planes(theta, c0):
        cos, u, v = np.cos(theta), k * a / 2 * np.sin(theta), k * b / 2 * np.sin(theta)
        e = (1 + beta * cos + gamma * (1 - beta * cos)) / front * np.sin(v) / v
        h = ((cos + beta + gamma * (cos - beta)) / ((np.pi / 2) ** 2 - u**2) + c0) * np.cos(u)
        return np.array([e * ((2 / np.pi) ** 2 * front + c0), h])

    def radiated(c0):
        power = quad(lambda t: (abs(planes(t, c0)) ** 2).sum() * np.sin(t), 0, np.pi)[0]
        return np.pi * (k * a * b / 8) ** 2 * power / 2

    fed = a * b * beta * (1 - abs(gamma) ** 2) / 4
    c0 = np.roots(np.polyfit([0, 1, 2], [radiated(c) - fed for c in (0, 1, 2)], 2)).max()
    on_axis = (2 / np.pi) ** 2 * front + c0
    gain = np.pi * k**2 * a * b * abs(on_axis) ** 2 / (8 * beta * (1 - abs(gamma) ** 2))

    pattern, theta = OpenWaveguideProbe(90).pattern(1e10), np.array([10.0, 30, 60, 90])
    found = [pattern.far_field(theta, 0.0)[0], -pattern.far_field(theta, 90.0)[1]]
    assert found == pytest.approx(planes(np.radians(theta), c0) / on_axis, abs=0.02)
    assert gain_db(pattern) == pytest.approx(10 * np.log10(gain), abs=0.1)
    assert np.flatnonzero(pattern.m_spectrum() > 1e-12).tolist() == [1]


@pytest.mark.parametrize(
    ("probe", "said"),
    [("WR-62", "WR-62 guide serves from 10.4 to 19 GHz"), ("wr91", "no known waveguide")],
)
def test_another_band_or_an_unknown_size_is_refused(probe, said):
    with pytest.raises(InputError, match=f"range.probe: .*{said}"):
        scans.scan(range__probe=probe)
