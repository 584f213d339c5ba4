"""A finished procedure, asked for another target."""

import pytest

from rollaz.controller import resume, run
from rollaz.controller.runs.engine import replayed
from support import scans

OFFSET = {
    "antenna__radius": "1.5 cm",
    "antenna__center": ["12 cm", "3 cm", 0],
    "simulation__position": ["12 cm", "3 cm", 0],
    "range__distance": 1,
    "simulation__snr": 90,
    "range__self_calibration": False,
}
REFLECTOR = {"antenna__radius": "30 cm", "range__distance": 3, "simulation__antenna": "reflector"}


def procedure_of(kind):
    """To choose among an igloo's fits takes long, and is not the point."""
    return {"procedure__kind": kind, "procedure__method": "prior" if kind == "igloo" else "auto"}


@pytest.mark.parametrize("kind", ["phi-doubling", "igloo", "auto", "spiral"])
def test_the_solver_works_to_the_new_target(tmp_path, kind):
    run(scans.scan(**OFFSET, **procedure_of(kind), procedure__target=-25), tmp_path)
    tight = resume(tmp_path, target_db=-55)
    (found,) = tight.result["frequencies"]
    assert tight.status in ("converged", "complete")
    assert found["true_error_db"] < found["estimated_error_db"] <= -55


def test_a_large_antenna_gets_the_degrees_that_the_new_target_needs(tmp_path):
    ring = {"simulation": {"antenna": "ring-array", "model": {"diameter": "39 cm"}}}
    large = {"antenna__radius": "19.6 cm", "range__distance": 3, **ring}
    large |= {"range__self_calibration": False, "procedure__growth": "doubling"}
    loose = run(scans.scan(**large, procedure__target=-25), tmp_path)
    tight = resume(tmp_path, target_db=-75)
    assert tight.solutions[0].degree > loose.solutions[0].degree
    assert tight.status == "converged"
    assert tight.result["frequencies"][0]["true_error_db"] < -75


def test_it_does_not_fill_the_grid_for_a_target_at_the_noise(tmp_path):
    first = run(scans.scan(**REFLECTOR), tmp_path)
    procedure = replayed(first.scan, first.history)
    assert not procedure.tighten(first.solutions[0].error_db - 2)
    assert "below what the noise allows" in procedure.verdict().reason


@pytest.mark.parametrize("kind", ["phi-doubling", "igloo", "auto", "full"])
def test_a_target_far_below_the_noise_is_missed_and_a_loose_one_met(tmp_path, kind):
    scan = scans.scan(antenna__radius="1 cm", **procedure_of(kind), simulation__snr=60)
    first = run(scan, tmp_path)
    procedure = replayed(first.scan, first.history)
    assert not procedure.tighten(-30)
    assert procedure.verdict().verdict == first.status
    tight = resume(tmp_path, target_db=-90)
    assert tight.status == "unconverged"
    assert "-90 dB" in tight.result["reason"]
