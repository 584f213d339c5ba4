from dataclasses import replace

import numpy as np
import pytest

from rollaz.procedures.igloo import Igloo
from rollaz.procedures.requests import Task, count_samples
from rollaz.solver.errors import InputError
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses
from rollaz.solver.waves.degrees import full_scan_samples
from support.fields import C, Sources, array, peak_error_db, with_noise

ARRAY = array(C, 5, 4, steer=(25, 40))
BOX = (2.0, 1.5, 0.1)


def igloo(frequencies=(C,), method="auto", distance=8.0, **changes):
    setup = replace(Setup(ARRAY.radius, target_db=-40), **changes)
    return Igloo(Task(frequencies, setup, (distance, distance), count_samples, method=method))


def measure(procedure, *antennas, snr=70, rounds=40):
    """The requests and the last decision. Every other sample is read with the probe reversed."""
    requests = []
    for seed in range(rounds):
        requests.append(procedure.ask())
        poses = Poses.join([cut.poses() for cut in requests[-1].cuts])
        poses = replace(poses, chi=poses.chi + 180 * (np.arange(len(poses)) % 4 == 3))
        batch = [with_noise(each.seen_by(None, poses), snr, seed) for each in antennas]
        decision = procedure.tell(batch)
        if decision.verdict:
            break
    return requests, decision


def taken(requests):
    return sum(count_samples(request.cuts) for request in requests)


@pytest.mark.parametrize(("box", "share"), [(None, 0.45), (BOX, 0.33)])
def test_it_converges_within_the_target_on_a_share_of_the_full_scan(box, share):
    procedure = igloo(box=box)
    requests, decision = measure(procedure, ARRAY)
    (solution,) = procedure.solutions
    assert decision.verdict == "converged"
    assert peak_error_db(solution.modes, ARRAY) < solution.error_db <= -40
    assert taken(requests) < share * full_scan_samples(solution.degree)
    assert sum(solution.details["samples_by_round"]) == taken(requests)
    assert not solution.warnings


def test_reading_the_solutions_does_not_change_the_run():
    watched, left_alone = igloo(method="prior"), igloo(method="prior")
    for procedure in (watched, left_alone):
        for _ in range(2):
            measure(procedure, ARRAY, rounds=1)
            assert procedure is left_alone or procedure.solutions[0].method == "prior"
    assert watched.ask() == left_alone.ask()


def test_a_weak_narrow_beam_in_a_quiet_region_is_found():
    rows = array(C, 11, 11, spacing=0.45)
    taper = np.exp(-((np.linalg.norm(rows.at, axis=1) / 1.3) ** 2))[:, None]
    aside = np.exp(-2j * np.pi * rows.at @ [0.5, 0.4, 0])[:, None]
    antenna = Sources(
        C,
        rows.at,
        rows.electric * taper * (1 + 0.03 * aside),
        rows.magnetic * taper * (1 - 0.03 * aside),
    )
    procedure = igloo(method="prior", distance=1e3, radius=antenna.radius)
    assert measure(procedure, antenna)[1].verdict == "converged"
    assert peak_error_db(procedure.solutions[0].modes, antenna) < -40


def test_an_understated_box_is_noticed_and_widened():
    procedure = igloo(box=(1.0, 0.6, 0.1), target_db=-35)
    assert measure(procedure, ARRAY)[1].verdict == "converged"
    assert peak_error_db(procedure.solutions[0].modes, ARRAY) < -35
    assert "do not fit a box of 1 × 0.6 × 0.1 m" in procedure.solutions[0].warnings[0]


def test_a_radius_far_too_small_ends_as_a_full_scan_that_claims_nothing():
    procedure = igloo(method="prior", radius=0.1, distance=20.0)
    requests, decision = measure(procedure, array(C, 9, 2, spacing=1.0))
    assert "full scan" in requests[-1].reason
    assert decision.verdict == "unconverged"


def test_it_finds_an_unknown_center():
    antenna = ARRAY.moved(np.array([1.2, -0.7, 0.4]))
    procedure = igloo(center=None, method="prior", target_db=-30)
    assert measure(procedure, antenna)[1].verdict == "converged"
    # Along the beam a center is only loosely defined.
    assert procedure.solutions[0].center[:2] == pytest.approx((1.2, -0.7), abs=0.4)
    assert peak_error_db(procedure.solutions[0].modes, antenna) < -30


def test_every_frequency_must_meet_the_target():
    antennas = [replace(ARRAY, hz=hz) for hz in (0.8 * C, C)]
    procedure = igloo((0.8 * C, C), "prior")
    _, decision = measure(procedure, *antennas)
    assert decision.error_db == max(solution.error_db for solution in procedure.solutions)
    for solution, antenna in zip(procedure.solutions, antennas, strict=True):
        assert peak_error_db(solution.modes, antenna) < solution.error_db <= -40


def test_a_truncated_scan_stays_within_its_limit_and_its_claim():
    procedure = igloo(method="prior", theta_max=120.0, target_db=-30)
    requests, decision = measure(procedure, ARRAY)
    (solution,) = procedure.solutions
    assert max(cut.theta for request in requests for cut in request.cuts) <= 120
    assert decision.verdict == "converged"
    assert 100 < solution.valid_theta < 120
    assert peak_error_db(solution.modes, ARRAY, solution.valid_theta) < -30


def test_a_target_below_the_noise_ends_early_and_says_why():
    requests, decision = measure(igloo(method="prior", target_db=-60), ARRAY, snr=40)
    assert decision.verdict == "unconverged"
    assert "noise" in decision.reason
    assert taken(requests) < 0.6 * full_scan_samples(17)


def test_a_tighter_target_measures_on():
    procedure = igloo(method="prior", target_db=-25)
    measure(procedure, ARRAY)
    assert not procedure.tighten(-20)
    assert procedure.tighten(-55)
    assert measure(procedure, ARRAY, snr=80)[1].verdict == "converged"
    assert peak_error_db(procedure.solutions[0].modes, ARRAY) < -55


def test_the_outlook_shows_the_basis_of_a_box():
    notes = igloo(box=(1.0, 0.5, 0.3), radius=0.7).outlook().notes
    assert notes["1.25·T samples"] == round(1.25 * notes["basis size T"]) > 100


def test_a_fit_for_grids_is_refused():
    with pytest.raises(InputError, match="cannot fit few samples"):
        igloo(method="direct")
