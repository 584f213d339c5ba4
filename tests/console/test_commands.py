import json
import subprocess
import sys

import pytest

from rollaz.console.cli import COMMANDS
from rollaz.formats import read_modes
from support import scans
from support.scans import rollaz


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("module", ["rollaz.console", "rollaz.controller.service"])
def test_help_and_abort_import_nothing_heavy(module):
    code = f"import sys, {module}; print(*{{'numpy', 'rich'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    status, printed = rollaz(capsys, command, "--help")
    assert (status, f"Usage: rollaz {command}" in printed) == (0, True)


def test_the_demo_needs_no_file_and_overwrites_nothing(capsys, tmp_path):
    (tmp_path / "rollaz-demo").mkdir()
    status, printed = rollaz(capsys, "demo")
    result = json.loads((tmp_path / "rollaz-demo-2" / "result.json").read_text())
    assert (status, result["status"]) == (0, "converged")
    assert result["frequencies"][0]["true_error_db"] < -40
    assert "report.html" in printed


def test_init_writes_a_file_that_plans_and_is_not_overwritten(capsys):
    assert rollaz(capsys, "init")[0] == 0
    status, printed = rollaz(capsys, "plan", "scan.toml")
    assert (status, "N = 72" in printed, "21,170 samples" in printed) == (0, True, True)
    assert rollaz(capsys, "init") == (
        2,
        "Error: scan.toml already exists; choose another name or remove it\n",
    )


def test_from_scan_file_to_pattern_files(capsys, tmp_path):
    scans.write(tmp_path / "scan.toml")
    for line in (
        "run scan.toml --out run",
        "resume run --target -45dB",
        "export run raw.csv --samples",
        "transform raw.csv --radius 3cm --center 0,0,0 --out again",
        "export again far.cut --step 5",
        "export far.cut far.sph --frequency 10GHz",
        "report again",
    ):
        status, printed = rollaz(capsys, *line.split())
        assert status == 0, printed
    first, last = (read_modes(tmp_path / name)[0] for name in ("run/pattern.sph", "far.sph"))
    assert last.resized(first.degree).q == pytest.approx(first.q, abs=1e-3)


def test_a_missed_target_exits_3(capsys, tmp_path):
    scans.write(tmp_path / "scan.toml", simulation__snr=30)
    status, printed = rollaz(capsys, "run", "scan.toml", "--out", "run")
    assert (status, "noise" in printed) == (3, True)


def test_an_unreachable_instrument_exits_1(capsys, tmp_path):
    with scans.emulated(scans.wired(timeout=0.3)) as wired:
        scans.write(tmp_path / "scan.toml", wired.tables)
    for line in ("check scan.toml", "run scan.toml --out run"):
        status, printed = rollaz(capsys, *line.split())
        assert (status, "127.0.0.1" in printed) == (1, True)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("plan absent.toml", "absent.toml"),
        ("run scan.toml --out scan.toml", "is a file"),
        ("run scan.toml --out scan.toml/run", "cannot be written"),
        ("resume .", "holds no run"),
        ("report absent", "holds no run"),
        ("export absent.sph out.cut", "absent.sph"),
        ("export scan.toml out.csv --samples", "no run folder"),
        ("transform scan.toml --radius 3GHz --out run", "--radius"),
        ("transform scan.toml --radius 1 --center 1,2 --out run", "three lengths"),
        ("transform scan.toml --radius 1 --out run", "scan.toml"),
        ("jog scan.toml azimut 3", "did you mean 'azimuth'"),
        ("jog scan.toml azimuth 300", "outside the limits"),
        ("emulate scan.toml", "simulated already"),
    ],
)
def test_bad_input_exits_2_and_names_its_cause(capsys, tmp_path, line, named):
    scans.write(tmp_path / "scan.toml")
    status, printed = rollaz(capsys, *line.split())
    assert (status, named in printed) == (2, True), printed
    assert [path.name for path in tmp_path.iterdir()] == ["scan.toml"]
