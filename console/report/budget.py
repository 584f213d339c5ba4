"""The report's rows for the uncertainty budget, its intervals and the range's flaws."""

import math
from collections.abc import Mapping
from typing import Any

from ...solver.arrays import to_db
from ..budgets import Entry, flaws_shown, worst_entry
from .facts import FIGURES, Rows
from .rendering import frequency, number

#: By a flaw's name: its label, its unit, and the factor to that.
_FLAWS = {
    "theta_zero": ("θ zero", "°", 1.0),
    "intersection": ("Intersection of the axes", "mm", 1e3),
    "squareness": ("Squareness of the axes", "°", 1.0),
    "probe_height": ("Probe height", "mm", 1e3),
    "roll_cos": ("Path with cos φ", "mm", 1e3),
    "roll_sin": ("Path with sin φ", "mm", 1e3),
    "roll_cos2": ("Path with cos 2φ", "mm", 1e3),
    "roll_sin2": ("Path with sin 2φ", "mm", 1e3),
    "port_gain": ("Port balance, level", "dB", 1.0),
    "port_phase": ("Port balance, phase", "°", 1.0),
}


def budget_context(result: Mapping[str, Any]) -> dict[str, Any]:
    """A sweep shows the budget of its worst frequency."""
    entry, several = worst_entry(result), len(result["frequencies"]) > 1
    return {
        "budgeted": entry,
        "intervals": _interval_rows(entry) if entry else [],
        "flaws": [_flaw_row(flaw, several) for flaw in flaws_shown(result)],
    }


def _interval_rows(entry: Entry) -> Rows:
    intervals, rows = entry["intervals"], []
    for key, (label, unit, digits) in FIGURES.items():
        if key in intervals:
            low, high = intervals[key]
            span = f"{number(low, '', digits)} to" if low > to_db(0.0) else "below"
            span, high = ("above", low) if high >= -to_db(0.0) else (span, high)
            rows.append((label, f"{span} {number(high, unit, digits)}"))
    if "pointing_deg" in intervals:
        rows.append(("Pointing", f"within {number(intervals['pointing_deg'][1], '°', 2)}"))
    return rows


def _flaw_row(flaw: Entry, several: bool) -> tuple[str, str, str, str]:
    label, unit, factor = _FLAWS.get(flaw["name"], (flaw["name"].capitalize(), "%", 100.0))
    value, uncertainty = factor * flaw["value"], factor * flaw["uncertainty"]
    digits = min(max(1 - math.floor(math.log10(uncertainty or 1.0)), 0), 4)
    at = f" at {frequency(flaw['hz'])}" if several and flaw["hz"] else ""
    found = number(value, unit, digits), f"±{number(uncertainty, unit, digits)}"
    return label + at, *found, flaw["advice"]
