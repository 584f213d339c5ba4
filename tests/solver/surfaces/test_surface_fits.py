"""Patterns from samples on any surface, their valid regions and their error estimates."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rollaz.solver.errors import InputError
from rollaz.solver.fits.problem import Setup
from rollaz.solver.surfaces.coverage import Coverage
from rollaz.solver.surfaces.solve_surface import solve_surface
from support import fields
from support.surfaces import (
    HZ,
    box_of,
    cylinder,
    mispointed,
    plane,
    probe_of,
    read,
    rough_sphere,
    spheroid,
    yagis,
)

YAGI = yagis(1)
PROBE = probe_of(YAGI)
SMALL = fields.cloud(HZ, 0.7, seed=3)
FAR = rough_sphere(8, 0.4, 1.6)


def setup_for(antenna, **options):
    return Setup(
        antenna.radius, **{"box": box_of(antenna), "probe": PROBE, "target_db": -65} | options
    )


def test_an_offset_array_is_right_from_within_its_minimum_sphere_with_a_mispointed_probe():
    antenna, center = fields.array(HZ, 9, 2), (0.3, -0.2, 0.5)
    scan = mispointed(spheroid(1.9, 3.6, 0.55), 15)
    scan = replace(
        scan,
        positions=np.roll(scan.positions, 1, axis=1) + center,
        boresights=np.roll(scan.boresights, 1, axis=1),
        polarizations=np.roll(scan.polarizations, 1, axis=1),
    )
    samples = read(antenna.moved(center), scan, YAGI)
    solution = solve_surface(samples, setup_for(antenna, center=center), "multilevel")
    assert fields.peak_error_db(solution.modes, antenna.moved(center)) < solution.error_db < -45
    assert (solution.method, solution.valid_theta, solution.warnings) == ("multilevel", 180, ())


def test_both_methods_give_one_pattern_on_the_scale_of_the_samples():
    samples = read(SMALL, rough_sphere(8, 0.4, 2.2), YAGI)
    faint = replace(samples, values=samples.values * 1e-30)
    direct = solve_surface(samples, setup_for(SMALL), "direct-sum").modes
    fast = solve_surface(faint, setup_for(SMALL), "multilevel").modes
    assert fields.peak_error_db(direct, SMALL) < -50
    assert np.abs(fast.q * 1e30 - direct.q).max() < 1e-3 * np.abs(direct.q).max()


def test_one_cell_holds_a_source_in_the_corner_of_a_small_box():
    antenna = fields.huygens(HZ, [[0.29, 0.29, 0.29]])
    solution = solve_surface(read(antenna, FAR, YAGI), setup_for(antenna, target_db=-80))
    assert solution.details["cells"] == 1
    assert fields.peak_error_db(solution.modes, antenna) < min(solution.error_db, -55)


@pytest.mark.parametrize("snr_db", [15, 45])
def test_the_estimate_follows_the_noise(snr_db):
    solution = solve_surface(read(SMALL, FAR, YAGI, snr_db), setup_for(SMALL))
    true = fields.peak_error_db(solution.modes, SMALL)
    assert true < solution.error_db < true + 12
    assert 20 * np.log10(fields.errors(solution.modes, SMALL).mean()) < -snr_db
    assert solution.determined


def test_a_planar_scan_is_right_within_its_valid_angle():
    antenna = fields.array(HZ, 5, 5)
    solution = solve_surface(read(antenna, plane(8, 2), YAGI), setup_for(antenna, target_db=-60))
    assert solution.valid_theta == pytest.approx(math.degrees(math.atan(3 / 2)), abs=1.5)
    true = fields.peak_error_db(solution.modes, antenna, solution.valid_theta)
    assert true < min(solution.error_db, -45)
    assert "valid from θ = 0° to 56°" in solution.warnings[-1]


@pytest.mark.parametrize("scan", [FAR[::2], rough_sphere(8, 0.4, 4.5)], ids=["one-pol", "sparse"])
def test_samples_that_leave_the_pattern_open_say_so(scan):
    solution = solve_surface(read(SMALL, scan, YAGI), setup_for(SMALL))
    assert not solution.determined
    assert solution.error_db > fields.peak_error_db(solution.modes, SMALL)


def test_a_box_that_is_too_small_shows_in_the_estimate():
    antenna = fields.array(HZ, 7, 2)
    solution = solve_surface(read(antenna, FAR, YAGI), setup_for(antenna, box=(1, 0.5, 0)))
    assert solution.error_db > fields.peak_error_db(solution.modes, antenna)
    assert "box" in solution.warnings[0]


def region_of(positions, box=(2, 2, 2)):
    return Coverage.of(positions, box, 1.0).region


def test_the_valid_region_is_where_rays_from_the_whole_box_cross_the_surface():
    assert region_of(spheroid(6, 3).positions).valid.all()
    assert region_of(fields.grid_poses(9, 19, 36).vectors()[0] * 9).valid.all()

    tube = region_of(cylinder(5, 12).positions)
    edge = math.degrees(math.atan((5 + math.sqrt(2)) / (6 - 1)))
    assert tube.band == pytest.approx((edge, 180 - edge), abs=1.5)
    assert tube.cap == 0

    wall = region_of(np.roll(plane(12, 4).positions, 1, axis=1))
    assert wall.band is None
    assert wall.widest_cone() == pytest.approx((90, 0, 45), abs=2)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"box": None}, "--box"),
        ({}, {"center": None}, "--center"),
        ({}, {"box": (16, 16, 16)}, "is inside the antenna's box"),
        ({}, {"box": (14.5, 1, 1)}, "must keep .* clear"),
        ({}, {"box": (1e4, 1, 1)}, "check the units"),
        ({"boresights": -FAR.boresights}, {}, "looks away"),
        ({"positions": FAR.positions * 1e9}, {}, "wavelengths from the antenna"),
        ({"values": 0 * FAR.values}, {}, "is zero"),
        ({"positions": 0 * FAR.positions + 8, "boresights": 0 * FAR.positions - 1}, {}, "span"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    samples = replace(replace(FAR, values=FAR.values + 1), **change)
    with pytest.raises(InputError, match=message):
        solve_surface(samples, setup_for(SMALL, **options))
