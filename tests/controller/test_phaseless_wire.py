"""A phaseless run through real drivers, with an emulated power meter and slide."""

import json

from rollaz.controller import resume
from rollaz.controller.runs.outcomes import true_error
from support import kills, scans

SLIDE = {"channel": "D", "scale": 1e6, "limits": [0.025, 0.2], "speed": 0.05, "settling": 0}


def test_a_run_killed_on_its_second_sphere_resumes_and_converges(tmp_path):
    tables = scans.wired(
        "galil",
        "keysight-power-meter",
        antenna__radius="9 mm",
        range__distance=["30 mm", "120 mm"],
        procedure={"kind": "phaseless", "target": -30, "budget": 3.2},
        positioner__slide=SLIDE,
        receiver__generator=scans.ANY_VISA_PORT,
        simulation__snr=60,
        simulation__speed=50_000,
    )
    folder = tmp_path / "run"
    with scans.emulated(tables) as wired:
        first_sphere = sum(cut.count for cut in wired.scan.procedure().ask().cuts)
        scan_file = scans.write(tmp_path / "scan.toml", wired.tables)
        with scans.start("run", scan_file, "--out", folder) as process:
            assert kills.await_readings(folder, first_sphere + 200, process)
            process.kill()
        recorded = kills.readings(folder)
        ended = resume(folder)
        assert (wired.moving(), wired.strayed()) == ([], [])

    assert kills.readings(folder)[: len(recorded)] == recorded
    assert ended.status == "converged"
    (entry,) = json.loads((folder / "result.json").read_text(encoding="utf-8"))["frequencies"]
    assert len(entry["details"]["sphere_radii_m"]) == 2
    assert entry["details"]["tested_on_unseen_magnitudes"]
    assert true_error(wired.scan.scene, ended.solutions[0]).peak_db <= -30
