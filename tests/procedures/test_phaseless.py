"""The phaseless procedure, told closed-form magnitudes. A wavelength is one metre."""

from dataclasses import replace

import numpy as np
import pytest

from rollaz.procedures.phaseless import Phaseless
from rollaz.procedures.requests import Request, Task, count_samples
from rollaz.procedures.sampling import full_grid, noise_readings
from rollaz.solver.errors import InputError
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses, Samples
from rollaz.solver.waves.degrees import full_scan_samples
from support.fields import C, array, frame

ANTENNA = array(C, 4, 3, steer=(12, 40))
SLIDE = (1.6, 8.0)


def task_for(target=-30.0, distances=SLIDE, seconds=len, **changes):
    setup = Setup(ANTENNA.radius, target_db=target)
    return replace(Task((C,), setup, distances, seconds, has_phase=False), **changes)


def finish(procedure, task, snr_db=65, antenna_for=lambda request: ANTENNA):
    """The requests, and the last decision."""
    rng, requests = np.random.default_rng(0), []
    noise = np.abs(ANTENNA.far_field(12, 40)).max() / task.distance * 10 ** (-snr_db / 20)
    while True:
        requests.append(procedure.ask())
        poses = Poses.join([cut.poses() for cut in requests[-1].cuts])
        assert task.distances[0] <= poses.r.min() <= poses.r.max() <= task.distances[1]
        assert poses.theta.max() <= task.setup.theta_max
        batch = []
        for hz in task.frequencies:
            values = replace(antenna_for(requests[-1]), hz=hz).seen_by(None, poses).values
            values += noise * (rng.standard_normal((len(poses), 2)) @ [1, 1j]) / np.sqrt(2)
            batch.append(Samples(hz, poses, np.abs(values) + 0j, has_phase=False))
        decision = procedure.tell(batch)
        if decision.verdict:
            return requests, decision


def true_error_db(solution):
    theta, phi = np.linspace(0, solution.valid_theta, 46)[:, None], np.arange(72) * 5.0
    antenna = replace(ANTENNA, hz=solution.modes.hz)
    found, truth = (
        np.linalg.norm(each.far_field(theta, phi), axis=0) for each in (solution.modes, antenna)
    )
    return 20 * np.log10(np.abs(found - truth).max() / truth.max())


def spent(requests):
    return sum(count_samples(request.cuts) for request in requests)


def test_two_spheres_and_a_test_on_unseen_magnitudes_converge_at_every_frequency():
    task = task_for(frequencies=(0.9 * C, C))
    procedure = Phaseless(task)
    least = count_samples(procedure.outlook().least)
    requests, decision = finish(procedure, task)
    assert decision.verdict == "converged"
    assert least < spent(requests) < 2 * least
    first, second, test = ({(cut.r, cut.chi) for cut in request.cuts} for request in requests)
    assert requests[-1].checks().all()
    assert not {r for r, _ in test} & {r for r, _ in first | second}
    assert 45 in {chi for _, chi in test}
    assert [s.modes.hz for s in procedure.solutions] == list(task.frequencies)
    for solution in procedure.solutions:
        assert true_error_db(solution) <= solution.error_db <= decision.error_db <= -30


def test_a_tighter_target_measures_on_within_the_budget():
    task = task_for()
    procedure = Phaseless(task)
    before, _ = finish(procedure, task, snr_db=58)
    assert not procedure.tighten(-31.0)
    target = procedure.solutions[0].details["noise_error_db"] - 0.5
    assert procedure.tighten(target)
    after, decision = finish(procedure, task, snr_db=58)
    assert not after[0].checks().any()
    assert spent(before + after) <= 12 * full_scan_samples(task.setup.degree(C))
    assert true_error_db(procedure.solutions[0]) <= decision.error_db
    assert (decision.verdict == "converged") == (decision.error_db <= target)


def test_an_answer_that_fails_its_test_does_not_converge():
    task, other = task_for(budget=6.0), array(C, 4, 3, steer=(15, 40))
    _, decision = finish(
        Phaseless(task), task, antenna_for=lambda ask: other if ask.checks().any() else ANTENNA
    )
    assert decision.verdict == "unconverged"
    assert decision.error_db > -30


def test_noise_draws_the_second_sphere_in():
    task, radii = task_for(-40.0), []
    for noise in (0.0, 0.01):
        procedure = Phaseless(task)
        poses = Poses.join([cut.poses() for cut in procedure.ask().cuts])
        values = 1 + noise * np.random.default_rng(0).standard_normal(len(poses))
        assert procedure.tell([Samples(C, poses, values + 0j, False)]).verdict is None
        radii.append(procedure.ask().cuts[-1].r)
    assert radii[0] > 1.3 * radii[1] > 3 * SLIDE[0]


def path_of(cuts):
    """In turns. Rings take twice as long."""
    return sum(cut.count * (cut.theta_step + 2 * cut.phi_step) for cut in cuts) / 360


