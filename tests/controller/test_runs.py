"""Whole runs in the simulated chamber: interruptions, manual axes, drift and mechanical flaws."""

import json
import sqlite3

import numpy as np
import pytest

from rollaz.controller import InputError, RunControl, export, open_run, plan, resume, run
from rollaz.controller.runs.engine import replayed
from rollaz.formats import read_modes
from rollaz.journal import storage
from support import scans, vendor

#: Stepping takes a millisecond for each sample.
TINY = {"antenna__radius": "8 mm"}
ROUGH = TINY | {
    "range__frequencies": [9e9, 10e9],
    "simulation__jitter": 0.02,
    "simulation__drift": {"gain": 0.3, "phase": 5},
}


def true_error(ended):
    return max(each["true_error_db"] for each in ended.result["frequencies"])


def commanding(command, after):
    """Keywords for `run` that give a command after so many acquisitions."""
    control, seen = RunControl(), []

    def listener(kind, values):
        seen.extend([kind] * (kind == "samples"))
        if kind == "samples" and len(seen) == after:
            control.command(command)

    return {"control": control, "listener": listener}


@pytest.mark.parametrize(("mode", "every"), [("on-the-fly", 7), ("stepped", 67)])
def test_a_run_aborted_again_and_again_equals_an_unbroken_one(tmp_path, mode, every):
    scan = scans.scan(**ROUGH, positioner__mode=mode, procedure__target=-25)
    unbroken = run(scan, tmp_path / "unbroken")
    control = RunControl()
    control.command("abort")
    broken, breaks = run(scan, tmp_path / "broken", control=control), 0
    while broken.status == "aborted":
        broken, breaks = resume(broken.folder, **commanding("abort", every)), breaks + 1
    assert breaks > 3
    assert broken.result | {"solver_seconds": 0} == unbroken.result | {"solver_seconds": 0}
    assert [r.decision for r in broken.history.rounds] == [
        r.decision for r in unbroken.history.rounds
    ]
    assert np.array_equal(broken.solutions[1].modes.q, unbroken.solutions[1].modes.q)


def test_an_igloo_replay_takes_samples_that_it_would_not_ask_for(tmp_path):
    stored = run(scans.scan(**TINY, procedure__kind="igloo"), tmp_path)
    other = scans.scan(procedure__kind="igloo", procedure__seed=5, antenna__radius="1.3 cm")
    assert replayed(other, stored.history).solutions[0].error_db < -35


def test_stop_finishes_the_cut_and_abort_does_not(tmp_path):
    scan = scans.scan(procedure__kind="full", positioner__mode="stepped")
    stopped = run(scan, tmp_path / "stop", **commanding("stop", 40))
    aborted = run(scan, tmp_path / "abort", **commanding("abort", 40))
    assert (stopped.status, stopped.result["samples"]) == ("aborted", 66)
    assert (aborted.status, aborted.result["samples"]) == ("aborted", 40)
    assert len(open_run(tmp_path / "abort").samples()[0]) == 40


