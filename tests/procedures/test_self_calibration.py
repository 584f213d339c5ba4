"""Flaws of the simulated range, whose geometry shares no code with their correction."""

import numpy as np
import pytest

from rollaz.controller import export, plan, run, transform
from rollaz.controller.runs.outcomes import true_error
from rollaz.solver import Samples, Setup
from rollaz.solver.arrays import complex_noise
from rollaz.solver.corrections.geometry import Geometry
from rollaz.solver.corrections.joint_fit import GEOMETRY, FrequencySystem
from support import fields, scans
from support.cases import document, score

STEERED = {
    "simulation__antenna": "planar-array",
    "simulation__model": {"columns": 3, "rows": 3, "steer": [20, 30]},
}
FLAWS = {
    "theta_zero": 0.6,
    "intersection": "2 mm",
    "squareness": -0.5,
    "probe_offset": [0, "3 mm"],
    "port_imbalance": {"gain": 0.3, "phase": -3},
    "leakage": "-50 dB",
}
HAND_ALIGNED = {"preset": "hand-aligned", "chi_zero": 0, "probe_cross_polar": {"level": -90}}
ECHO = {"echoes": [{"surface": "left", "distance": "40 cm", "reflection": "-18 dB"}]}


def measured(folder, flaws, **changes):
    return run(scans.scan(**STEERED | changes, simulation__range=flaws), folder)


def found(done):
    return {flaw["name"]: flaw for flaw in done.result["range_flaws"] if flaw["significant"]}


def worst(done, key="true_error_db"):
    return max(each[key] for each in done.result["frequencies"])


@pytest.mark.parametrize("kind", ["phi-doubling", "igloo", "spiral"])
def test_a_misaligned_range_converges_and_its_flaws_are_named(tmp_path, kind):
    done = measured(tmp_path, FLAWS, procedure__kind=kind)
    assert done.status in ("converged", "complete")
    assert worst(done) < -40
    truth = {"theta_zero": 0.6, "intersection": 2e-3, "squareness": -0.5, "probe_height": 3e-3}
    for name, value in (truth | {"port_gain": 0.3, "port_phase": -3}).items():
        assert found(done)[name]["value"] == pytest.approx(value, rel=0.1), name
    assert found(done)["theta_zero"]["advice"].startswith("Move the azimuth zero by -0.")


def test_switched_off_it_corrects_nothing_and_raw_samples_never_change(tmp_path):
    off = measured(tmp_path / "off", FLAWS, procedure__kind="full", range__self_calibration=False)
    assert worst(off) > -30
    assert not off.result["range_flaws"]
    on = measured(tmp_path / "on", FLAWS, procedure__kind="full")
    (before,), (after,) = off.samples(), on.samples()
    assert np.array_equal(before.values, after.values[: len(before)])

    export(off.folder, tmp_path / "table.csv", samples=True)
    solved = transform(tmp_path / "table.csv", tmp_path / "table", radius=0.03)
    assert true_error(off.scan.scene, solved.solutions[0]).peak_db < -40
    assert found(solved)["theta_zero"]["value"] == pytest.approx(0.6, rel=0.2)
    assert not found(transform(off.folder, tmp_path / "still off"))


def test_frequencies_share_the_geometry_and_a_transform_repeats_the_run(tmp_path):
    band = {"range__frequencies": ["7 GHz", "8 GHz", "9 GHz", "10 GHz"], "procedure__kind": "full"}
    done = measured(tmp_path / "run", FLAWS, **band)
    assert (done.status, worst(done) < -45) == ("complete", True)
    phases = [f["value"] for f in done.result["range_flaws"] if f["name"] == "port_phase"]
    assert phases == pytest.approx([-2.1, -2.4, -2.7, -3.0], abs=0.1)
    again = transform(done.folder, tmp_path / "again")
    assert max(true_error(done.scan.scene, each).peak_db for each in again.solutions) < -45


def test_a_perfect_range_gets_one_short_test_and_no_correction(tmp_path):
    on = measured(tmp_path / "on", {})
    off = measured(tmp_path / "off", {}, range__self_calibration=False)
    assert not found(on)
    assert 1 < on.result["chamber_seconds"] / off.result["chamber_seconds"] < 1.1


@pytest.mark.parametrize("kind", ["phi-doubling", "igloo"])
def test_a_room_with_echoes_ends_the_run_early_and_is_named(tmp_path, kind):
    done = measured(tmp_path, ECHO, procedure__kind=kind)
    assert done.status == "unconverged"
    assert "The room limits it" in done.result["reason"]
    assert "radius" not in done.result["reason"]
    assert done.result["chamber_seconds"] < 1.3 * done.result["full_scan_seconds"]
    assert worst(done) < worst(done, "estimated_error_db")


