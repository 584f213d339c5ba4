from dataclasses import replace

import numpy as np
import pytest

from rollaz.controller import run
from rollaz.procedures.auto import Auto
from rollaz.procedures.requests import Task, count_samples
from rollaz.procedures.sampling import full_grid, sampling_degree
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses
from support import scans
from support.fields import C, array, huygens, peak_error_db, with_noise

STEERED = array(C, 5, 5, steer=(30, 20))
ON_THE_AXIS = huygens(C, [[0, 0, z] for z in (-3.0, 0.0, 3.0)])


def stepped(cuts):
    return float(count_samples(cuts))


def flown(cuts):
    """A cut takes as long as its length, and each start takes five seconds."""
    return sum(5 + cut.count * max(abs(cut.theta_step), abs(cut.phi_step)) / 6 for cut in cuts)


def task(antenna, seconds, **changes):
    setup = Setup(antenna.radius, target_db=-35)
    return replace(Task((C,), setup, (20.0, 20.0), seconds), **changes)


def measure(procedure, antenna):
    """Everything that it said, and its verdict."""
    said, verdict = [], None
    while verdict is None:
        request = procedure.ask()
        poses = Poses.join([cut.poses() for cut in request.cuts])
        poses = replace(poses, chi=poses.chi + 180 * (np.arange(len(poses)) > 40))
        decision = procedure.tell([with_noise(antenna.seen_by(None, poses), 70, len(said))])
        said, verdict = [*said, request.reason, decision.reason], decision.verdict
    assert peak_error_db(procedure.solutions[0].modes, antenna) < -35
    return " ".join(said), verdict


def test_a_steered_array_on_stepped_hardware_gets_an_igloo():
    procedure = Auto(task(STEERED, stepped))
    said, verdict = measure(procedure, STEERED)
    assert (procedure.chosen, verdict) == ("igloo", "converged")
    assert "by their chamber times" in said


def test_the_first_cuts_show_that_a_symmetric_antenna_needs_few_phi_cuts():
    procedure = Auto(task(ON_THE_AXIS, stepped))
    assert procedure.chosen == "auto"
    said, verdict = measure(procedure, ON_THE_AXIS)
    assert (procedure.chosen, verdict) == ("phi-doubling", "converged")
    assert "Going on to" not in said


def test_on_the_fly_it_goes_on_in_arcs_and_keeps_its_first_cuts():
    procedure = Auto(task(STEERED, flown))
    assert measure(procedure, STEERED)[1] == "converged"
    assert (procedure.chosen, procedure.solutions[0].method) == ("igloo", "arcs")
    cuts = [cut for each in procedure.rounds for cut in each.cuts]
    assert len(set(cuts)) == len(cuts)
    assert flown(cuts) < flown(full_grid(20.0, sampling_degree(procedure.task)))


def test_a_receiver_without_phase_gets_the_phaseless_scan():
    procedure = Auto(task(STEERED, stepped, has_phase=False, distances=(4.0, 12.0)))
    assert procedure.chosen == "phaseless"
    assert "no phase" in procedure.ask().reason


def test_a_pinned_fit_gets_the_procedure_that_uses_it():
    assert Auto(task(ON_THE_AXIS, flown, method="sparse")).chosen == "igloo"


def _small_horn(folder, **keys):
    keys = {"procedure__kind": "auto", "antenna__radius": "4 cm", "simulation__snr": 70} | keys
    return run(scans.scan(**keys), folder).result


def test_a_fast_roll_axis_gets_the_full_scan_that_it_cannot_beat(tmp_path):
    result = _small_horn(tmp_path, positioner__roll__speed=36)
    assert (result["status"], result["chosen_procedure"]) == ("converged", "full")
    assert result["chamber_seconds"] < 1.05 * result["full_scan_seconds"]


@pytest.mark.parametrize("keys", [{"procedure__target": -15}, {"simulation__snr": 55}])
def test_a_target_that_a_full_scan_meets_is_not_blamed_on_the_noise(tmp_path, keys):
    result = _small_horn(tmp_path, **keys)
    assert result["status"] == "converged"
    assert result["frequencies"][0]["true_error_db"] < keys.get("procedure__target", -40)
