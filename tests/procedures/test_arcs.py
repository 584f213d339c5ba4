"""Scans of polar arcs and conical cuts, against closed-form fields."""

import numpy as np
import pytest

from rollaz.controller import resume, run, transform
from rollaz.controller.runs.outcomes import true_error
from rollaz.solver import InputError, Poses, Samples, Setup, solve
from support.cases import HZ, document, scan_of, score
from support.planted import FAULTS, planted

STEERED = document("planar-array", 2.5, steer=[25, 20], taper=-10)
AUTO = {"procedure.kind": "auto"}


@pytest.mark.parametrize(
    "changes",
    [
        {"procedure.kind": "phi-doubling"},
        {"procedure.kind": "igloo", "range.frequencies": [HZ, 0.8 * HZ]},
        {"antenna.center": [1.5, -2.0, 1.0]},
        {"range.probe": "huygens", "simulation.tilt": [70, 100], "simulation.jitter": 0.03},
    ],
)
def test_an_antenna_without_symmetry_takes_less_than_a_full_scan(changes):
    found = score(STEERED, AUTO | changes)
    assert found.status == "converged"
    assert {each["method"] for each in found.result["frequencies"]} == {"arcs"}
    assert found.true_db < found.estimated_db <= -40
    assert found.time_share < (0.95 if "simulation.tilt" in changes else 0.8)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_where_the_field_is_weak_is_found(fault):
    tables, files = planted(document("horn", 2.5), fault, seed=1)
    found = score(tables, AUTO, files=files, timed=False)
    assert found.status == "converged"
    assert found.true_db < -40


def test_too_small_a_radius_is_never_converged():
    larger = {"simulation.model": {"columns": 12, "rows": 12, "steer": [25, 20]}}
    found = score(document("planar-array", 1.2), AUTO | larger)
    assert found.status == "unconverged"
    assert "radius" in found.result["reason"]
    assert found.time_share < 1.5


def test_a_run_of_arcs_is_tightened_and_transformed(tmp_path):
    scan = scan_of(STEERED, AUTO | {"procedure.target": -25, "simulation.snr": 80})
    loose = run(scan, tmp_path / "run").history.samples
    tight = resume(tmp_path / "run", target_db=-50)
    assert (tight.status, tight.history.samples > loose) == ("converged", True)
    (again,) = transform(tmp_path / "run", tmp_path / "again").solutions
    assert again.method == "arcs"
    assert true_error(scan.scene, again).peak_db < -50


def test_the_arcs_method_refuses_scattered_samples():
    theta, phi = np.random.default_rng(0).uniform(0, [[180], [360]], (2, 200))
    poses = Poses.of(10.0, theta, phi, 90 * (np.arange(200) % 2))
    with pytest.raises(InputError, match="polar cuts"):
        solve(Samples(HZ, poses, np.ones(200, complex)), Setup(1.0), "arcs")


def test_a_lobe_whose_flank_a_validation_cut_sees_is_measured_whole():
    tables, files = planted(document("reflector", 6.9), "grating lobe", seed=300060)
    found = score(tables, AUTO, files=files, timed=False)
    assert found.status == "converged"
    assert found.true_db < -40