def test_the_room_is_named_even_if_it_leaves_no_pattern(tmp_path, monkeypatch):
    monkeypatch.setattr("rollaz.solver.uncertainty.estimate._NO_PATTERN", 1e-3)
    reason = measured(tmp_path, ECHO).result["reason"]
    assert "the pattern is not determined. The room limits it" in reason


def test_an_echo_far_above_the_target_costs_no_more_than_twice_the_time(tmp_path):
    dipole = {"simulation__antenna": "dipole", "simulation__model": {"axis": "x"}}
    perfect, echoing = (measured(tmp_path / str(len(f)), f, **dipole) for f in ({}, ECHO))
    assert "would not reach the target of -40 dB" in echoing.result["reason"]
    assert echoing.result["chamber_seconds"] < 2 * perfect.result["chamber_seconds"]
    assert "leakage" not in found(echoing)


def test_the_flip_cuts_repeat_measured_arcs_and_cost_about_one_great_circle(tmp_path):
    done = measured(tmp_path, FLAWS, procedure__kind="phi-doubling")
    first, test, further = (each.request.cuts for each in done.history.rounds[:3])
    circle = [cut for cut in first if cut.theta_step and cut.phi % 180 == 0]
    assert {cut.theta_step for cut in test + further} == {circle[0].theta_step, 0.0}
    assert done.scan.seconds(test + further) < 1.5 * done.scan.seconds(circle)


def test_a_fit_that_drifts_between_squareness_and_probe_height_is_not_applied():
    """On a circularly polarized ring they nearly cancel, and an echo pulls the fit along."""
    ring = {"polarization": "rhcp", "diameter": 2.35, "elements": 12}
    changes = {"range.distance": 12.0, "range.self_calibration": True, "procedure.kind": "igloo"}
    changes |= {"simulation.seed": 122, "simulation.range": HAND_ALIGNED}
    ended = score(document("ring-array", 1.175, **ring), changes, timed=False)
    assert ended.true_db < -35
    applied = {f["name"]: f["value"] for f in ended.result["range_flaws"] if f["significant"]}
    assert abs(applied.get("squareness", 0.0)) < 1


def test_too_small_a_radius_is_not_laid_to_the_room(tmp_path):
    larger = {"columns": 7, "rows": 7, "steer": [20, 30]}
    done = measured(tmp_path, {}, simulation__model=larger)
    assert done.status == "unconverged"
    assert "room" not in " ".join([done.result["reason"], *done.result["warnings"]])


def test_it_does_without_the_other_side_where_the_limits_forbid_it(tmp_path):
    done = measured(tmp_path, {"theta_zero": 0.5}, positioner__azimuth__limits=[0, 180])
    assert min(entry.rest[1] for each in done.history.rounds for entry in each.entries) >= 0
    assert done.status == "converged"
    assert worst(done) < -40


def test_a_flaw_that_is_barely_seen_is_not_corrected(tmp_path):
    """A dipole along the roll axis has a null at the pole, where the roll's phase shows best."""
    dipole = {"simulation__antenna": "dipole", "simulation__model": {"axis": "z"}}
    flaws = {"theta_zero": 0.5, "intersection": "2 mm"}
    done = measured(tmp_path, flaws, **dipole, simulation__snr=60, simulation__seed=1)
    assert set(found(done)) == {"theta_zero", "intersection"}
    assert worst(done) < -45


def test_a_range_that_passes_the_test_has_bounds_on_its_flaws_and_a_leak_is_found(tmp_path):
    quiet = measured(tmp_path / "quiet", {})
    bounds = {flaw["name"]: flaw["uncertainty"] for flaw in quiet.result["range_flaws"]}
    assert bounds["theta_zero"] < 0.02
    leaking = measured(tmp_path / "leak", {"leakage": "-40 dB"}, simulation__snr=300)
    assert found(leaking)["leakage"]["value"] == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("limits", [[-45, 45], [-5, 180], [0, 100]])
def test_the_flip_test_never_stands_in_the_way_of_a_plan(limits):
    assert plan(scans.scan(positioner__azimuth__limits=limits)).samples[0]


def test_a_port_gain_cannot_lessen_the_residual_by_shrinking_noise():
    """In a null on the axis, little else would speak for or against that gain."""
    poses = fields.grid_poses(10.0, 16, 30)
    noise = Samples(fields.C, poses, complex_noise(np.random.default_rng(0), (len(poses),)))
    system = FrequencySystem(noise, Setup(0.2), Geometry(), np.ones(len(GEOMETRY) + 6))
    gain = np.eye(len(GEOMETRY) + 6)[len(GEOMETRY)]
    less, none, more = (np.linalg.norm(system.residual(g * gain)) for g in (-0.5, 0.0, 0.5))
    assert none < min(less, more)
