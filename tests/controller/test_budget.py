"""The uncertainty budget, against the simulated range's true errors and figures."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from rollaz.analysis.transforms import transform
from rollaz.console.terminal.summary import conclude
from rollaz.controller import InputError, open_run, run
from rollaz.controller.campaigns.campaign_keys import Limits
from rollaz.controller.campaigns.limits.checks import Specification, checks_of
from rollaz.controller.scans.simulation import electronics_of
from rollaz.formats.profiles import Profile
from rollaz.journal.budgets import with_budgets
from rollaz.journal.records import Outcome
from rollaz.solver.corrections.flaws import Flaw
from rollaz.solver.fits.samples import Poses, Samples
from rollaz.solver.patterns.errors import error_signal
from rollaz.solver.patterns.figures import figures_of
from rollaz.solver.solving import solve
from rollaz.solver.uncertainty.budget import Sensitivities
from rollaz.solver.uncertainty.effects import ScanGeometry, effects_of
from rollaz.solver.waves.harmonics import Grid
from rollaz.solver.waves.modes import Modes
from rollaz.solver.waves.motion import rotate
from rollaz.solver.waves.probes import DipoleProbe
from support import scans

HZ, GRID, DEGREE = 10e9, Grid(19, 36), math.radians(1)
TILTED = {"simulation__tilt": [25, 40, 10], "range__distance": "15 cm"}


def terms_of(entry):
    return {term["name"]: term for term in entry["budget"]}


def solved_on(flaws):
    """Without any correction."""
    scan = scans.scan(simulation__range=flaws, **TILTED)
    poses = Poses.of(0.15, GRID.theta[:, None], GRID.phi, np.array([0, 90])[:, None, None])
    angles = poses.theta, poses.phi, poses.chi
    values = scan.scene.signal(HZ, poses.r, *angles)
    if electronics := electronics_of(scan.keys, scan.scene):
        values = electronics.received(values, HZ, scan.scene.strongest(HZ), angles, 0)
    return solve(Samples(HZ, poses, values), scan.setup, "direct").modes


@pytest.fixture(scope="module")
def perfect():
    return solved_on({})


@pytest.mark.parametrize(
    ("name", "size", "flaws"),
    [
        ("chi_zero", 0.2 * DEGREE, {"chi_zero": 0.2}),
        ("theta_zero", 0.1 * DEGREE, {"theta_zero": 0.1}),
        ("squareness", 0.1 * DEGREE, {"squareness": 0.1}),
        ("intersection", 1e-4, {"intersection": 1e-4}),
        ("squareness left", DEGREE, {"squareness": 1, "probe_offset": [0, 0.15 * DEGREE]}),
        ("probe_height left", 1e-3, {"squareness": 0.382, "probe_offset": [0, 1e-3]}),
        ("azimuth_sin left", DEGREE, {"azimuth_phase": [1, 0], "intersection": -0.03 / 360}),
        ("distance", 5e-4, {"distance_error": 5e-4}),
        ("roll_sin", 0.5 * DEGREE, {"roll_phase": [0.5, 0]}),
        ("azimuth_cos", 0.5 * DEGREE, {"azimuth_phase": [0, 0.5]}),
        ("port_balance", 1j * DEGREE, {"port_imbalance": {"phase": 1}}),
        ("compression", 10 ** (0.05 / 20) - 1, {"compression": 0.05}),
        ("multiple_reflections", 0.01, {"multiple_reflections": -40}),
    ],
)
def test_each_effect_is_what_the_flaw_does_in_the_simulator(perfect, name, size, flaws):
    def error(q):
        fields = (GRID.synthesize(each, 1) for each in (q, perfect.q))
        return error_signal(*fields, fit_scale=True)

    change = dict(effects_of(perfect, ScanGeometry(0.15, DipoleProbe())))[name]
    true = error(solved_on(flaws).q)
    assert np.abs(error(perfect.q + size * change) - true).max() < 0.15 * true.max()


@pytest.fixture(scope="module")
def typical(tmp_path_factory):
    changes = {"simulation__range": {"preset": "typical", "chi_zero": 0.7}, **TILTED}
    scan = scans.scan(**changes | {"range__distance": "50 cm", "range__tolerances__sag": 0.04})
    return run(scan, tmp_path_factory.mktemp("budget") / "run")


def test_the_total_and_the_intervals_hold_the_truth_that_the_estimate_misses(typical):
    (entry,) = typical.result["frequencies"]
    assert entry["estimated_error_db"] < entry["true_error_db"] < entry["total_error_db"]
    levels = [term["error_db"] for term in entry["budget"] if term["error_db"] is not None]
    assert levels == sorted(levels, reverse=True)
    # The terms peak in different directions.
    assert (
        levels[0] < entry["total_error_db"] < 10 * math.log10(sum(10 ** (db / 10) for db in levels))
    )
    assert {term["nist"] for term in entry["budget"]} == set(range(1, 19))

    field = typical.scan.scene.far_field(HZ, GRID.theta[:, None], GRID.phi)
    true, intervals = figures_of(Modes.from_grid(HZ, GRID, field)), entry["intervals"]
    off = math.degrees(math.acos(true.frame[0] @ typical.figures[0].frame[0]))
    assert off < intervals.pop("pointing_deg")[1] < 2
    assert {"directivity_dbi", "beamwidth_1_deg", "cross_polar_db"} < set(intervals)
    for key, (low, high) in intervals.items():
        assert low < getattr(true, key) < high
    assert np.ptp(intervals["directivity_dbi"]) < 0.3


def rebudgeted(stored, flaws=(), has_phase=True):
    samples = [replace(each, has_phase=has_phase) for each in stored.samples()]
    outcome = Outcome("complete", "", "", 0, None, flaws=flaws)
    probe = stored.scan.setup.probe
    (budget,) = with_budgets(outcome, stored.history, stored.solutions, samples, probe).budgets
    return {term.name: term for term in budget.terms}


def test_a_fitted_flaw_counts_with_what_is_left_of_it_up_to_its_tolerance(typical):
    assumed = rebudgeted(typical)["squareness"]
    assert assumed.basis == "assumed"
    for value, significant, left in [(0.5, True, 0.015), (-0.03, False, 0.045), (1, False, 0.15)]:
        term = rebudgeted(typical, [Flaw("squareness", value, 0.015, significant)])["squareness"]
        assert term.basis == "measured"
        assert term.error_db - assumed.error_db == pytest.approx(20 * math.log10(left / 0.15))
    assert rebudgeted(typical, has_phase=False)["roll phase"].basis == "not applicable"


def test_a_fitted_flaw_takes_up_most_of_one_that_looks_like_it(typical):
    alone = rebudgeted(typical)
    fitted = rebudgeted(
        typical, [Flaw(name, 1e-3, 1e-5, True) for name in ("probe_height", "intersection")]
    )
    for name in ("squareness", "azimuth phase"):
        assert fitted[name].error_db < alone[name].error_db - 1


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, True),
        ({"simulation__tilt": [30, 70, 0], "simulation__model": {"polarization": "rhcp"}}, True),
        ({"range__tolerances__room": "-55 dB"}, False),
        ({"simulation__range": {}}, False),
        ({"simulation__range": {}, "simulation__antenna": "dipole"}, False),
    ],
)
def test_a_copy_of_the_beam_behind_is_laid_to_the_room_and_counted(tmp_path, changes, warned):
    wall = {"echoes": [{"surface": "back", "distance": "30 cm", "reflection": "-15 dB"}]}
    stated = {"simulation__range": wall, "range__tolerances__probe_cross_polar": "-60 dB"}
    result = run(scans.scan(**stated | changes), tmp_path).result
    (entry,) = result["frequencies"]
    assert any("wall behind the antenna" in each for each in result["warnings"]) == warned
    assert (terms_of(entry)["room"]["basis"] == "measured") == warned
    if warned:
        assert entry["estimated_error_db"] < -40 < entry["true_error_db"]
        assert 0 < entry["total_error_db"] - entry["true_error_db"] < 4


def test_a_profile_stands_unless_the_run_knows_better(typical, monkeypatch):
    assumed, probe = rebudgeted(typical), {"real": 0.0, "imaginary": 0.0, "uncertainty": 0.001}
    stated = {"format": 1, "probe": "dipole", "receiver": "simulated", "parameter": ["S21"]}
    stated["chi_zero"] = {"value": 0.7, "uncertainty": 0.1}
    stated["alignment"] = {"squareness": {"value": 0.5, "uncertainty": 0.015}}
    profile = Profile.checked(stated | {"at": [{"frequency": HZ, "cross_polar": probe}]})
    monkeypatch.setattr("rollaz.journal.budgets.profile_of", lambda _: profile)
    for found, basis, lower_db in [(0.55, "calibrated", 20), (0.5005, "measured", 40)]:
        terms = rebudgeted(typical, [Flaw("squareness", found, 0.001, False)])
        lower = {
            name: (assumed[name].error_db or 0) - (terms[name].error_db or 0) for name in terms
        }
        assert (terms["squareness"].basis, round(lower["squareness"])) == (basis, lower_db)
    assert (round(lower["χ zero"]), round(lower["probe polarization"])) == (20, 30)
    assert terms["intersection"].basis == "assumed"


def test_only_a_like_pattern_at_a_near_frequency_shares_the_sensitivities(typical):
    (solution,), (figures,) = typical.solutions, typical.figures
    unit, modes = Sensitivities(solution, figures, ScanGeometry(0.5, DipoleProbe())), solution.modes
    others = Modes(1.005 * HZ, 2j * modes.q), Modes(1.05 * HZ, modes.q), rotate(modes, 0, 5)
    served = [unit.serve(replace(solution, modes=each), figures) for each in others]
    assert served == [True, False, False]


def test_a_transform_keeps_the_tolerances_and_a_stored_budget_is_not_made_again(typical, tmp_path):
    before = terms_of(typical.result["frequencies"][0])
    after = terms_of(transform(typical.folder, tmp_path / "again").result["frequencies"][0])
    assert after["sag"]["error_db"] == pytest.approx(before["sag"]["error_db"], abs=0.5)
    written = json.loads((typical.folder / "result.json").read_text("utf-8"))
    assert open_run(typical.folder).result == written


def test_the_summary_and_the_report_say_it(typical, capsys):
    conclude(typical)
    said, page = capsys.readouterr().out, (typical.folder / "report.html").read_text("utf-8")
    assert f"total {typical.result['frequencies'][0]['total_error_db']:.1f} dB" in said
    assert "probe polarization, -30.0 dB (assumed). Measure a standard horn" in said
    assert "Uncertainty budget" in page
    advice = [flaw["advice"] for flaw in typical.result["range_flaws"] if flaw["advice"]]
    assert all(each in page for each in advice)
    assert advice[0] in said


def test_campaigns_guard_by_the_total_only_where_the_range_is_described(typical):
    (entry,) = typical.result["frequencies"]
    limits = Limits.checked({"directivity_dbi": {"min": entry["directivity_dbi"] - 0.15}})
    (guarded,) = checks_of(typical, Specification(limits))
    assert (guarded.verdict, guarded.wanted_db) == ("inconclusive", None)
    assert 10 ** ((guarded.value - guarded.low) / 20) - 1 == pytest.approx(
        10 ** (entry["total_error_db"] / 20)
    )
    plain = open_run(typical.folder)
    del plain.history.opening["settings"]["range"]["tolerances"]
    assert checks_of(plain, Specification(limits))[0].verdict == "pass"


@pytest.mark.parametrize(("key", "value"), [("chi_zero", -1), ("room", "3 dB"), ("chi", 1)])
def test_a_bad_tolerance_is_named(key, value):
    with pytest.raises(InputError, match=f"range.tolerances.{key}: "):
        scans.scan(range__tolerances={key: value})
