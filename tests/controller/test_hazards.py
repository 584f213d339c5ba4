"""An unconfirmed stop or RF-off comes first everywhere, and only one process owns a range."""

import json
import os
import subprocess
import threading
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from rollaz.console.report.verdict import verdict_of
from rollaz.controller import open_run, resume, run
from rollaz.controller.motion import ownership
from rollaz.drivers import LinkError
from rollaz.journal import locks
from rollaz.simulators.emulators import Fault
from rollaz.simulators.instruments import SimulatedPositioner, SimulatedReceiver
from support import campaigns, scans, services

TINY = scans.tables(antenna__radius="4 mm")
RF = "RF may still be on"


def broken(*given):
    raise LinkError("the cable is out")


@pytest.mark.parametrize(
    ("driver", "method", "words"),
    [(SimulatedReceiver, "close", RF), (SimulatedPositioner, "stop", "The azimuth axis may still")],
)
def test_a_hazard_comes_first_until_it_is_over(
    tmp_path, capsys, monkeypatch, driver, method, words
):
    file, folder = scans.write(tmp_path / "scan.toml", TINY), tmp_path / "run"
    monkeypatch.setattr("rollaz.console.report.page.write_page", lambda run: "")
    with monkeypatch.context() as patch:
        patch.setattr(driver, method, broken)
        status, said = scans.rollaz(capsys, "run", file, "--out", folder)
    lines = [line for line in said.splitlines() if not line.startswith("Round ")]
    assert (status, lines[0].startswith(words)) == (1, True)
    result = json.loads((folder / "result.json").read_text())
    assert result["reason"].startswith(words) and result["hazards"][0].startswith(words)
    assert verdict_of(open_run(folder).result, -40).headline.startswith(words)
    assert result["frequencies"] and (folder / "pattern.sph").exists()
    with monkeypatch.context() as patch:
        patch.setattr(SimulatedReceiver, "connect", broken)
        assert resume(folder).result["reason"].startswith(words)
    ended = resume(folder).result
    assert (ended["status"], ended["samples"]) == ("converged", result["samples"])


def test_an_unexpected_error_does_not_bury_a_hazard(tmp_path, monkeypatch):
    monkeypatch.setattr(SimulatedReceiver, "close", broken)
    ended = run(scans.scan(TINY), tmp_path, listener=lambda kind, _: kind == "round" and 1 / 0)
    assert ended.result["reason"].startswith(RF) and "ZeroDivision" in ended.result["reason"]


def test_a_campaign_invites_no_unit_while_rf_may_be_on(tmp_path, capsys):
    tables = scans.wired(timeout=0.3, simulation__traits=["one-parser"], recovery__retries=1)
    with scans.emulated(tables) as wired:
        wired.emulators.inject(Fault("hung-sweep", 1))
        path = campaigns.write(tmp_path, campaigns.entry("a") + campaigns.entry("b"), wired.tables)
        status, said = scans.rollaz(capsys, "campaign", path, "--out", tmp_path / "out")
        assert wired.emulators.rf_on
    assert status == 1
    assert said.splitlines()[0] == "Next on the range: a" and said.splitlines()[1].startswith(RF)
    assert "Next on the range: b" not in said


def test_a_service_tells_its_clients_first(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(SimulatedReceiver, "close", broken)
    with services.served(tmp_path, TINY) as service:
        to, file = ("--to", service.server.address), scans.write(tmp_path / "a.toml", TINY)
        status, said = scans.rollaz(capsys, "submit", file, "--wait", *to)
        assert (status, said.splitlines()[1].startswith(RF)) == (1, True)
        assert service.prompt()["text"].startswith(RF)
        assert scans.rollaz(capsys, "status", *to)[1].startswith(RF)


def test_closing_a_windows_console_waits_until_the_axes_are_stopped(tmp_path, capsys, monkeypatch):
    handlers, seen = [], []

    def register(handler, add):
        (handlers.append if add else handlers.remove)(handler)

    kernel = SimpleNamespace(SetConsoleCtrlHandler=register)
    monkeypatch.setattr("rollaz.console.terminal.windows._kernel", lambda: kernel)
    monkeypatch.setattr("rollaz.console.report.page.write_page", lambda run: "")
    slow = {f"positioner__{axis}__speed": 0.01 for axis in ("azimuth", "roll")}
    with scans.emulated(scans.wired(simulation__speed=1, **slow)) as wired:
        axes = wired.chamber.axes.values()

        def close():
            services.until(lambda: any(axis.moving for axis in axes))
            seen.extend([handlers[0](0), handlers[0](2), wired.emulators.rf_on, wired.moving()])

        closer = threading.Thread(target=close)
        closer.start()
        file = scans.write(tmp_path / "scan.toml", wired.tables)
        _, said = scans.rollaz(capsys, "run", file, "--out", tmp_path / "run")
        closer.join()
    assert (seen, handlers) == ([0, 1, False, []], [])
    assert "Aborted by closing the console" in said


def test_the_lock_does_not_depend_on_the_environment(tmp_path):
    elsewhere = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP", "HOME"), str(tmp_path))
    with scans.emulated(scans.wired()) as wired, ownership.owning(wired.scan.hardware):
        command = [*scans.ROLLAZ, "check", scans.write(tmp_path / "scan.toml", wired.tables)]
        other = subprocess.run(command, env=elsewhere, capture_output=True, text=True, check=False)
    assert (other.returncode, "in use" in other.stderr) == (2, True)


@pytest.mark.parametrize(("handle", "error"), [(7, 183), (None, 5)], ids=["ours", "another user's"])
def test_a_windows_mutex_that_exists_is_taken(handle, error):
    kernel = Mock(**{"CreateMutexW.return_value": handle})
    with pytest.raises(BlockingIOError), locks._mutex("name", kernel, lambda: error):
        pass
    assert kernel.CreateMutexW.call_args.args[2] == "Global\\name"
    assert kernel.CloseHandle.called == bool(handle)
