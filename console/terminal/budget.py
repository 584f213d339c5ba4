"""The uncertainty budget and the range's flaws, as the terminal says them."""

from collections.abc import Mapping
from typing import Any

from .. import words
from ..budgets import flaws_shown, worst_entry


def budget_lines(result: Mapping[str, Any]) -> list[str]:
    """The largest term of the frequency with the largest total, and what to adjust."""
    lines = []
    if entry := worst_entry(result):
        term = entry["budget"][0]
        at = f" at {words.frequency(entry['hz'])}" * (len(result["frequencies"]) > 1)
        at = f" in {entry['channel']}{at}" if "channel" in entry else at
        lines.append(
            f"Largest term of the total{at}: {term['name']}, {term['error_db']:.1f} dB "
            f"({term['basis']}). {term['remedy']}"
        )
    found = [flaw for flaw in flaws_shown(result) if flaw["advice"]]
    # The harmonics of the roll axis share one cause, so the largest speaks for all.
    harmonics = [flaw for flaw in found if flaw["name"].startswith("roll_")]
    lesser = sorted(harmonics, key=lambda flaw: abs(flaw["value"]))[:-1]
    advice = [flaw["advice"] for flaw in found if flaw not in lesser]
    if advice:
        lines += ["Flaws of the range, corrected in this result:", *(f"  {a}" for a in advice)]
    return lines
