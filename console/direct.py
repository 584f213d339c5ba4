"""The tables of cuts and of a TRP grid, which the terminal and the report share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from . import words

Entry = Mapping[str, Any]
COMPONENTS = {"theta": "Eθ", "phi": "Eφ", "rhcp": "RHCP", "lhcp": "LHCP", "total": "total"}
COMPONENTS |= {"x": "Ludwig-3 x", "y": "Ludwig-3 y", "co": "Co-polar", "cross": "Cross-polar"}
#: By its key: a figure's heading and its format.
FIGURES = {
    "trp_dbm": ("TRP", "{:z.2f} dBm"),
    "eirp_dbm": ("Peak EIRP", "{:z.2f} dBm"),
    "gain_dbi": ("Peak gain", "{:z.2f} dBi"),
    "ieee_gain_dbi": ("IEEE gain", "{:z.2f} dBi"),
    "efficiency": ("Efficiency", "{:.1%}"),
    "radiation_efficiency": ("Rad. efficiency", "{:.1%}"),
    "mean_db": ("Mean reading", "{:z.2f} dB"),
    "peak_db": ("Peak reading", "{:z.2f} dB"),
    "directivity_dbi": ("Directivity", "{:z.2f} dBi"),
    "peak_deg": ("At", "{:z.1f}°"),
    "beamwidth_deg": ("Width", "{:.1f}°"),
    "beamwidth_1_deg": ("Width", "{:.1f}°"),
    "beamwidth_2_deg": ("Width", "{:.1f}°"),
    "sidelobe_db": ("Sidelobe", "{:z.1f} dB"),
    "front_to_back_db": ("Front/back", "{:z.1f} dB"),
    "cross_polar_db": ("Cross-polar", "{:z.1f} dB"),
    "xpd_db": ("XPD", "{:z.1f} dB"),
    "axial_ratio_db": ("Axial ratio", "{:z.1f} dB"),
    "ripple_db": ("Ripple", "{:z.1f} dB"),
    "grid_error_db": ("Grid error", "±{:.2f} dB"),
    "estimated_error_db": ("Est. error", "{:z.1f} dB"),
    "total_error_db": ("Total error", "{:z.1f} dB"),
    "true_error_db": ("True", "{:z.1f} dB"),
}
#: In dB. More than this is the depth of a null.
_MOST_RIPPLE = 25.0
_ONLY_BY_CUT = (
    "sidelobe_db",
    "front_to_back_db",
    "cross_polar_db",
    "xpd_db",
    "axial_ratio_db",
    "ripple_db",
)


def spread_of(entries: Sequence[Entry], most: int) -> list[Entry]:
    """So many, evenly from the first to the last."""
    count = min(most, len(entries))
    return [entries[round(n * (len(entries) - 1) / max(count - 1, 1))] for n in range(count)]


def heading(entry: Entry, key: str) -> str:
    """A width is named by its cut."""
    if key not in ("beamwidth_1_deg", "beamwidth_2_deg"):
        return FIGURES[key][0]
    cuts = entry["cuts"]
    return f"Width, {_title(cuts[int(key.split('_')[1]) - 1])}" if cuts[1:] else "Width"


def _title(cut: Entry) -> str:
    return f"φ = {cut['phi_deg']:zg}°" if "phi_deg" in cut else f"θ = {cut['theta_deg']:g}°"


def keys_in(entries: Sequence[Entry]) -> list[str]:
    """Readings are left out where there are absolute levels."""
    keys = [key for key in FIGURES if any(each.get(key) is not None for each in entries)]
    absolute = "gain_dbi" in keys or "eirp_dbm" in keys
    left_out = ["mean_db", "peak_db"] * absolute
    left_out += ["ripple_db"] * all(each.get("ripple_db", 99) > _MOST_RIPPLE for each in entries)
    return [key for key in keys if key not in left_out]


def headline_table(entries: Sequence[Entry], whole: bool = False) -> list[list[str]]:
    """A row of headings, and one for each frequency. Unless `whole`, it fits a terminal."""
    left_out = _ONLY_BY_CUT if "cuts" in entries[0] else ("estimated_error_db", "true_error_db")
    keys = [key for key in keys_in(entries) if whole or key not in left_out]
    names = (words.trace(each.get("channel"), each["hz"]) for each in entries)
    return _table("Frequency", [*names], entries, keys)


def cut_table(entry: Entry) -> list[list[str]]:
    names = [
        _title(cut) + (f", {COMPONENTS[one]} only" if not more and one != "total" else "")
        for cut in entry["cuts"]
        for one, *more in [cut["components"]]
    ]
    return _table("Cut", names, entry["cuts"], keys_in(entry["cuts"]))


def _table(
    first: str, names: Sequence[str], entries: Sequence[Entry], keys: Sequence[str]
) -> list[list[str]]:
    rows = ([name, *(cell(e, key) for key in keys)] for name, e in zip(names, entries, strict=True))
    return [[first, *(heading(entries[0], key) for key in keys)], *rows]


def cell(entry: Entry, key: str) -> str:
    if entry.get(key) is None:
        return "-"
    is_level = key in ("gain_dbi", "eirp_dbm", "trp_dbm")
    error = entry.get(f"{key.partition('_')[0]}_error_db") if is_level else None
    return in_words(key, entry[key]) + ("" if error is None else f" ±{_rounded_up(error):.2f}")


def in_words(key: str, value: float) -> str:
    value = _rounded_up(value) if key == "grid_error_db" else value
    return FIGURES[key][1].format(value).replace("%", " %")


def _rounded_up(error_db: float) -> float:
    return math.ceil(100 * error_db) / 100
