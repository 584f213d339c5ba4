"""A run resumes from rounds that today's procedure would not have asked for."""

import pytest

from rollaz.controller import RunControl, resume, run
from rollaz.controller.scans.scan import Scan
from support import scans

TILTED = {"simulation__tilt": [12, 30], "procedure__target": -35}
PHASELESS = {
    "procedure__kind": "phaseless",
    "range__distance": [0.05, 0.4],
    "procedure__target": -25,
}


@pytest.mark.parametrize(
    ("today", "then", "rounds"),
    [
        ({}, {"antenna__radius": "4 cm"}, 2),
        ({"procedure__target": -10}, {"procedure__target": -55}, 4),
        ({}, {"procedure__estimator": "published"}, 2),
        ({"antenna__radius": "1 cm"}, {"procedure__kind": "igloo"}, 1),
        ({"procedure__kind": "auto"}, {"procedure__kind": "phi-doubling"}, 2),
        ({"procedure__kind": "full"}, {"procedure__kind": "spiral"}, 1),
        (PHASELESS, {"range__distance": [0.06, 0.3]}, 2),
    ],
)
def test_it_goes_on_from_the_journal(tmp_path, today, then, rounds):
    scan, earlier = scans.scan(**TILTED | today), scans.scan(**TILTED | today | then).procedure()
    control = RunControl()

    def listener(kind, values):
        if kind == "round" and values["round"] == rounds:
            control.command("abort")

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Scan, "procedure", lambda self: earlier)
        stopped = run(scan, tmp_path, control=control, listener=listener)
    assert stopped.status == "aborted"
    ended = resume(tmp_path)
    (found,) = ended.result["frequencies"]
    assert ended.status in ("converged", "complete")
    assert found["true_error_db"] < found["estimated_error_db"] <= scan.setup.target_db
    asked = [each.request.cuts for each in ended.history.rounds if not each.request.cuts[0].check]
    assert len(set(asked)) == len(asked)
