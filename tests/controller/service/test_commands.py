"""A client's commands, and the events that follow them."""

import threading
from contextlib import closing

import numpy as np
import pytest

from rollaz.controller import InputError, open_run, run
from rollaz.controller.service import Refused, ranges, status_store
from rollaz.controller.service.ranges import RangeDispatcher
from rollaz.procedures.phi_doubling import PhiDoubling
from rollaz.simulators.axis import SimulatedAxis
from rollaz.simulators.emulators import Fault
from support import scans
from support.services import BY_HAND, CRAWLING, ENDLESS, PATIENCE, served


def test_events_tell_the_whole_run_in_order(tmp_path):
    with served(tmp_path) as service, closing(service.client.events()) as stream:
        events = [next(stream)]
        name = service.client.submit({"antenna": {"name": "horn", "radius": "3 cm"}})
        while events[-1]["event"] != "ended":
            events.append(next(stream))
        result, listing = service.client.result(), service.client.request("list")
        assert service.client.pattern(name) == (tmp_path / name / "pattern.sph").read_text()
    assert [event["number"] for event in events] == list(range(len(events)))
    kinds = {"snapshot", "started", "state", "round", "position", "samples", "estimate", "decision"}
    assert {event["event"] for event in events} == kinds | {"ended"}
    latest = {event["event"]: event for event in events}
    assert latest["ended"]["status"] == result["status"] == "converged"
    assert latest["samples"]["samples"] == result["samples"]
    assert latest["estimate"]["error_db"] == result["frequencies"][0]["estimated_error_db"]
    assert [(line["run"], line["status"]) for line in listing["runs"]] == [
        ("scan-001", "converged")
    ]


def test_pause_holds_the_run_and_a_stopped_run_is_resumed(tmp_path):
    with served(tmp_path) as service:
        client = service.client
        client.submit(CRAWLING, run="long")
        client.pause()
        held = service.when(lambda now: now["state"] == "paused")["samples"]
        for refused in (client.pause, client.result, lambda: client.submit({})):
            with pytest.raises(Refused):
                refused()
        assert client.status()["samples"] == held
        client.continue_()
        service.when(lambda now: now["samples"] > held)
        client.stop()
        assert client.wait()["reason"] == "Stopped after a cut by the operator."
        kept = client.result("long")["samples"]
        with pytest.raises(InputError, match="exists already"):
            client.submit({}, run="long")
        client.resume("long")
        service.when(lambda now: now["samples"] > kept)
    assert open_run(tmp_path / "long").outcome.reason == "Aborted by the end of the service."


def test_a_run_from_a_wider_range_is_not_resumed(tmp_path):
    with served(tmp_path, scans.tables(BY_HAND, positioner__azimuth__speed=20)) as service:
        name = service.client.submit({})
        service.prompt()
    with served(tmp_path, BY_HAND) as service, pytest.raises(InputError, match=r"azimuth\.speed"):
        service.client.resume(name)


def test_abort_stops_a_move(tmp_path, monkeypatch):
    moving, stop, move = [], SimulatedAxis.stop, SimulatedAxis.move
    started = threading.Event()
    monkeypatch.setattr(
        SimulatedAxis, "move", lambda *given: (move(*given), given[0].moving and started.set())
    )
    monkeypatch.setattr(
        SimulatedAxis, "stop", lambda axis: (moving.append(axis.moving), stop(axis))
    )
    with served(tmp_path) as service:
        service.client.submit(ENDLESS)
        assert started.wait(PATIENCE)
        service.client.abort()
        assert service.client.wait()["status"] == "aborted"
    assert any(moving)


def test_abort_is_obeyed_during_a_solve(tmp_path, monkeypatch):
    solved = threading.Event()
    monkeypatch.setattr(PhiDoubling, "tell", lambda *given: solved.wait(PATIENCE))
    with served(tmp_path) as service:
        service.client.submit({})
        taken = service.when(lambda now: now["state"] == "solving")["samples"]
        service.client.abort()
        assert service.client.wait()["status"] == "aborted"
        assert service.client.result()["samples"] == taken > 0
    solved.set()


def test_abort_overtakes_a_scan_that_is_still_being_checked(tmp_path, monkeypatch):
    def abort_meanwhile(scan):
        service.client.abort()

    monkeypatch.setattr(ranges, "checked_outlook", abort_meanwhile)
    with served(tmp_path) as service, pytest.raises(Refused, match="before it began"):
        service.client.submit({})
    assert not list(tmp_path.iterdir())


def test_an_answer_counts_only_for_its_own_prompt(tmp_path):
    with served(tmp_path, BY_HAND) as service:
        service.client.submit({})
        first = service.prompt()
        assert first["text"].startswith("Set the polarization to")
        service.client.answer(first["number"])
        second = service.prompt()
        with pytest.raises(Refused, match="not waiting"):
            service.client.answer(first["number"])
        assert service.client.status()["prompt"] == second != first
        assert service.finish()["status"] == "complete"


def test_a_refused_scan_leaves_the_range_free(tmp_path):
    (tmp_path / "mine.toml").write_text('[procedure]\nkind = "full"\n')
    with served(tmp_path) as service:
        client = service.client
        for scan, cause in (("[antenna", "TOML"), ("[receiver]\npower = 0", r"receiver\.power")):
            with pytest.raises(InputError, match=cause):
                client.submit(scan)
        with pytest.raises(Refused, match="no run is going on"):
            client.abort()
        assert client.submit(file="mine.toml") == "mine-001"
        assert client.wait()["status"] == "complete"


def test_after_a_fault_of_motion_nothing_moves_until_a_person_has_looked(tmp_path):
    with scans.emulated(scans.wired()) as wired, served(tmp_path, wired.tables) as service:
        with pytest.raises(InputError, match="in use"):
            run(wired.scan, tmp_path / "rival")
        with pytest.raises(InputError, match="in use"), RangeDispatcher(wired.scan, tmp_path):
            pass
        wired.emulators.inject(Fault("stall", target="azimuth"))
        name = service.client.submit({})
        assert service.client.wait()["status"] == "failed"
        with pytest.raises(Refused, match="Look at the range"):
            service.client.resume(name)
        wired.emulators.repair()
        service.client.answer(service.prompt()["number"])
        service.client.resume(name)
        assert service.client.wait()["status"] == "converged"


def test_a_subscriber_that_missed_events_gets_a_snapshot(tmp_path, monkeypatch):
    monkeypatch.setattr(status_store, "_EVENTS_KEPT", 1)
    with served(tmp_path) as service, closing(service.client.events()) as stream:
        assert next(stream)["number"] == 0
        with service.dispatcher.store._lock:
            for state in ("connecting", "measuring", "solving"):
                service.dispatcher.store._update("state", {"state": state})
        caught_up = next(stream)
    assert [caught_up[key] for key in ("event", "number", "state")] == ["snapshot", 3, "solving"]


def test_samples_that_nobody_looked_at_make_one_event():
    news = status_store.StatusStore()
    for count in range(1, 1001):
        progress = {"samples": count, "seconds": 1.0, "seconds_left": 2.0}
        news.listen("samples", progress | {"position": np.zeros(4)})
    assert [(e["event"], e.get("samples")) for e in news.since(0)] == [
        ("position", None),
        ("samples", 1000),
    ]
    assert news.snapshot()["number"] == 2
