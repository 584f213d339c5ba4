"""A result with several channels, as the terminal says it."""

from collections.abc import Mapping
from typing import Any

from ...journal.across_channels import Entry, worst_trace
from .. import words
from ..channels import COVERED, by_channel, highest_correlation, middle_of

_MOST_ROWS = 32
#: By the key of a figure: its heading and its format.
_FIGURES = {
    "directivity_dbi": ("Directivity", "{:z.2f} dBi"),
    "gain_dbi": ("Gain", "{:z.2f} dBi"),
    "eirp_dbm": ("EIRP", "{:z.2f} dBm"),
    "beam_theta_deg": ("Beam θ", "{:z.1f}°"),
    "beam_phi_deg": ("Beam φ", "{:z.1f}°"),
}
_ERRORS = {"estimated_error_db": "Est. error", "total_error_db": "Total", "true_error_db": "True"}


def channel_lines(result: Mapping[str, Any]) -> list[str]:
    """A row for each channel, and then what they give together."""
    entries, channels = result["frequencies"], by_channel(result)
    worst, hz = worst_trace(entries)["channel"], middle_of(result["across_channels"])["hz"]
    names = [name for n, name in enumerate(channels) if n < _MOST_ROWS or name == worst]
    shown = [middle_of(channels[name]) for name in names]
    figures = [key for key in _FIGURES if any(_figure(entry, key) != "-" for entry in shown)]
    errors = [key for key in _ERRORS if any(key in entry for entry in entries)]
    rows = [
        ["Channel", *(_FIGURES[key][0] for key in figures), *map(_ERRORS.__getitem__, errors), ""]
    ]
    for name, entry in zip(names, shown, strict=True):
        cells = [_figure(entry, key) for key in figures]
        cells += [_error(channels[name], key) for key in errors]
        rows.append([name, *cells, "worst" * (name == worst)])
    count = len(result["across_channels"])
    title = f"At {words.frequency(hz)}" + f"; errors at the worst of {count} frequencies" * (
        count > 1
    )
    lines = [f"{title}:", *(f"  {line}" for line in words.aligned(rows))]
    if len(names) < len(channels):
        lines.append(f"  and {len(channels) - len(names)} more channels")
    return [*lines, *_correlation(result), *_coverage(result)]


def _figure(entry: Entry, key: str) -> str:
    is_ring = key.startswith("beam") and entry["planes"] == "omnidirectional"
    known = entry["determined"] and key in entry and not is_ring
    return _FIGURES[key][1].format(entry[key]) if known else "-"


def _error(entries: list[Entry], key: str) -> str:
    if key == "estimated_error_db" and not all(entry["determined"] for entry in entries):
        return "undetermined"
    known = all(key in entry for entry in entries)
    return f"{max(entry[key] for entry in entries):.1f} dB" if known else "-"


def _correlation(result: Mapping[str, Any]) -> list[str]:
    if not (top := highest_correlation(result["across_channels"])):
        return []
    first, second = (result["channels"][index] for index in top.pair)
    return [
        f"Highest envelope correlation {top.valid}, of {first} and {second} at "
        f"{words.frequency(top.hz)}:",
        f"  {top.value:.3f}; the estimated errors allow {top.low:.3f} to {top.high:.3f}",
    ]


def _coverage(result: Mapping[str, Any]) -> list[str]:
    entry = middle_of(result["across_channels"])
    if not (found := entry.get("coverage")):
        return []
    what, unit = COVERED[found["quantity"]]
    pairs = zip(found["percentiles"], found["value"], strict=True)
    return [
        f"Best-beam coverage {found['valid']} at {words.frequency(entry['hz'])}, as {what}:",
        "  " + ", ".join(f"{percent} %: {level:z.1f} {unit}" for percent, level in pairs),
    ]
