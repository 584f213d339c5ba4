"""What result.json says of each frequency of cuts or of a TRP grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..formats.direct_keys import GridKeys
from ..formats.tolerance_keys import Tolerances
from ..solver.arrays import to_db
from ..solver.direct.distance import too_near
from ..solver.direct.figures import Figure, Found
from ..solver.direct.patterns import NOISE, DirectPattern
from ..solver.uncertainty.terms import kind_of
from .history import History
from .levels import MOST_EFFICIENCY, calibrations

_NEARER = "Move the probe away, center the antenna, or scan the sphere and transform it."
#: Cuts of one polarization whose peaks differ by more than this are hardly both co-polar.
_UNLIKE_DB = 10.0
#: An error that the samples show is warned of above this level, relative to the peak.
_ROUGH_DB = -15.0


@dataclass(frozen=True)
class Scale:
    """What is added to the squared far field in dB, and how far that may be off."""

    offset_db: float
    error_db: float = 0.0

    def of(self, level: Figure) -> Figure:
        value = level.value + self.offset_db
        below, above = (math.hypot(end - level.value, self.error_db) for end in level[1:])
        return Figure(value, value - below, value + above)


def scales(history: History, total: bool = False) -> list[dict[str, Scale]]:
    """Per frequency, those to "gain_dbi", "ieee_gain_dbi" and "eirp_dbm" that the run has."""
    settings, known = history.opening["settings"], calibrations(history)
    if history.opening["kind"] == "import":
        return [dict.fromkeys(filter(None, [settings["level"]]), Scale(0.0))] * len(
            history.frequencies
        )
    stated = Tolerances.checked(settings["range"].get("tolerances", {}))
    unseen = total * math.hypot(stated.gain_standard, stated.normalization, stated.mismatch)
    power = _conducted_dbm(history)
    found: list[dict[str, Scale]] = [{} for _ in history.frequencies]
    for index, own in enumerate(found):
        if standard := known.get("substitution"):
            error = math.hypot(standard["error_db"][index], unseen)
            own["gain_dbi"] = Scale(standard["offset_db"][index], error)
        if loss := known.get("path_loss"):
            own["eirp_dbm"] = Scale(loss["offset_db"][index], unseen)
        if power is not None and len(own) == 1:
            ((key, one),) = own.items()
            other, sign = ("eirp_dbm", 1) if key == "gain_dbi" else ("gain_dbi", -1)
            own[other] = Scale(one.offset_db + sign * power, one.error_db)
        if (gain := own.get("gain_dbi")) and "mismatch" in known:
            loss_db = known["mismatch"]["loss_db"][index]
            own["ieee_gain_dbi"] = Scale(gain.offset_db + loss_db, gain.error_db)
    return found


def _conducted_dbm(history: History) -> float | None:
    stated = history.opening["settings"]["procedure"].get("conducted_power")
    return GridKeys.checked({"conducted_power": stated}).conducted_power


def calibrated(found: Found, pattern: DirectPattern, own: Mapping[str, Scale]) -> Found:
    """With its absolute levels. `peak_db` and `mean_db` become those that the receiver read."""
    found = dict(found)
    if peak := found.get("peak_db"):
        found |= {key: scale.of(peak) for key, scale in own.items()}
    mean = found.get("mean_db")
    for key, gain in (("efficiency", "gain_dbi"), ("radiation_efficiency", "ieee_gain_dbi")):
        if mean and gain in own:
            found[key] = Figure(*(10 ** (db / 10) for db in own[gain].of(mean)))
    if mean and "eirp_dbm" in own:
        found["trp_dbm"] = own["eirp_dbm"].of(mean)
    read = Scale(-to_db(pattern.finite.distance) if pattern.finite else 0.0)
    return found | {key: read.of(found[key]) for key in ("peak_db", "mean_db") if key in found}


def direct_entries(history: History, patterns: Sequence[DirectPattern]) -> list[dict[str, Any]]:
    each = zip(patterns, scales(history), scales(history, total=True), strict=False)
    return [_entry(*own) for own in each]


def _entry(
    pattern: DirectPattern, estimated: Mapping[str, Scale], total: Mapping[str, Scale]
) -> dict[str, Any]:
    whole, each = pattern.figures(total=True)
    whole = calibrated(whole, pattern, total)
    entry: dict[str, Any] = {
        "hz": pattern.hz,
        "method": "direct",
        "estimated_error_db": to_db(pattern.error(False)) if pattern.finite else None,
        "determined": True,
        "phase_known": pattern.cuts[0].has_phase,
        **dict(zip(("beam_theta_deg", "beam_phi_deg"), pattern.beam, strict=True)),
        **{key: figure.value for key, figure in whole.items()},
    }
    if "ieee_gain_dbi" in entry:
        entry["mismatch_loss_db"] = entry["ieee_gain_dbi"] - entry["gain_dbi"]
    if pattern.is_sphere:
        grid, missed = pattern.grid_errors
        entry["step_deg"] = pattern.cuts[0].step
        entry["grid_error_db"] = -to_db(1 - min(grid / pattern.sphere.mean, 0.99)) / 2
        entry["grid_peak_error_db"] = to_db(1 + missed / pattern.sphere.peak) / 2
    else:
        entry |= {"co_polarization": pattern.co} if pattern.co else {}
        entry["cuts"] = [
            {"theta_deg" if cut.conical else "phi_deg": cut.fixed, "components": list(cut.names)}
            | {key: figure.value for key, figure in calibrated(own, pattern, total).items()}
            for cut, own in zip(pattern.cuts, each, strict=True)
        ]
    return entry | (_errors(pattern, whole, estimated) if pattern.finite else {})


def _errors(pattern: DirectPattern, whole: Found, own: Mapping[str, Scale]) -> dict[str, Any]:
    assert pattern.finite is not None
    shown = calibrated(pattern.figures(total=False)[0], pattern, own)
    errors = {
        f"{key.partition('_')[0]}_error_db": max(value - low, high - value)
        for key in ("gain_dbi", "eirp_dbm", "trp_dbm")
        if key in shown
        for value, low, high in [shown[key]]
    }
    if efficiency := shown.get("efficiency"):
        errors["efficiency_error_db"] = to_db(efficiency.value / efficiency.low) / 2
    budget = [
        {
            "name": name,
            "basis": "measured" if name in pattern.shown else "assumed",
            "error_db": to_db(size),
            "nist": 11 if name == "finite distance" else kind_of(name).nist,
            "remedy": _remedy(name),
        }
        for name, size in pattern.terms(True).items()
    ]
    return errors | {
        "far_field_m": pattern.finite.far_field,
        "error_terms": [{"name": n, "error_db": to_db(s)} for n, s in pattern.terms(False).items()],
        "total_error_db": to_db(pattern.error(True)),
        "intervals": {key: [figure.low, figure.high] for key, figure in whole.items()},
        "budget": budget,
    }


def _remedy(name: str) -> str:
    own = {
        "finite distance": _NEARER,
        "noise": "Raise the power, narrow the IF bandwidth, or average.",
        "resampling": 'Take a finer step, or set positioner.mode = "stepped".',
        "χ zero": "Set the probe's polarization with a level.",
        "probe polarization": "Use a purer probe, and state it in range.tolerances.",
    }
    return own.get(name) or kind_of(name).remedy


def direct_warnings(
    history: History, patterns: Sequence[DirectPattern], entries: Sequence[Mapping[str, Any]]
) -> list[str]:
    if not patterns:
        return []
    warnings = too_near([each.finite for each in patterns if each.finite])
    warnings += [text for body in calibrations(history).values() for text in body["warnings"]]
    middle = patterns[len(patterns) // 2]
    if any(not each.peak for each in patterns):
        return [*warnings, "The receiver read no signal at all, so there are no figures."]
    shown = [(to_db(size), name, each.hz) for each in patterns for name, size in each.shown.items()]
    warnings += [
        f"The figures at {hz / 1e9:g} GHz are rough: the error from {name} reaches {db:z.0f} dB, "
        f"relative to the peak. {_remedy(name)}"
        + " Check the cables and the probe's polarization too."
        * (name == NOISE)
        for db, name, hz in sorted(shown)[-1:]
        if db > _ROUGH_DB
    ]
    if middle.is_sphere and middle.sphere.unseen:
        warnings.append(
            f"The grid leaves out {100 * middle.sphere.unseen:.1f} % of the sphere. Its last ring "
            "stands in for that, and the grid error allows for the peak level there."
        )
    if middle.is_sphere and not any(scales(history)):
        warnings.append(
            "Without a calibration there is no TRP and no efficiency. Add one with rollaz gain."
        )
    if not middle.is_sphere and not all(each.whole for each in middle.cuts):
        weakest = min(middle.lobes, key=lambda each: each.peak)
        if (below := -to_db(weakest.peak / middle.peak)) > _UNLIKE_DB:
            warnings.append(
                f"The cut {weakest.cut.title} peaks {below:.0f} dB below the strongest. Only one "
                "polarization was read, which may be its cross-polar one. See "
                "procedure.polarization."
            )
    over = [(e["efficiency"], e["hz"]) for e in entries if e.get("efficiency", 0) > MOST_EFFICIENCY]
    return warnings + [
        f"The efficiency comes out at {100 * efficiency:.0f} % at {hz / 1e9:g} GHz, which no "
        "antenna reaches. Check the calibration, and the grid error."
        for efficiency, hz in sorted(over)[-1:]
    ]
