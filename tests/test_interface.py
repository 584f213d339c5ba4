"""The released interface keeps working, and `import rollaz` reaches it."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import rollaz
from support import interface, scans

RELEASED = json.loads(Path(__file__).with_name("released_interface.json").read_text("utf-8"))


def test_nothing_released_is_gone_or_changed(tmp_path):
    assert interface.broken(RELEASED, interface.interface(tmp_path)) == []


@pytest.mark.parametrize(
    ("today", "breaks"),
    [
        (lambda a, b=1, c=2, new=0: 0, False),
        (lambda a, b=1: 0, True),
        (lambda a, b=5, c=2: 0, True),
        (lambda a, c=2, b=1: 0, True),
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, c=2, *, new: 0, True),
        (None, True),
    ],
)
def test_only_an_addition_passes(today, breaks):
    released = {"f": [*interface.arguments(lambda a, b=1, c=2: 0)]}
    found = {"f": [*interface.arguments(today)]} if today else {}
    assert bool(interface.broken(released, found)) == breaks


def test_the_root_package_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "rollaz", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.split()[-1] == rollaz.__version__
    assert "click" in done.stderr and "numpy" not in done.stderr


def test_the_main_functions_give_runs_with_their_scans(tmp_path):
    assert "run" in dir(rollaz) and not hasattr(rollaz, "walk")
    folder = rollaz.run(scans.scan(**interface.TINY), tmp_path / "run").folder
    assert rollaz.open_run(folder).scan.keys.antenna.radius == 0.004
    again = rollaz.transform(folder, tmp_path / "again")
    assert isinstance(again, rollaz.Run) and again.scan is None
    assert b"transform" in pickle.dumps(rollaz.transform)  # As a process pool needs.
