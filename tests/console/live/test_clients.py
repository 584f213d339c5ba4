"""`rollaz serve` and a plain run in processes of their own, and the commands that reach them."""

import json
import os
import re
import socket
import subprocess
import tempfile
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from rollaz.controller import open_run
from rollaz.controller.service import Client
from rollaz.controller.service.directory import listed, listings
from support import scans
from support.scans import rollaz
from support.services import BY_HAND, CRAWLING, ENDLESS, PATIENCE, printed, running, served, until

MANUAL = Path(__file__).parents[3] / "docs" / "service.md"


@pytest.fixture(autouse=True)
def own_directory(tmp_path, monkeypatch):
    """Other runs on this computer are out of sight, and out of reach."""
    (tmp_path / "temp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))


def test_the_manuals_examples_run_a_whole_scan_in_another_process(tmp_path, capsys, monkeypatch):
    range_file, folder = scans.write(tmp_path / "range.toml"), tmp_path / "runs"
    monkeypatch.chdir(tmp_path)
    with running("serve", range_file, "--folder", folder, "--address", 0) as service:
        address = printed(service, "Commands:")
        examples = re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.S)
        assert len(examples) == 2
        for example in examples:
            assert "127.0.0.1:5876" in example
            exec(example.replace("127.0.0.1:5876", address), {})
        assert capsys.readouterr().out.count("converged") >= 2
        (ended,) = folder.iterdir()
        assert (ended / "report.html").is_file()
        assert (tmp_path / "horn.sph").read_text() == (ended / "pattern.sph").read_text()
        if os.name != "nt":  # There, one process cannot send another a signal that it may handle.
            Client(address, timeout=PATIENCE).submit(ENDLESS, run="cut-short")
            service.terminate()
            assert service.wait(PATIENCE) == 0
            assert open_run(folder / "cut-short").outcome.reason == "Aborted by SIGTERM."
            assert not listings()


def test_a_plain_run_is_found_paused_and_aborted_though_its_port_is_taken(tmp_path, capsys):
    changes = {f"{t}.{key}": value for t, keys in CRAWLING.items() for key, value in keys.items()}
    scan = scans.write(tmp_path / "scan.toml", **changes)

    def state():
        return json.loads(rollaz(capsys, "status", "--json")[1])["state"]

    assert rollaz(capsys, "abort")[0] == 1
    command = ("run", scan, "--out", tmp_path / "run", "--live")
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        running(*command, "--port", taken.getsockname()[1]) as run,
    ):
        assert "The run goes on" in printed(run, "Warning:")
        address = printed(run, "Commands:")
        with closing(HTTPConnection(urlsplit(printed(run, "Live page:")).netloc)) as page:
            page.request("GET", "/")
            assert b">Stop</button>" in page.getresponse().read()
        until(lambda: state() == "measuring")
        assert rollaz(capsys, "pause")[0] == 0
        until(lambda: state() == "paused")
        assert "run (test horn): paused" in rollaz(capsys, "status", "--to", tmp_path / "run")[1]
        assert rollaz(capsys, "pause") == (1, "Error: cannot pause while the run is paused\n")
        assert "takes no scans" in rollaz(capsys, "submit", scan)[1]
        assert rollaz(capsys, "continue", "--to", address) == (0, "run: measuring\n")
        events = Client(address, timeout=PATIENCE).events()
        next(events)
        assert rollaz(capsys, "abort")[0] == 0
        assert next(event for event in events if event["event"] == "ended")["status"] == "aborted"
        events.close()
        assert run.wait(PATIENCE) == 130
    assert not listings()


def test_a_request_is_answered_by_a_client_or_at_the_terminal(tmp_path, capsys):
    tables = scans.wired(positioner__polarization={"driver": "manual"}, procedure__kind="full")
    with scans.emulated(tables) as wired:
        scan = scans.write(tmp_path / "scan.toml", wired.tables)
        with running("run", scan, "--out", tmp_path / "run", stdin=subprocess.PIPE) as run:
            printed(run, "Set the polarization")
            number = re.search(r"rollaz answer (\d+)", rollaz(capsys, "status")[1])[1]
            assert rollaz(capsys, "answer", number)[0] == 0
            printed(run, "Set the polarization")
            run.stdin.write("\n")
            run.stdin.flush()
            client = Client(str(listings()[0].address), timeout=PATIENCE)
            until(lambda: len(client.status()["notes"]) == 2)
            run.kill()
            run.wait()
    assert not listings(), "a killed run is no longer listed"


def test_of_several_only_the_busy_one_is_meant(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("rollaz.console.commands.service._ROLL_CALL_SECONDS", PATIENCE)
    a, b, scan = tmp_path / "a", tmp_path / "b", scans.write(tmp_path / "scan.toml")
    with (
        served(a, BY_HAND) as first,
        served(b, BY_HAND) as second,
        listed(first.server.address, a),
        listed(second.server.address, b),
    ):
        assert rollaz(capsys, "status")[1].count("idle") == 2
        for folder in (a, b):
            assert rollaz(capsys, "submit", scan, "--to", folder) == (0, "Started scan-001.\n")
        status, text = rollaz(capsys, "abort")
        assert (status, str(a) in text, str(b) in text) == (2, True, True)
        assert rollaz(capsys, "abort", "--to", a)[0] == 0
        assert first.client.wait()["status"] == "aborted"
        assert second.client.status()["busy"]
        assert rollaz(capsys, "abort", "--after-cut")[0] == 0
        assert second.client.wait()["reason"].startswith("Stopped after a cut")


def test_submit_waits_and_exits_as_run_would(tmp_path, capsys):
    scan = scans.write(tmp_path / "scan.toml", simulation__snr="20 dB")
    with served(tmp_path / "runs") as service:
        status, text = rollaz(capsys, "submit", scan, "--wait", "--to", service.server.address)
    assert (status, "Unconverged." in text) == (3, True)


def test_serve_refuses_another_address_without_keys(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("zmq.Context", None)  # No socket can be made.
    serve = ("serve", scans.write(tmp_path / "range.toml"), "--folder", tmp_path / "runs")
    status, text = rollaz(capsys, *serve, "--address", "0.0.0.0:0")
    assert (status, "needs --key and --allow" in text) == (2, True)
    assert rollaz(capsys, "keys", tmp_path / "range")[0] == 0
    key = ("--key", tmp_path / "range.key_secret")
    assert rollaz(capsys, *serve, "--address", "0.0.0.0:0", *key)[0] == 2
