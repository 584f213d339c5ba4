"""What of a result's budgets and flaws is worth showing, in the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

Entry = Mapping[str, Any]


def worst_entry(result: Mapping[str, Any]) -> Entry | None:
    """The frequency with the largest total error, if any has a budget."""
    entries = [entry for entry in result["frequencies"] if "total_error_db" in entry]
    return max(entries, key=lambda entry: entry["total_error_db"], default=None)


def flaws_shown(result: Mapping[str, Any]) -> list[Entry]:
    """Each flaw once, at the frequency where it is largest, and the significant ones first."""
    shown: dict[str, Entry] = {}
    for flaw in result["range_flaws"]:
        rivals = flaw, shown.get(flaw["name"], flaw)
        shown[flaw["name"]] = max(rivals, key=lambda f: (f["significant"], abs(f["value"])))
    return sorted(shown.values(), key=lambda flaw: not flaw["significant"])
