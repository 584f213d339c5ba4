"""Aperture fields and located faults, against closed form."""

import numpy as np
import pytest

from rollaz.solver.patterns.aperture import Plane, aperture_field, plane_wave_spectrum
from rollaz.solver.patterns.deviations import find_deviations, matched
from support import fields
from support.surfaces import HZ


def beam(plane):
    """A Gaussian beam from the origin along the plane's normal, with hardly an evanescent wave."""
    flat = fields.array(HZ, 17, 17, spacing=0.4, polarization=(1, 0.5j, 0))
    taper = np.exp(-(flat.at**2).sum(axis=1, keepdims=True))
    moments = (part * taper @ plane.axes for part in (flat.electric, flat.magnetic))
    return fields.Sources(HZ, flat.at @ plane.axes, *moments)


@pytest.mark.parametrize(
    "plane", [Plane(6.0, 20, (0.3, -0.5, 1.5)), Plane(5.0, 17, (1.0, 1.5, 0.2), (70.0, 50.0))]
)
def test_the_field_on_any_plane_is_the_near_field_there(plane):
    antenna = beam(plane)
    modes = fields.modes_of(antenna, 40)
    truth = antenna.near_fields(plane.in_range(plane.line[:, None], plane.line))[0]
    truth = np.moveaxis(truth @ plane.axes[:2].T, -1, 0)
    assert np.abs(aperture_field(modes, plane) - truth).max() < 1e-3 * np.abs(truth).max()

    sines = np.linspace(-1, 1, 41)
    at_middle = antenna.near_fields(np.array(plane.middle))[0] @ plane.axes[:2].T
    summed = plane_wave_spectrum(modes, plane, sines).sum(axis=(1, 2)) * 0.05**2
    assert np.abs(summed - at_middle).max() < 1e-3 * np.abs(truth).max()


def deviations(weights, cone=90.0, noise=0.0):
    """Of a 16 × 16 array with these weights by element, at another level and phase."""
    whole, square = fields.array(HZ, 16, 16), Plane(14.0, 71)
    factors = np.full(256, 3j)
    factors[list(weights)] *= list(weights.values())
    modes = [fields.modes_of(a, 46) for a in (fields.huygens(HZ, whole.at, factors), whole)]
    modes[0].q[:, 1:] += noise * np.random.default_rng(0).standard_normal(modes[0].q[:, 1:].shape)
    field, good = (aperture_field(each, square, cone) for each in modes)
    found = find_deviations(field * matched(field, good), good, square, 2 * np.pi, cone)
    return found, whole.at[list(weights), :2]


@pytest.mark.parametrize(
    ("weights", "cone"),
    [({70: -1, 0: 0, 200: 0}, 90), ({70: -1, 71: 0, 87: 0}, 90), ({70: -1, 30: 0, 200: 0}, 50)],
)
def test_dead_and_reversed_elements_are_located_and_nothing_else(weights, cone):
    found, places = deviations(weights, cone, noise=0.02)
    assert len(found) == 3
    misses = np.linalg.norm(places[:, None] - [each.place for each in found], axis=-1)
    assert misses.min(axis=1).max() < 0.2
    assert misses[0].argmin() == 0
    assert found[0].level_db - found[2].level_db == pytest.approx(6, abs=2)


def test_noise_alone_is_no_deviation():
    assert deviations({0: 1}, noise=0.3)[0] == []
