"""The command line in a process of its own: killed, interrupted, and beside `emulate`."""

import os
import re
import signal
import socket
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

from rollaz.controller import open_run, run
from support import kills, scans

posix = pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_killed_run_resumes_to_the_unbroken_result(tmp_path):
    stepped = {"positioner__mode": "stepped", "procedure__target": -25, "simulation__speed": 1000}
    stepped["antenna__radius"] = "1 cm"
    unbroken = run(scans.scan(**stepped), tmp_path / "unbroken")
    file = scans.write(tmp_path / "scan.toml", **stepped)
    assert kills.killed_and_resumed(file, tmp_path / "run", 2, np.random.default_rng(1), 60) == 2
    assert kills.readings(tmp_path / "run") == kills.readings(tmp_path / "unbroken")
    resumed = open_run(tmp_path / "run")
    assert np.array_equal(resumed.solutions[0].modes.q, unbroken.solutions[0].modes.q)


@posix
@pytest.mark.parametrize(
    "signals", [[signal.SIGTERM], [signal.SIGINT, signal.SIGINT]], ids=["SIGTERM", "Ctrl-C twice"]
)
def test_a_signal_stops_a_moving_axis(tmp_path, signals):
    slow = scans.wired(
        simulation__speed=1, positioner__azimuth__speed=1, positioner__mode="on-the-fly"
    )
    with scans.emulated(slow) as wired:
        azimuth = wired.chamber.axes["azimuth"]
        file = scans.write(tmp_path / "scan.toml", wired.tables)
        with scans.start("run", file, "--out", tmp_path / "run") as process:
            while not azimuth.moving:
                assert process.poll() is None
                time.sleep(0.01)
            for number in signals:
                process.send_signal(number)
                time.sleep(0.3)
            printed = process.communicate(timeout=60)[0]
        assert (process.returncode, wired.moving(), wired.emulators.rf_on) == (130, [], False)
    assert "Aborted" in printed
    assert "Traceback" not in printed


@posix
def test_one_ctrl_c_ends_after_the_cut(tmp_path):
    paced = {"procedure__kind": "full", "positioner__mode": "stepped", "simulation__speed": 100}
    file = scans.write(tmp_path / "scan.toml", **paced, positioner__roll__speed=2)
    with scans.start("run", file, "--out", tmp_path / "run") as process:
        assert kills.await_readings(tmp_path / "run", 3, process)
        process.send_signal(signal.SIGINT)
        printed = process.communicate(timeout=60)[0]
    assert process.returncode == 130
    assert "rollaz resume" in printed
    assert open_run(tmp_path / "run").result["samples"] in range(33, 1122, 33)


def free_port(match):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"{match[1]}{listener.getsockname()[1]}"


@pytest.mark.parametrize("name", ["pna-galil", "power-meter-grbl"])
def test_the_examples_run_against_their_emulators(tmp_path, capsys, name):
    text = (EXAMPLES / f"{name}.toml").read_text(encoding="utf-8")
    file = tmp_path / "scan.toml"
    text = re.sub(r"(127\.0\.0\.1::?)\d+", free_port, text).replace('"0.3 s"', "0")
    file.write_text(text, encoding="utf-8")
    with scans.start("emulate", file) as emulator:
        try:
            assert emulator.stdout.readline() == "ready\n"
            assert "azimuth: 0.000°" in scans.rollaz(capsys, "check", file)[1]
            assert "azimuth: -30.000°" in scans.rollaz(capsys, "jog", file, "azimuth", "-30")[1]
            ended = run(
                file, tmp_path / "run", **({} if name == "pna-galil" else scans.aborting(60))
            )
        finally:
            emulator.terminate()
    if name != "pna-galil":  # Thousands of steps over the wire would show no more than the first.
        assert (ended.status, ended.result["samples"]) == ("aborted", 60)
        ended = run(scans.scan(scans.in_process(tomllib.loads(text))), tmp_path / "simulated")
    assert ended.status == "converged"
