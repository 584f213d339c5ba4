"""Makes a range profile from the run of a standard horn, and applies one to a probe."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..formats import Blob, writing
from ..formats.profiles import FORMAT, Alignment, Profile, profile_text, read_profile
from ..formats.scan_keys import ProbeKeys
from ..journal.profiles import profile_name, sets_power
from ..journal.records import timestamp
from ..journal.run import StoredRun
from ..solver.corrections.flaws import Flaw
from ..solver.corrections.polarization import CalibratedProbe
from ..solver.corrections.standard_horn import probe_polarization
from ..solver.errors import InputError
from ..solver.waves.probes import Probe
from .gain import SignalChain, gain_record
from .mismatch import Mismatch
from .named_probes import probe_in_words, probe_parts

NEEDS_PHASE = "calibration needs a scan with phase, by a network analyser"


def _digest(keys: ProbeKeys, files: Mapping[str, Blob]) -> str:
    """A probe's file counts by its content, wherever it lay."""
    file = files.get(keys.model)
    return hashlib.sha256(file.data).hexdigest() if file else ""


def calibrated_probe(
    file: Blob,
    nominal: Probe,
    keys: ProbeKeys,
    files: Mapping[str, Blob],
    frequencies: Sequence[float],
) -> Probe:
    """Raises InputError unless `file` is a profile of this probe, at these frequencies."""
    profile, words, digest = read_profile(file), probe_in_words(keys), _digest(keys, files)
    ours, theirs = words.lower(), profile.probe.lower()
    try:
        if (digest or ours) != (profile.probe_sha256 or theirs):
            other = f"another file {words}" if ours == theirs else words
            raise InputError(
                f"it is for the probe {profile.probe}, and the probe here is {other}; calibrate "
                "the range with this one"
            )
        profile.require_covers(frequencies)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    if not profile.at:
        return nominal
    ratios = {hz: profile.cross_polar(hz) for hz in frequencies}
    return CalibratedProbe(nominal, profile.chi_zero.value, ratios)


def write_profile(
    run: StoredRun, out: Path, table: Blob | None, mismatch: Mismatch
) -> tuple[Profile, list[str]]:
    """The profile as it was written, and any warnings. Raises InputError, and writes nothing."""
    _require_usable(run)
    chain, history = SignalChain.of_run(run), run.history
    probe = probe_parts(chain.probe, "range.probe", history.files.__getitem__).pattern
    solutions = sorted(run.solutions, key=lambda each: each.modes.hz)
    gain = gain_record(chain, run, table, mismatch=mismatch).body["substitution"] if table else {}
    try:
        found = probe_polarization(solutions, probe, chain.distance)
        rows = []
        for index, each in enumerate(solutions):
            hz, ratio = each.modes.hz, found.cross_polar[index]
            row: dict[str, Any] = {"frequency": hz}
            row["cross_polar"] = {"real": ratio.real, "imaginary": ratio.imag}
            row["cross_polar"]["uncertainty"] = found.cross_polar_uncertainty[index]
            row |= _measured(run.outcome.flaws, ("port_gain", "port_phase"), hz)
            row["room"] = next((min(t.error_db, 0.0) for t in each.terms if t.name == "room"), None)
            if gain:
                row["standard_gain"] = gain["standard_gain_dbi"][index]
                row["gain_offset"] = _with(gain["offset_db"][index], gain["error_db"][index])
            rows.append(row)
        document = {
            **_heading(chain),
            "standard": str(run.folder),
            "table": gain.get("table", ""),
            "chi_zero": _with(found.chi_zero, found.chi_zero_uncertainty),
            "alignment": _measured(run.outcome.flaws, list(Alignment.model_fields), None),
            "at": rows,
        }
        profile = Profile.checked(document)
    except InputError as error:
        raise InputError(f"{run.folder}: {error}") from None
    profile = save_profile(profile, out)
    warnings = list(gain.get("warnings", []))
    if not any(cut.pinned for each in history.rounds for cut in each.request.cuts):
        warnings.append(
            f"{run.folder} made no flip test, so the profile says little of the range's alignment. "
            "To measure that, give rollaz calibrate the horn's scan file in place of this folder."
        )
    return profile, warnings


def quick_profile(
    chain: SignalChain, reference: Mapping[str, Any], reading: Path, base: Profile | None
) -> Profile:
    """With this gain reference, and whatever else `base` has."""
    assert chain.receiver is not None
    document = _heading(chain)
    gain = {key: document[key] for key in ("made", "receiver", "parameter")}
    gain |= {**reference, "standard": str(reading)}
    if chain.is_power:
        gain |= {"power": chain.receiver.power, "power_was_set": sets_power(chain.receiver)}
    if base and base.at:
        replaced = {"__all__": {"standard_gain", "gain_offset"}}
        document = base.model_dump(exclude={"table": True, "at": replaced})
    return Profile.checked(document | {"quick_gain": gain})


def save_profile(profile: Profile, out: Path) -> Profile:
    """Returns it as it reads back."""
    text = profile_text(profile)
    saved = read_profile(Blob(str(out), text.encode()))
    with writing(out) as stream:
        stream.write(text)
    return saved


def _heading(chain: SignalChain) -> dict[str, Any]:
    assert chain.receiver is not None
    return {
        "format": FORMAT,
        "made": timestamp(),
        "probe": probe_in_words(chain.probe),
        "probe_sha256": _digest(chain.probe, chain.files),
        "receiver": chain.receiver.driver,
        "parameter": chain.receiver.parameter,
    }


def _require_usable(run: StoredRun) -> None:
    folder, history = run.folder, run.history
    if history.opening["kind"] != "scan":
        raise InputError(f"{folder} is a transform; calibrate from the measured run of a horn")
    if not run.outcome.finished:
        raise InputError(
            f"{folder}: the horn's run is {run.status}. Finish it with: rollaz resume {folder}, "
            "and then give that folder to rollaz calibrate"
        )
    if name := profile_name(history):
        raise InputError(f"{folder} is corrected by the profile {name}; measure the horn without")
    for each in run.solutions:
        if not (history.has_phase and each.phase_known):
            raise InputError(f"{folder}: {NEEDS_PHASE}")
        if not each.determined:
            raise InputError(
                f"{folder}: the samples do not determine the horn's pattern at "
                f"{each.modes.hz / 1e9:g} GHz"
            )


def _with(value: float, uncertainty: float) -> dict[str, float]:
    return {"value": value, "uncertainty": uncertainty}


def _measured(flaws: Sequence[Flaw], names: Sequence[str], hz: float | None) -> dict[str, Any]:
    """What may be chance is stated as 0, as the horn's own pattern was not corrected for it."""
    return {
        flaw.name: _with(flaw.value, flaw.uncertainty)
        if flaw.significant
        else _with(0.0, math.hypot(flaw.value, flaw.uncertainty))
        for flaw in flaws
        if flaw.name in names and flaw.hz in (hz, None)
    }
