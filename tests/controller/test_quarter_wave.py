"""The average of two distances, against the simulated range's multiple reflections."""

import numpy as np
import pytest

from rollaz.analysis.transforms import transform
from rollaz.controller import InputError, RunControl, plan, resume, run
from rollaz.controller.runs.outcomes import true_error
from rollaz.journal.corrections import round_samples
from rollaz.solver.corrections.quarter_wave import averaged, reflection_left
from rollaz.solver.fits.samples import Poses, Samples
from support import scans

AVERAGED = {"range__quarter_wave_average": True, "range__distance": [0.5, 0.51]}


def test_the_reflection_cancels_in_a_resumed_run_and_in_its_transform(tmp_path):
    # Without the average, this run's true error is -36 dB.
    scan = scans.scan(**AVERAGED, simulation__range={"multiple_reflections": -30})
    assert plan(scan).seconds[0] == pytest.approx(2 * plan(scans.scan()).seconds[0], rel=0.1)
    control = RunControl()

    def stop(kind, news):
        if kind == "samples" and news["samples"] > 1000:
            control.command("stop")

    stopped = run(scan, tmp_path / "run", control=control, listener=stop)
    assert stopped.status == "aborted"
    assert np.ptp(stopped.samples(corrected=True)[0].poses.r) == 0
    ended = resume(tmp_path / "run")
    assert ended.status == "converged"
    for round_ in ended.history.rounds:
        (samples,), _ = round_samples(ended.history, round_)
        assert np.allclose(*np.split(samples.axes()[0], 2), atol=0.01)
    for each in (ended, transform(tmp_path / "run", tmp_path / "again")):
        assert true_error(scan.scene, each.solutions[0]).peak_db < -50
        budget = {t["name"]: t["error_db"] for t in each.result["frequencies"][0]["budget"]}
        assert budget["multiple reflections"] < -85


def test_readings_from_opposite_sides_leave_what_the_budget_says():
    hz, r = 8e9, 5 + np.array([0, 0.0074948])
    direct = np.exp(-2j * np.pi * hz / 299792458 * np.append(r, r.mean())) * 5 / [*r, r.mean()]
    poses = Poses.of(r, [30.1, -29.9], [359.9, 180.1], 90)
    values = (direct + 0.01 * direct**3)[:2] * [1, -1]
    mean = averaged(Samples(hz, poses, values, mirrored=np.array([False, True])))
    assert np.allclose(mean.poses.vectors(), Poses.of(5, 30, 0, 90).vectors())
    left = abs(mean.values[0] / direct[2] - 1) / 0.01
    assert left == pytest.approx(reflection_left(hz, [8e9, 12e9], 5), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"range__distance": 0.5}, r"reaches 0\.507495 m.*no \[positioner\.slide\]"),
        ({"range__distance": [0.5, 0.505]}, "its limits are"),
        ({"range__distance": [0.5, 0.505], "positioner__slide__limits": [0.4, 1]}, "ends at"),
        ({"procedure__kind": "phaseless"}, "needs phase"),
    ],
)
def test_what_cannot_be_averaged_is_refused(changes, cause):
    with pytest.raises(InputError, match=rf"range\.quarter_wave_average: .*{cause}"):
        scans.scan(**AVERAGED | changes)
