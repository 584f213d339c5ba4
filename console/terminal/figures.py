"""One frequency of result.json, as the terminal says it."""

import math
from collections.abc import Mapping
from typing import Any

from .. import words

_PLANES = {
    "named": "the named planes",
    "shape": "the beam's own planes",
    "polarization": "the planes of its polarization",
    "range": "the range's planes",
}


def figure_lines(entry: Mapping[str, Any]) -> list[str]:
    """A pattern that is not determined has no figures and no estimate."""
    hz = words.frequency(entry["hz"])
    if not entry["determined"]:
        return [f"{hz}: undetermined, so there are no figures and no error estimate"]
    true = f" (true: {entry['true_error_db']:.1f} dB)" if "true_error_db" in entry else ""
    total = f", total {entry['total_error_db']:.1f} dB" if "total_error_db" in entry else ""
    first = (
        f"{hz}: directivity {entry['directivity_dbi']:.2f} dBi, "
        f"estimated error {entry['estimated_error_db']:.1f} dB{true}{total}"
    )
    more = _ring(entry), _beam(entry), _ratios(entry), levels_in_words(entry)
    return [first, *(f"  {line}" for line in more if line)]


def levels_in_words(entry: Mapping[str, Any]) -> str:
    """Empty without a calibration."""
    parts = []
    if "gain_dbi" in entry:
        error = f"±{entry['gain_error_db']:.2f} dB"
        parts.append(f"realized gain {entry['gain_dbi']:.2f} dBi {error}")
    if "efficiency" in entry:
        error = f"±{entry.get('efficiency_error_db', entry['gain_error_db']):.2f} dB"
        parts.append(f"efficiency {100 * entry['efficiency']:.1f} % {error}")
    if "ieee_gain_dbi" in entry:
        parts.append(f"IEEE gain {entry['ieee_gain_dbi']:.2f} dBi")
    if "radiation_efficiency" in entry:
        parts.append(f"radiation efficiency {100 * entry['radiation_efficiency']:.1f} %")
    if "trp_dbm" in entry:
        parts.append(f"TRP {entry['trp_dbm']:.2f} dBm")
    if "eirp_dbm" in entry:
        parts.append(f"EIRP {entry['eirp_dbm']:.2f} dBm")
    return ", ".join(parts)


def _ring(entry: Mapping[str, Any]) -> str:
    if "omni_axis" not in entry:
        return ""
    return (
        f"omnidirectional about {words.direction(entry['omni_axis'])}: peak "
        f"{entry['omni_cone_deg']:.1f}° from that axis, ripple {entry['omni_ripple_db']:.1f} dB, "
        f"elevation width {_width(entry.get('omni_elevation_width_deg'))}"
    )


def _beam(entry: Mapping[str, Any]) -> str:
    if entry["planes"] not in _PLANES:
        return ""
    widths = " × ".join(_width(entry.get(f"beamwidth_{cut}_deg")) for cut in (1, 2))
    return (
        f"beam at θ = {entry['beam_theta_deg']:.1f}°, φ = {entry['beam_phi_deg']:.1f}°; "
        f"half-power widths {widths} in {_PLANES[entry['planes']]}"
    )


def _ratios(entry: Mapping[str, Any]) -> str:
    """One that is lost in the estimated error is given as the bound that it is."""
    parts, error = [], 10 ** (entry["estimated_error_db"] / 20)
    ratios = {} if "omni_axis" in entry else {"front_to_back_db": "front-to-back"}
    for key, label in (ratios | {"xpd_db": "XPD"}).items():
        if key in entry and (weak := 10 ** (-entry[key] / 20)) < error:
            parts.append(f"{label} above {max(int(-20 * math.log10(weak + error)), 0)} dB")
        elif key in entry:
            parts.append(f"{label} {entry[key]:z.1f} dB")
    if "phase_center_m" in entry:
        parts.append(f"phase center {words.phase_center(entry)}")
    return "; ".join(parts)


def _width(degrees: float | None) -> str:
    return "none" if degrees is None else f"{degrees:.1f}°"
