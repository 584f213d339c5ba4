"""Procedures from other packages, found through real entry points."""

import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from rollaz.controller import load_scan, resume, run
from rollaz.procedures import Cut, Decision, Request
from rollaz.procedures.registry import PROCEDURES
from rollaz.solver.errors import InputError
from support import scans

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "averaging"
TINY = {"antenna__radius": "4 mm", "procedure__kind": "averaging"}


@pytest.fixture
def averaging(tmp_path, monkeypatch):
    """The example's class, installed as pip would, beside an entry that cannot load."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    ((group, entries),) = project["entry-points"].items()
    info = tmp_path / "site" / "rollaz_averaging-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {project['name']}\n")
    lines = [f"[{group}]", "broken = absent_module:X", *map(" = ".join, entries.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return __import__("rollaz_averaging").Averaging


def test_the_manuals_example_runs_and_its_run_outlives_it(averaging, tmp_path, capsys):
    source = (EXAMPLE / "rollaz_averaging.py").read_text("utf-8")
    assert source in (ROOT / "docs" / "own-procedure.md").read_text("utf-8")
    folder = tmp_path / "run"
    ended = run(load_scan(EXAMPLE / "scan.toml", {"simulation.snr": 50}), folder)
    assert (ended.status, len(ended.history.rounds) > 1) == ("converged", True)
    assert ended.result["frequencies"][0]["true_error_db"] < -40
    (tmp_path / "site" / "rollaz_averaging-1.0.dist-info" / "entry_points.txt").unlink()
    for command in (
        ["report", folder],
        ["export", folder, tmp_path / "pattern.cut"],
        ["transform", folder, "--out", tmp_path / "again"],
    ):
        status, said = scans.rollaz(capsys, *command)
        assert status == 0, said
    with pytest.raises(InputError, match="'averaging' is unknown"):
        resume(folder, target_db=-50)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"most_scan": 2}, "most_scan: unknown key; did you mean 'most_scans'"),
        ({"most_scans": 0}, "most_scans: should be greater than or equal to 1"),
        ({"kind": "full", "most_scans": 2}, "most_scans: unknown key"),
        ({"kind": "averagin"}, "kind: .* did you mean 'averaging'"),
        ({"kind": "broken"}, "kind: .* did not load: No module named 'absent_module'"),
        ({"method": "sparse"}, "method: .* cannot use 'sparse'"),
    ],
)
def test_its_settings_are_checked(averaging, change, words):
    with pytest.raises(InputError, match=f"scan.toml: procedure.{words}"):
        scans.scan(procedure={"kind": "averaging"} | change)


def test_every_built_in_kind_takes_the_common_keys():
    for kind in PROCEDURES:
        keys = {"kind": kind, "estimator": "validation", "budget": 9, "seed": 3, "method": "auto"}
        assert scans.scan(procedure=keys).keys.procedure.seed == 3


@pytest.mark.parametrize(
    ("method", "nonsense", "words"),
    [
        ("ask", lambda: Request((), ""), "asked for 0 samples"),
        ("ask", lambda: Request((Cut(0.5, 0, 0, float("nan")),), ""), "not finite"),
        ("ask", lambda: Request((Cut(0.5, 0, 0, 0, 3, 100),), ""), "beyond θ"),
        ("ask", lambda: Request((Cut(9, 0, 0, 0),), ""), "out of reach"),
        ("decide", lambda: 1 / 0, "ZeroDivisionError"),
        ("decide", lambda: Decision("", -99, "converged"), "miss the target"),
    ],
)
def test_nonsense_ends_the_run_and_loses_nothing(averaging, tmp_path, method, nonsense, words):
    sound = getattr(averaging, method)
    scan = scans.scan(**TINY, procedure__target=-95, procedure__most_scans=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(averaging, method, lambda self: nonsense() if self.rounds else sound(self))
        ended = run(scan, tmp_path / "run").result
    assert (ended["status"], ended["samples"] > 0) == ("failed", True)
    assert "The procedure 'averaging'" in ended["reason"] and words in ended["reason"]
    if "reach" in words or "Error" in words:
        history = resume(tmp_path / "run").history
        first, flip_test, second = (len(each.request.checks()) for each in history.rounds)
        assert first == second and ended["samples"] in (first, first + flip_test)
        assert history.samples == first + flip_test + second


def test_no_estimate_is_passed_on_for_an_undetermined_pattern(averaging, tmp_path, monkeypatch):
    fit = averaging.fit
    monkeypatch.setattr(averaging, "fit", lambda p: [replace(fit(p)[0], determined=False)])
    monkeypatch.setattr(averaging, "decide", lambda p: Decision("Done.", -60.0, "complete"))
    assert run(scans.scan(**TINY), tmp_path / "run").history.rounds[0].decision.error_db is None
