"""A report's tables, in plain words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...solver.arrays import from_db, to_db
from ...solver.fits.problem import Solution
from ...solver.patterns.regions import ValidRegion
from .. import words
from .rendering import number

Rows = list[tuple[str, str]]
#: One frequency of result.json.
Entry = Mapping[str, Any]

#: By key in result.json: the label, the unit and the digits.
FIGURES = {
    "directivity_dbi": ("Directivity", "dBi", 2),
    "gain_dbi": ("Realized gain", "dBi", 2),
    "efficiency": ("Efficiency", "%", 1),
    "ieee_gain_dbi": ("IEEE gain", "dBi", 2),
    "radiation_efficiency": ("Radiation efficiency", "%", 1),
    "eirp_dbm": ("EIRP", "dBm", 2),
    "trp_dbm": ("TRP", "dBm", 2),
    "beam_theta_deg": ("Beam θ", "°", 2),
    "beam_phi_deg": ("Beam φ", "°", 2),
    "beamwidth_1_deg": ("Half-power width, cut 1", "°", 2),
    "beamwidth_2_deg": ("Half-power width, cut 2", "°", 2),
    "omni_cone_deg": ("Peak, from the axis", "°", 1),
    "omni_ripple_db": ("Ripple round the axis", "dB", 2),
    "omni_elevation_width_deg": ("Elevation width", "°", 2),
    "sidelobe_db": ("Highest sidelobe", "dB", 1),
    "front_to_back_db": ("Front-to-back, ±30°", "dB", 1),
    "cross_polar_db": ("Cross-polar in the beam", "dB", 1),
    "xpd_db": ("XPD at the peak", "dB", 1),
    "axial_ratio_db": ("Axial ratio", "dB", 1),
    "estimated_error_db": ("Estimated peak error", "dB", 1),
    "total_error_db": ("Total peak error", "dB", 1),
    "true_error_db": ("True peak error", "dB", 1),
    "true_rms_error_db": ("True rms error", "dB", 1),
    "true_mean_error_db": ("True mean error", "dB", 1),
}
_POLARIZATIONS = {
    "x": "linear, x (Ludwig 3)",
    "y": "linear, y (Ludwig 3)",
    "theta": "linear, θ",
    "phi": "linear, φ",
    "rhcp": "right-hand circular",
    "lhcp": "left-hand circular",
}
_PLANES = {
    "named": "as named",
    "shape": "the axes of the beam",
    "polarization": "along and across the polarization",
    "range": "the range's",
}
#: What the figures of a ring stand in for.
_OF_A_BEAM = (
    "beam_theta_deg",
    "beam_phi_deg",
    "beamwidth_1_deg",
    "beamwidth_2_deg",
    "front_to_back_db",
)
_OF_A_WEAK_FIELD = ("sidelobe_db", "cross_polar_db", "axial_ratio_db", "front_to_back_db", "xpd_db")
_DETAILS = {
    "order": "Highest order |m| fitted",
    "noise_error_db": "Error from noise alone",
    "whole_sphere_error_db": "Estimated error with the extrapolated part",
    "worst_miss_theta": "Largest validation residual, θ (°)",
    "worst_miss_phi": "Largest validation residual, φ (°)",
    "held_out_samples": "Samples kept out of the fit to test it",
    "held_out_miss_db": "Residual of the samples kept out of the fit",
    "held_out_error_db": "Error on samples kept out of the fit",
    "valid_share": "Valid share of the sphere",
    "cells": "Cells that hold the sources",
    "rehearsed_error_db": "Error of the same fit in a Monte Carlo trial",
    "unexplained_error_db": "Error from residuals beyond the noise",
    "basis_size": "Unknowns of the reduced model",
    "surface": "Surface that carries the currents",
    "significant_share": "Coefficients within 40 dB of the largest",
    "rotation_deg": "Fit turned to the axis at θ, φ",
    "sphere_rayleigh_shares": "Those radii, of the Rayleigh distance",
    "level_steps_db": "Level steps fitted between the spheres",
    "starts": "Independent starts of the phase retrieval",
    "rounds": "Iterations of the phase retrieval",
    "misfit_db": "Residual of the fitted magnitudes, beyond noise",
    "complex_error_db": "Estimated error with the phase",
    "hand_known": "Sense of circular polarization determined",
}
_UNITS = {"db": "dB", "deg": "°", "m": "m", "hz": "Hz", "s": "s", "share": "%", "shares": "%"}
_LONGEST_LIST = 24


def figure_of(entry: Entry, key: str) -> float | None:
    """In the unit that `FIGURES` gives. An undetermined pattern has only its true errors."""
    if not (entry.get("determined", True) or key.startswith("true_")):
        return None
    if key in _OF_A_BEAM and entry.get("planes") == "omnidirectional":
        return None
    value: float | None = entry.get(key)
    return 100 * value if value is not None and FIGURES[key][1] == "%" else value


def is_lost(entry: Entry, key: str) -> bool:
    """Whether a figure rests on a field that is weaker than the estimated error."""
    weak = key in _OF_A_WEAK_FIELD and key in entry
    return bool(weak and -abs(entry[key]) < entry["estimated_error_db"])


def figure_in_words(entry: Entry, key: str) -> str:
    """A level that is lost in the estimated error is given as the bound that it is."""
    value, (_, unit, digits) = figure_of(entry, key), FIGURES[key]
    if value is None and key == "estimated_error_db":
        return "undetermined"
    if value is not None and key in ("gain_dbi", "efficiency"):
        return f"{number(value, unit, digits)} ±{number(entry['gain_error_db'], 'dB', 2)}"
    if value is None or not is_lost(entry, key):
        return number(value, unit, digits)
    most = min(math.ceil(to_db(from_db(-abs(value)) + from_db(entry["estimated_error_db"]))), 0)
    return f"above {number(-most, unit, 0)}" if value > 0 else f"below {number(most, unit, 0)}"


def _keys_of(entries: Sequence[Entry]) -> list[str]:
    known = {key for key in FIGURES for entry in entries if figure_of(entry, key) is not None}
    return [key for key in FIGURES if key in known or key == "estimated_error_db"]


def _description(entry: Entry) -> dict[str, str]:
    """What kind of pattern it is, by the labels."""
    found: dict[str, str] = {}
    if not entry["determined"]:
        return found
    if "omni_axis" in entry:
        found["Omnidirectional about"] = words.direction(entry["omni_axis"]).replace("-", "−")
    if own := entry.get("omni_polarization"):
        about = " about the axis" if own in ("theta", "phi") else ""
        found["Co-polarization"] = _POLARIZATIONS[own] + about
    elif "co_polarization" in entry:
        found["Co-polarization"] = _POLARIZATIONS[entry["co_polarization"]]
    if entry["planes"] in _PLANES:
        found["Planes of the cuts"] = _PLANES[entry["planes"]]
    if "phase_center_m" in entry:
        found["Phase center"] = words.phase_center(entry).replace("-", "−")
    return found


def figure_rows(entry: Entry) -> Rows:
    rows = [(FIGURES[key][0], figure_in_words(entry, key)) for key in _keys_of([entry])]
    return [*_description(entry).items(), *rows]


def shared_rows(entries: Sequence[Entry]) -> Rows:
    """The description of a sweep: that of its middle frequency, where that differs."""
    found = [(entry["hz"], said) for entry in entries if (said := _description(entry))]
    if not found:
        return []
    hz, middle = found[len(found) // 2]
    at = f" at {words.frequency(hz)}"
    return [
        (label, text + at * any(said.get(label) != text for _, said in found))
        for label, text in middle.items()
    ]


def figure_table(
    entries: Sequence[Entry], by: str = "frequency"
) -> tuple[list[str], list[list[str]]]:
    """The headings, and a row for each frequency, or `by` "channel"."""
    keys = [k for k in _keys_of(entries) if k not in ("true_rms_error_db", "true_mean_error_db")]
    names = [e["channel"] if by == "channel" else words.frequency(e["hz"]) for e in entries]
    rows = [
        [n, *(figure_in_words(e, k) for k in keys)] for n, e in zip(names, entries, strict=True)
    ]
    return [by.capitalize(), *(FIGURES[key][0] for key in keys)], rows


def fit_rows(solution: Solution) -> Rows:
    centered = not any(solution.center)
    rows = [
        ("Method", solution.method),
        ("Highest degree n fitted", str(solution.degree)),
        ("Center", "the range's origin" if centered else _in_words(list(solution.center), "m")),
        ("Valid", str(ValidRegion.of(solution))),
        ("Determined", _determined(solution)),
    ]
    for key, value in solution.details.items():
        stem, _, suffix = key.rpartition("_")
        unit = _UNITS.get(suffix, "") if stem else ""
        label = _DETAILS.get(key) or (stem if unit else key).replace("_", " ").capitalize()
        if key.endswith("error_db") and not solution.determined:
            continue
        if value is not None and key not in ("valid_cone", "valid_theta_range"):
            rows.append((label, _in_words(value, unit)))
    return rows


def _determined(solution: Solution) -> str:
    if not solution.determined:
        return "no"
    return "magnitude and phase" if solution.phase_known else "magnitudes only"


def _in_words(value: object, unit: str) -> str:
    if isinstance(value, list | tuple):
        return _listed([_in_words(item, unit) for item in value])
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return str(value)
    if unit == "dB" and value <= to_db(0):
        return "none"
    if unit or isinstance(value, int):
        digits = {"dB": 1, "°": 1, "%": 1, "m": 4, "s": 1}.get(unit, 0)
        return number(100 * value if unit == "%" else value, unit, digits)
    return f"{value:.5g}"


def _listed(items: list[str]) -> str:
    if len(items) > _LONGEST_LIST:
        return f"{'; '.join(items[:3])}; … {items[-1]} ({len(items):,} in all)"
    return "; ".join(items)


def setting_rows(settings: Mapping[str, Any], within: str = "") -> Iterator[tuple[str, str]]:
    """By dotted keys, as they were written."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from setting_rows(value, f"{within}{key}.")
        elif within + key == "channel":
            yield from ((f"channel {n}", _as_written(own)) for n, own in enumerate(value, 1))
        else:
            yield within + key, _as_written(value)


def _as_written(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {text}" for key, text in setting_rows(value))
    if isinstance(value, list | tuple):
        return _listed([_as_written(item) for item in value])
    return str(value).lower() if isinstance(value, bool) else str(value)
