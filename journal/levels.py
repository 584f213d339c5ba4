"""Absolute levels, from a run's patterns and the calibrations in its journal.

A "gain" record holds a "substitution", a "path_loss", a "mismatch" or several, and the latest of
each counts. Per frequency, `offset_db` turns the squared far field on the scale of the samples into
realized gain in dBi, or into dBm. That of the antenna's mismatch adds to that of the substitution.
One that holds for a single channel has the channel's name after its own: "substitution:port 1".
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..solver.arrays import from_db, to_db
from ..solver.patterns.figures import Figures
from ..solver.patterns.regions import ValidRegion
from .history import History
from .profiles import gain_reference

#: A lossless antenna scatters about 100 %, so only what rounds to more is warned of.
MOST_EFFICIENCY = 1.005


def calibrations(history: History) -> dict[str, Mapping[str, Any]]:
    """Those that the run has, or else its profile.

    A channel has its own under these plain names. A whole run has them under all their names.
    """
    known, channel = gain_reference(history), history.opening.get("channel")
    for record in (record for record in history.extras if record.kind == "gain"):
        for name, body in record.body.items():
            kind, _, own = name.partition(":")
            if not own:
                known = {key: each for key, each in known.items() if not key.startswith(kind)}
            if channel is None or own in ("", channel):
                known[name if channel is None else kind] = body
    if (standard := known.get("substitution")) and (mismatch := known.get("mismatch")):
        pairs = zip(standard["offset_db"], mismatch["offset_db"], strict=True)
        known["substitution"] = {**standard, "offset_db": [a + b for a, b in pairs]}
    return known


def calibration_name(kind: str, channel: str | None) -> str:
    return kind if channel is None else f"{kind}:{channel}"


def mean_level_db(power: float) -> float:
    """The mean over the sphere of the squared far field, for a pattern of this power."""
    return 10 * math.log10(power / (4 * math.pi))


def level_error_db(error_db: float) -> float:
    """How much a peak error can change the level of the peak."""
    return -to_db(1 - min(from_db(error_db), 0.99))


def levels(history: History, figures: Sequence[Figures]) -> list[dict[str, float]]:
    """For each solution, its keys in result.json. One that is not determined has none."""
    known = calibrations(history)
    found: list[dict[str, float]] = [{} for _ in figures]
    for index, (solution, entry) in enumerate(zip(history.solutions, found, strict=True)):
        if not (known and solution.determined):
            continue
        mean, directivity = mean_level_db(solution.modes.power), figures[index].directivity_dbi
        if standard := known.get("substitution"):
            efficiency_db = mean + standard["offset_db"][index]
            entry["gain_dbi"] = efficiency_db + directivity
            entry["gain_error_db"] = standard["error_db"][index] + level_error_db(solution.error_db)
            entry["efficiency"] = 10 ** (efficiency_db / 10)
            entry |= without_mismatch(known, index, entry)
        if loss := known.get("path_loss"):
            entry["trp_dbm"] = mean + loss["offset_db"][index]
            entry["eirp_dbm"] = entry["trp_dbm"] + directivity
    return found


def without_mismatch(
    known: Mapping[str, Mapping[str, Any]], index: int, entry: Mapping[str, float]
) -> dict[str, float]:
    """What follows from a frequency's realized gain and total efficiency, if its match is known."""
    if "mismatch" not in known or "gain_dbi" not in entry:
        return {}
    loss = known["mismatch"]["loss_db"][index]
    found = {"mismatch_loss_db": loss, "ieee_gain_dbi": entry["gain_dbi"] + loss}
    if "efficiency" in entry:
        found["radiation_efficiency"] = entry["efficiency"] * 10 ** (loss / 10)
    return found


def level_warnings(history: History, found: Sequence[Mapping[str, float]]) -> list[str]:
    """`found` has the levels of each frequency, as `levels` gives them."""
    known = calibrations(history)
    unused = "The antenna's reflection is given, but no standard's gain, so there is no gain."
    warnings = [unused] * ("mismatch" in known and "substitution" not in known)
    if not any(found):
        return warnings
    warnings += [text for body in known.values() for text in body["warnings"]]
    key = "radiation_efficiency" if "mismatch" in known else "efficiency"
    excessive = [
        (entry[key], entry["gain_error_db"], hz)
        for hz, entry in zip(history.frequencies, found, strict=True)
        if entry.get(key, 0) > MOST_EFFICIENCY
    ]
    if excessive:
        efficiency, error, hz = max(excessive)
        within = 10 * math.log10(efficiency) <= error
        warnings.append(
            f"The {key.replace('_', ' ')} comes out at {100 * efficiency:.0f} % at {hz / 1e9:g} "
            "GHz, which no passive antenna reaches. Check the gain table, and that cables and "
            "attenuators were the same in both runs. "
            f"The patterns' own errors, ±{error:.2f} dB, "
            + (
                "may also be the cause: check each run's radius and noise."
                if within
                else "cannot explain it."
            )
        )
    if not history.solutions:
        return warnings
    valid = ValidRegion.of(min(history.solutions, key=lambda solution: solution.valid_theta))
    if not valid.whole:
        warnings.append(
            f"The pattern is valid {valid}. Efficiency and TRP take in the whole sphere, so they "
            "depend on what is extrapolated; gain and EIRP do not, if the beam is valid."
        )
    return warnings
