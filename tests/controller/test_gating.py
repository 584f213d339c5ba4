"""Time gating, against the same simulated range without its wall."""

from dataclasses import replace

import numpy as np
import pytest

from rollaz.controller import InputError, RunControl, open_run, resume, run
from support import echoes, scans

HZ = echoes.band(21)
OFFSET = {"antenna__center": [0.03, 0.04, 0.05]}
WALL = {"simulation__wall": echoes.wall(1.2)}
TINY = {
    "antenna__radius": "4 mm",
    "simulation__antenna": "dipole",
    "range__self_calibration": False,
    "range__distance": 1.0,
    "range__frequencies": list(echoes.band(11)),
    "simulation__wall": echoes.wall(0.75, -25),
    "simulation__snr": 80,
    "positioner__mode": "on-the-fly",
}


@pytest.mark.parametrize(
    ("method", "hz"),
    [
        ("least-squares", HZ),
        ("window", HZ),
        ("least-squares", np.random.default_rng(1).permutation(HZ + 3e7 * np.sin(HZ))),
    ],
)
def test_an_echo_is_removed_behind_any_cable_and_the_term_covers_what_is_left(method, hz):
    setup, clean = echoes.swept(hz, 45, cable=83e-9)
    _, table = echoes.swept(hz, 45, cable=83e-9, **WALL)
    after, terms = echoes.gated(table, hz, setup, method)
    left, middle = echoes.error_db(after, clean), np.argsort(hz)[10]
    assert left[middle] < echoes.error_db(table, clean)[middle] - 25
    assert (terms > left).all() and terms[middle] < -55


def test_an_offset_antenna_without_echoes_is_unharmed_at_every_frequency():
    setup, clean = echoes.swept(HZ, 45, **OFFSET)
    assert echoes.error_db(echoes.gated(clean, HZ, setup)[0], clean).max() < -55


def test_an_unknown_center_widens_the_gate():
    setup, clean = echoes.swept(HZ, 45, antenna__center=[0, 0, 0.25], simulation__antenna="dipole")
    after, _ = echoes.gated(clean, HZ, replace(setup, center=None))
    assert echoes.error_db(after, clean).max() < -55


def test_an_echo_in_the_roll_off_and_a_gate_in_the_wrong_place_are_charged():
    setup, clean = echoes.swept(HZ, 45)
    _, table = echoes.swept(HZ, 45, simulation__wall=echoes.wall(0.35))
    after, terms = echoes.gated(table, HZ, setup)
    assert (terms > echoes.error_db(after, clean)).all()
    assert echoes.gated(clean, HZ, setup, span=(7e-9, 8e-9))[1].min() >= 0


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"range__frequencies": [1e10]}, "needs a sweep"),
        ({"range__frequencies": [9e9, 1e10, 11e9]}, "at least 9 even frequencies"),
        ({"receiver__magnitude_only": True, "procedure__kind": "phaseless"}, "needs phase"),
        ({"range__gate": [3, 5]}, "with units"),
        ({"range__gate": ["2 m", "3 ns"]}, "after the start"),
    ],
)
def test_a_gate_that_cannot_work_is_refused(changes, words):
    with pytest.raises(InputError, match=f"range.gate: .*{words}"):
        scans.scan(**{"range__frequencies": list(HZ), "range__gate": "auto"} | changes)


@pytest.mark.parametrize(("share", "words"), [(0.02, "a band of"), (0.6, "alias")])
def test_a_narrow_band_and_a_coarse_step_are_warned_of(share, words):
    scan = scans.scan(range__frequencies=list(echoes.band(21, share)), range__gate="auto")
    assert any(words in each for each in scan.warnings)


def test_a_resumed_run_and_its_transform_are_gated(tmp_path, capsys):
    scan, control = scans.scan(**TINY, range__gate="auto"), RunControl()
    whole = run(scan, tmp_path / "whole")
    assert whole.status == "converged"
    assert max(each["true_error_db"] for each in whole.result["frequencies"]) < -45

    def listener(kind, _):
        if kind == "samples" and control.state == "measuring":
            control.command("abort")

    assert run(scan, tmp_path / "broken", control=control, listener=listener).status == "aborted"
    a, b = whole.samples(True), resume(tmp_path / "broken").samples(True)
    assert np.array_equal([each.values for each in a], [each.values for each in b])

    options = ["--gate", "0.9 m,3.7 ns", "--out", tmp_path / "again"]
    assert scans.rollaz(capsys, "transform", whole.folder, *options)[0] == 0
    again = open_run(tmp_path / "again")
    raw, gated, first = (each[5].values for each in (again.samples(), again.samples(True), a))
    assert abs(gated - first).max() < 0.1 * abs(raw - first).max()
    assert [term.name for term in again.outcome.correction_terms[0]].count("time gate") == 1
    assert "Flat top" in (again.folder / "report.html").read_text(encoding="utf-8")


def test_converged_is_not_claimed_where_the_gate_spoils_the_edges(tmp_path):
    changes = TINY | {"simulation__wall": None, "range__frequencies": list(echoes.band(13))}
    changes |= {"procedure__target": -45}
    scan = scans.scan(**changes, range__gate="auto", range__gate_method="window")
    ended = run(scan, tmp_path)
    assert ended.status == "unconverged" and "time gate" in ended.result["reason"]