def test_a_run_is_never_overwritten(tmp_path):
    run(scans.scan(), tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert {path.name for path in before} == {"journal.sqlite", "result.json", "pattern.sph"}
    with pytest.raises(InputError, match="already holds a run"):
        run(scans.scan(), tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_the_journal_is_append_only_and_rebuilds_the_rest(tmp_path):
    result = run(scans.scan(), tmp_path).result
    pattern = (tmp_path / "pattern.sph").read_bytes()
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        sqlite3.connect(tmp_path / "journal.sqlite").execute("DELETE FROM records")
    (tmp_path / "result.json").unlink()
    (tmp_path / "pattern.sph").unlink()
    open_run(tmp_path).write_results()
    assert json.loads((tmp_path / "result.json").read_text()) == result
    assert (tmp_path / "pattern.sph").read_bytes() == pattern


@pytest.mark.parametrize("keep", [0, 100, 5000])
def test_a_cut_off_journal_is_refused(tmp_path, keep):
    run(scans.scan(), tmp_path)
    journal = tmp_path / "journal.sqlite"
    journal.write_bytes(journal.read_bytes()[:keep])
    with pytest.raises(InputError, match="damaged"):
        open_run(tmp_path)


def test_a_full_disk_stops_the_run_cleanly(tmp_path, monkeypatch):
    opened = storage.JournalWriter.__init__

    def cramped(self, folder, durable):
        opened(self, folder, durable)
        self._link.execute("PRAGMA max_page_count = 12")

    scan = scans.scan(**TINY, positioner__mode="stepped")
    with monkeypatch.context() as patch:
        patch.setattr(storage.JournalWriter, "__init__", cramped)
        ended = run(scan, tmp_path / "full")
    assert ended.status == "failed"
    assert "disk" in ended.result["reason"]
    assert 0 < len(open_run(ended.folder).samples()[0]) == ended.result["samples"]
    whole = run(scan, tmp_path / "whole")
    assert np.array_equal(resume(ended.folder).solutions[0].modes.q, whole.solutions[0].modes.q)


def test_a_manual_axis_is_set_as_seldom_as_possible(tmp_path):
    by_hand, asked = {"positioner__polarization__driver": "manual"}, []
    ended = run(
        scans.scan(**by_hand, procedure__kind="full"), tmp_path / "a", operator=asked.append
    )
    assert asked == ["Set the polarization to 0°.", "Set the polarization to 90°."]
    assert true_error(ended) < -50
    asked.clear()
    ended = run(scans.scan(**by_hand), tmp_path / "b", operator=asked.append)
    assert len(asked) <= len(ended.history.rounds) + 1
    assert true_error(ended) < -40


def test_a_dual_polarized_probe_halves_the_time(tmp_path):
    single = run(scans.scan(procedure__kind="full"), tmp_path / "single").result
    dual = run(
        scans.scan(procedure__kind="full", receiver__parameter=["S21", "S31"]), tmp_path / "dual"
    )
    assert dual.result["samples"] == single["samples"]
    assert dual.result["chamber_seconds"] < 0.55 * single["chamber_seconds"]
    assert true_error(dual) < -55


@pytest.mark.parametrize("kind", ["full", "phi-doubling", "spiral"])
@pytest.mark.parametrize("mode", ["stepped", "on-the-fly"])
def test_drift_is_corrected_and_raw_samples_are_not(tmp_path, kind, mode):
    plain = {"procedure__kind": kind, "positioner__mode": mode, "simulation__snr": 80}
    plain |= (TINY if mode == "stepped" else {}) | {"procedure__target": -50}
    drift = {"gain": 0.5, "phase": 10, "per": plan(scans.scan(**plain)).seconds[0]}
    corrected = run(scans.scan(**plain, simulation__drift=drift), tmp_path / "corrected")
    assert true_error(corrected) < -50
    assert "drift" in corrected.result["warnings"][0]
    raw, solved = (corrected.samples(corrected=flag)[0].values for flag in (False, True))
    assert np.degrees(np.ptp(np.angle(raw / solved))) > 8
    (term,) = corrected.result["frequencies"][0]["correction_terms"]
    assert term["name"] == "drift" and -90 < term["error_db"] < -20


def test_without_the_correction_drift_is_not_hidden(tmp_path):
    drift = {"simulation__drift": {"gain": 0.5, "phase": 10, "per": 600}, "drift__correct": False}
    ended = run(scans.scan(**drift), tmp_path)
    assert ended.status == "unconverged"
    assert true_error(ended) > -35


def test_backlash_is_taken_up_by_approaching_from_one_side(tmp_path):
    slack = {"simulation__backlash": 1.0, "simulation__tilt": [20, 0], "procedure__kind": "full"}
    taken_up = {"positioner__azimuth__backlash": 1.5, "positioner__roll__backlash": 1.5}
    slack["positioner__roll__speed"] = 2  # So that the cuts are polar.
    loose = run(scans.scan(**slack, drift__correct=False), tmp_path / "loose")
    assert true_error(loose) > -40
    assert any("pole" in warning for warning in loose.result["warnings"])
    assert true_error(run(scans.scan(**slack, **taken_up), tmp_path / "tight")) < -55


def test_jitter_is_corrected_from_the_read_back(tmp_path):
    ended = run(scans.scan(simulation__jitter=0.5, positioner__mode="stepped"), tmp_path)
    assert ended.status == "converged"
    assert true_error(ended) < -45


@pytest.mark.parametrize("probe", ["huygens", "horn", "waveguide"])
def test_each_built_in_probe_is_corrected_for(tmp_path, probe):
    close = {"range__distance": "12 cm", "procedure__kind": "full", "simulation__snr": 120}
    close |= {"range__self_calibration": False, "simulation__antenna": "planar-array"}
    assert true_error(run(scans.scan(**close, range__probe=probe), tmp_path / "right")) < -70
    assert true_error(run(scans.scan(**close, simulation__probe=probe), tmp_path / "wrong")) > -55


def test_a_real_antenna_is_replayed_and_recovered_from_its_journal_alone(tmp_path):
    source = vendor.vendor_file("ticrautilities/center_element_rhcp_excited_q.sph")
    copy = tmp_path / "element.sph"
    copy.write_bytes(source.read_bytes())
    tables = {"antenna__radius": 8.2, "range__distance": 30, "range__frequencies": [1e9]}
    tables["range__self_calibration"] = False
    run(
        scans.scan(**tables, simulation__antenna=str(copy)),
        tmp_path / "run",
        **commanding("abort", 20),
    )
    copy.unlink()
    assert resume(tmp_path / "run").status == "converged"
    export(tmp_path / "run", tmp_path / "pattern.cut")
    found, truth = (read_modes(path)[0].normalized() for path in (tmp_path / "pattern.cut", source))
    theta, phi = np.arange(181.0)[:, None], np.arange(0, 360, 3.0)
    miss = np.linalg.norm(found.far_field(theta, phi) - truth.far_field(theta, phi), axis=0)
    assert miss.max() < 0.01 * truth.peak()
