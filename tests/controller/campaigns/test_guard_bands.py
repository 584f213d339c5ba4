"""Guard bands hold the true figure, so neither a pass nor a fail can be wrong."""

from dataclasses import replace

import numpy as np
import pytest

from rollaz.analysis.comparison import Pattern
from rollaz.controller import run
from rollaz.controller.campaigns.campaign_keys import LevelLimit, Limits
from rollaz.controller.campaigns.limits.bands import beamwidth
from rollaz.controller.campaigns.limits.checks import Specification, check_of, checks_of
from rollaz.controller.campaigns.limits.masks import read_mask
from rollaz.controller.campaigns.limits.patches import Band, Measured
from rollaz.formats import Blob
from rollaz.solver.fits.problem import Solution
from rollaz.solver.patterns.figures import figures_of
from support import campaigns, scans

ANTENNAS = [
    {"simulation__antenna": "horn"},
    {"simulation__antenna": "reflector", "simulation__model": {"polarization": "rhcp"}},
    {"simulation__antenna": "planar-array", "simulation__model": {"steer": [25, 0], "dead": [1]}},
    {"simulation__antenna": "horn", "simulation__tilt": [3, 200], "range__theta_max": 140},
]


@pytest.mark.parametrize("seed", range(len(ANTENNAS)))
def test_the_closed_form_figures_lie_within_their_bands(tmp_path, seed):
    rng = np.random.default_rng(seed)
    scan = scans.scan(**ANTENNAS[seed], procedure__target=-25, simulation__snr=50)
    (solution,) = run(scan, tmp_path).solutions
    truth = campaigns.expansion_of(scan.scene, 1e10, solution.modes.degree)
    exact = Solution(truth.resized(solution.modes.degree), "direct", solution.degree, -300.0)
    golden = campaigns.disturbed(exact, rng, -22).modes
    for each in (solution, campaigns.disturbed(exact, rng, -32)):
        found = list(campaigns.bands_and_truths(each, truth, golden))
        assert len(found) >= 7
        assert [case for case in found if not case[1].low <= case[2] <= case[1].high] == []


def test_a_fan_beam_may_have_its_cuts_turned_by_the_error():
    row = {"simulation__antenna": "linear-array", "simulation__tilt": [1, 90]}
    truth = campaigns.expansion_of(scans.scan(**row).scene, 1e10, 16).resized(16)
    exact, true = Solution(truth, "direct", 16, -300.0), figures_of(truth)
    for seed in range(3):
        wrong = campaigns.disturbed(exact, np.random.default_rng(seed), -35)
        measured = Measured(wrong, figures_of(wrong.modes))
        for cut, width in enumerate((true.beamwidth_1_deg, true.beamwidth_2_deg)):
            band = beamwidth(measured, cut)
            assert band.low <= width <= band.high


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    array = {"simulation__antenna": "planar-array", "simulation__model": {"polarization": "rhcp"}}
    scan = scans.scan(**array, procedure__target=-60, simulation__snr=90)
    return run(scan, tmp_path_factory.mktemp("clean"))


def findings(finished, limits, **files):
    checks = checks_of(finished, Specification(Limits.checked(limits), **files))
    return {check.limit: check.verdict for check in checks}


def test_a_small_error_settles_limits_close_to_the_figures(clean):
    figures = clean.figures[0]
    close = {"directivity_dbi": 0.05, "beamwidth_1_deg": 0.3, "beamwidth_2_deg": 0.3}
    close |= {"sidelobe_db": 0.5, "axial_ratio_db": 0.3}
    for side, verdict in ((1, "pass"), (-1, "fail")):
        limits = {name: {"max": getattr(figures, name) + side * by} for name, by in close.items()}
        limits["pointing_deg"] = {"theta": 5, "phi": 70, "max": 5 + side * 0.5}
        limits["cross_polar_db"] = {"max": -40, "polarization": "rhcp" if side > 0 else "lhcp"}
        assert findings(clean, limits) == dict.fromkeys(limits, verdict)


@pytest.mark.parametrize(
    ("change", "unknown"),
    [
        ({"phase_known": False}, {"cross_polar_db", "axial_ratio_db", "golden"}),
        ({"valid_theta": 100.0}, {"directivity_dbi", "mask"}),
        ({"determined": False}, None),
        ({"error_db": -3.0}, None),
    ],
)
def test_a_figure_that_the_run_lacks_is_never_a_pass(clean, monkeypatch, change, unknown):
    limits = {
        "directivity_dbi": {"min": 0},
        "cross_polar_db": {"max": -3},
        "axial_ratio_db": {"max": 20},
        "mask": "mask.csv",
        "golden": {"file": "golden.sph", "max": -3},
    }
    mask = read_mask(Blob("mask.csv", b"theta_deg,max_db\n80,-3\n180,-3\n"))
    files = {
        "mask": {"mask.csv": mask},
        "golden": {("golden.sph", None): [Pattern(clean.patterns[0])]},
    }
    assert set(findings(clean, limits, **files).values()) == {"pass"}
    monkeypatch.setattr(clean.history, "solutions", [replace(clean.solutions[0], **change)])
    assert findings(clean, limits, **files) == {
        name: "inconclusive" if name in (unknown or limits) else "pass" for name in limits
    }


@pytest.mark.parametrize(
    ("band", "uncertainty", "verdict", "wanted_db"),
    [
        ((11, 10, 12), 0, "pass", None),
        ((9, 8, 9.9), 0, "fail", None),
        ((21, 20.1, 22), 0, "fail", None),
        ((10.5, 9.5, 11.5), 0, "inconclusive", 6.02),
        ((20.1, 19.1, 21.1), 0, "inconclusive", 20.0),
        ((10.2, 10.1, 10.3), 0.5, "inconclusive", None),
    ],
)
def test_a_verdict_needs_the_whole_band_on_one_side(band, uncertainty, verdict, wanted_db):
    check = check_of("x", 1e9, LevelLimit(min=10, max=20, uncertainty=uncertainty), Band(*band))
    assert (check.verdict, check.wanted_db) == (verdict, pytest.approx(wanted_db, abs=0.01))
