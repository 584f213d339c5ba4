"""Envelope correlation and best-beam coverage, against closed forms and plain sums of fields."""

from dataclasses import replace

import numpy as np
import pytest

from rollaz.simulators.antennas.dipoles import Dipoles
from rollaz.simulators.antennas.replay import expand
from rollaz.solver.fits.problem import Solution
from rollaz.solver.patterns.best_beam import Coverage
from rollaz.solver.patterns.correlation import envelope_correlations
from rollaz.solver.waves.modes import Modes
from support.dipole_pairs import collinear, side_by_side

HZ = 299_792_458.0
DIPOLE_DBI = 10 * np.log10(1.5)
X, Y, Z = np.eye(3)


def dipole(axis, place=(0, 0, 0)):
    return Dipoles(HZ, np.array([place], float), np.array([axis]) + 0j, np.zeros((1, 3), complex))


def solved(sources, error_db=-200.0, **how):
    modes = sources if isinstance(sources, Modes) else expand(sources)
    return Solution(modes, "direct", modes.degree, error_db, **how)


def scattered(rng, size=0.6):
    moments = rng.normal(size=(2, 6, 3)) + 1j * rng.normal(size=(2, 6, 3))
    return Dipoles(HZ, rng.uniform(-size, size, (6, 3)), *moments)


def peak_dbi(solution):
    modes = solution.modes.normalized()
    theta = np.linspace(0, solution.valid_theta or 180, 181)
    return 20 * np.log10(np.linalg.norm(modes.far_field_rings(theta, 360), axis=0).max())


def even_directions(count, reach=180.0):
    places = np.arange(count) + 0.5
    cosines = 1 - (1 - np.cos(np.radians(reach))) * places / count
    return np.degrees(np.arccos(cosines)), places * 137.50776405 % 360


@pytest.mark.parametrize("spacing", [0.05, 0.25, 0.43, 1.0, 2.3])
def test_two_short_dipoles(spacing):
    sources = dipole(Z), dipole(Z, spacing * X), dipole(Z, spacing * Z), dipole(X, spacing * Y)
    found = envelope_correlations([solved(each) for each in sources], [DIPOLE_DBI] * 4)
    assert found.value[0] == pytest.approx(
        [1, side_by_side(spacing), collinear(spacing), 0], abs=1e-6
    )


@pytest.mark.parametrize(
    "region",
    [
        {"valid_theta": 70.0},
        {"valid_theta": 0.0, "details": {"valid_theta_range": [40.0, 130.0]}},
    ],
)
def test_only_the_valid_part_is_correlated(region):
    rng = np.random.default_rng(0)
    sources = [scattered(rng, 0.2) for _ in range(2)]
    theta, phi = even_directions(20_000)
    first, last = region.get("details", {}).get("valid_theta_range", (0, 70))
    a, b = (each.far_field(theta, phi)[:, (first < theta) & (theta < last)] for each in sources)
    truth = abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a) * np.vdot(b, b)).real
    part = envelope_correlations([solved(each, **region) for each in sources], [5, 5]).value[0, 1]
    whole = envelope_correlations([solved(each) for each in sources], [5, 5]).value[0, 1]
    assert part == pytest.approx(truth, abs=2e-3) and abs(whole - truth) > 0.01


def test_no_correlation_without_phase_or_a_determined_pattern():
    good = solved(dipole(Z))
    four = [good, replace(good, phase_known=False), replace(good, determined=False), good]
    found = envelope_correlations(four, [DIPOLE_DBI] * 4)
    assert np.isnan(found.value[1:3]).all() and np.isnan(found.high[:, 1:3]).all()
    assert found.value[0, 3] == pytest.approx(1)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_holds_when_each_port_leaks_into_the_other(sign):
    """That is the error which moves a correlation the most."""
    a, b = (expand(dipole(Z, side * 0.1 * X)) for side in (1, -1))
    leaky = [Modes(HZ, p.q + sign * 0.03 * q.q) for p, q in ((a, b), (b, a))]
    found = envelope_correlations([solved(each, -30.4) for each in leaky], [DIPOLE_DBI] * 2)
    miss, width = abs(found.value[0, 1] - side_by_side(0.2)), found.high[0, 1] - found.low[0, 1]
    assert found.low[0, 1] < side_by_side(0.2) < found.high[0, 1] and width < 5 * miss


def test_the_distribution_of_one_dipole():
    percents = np.array([5, 20, 50, 80, 95, 100])
    levels, low, high = Coverage([solved(dipole(Z))], [0.0], [DIPOLE_DBI]).percentiles(percents)
    truth = 10 * np.log10(1.5 * (1 - (1 - percents / 100) ** 2))
    assert levels == pytest.approx(truth, abs=0.01)
    assert (low <= truth + 1e-6).all() and (truth - 1e-6 <= high).all()


def test_a_weak_beam_stays_weak():
    means = [0.0, -10.0]
    both = Coverage([solved(dipole(Z)), solved(dipole(X))], means, np.add(means, DIPOLE_DBI))
    best, levels = both.toward([0, 45, 90], 90)
    assert best.tolist() == [1, 0, 0]
    assert levels == pytest.approx(DIPOLE_DBI + 10 * np.log10([0.1, 0.5, 1]), abs=1e-5)
    assert both.shares[1] == pytest.approx(0.05, abs=0.005)


@pytest.mark.parametrize(("seed", "reach"), [(1, 180.0), (2, 180.0), (3, 75.0)])
def test_the_bounds_of_percentiles_hold(seed, reach):
    rng = np.random.default_rng(seed)
    sources, means = [scattered(rng) for _ in range(3)], rng.uniform(-3, 0, 3)
    exact = [solved(each, valid_theta=reach) for each in sources]
    fields = [
        np.linalg.norm(each.far_field(*even_directions(60_000, reach)), axis=0)
        * np.sqrt(4 * np.pi / solution.modes.power * 10 ** (mean / 10))
        for each, solution, mean in zip(sources, exact, means, strict=True)
    ]
    percents = np.arange(1, 100)
    truth = 20 * np.log10(np.percentile(np.max(fields, axis=0), percents))
    peaks = means + [peak_dbi(each) for each in exact]
    levels, low, high = Coverage(exact, means, peaks).percentiles(percents)
    assert np.abs(levels - truth).max() < 0.1 and ((low < truth) & (truth < high)).all()
    # Each pattern now reads 3 % too high, and states an error that allows for it.
    rough = [replace(each, error_db=-30.0) for each in exact]
    levels, low, high = Coverage(rough, means + 0.25, peaks + 0.25).percentiles(percents)
    assert (levels > truth + 0.15).all() and ((low < truth) & (truth < high)).all()
