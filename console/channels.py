"""What of a result with channels is worth showing, in the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..journal.across_channels import Entry

#: By the quantity of a coverage: what it is, and its unit.
COVERED = {
    "gain_dbi": ("realized gain", "dBi"),
    "eirp_dbm": ("EIRP", "dBm"),
    "relative_db": ("the measured level below the strongest channel's peak", "dB"),
}


@dataclass(frozen=True)
class PairCorrelation:
    #: The places of the two channels.
    pair: tuple[int, int]
    hz: float
    value: float
    low: float
    high: float
    valid: str


def by_channel(result: Mapping[str, Any]) -> dict[str, list[Entry]]:
    found: dict[str, list[Entry]] = {}
    for entry in result["frequencies"]:
        found.setdefault(entry["channel"], []).append(entry)
    return found


def middle_of(entries: Sequence[Entry]) -> Entry:
    return sorted(entries, key=lambda entry: entry["hz"])[len(entries) // 2]


def highest_correlation(across: Sequence[Entry]) -> PairCorrelation | None:
    """Of any two channels, in these entries of a result's `across_channels`."""
    found = []
    for entry in across:
        if matrices := entry.get("envelope_correlation"):
            values = np.nan_to_num(np.array(matrices["value"], float), nan=-1.0)
            values[np.tril_indices(len(values))] = -1.0
            first, second = divmod(int(values.argmax()), len(values))
            value, low, high = (matrices[key][first][second] for key in ("value", "low", "high"))
            pair, valid = (first, second), matrices["valid"]
            found.append(PairCorrelation(pair, entry["hz"], value, low, high, valid))
    return max(found, key=lambda each: each.value, default=None)