def lobes(poses, *directions):
    """Of an aperture 12 wavelengths across, as θ, φ and amplitude."""
    toward = poses.vectors()[0]
    cosines = (toward @ frame(theta, phi)[0] for theta, phi, _ in directions)
    sizes = (a * np.exp(220 * (c - 1)) for c, (*_, a) in zip(cosines, directions, strict=True))
    return [Samples(C, poses, sum(sizes) + 1e-6 + 0j, has_phase=False)]


def told_lobes(procedure, *directions):
    cuts = procedure.ask().cuts
    procedure.tell(lobes(Poses.join([cut.poses() for cut in cuts]), *directions))
    return cuts


def half_cuts_through(theta, cuts, r):
    own = (cut for cut in cuts if cut.r == r and cut.chi == 0)
    return sum(cut.theta <= theta <= cut.theta + cut.count * cut.theta_step for cut in own)


LARGE = task_for(-35.0, (30.0, 130.0), path_of, setup=Setup(6.0, target_db=-35.0))


def test_two_spheres_about_a_pencil_beam_have_less_path_than_one_and_a_half_full_scans():
    procedure = Phaseless(LARGE)
    cuts = (*told_lobes(procedure, (0, 0, 1)), *procedure.ask().cuts)
    assert path_of(cuts) < 1.5 * 2 * (LARGE.setup.degree(C) + 1)
    for r in {cut.r for cut in cuts}:
        assert half_cuts_through(5, cuts, r) == 2 * half_cuts_through(120, cuts, r) > 2 * np.pi * 12


@pytest.mark.parametrize("seen_from", [0, 1], ids=["first sphere", "second sphere"])
def test_a_faint_narrow_lobe_between_the_sparse_cuts_gets_dense_ones_before_any_fit(seen_from):
    procedure, cuts = Phaseless(LARGE), []
    between = min(cut.phi for cut in procedure.ask().cuts if cut.phi) / 2
    for round_ in range(seen_from + 1):
        cuts += told_lobes(procedure, (0, 0, 1), (110, between, 0.04 * (round_ == seen_from)))
    cuts += procedure.ask().cuts
    assert not procedure.solutions
    for r in {cut.r for cut in cuts}:
        assert half_cuts_through(110, cuts, r) == half_cuts_through(5, cuts, r)


def test_spheres_on_another_grid_are_taken_as_they_are():
    task = task_for()
    procedure, rng = Phaseless(task), np.random.default_rng(0)
    for r in SLIDE:
        cuts = (noise_readings(r), *full_grid(r, 24))
        procedure.follow(Request(cuts[r != SLIDE[0] :], ""))
        samples = ANTENNA.seen_by(None, Poses.join([c.poses() for c in cuts[r != SLIDE[0] :]]))
        noise = rng.normal(0, 1e-3 * np.abs(samples.values).max(), len(samples))
        procedure.tell([replace(samples, values=samples.values + noise)])
    assert procedure.ask().checks().all()
    assert true_error_db(procedure.solutions[0]) <= procedure.error_db <= -30


def test_a_target_below_the_noise_ends_the_run_at_once():
    task = task_for(-55.0)
    requests, decision = finish(Phaseless(task), task, snr_db=45)
    assert (len(requests), decision.verdict) == (2, "unconverged")
    assert "noise" in decision.reason


def test_a_truncated_range_with_a_fast_roll_axis_and_a_fixed_probe():
    def seconds(cuts):
        if any(cut.chi % 90 for cut in cuts):
            raise InputError("no polarization axis")
        return sum(cut.count * (1 if cut.phi_step else 2) for cut in cuts)

    task = task_for(seconds=seconds)
    task = replace(task, setup=replace(task.setup, theta_max=130.0))
    procedure = Phaseless(task)
    assert seconds(procedure.outlook().most) > seconds(procedure.outlook().least)
    requests, decision = finish(procedure, task)
    assert decision.verdict == "converged"
    assert all(cut.phi_step for cut in requests[1].cuts)
    assert not any(cut.chi % 90 for request in requests for cut in request.cuts)
    assert true_error_db(procedure.solutions[0]) <= -30


@pytest.mark.parametrize(("distance", "verdict"), [(200.0, "converged"), (2.0, "unconverged")])
def test_without_a_slide_only_the_far_field_will_do(distance, verdict):
    task = task_for(distances=(distance, distance))
    procedure = Phaseless(task)
    assert bool(procedure.outlook().warnings) == (verdict == "unconverged")
    assert finish(procedure, task)[1].verdict == verdict
    assert procedure.solutions[0].determined == (verdict == "converged")
    assert not procedure.solutions[0].phase_known


def test_the_plan_warns_of_a_short_slide_and_refuses_a_small_budget():
    large = Setup(8.0, target_db=-35.0)
    good, short = (
        Phaseless(task_for(distances=(512 * a, 512 * b), setup=large)).outlook()
        for a, b in ((0.1, 0.45), (0.03, 0.06))
    )
    assert not good.warnings
    assert "3 % to 6 % of the Rayleigh distance" in short.warnings[0]
    assert count_samples(good.most) <= 12 * full_scan_samples(large.degree(C))
    with pytest.raises(InputError, match="needs at least"):
        Phaseless(task_for(budget=1.0))
