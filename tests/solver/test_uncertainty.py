"""Estimates as lists of terms, and the table of margins with the command that sets it."""

import math
import runpy
from pathlib import Path

import pytest

from rollaz.solver import Setup, solve
from rollaz.solver.uncertainty import margins
from support import fields
from support.fields import C

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.mark.parametrize(
    ("poses", "method"),
    [
        (fields.grid_poses(4.0, 14, 26), "direct"),
        (fields.grid_poses(4.0, 12, 26, theta_max=150), "prior"),
        (fields.fibonacci_poses(4.0, 60), "sparse"),
    ],
)
def test_the_terms_add_up_to_the_estimate(poses, method):
    samples = fields.with_noise(fields.cloud(C, 0.2).seen_by(None, poses), 50)
    solution = solve(samples, Setup(0.2, target_db=-40), method)
    levels = [term.error_db for term in solution.terms]
    assert levels == sorted(levels, reverse=True)
    total = 10 * math.log10(sum(10 ** (level / 10) for level in levels))
    assert total == pytest.approx(solution.error_db)


def test_calibration_raises_a_margin_that_falls_short_and_lowers_a_loose_one(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    calibration = runpy.run_path(str(BENCHMARKS / "common" / "calibration.py"))
    assert set(calibration["FAMILIES"]) == {family for family, *_ in margins.MARGINS}
    runs = [({"gaps": -40.0, "noise": -80.0}, -38.2), *[({"noise": -40.0}, -50.0)] * 30, None]
    found = calibration["shortfalls"](runs)
    new = {term: calibration["proposed"](4.0, found[term]) for term in ("gaps", "noise", "axis")}
    assert new == {"gaps": 6.0, "noise": 3.0, "axis": 4.0}

    table = Path(margins.__file__).read_text("utf-8")
    for family, term, *_ in margins.MARGINS:
        changed = calibration["rewritten"](table, family, term, 77.5)
        assert changed.count(f'("{family}", "{term}", 77.5, ') == changed.count("77.5") == 1
