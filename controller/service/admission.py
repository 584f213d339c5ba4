"""Lays a submitted scan over the range's own file, and refuses whatever would widen the range."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...analysis.mismatch import file_and_port
from ...formats import Blob
from ...formats.gain_keys import Gain
from ...formats.scan_keys import AxisKeys, ScanKeys
from ...formats.schema import KeyProblem
from ...solver.corrections.quarter_wave import quarter_wavelength
from ...solver.errors import InputError
from ..motion.axes import AXES
from ..scans.channels import channels_of
from ..scans.hardware import hardware_of
from ..scans.scan import Scan, parse_scan
from .folder import Folder

#: What a submitted scan may set as it likes. A key that is in neither list is the range's own.
_FREE = {
    "antenna": "name radius center box surface symmetry polarization planes",
    "range": "frequencies probe",
    "procedure": "kind target estimator method budget seed",
    "receiver": "if_bandwidth averages",
    "drift": "correct interval",
    "gain": "standard table path_loss table_kind reflection standard_reflection source_reflection "
    "quick",
    "simulation": "antenna model position tilt probe snr seed speed cable_loss efficiency wall "
    "drift backlash jitter",
}
#: What it may only make safer, as `_require_narrower` checks.
_NARROWED = {
    "range": "distance theta_max",
    "receiver": "power magnitude_only",
    "positioner": "mode",
    **{f"positioner.{axis}": "limits continuous speed settling" for axis in AXES},
}
_OPEN = {"channel"} | {
    f"{table}.{key}"
    for tables in (_FREE, _NARROWED)
    for table, keys in tables.items()
    for key in keys.split()
}
#: These describe one antenna and its measurement, so nothing of the range's is mixed into them.
_WHOLE = ("antenna", "procedure", "gain", "simulation")


def admit(own: Scan, submitted: Mapping[str, Any], name: str, folder: Folder) -> Scan:
    """The scan that the range `own` would run. Raises InputError.

    The keys are judged before a file is read or a driver is made.
    """

    def read(file: str) -> Blob:
        return own.files[file] if file in own.files else folder.read(file)

    document = admitted_tables(own, submitted, name)
    # A calibration holds for one scan's frequencies and probe, so the range's is made anew too.
    gain, base = ScanKeys.checked(document).gain, Path(own.name).parent
    if gain is not None and gain != own.keys.gain:
        base = folder.path
        if gain.standard is not None:
            folder.old_run(gain.standard)
        several = (
            gain.reflection.values() if isinstance(gain.reflection, dict) else [gain.reflection]
        )
        reflections = filter(None, (*several, gain.standard_reflection, gain.source_reflection))
        for table in (gain.table, gain.path_loss, *(file_and_port(n)[0] for n in reflections)):
            if table is not None:
                folder.read(table)
    return parse_scan(document, name, read, base)


def admitted_tables(own: Scan, submitted: Mapping[str, Any], name: str) -> dict[str, Any]:
    document = _laid_over(own.document, submitted)
    if not own.hardware.simulated:
        document.pop("simulation", None)
    try:
        keys = ScanKeys.checked(document)
        if keys.channel and not own.hardware.simulated:
            tables = document["channel"]
            document["channel"] = [{k: t[k] for k in t if k != "simulation"} for t in tables]
        ours, theirs = _settings(own.keys, own), _settings(keys, own)
        for key in _differences(ours, theirs):
            raise KeyProblem(key, "belongs to the range, and a submitted scan cannot change it")
        _require_own_channels(own, keys)
        _require_narrower(own, keys)
    except KeyProblem as problem:
        raise InputError(f"{name}: {problem.key}: {problem}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return document


def _laid_over(
    own: Mapping[str, Any], submitted: Mapping[str, Any], at: str = ""
) -> dict[str, Any]:
    result = dict(own)
    for key, value in submitted.items():
        tables = isinstance(value, Mapping) and isinstance(own.get(key), Mapping)
        mixed = tables and at + key not in (*_WHOLE, *_OPEN)
        result[key] = _laid_over(own[key], value, f"{at}{key}.") if mixed else value
    return result


def _settings(keys: ScanKeys, own: Scan) -> dict[str, Any]:
    """With defaults and in base units, so that another spelling is no change."""
    settings = keys.model_dump(exclude=None if own.hardware.simulated else {"simulation"})
    settings["gain"] = settings["gain"] or Gain().model_dump()
    for axis in own.hardware.axes:
        settings["positioner"][axis] = settings["positioner"][axis] or AxisKeys().model_dump()
    return settings


def _differences(ours: Mapping[str, Any], theirs: Mapping[str, Any], at: str = "") -> Iterator[str]:
    for key in {**ours, **theirs}:
        mine, other = ours.get(key), theirs.get(key)
        if at + key in _OPEN or mine == other:
            continue
        if isinstance(mine, Mapping) and isinstance(other, Mapping):
            yield from _differences(mine, other, f"{at}{key}.")
        else:
            yield at + key


def _require_own_channels(own: Scan, keys: ScanKeys) -> None:
    """A submitted scan may choose among the range's channels, and never words a command itself."""

    def selections(scan: ScanKeys) -> list[tuple[str | None, str]]:
        commands = [each.command for each in scan.channel] or [None]
        names = (" ".join(each).casefold() for each in scan.channel_parameters)
        return list(zip(commands, names, strict=True))

    settlings = (each.settling for each in own.hardware.channels)
    allowed = dict(zip(selections(own.keys), settlings, strict=True))
    asked = zip(selections(keys), channels_of(keys), strict=True)
    for number, (selection, channel) in enumerate(() if own.hardware.simulated else asked, 1):
        if selection not in allowed:
            place = f"channel[{number}]" if keys.channel else "channel"
            raise KeyProblem(place, "this range allows only the commands and parameters of its own")
        if channel.settling < allowed[selection]:
            wanted = f"this range allows only {allowed[selection]:g} s or more"
            raise KeyProblem(f"channel[{number}].settling", wanted)


def _require_narrower(own: Scan, keys: ScanKeys) -> None:
    def require(holds: bool, key: str, allowed: str) -> None:
        if not holds:
            raise KeyProblem(key, f"this range allows only {allowed}")

    ours = own.keys
    # The stated travel holds even where the slide's limits are wider, or follow from the distance.
    near, far = min(ours.range.distance), max(ours.range.distance)
    within = all(near - 1e-9 <= distance <= far + 1e-9 for distance in keys.range.distance)
    if keys.range.quarter_wave_average and near < far:
        within &= min(keys.range.distance) + quarter_wavelength(keys.range.frequencies) <= far
    slides = "slide" in own.hardware.axes or len(keys.range.distance) == 1
    travel = f"{near:g} m to {far:g} m" if near < far else f"{near:g} m"
    require(within and slides, "range.distance", travel)
    theta, power, mode = ours.range.theta_max, ours.receiver.power, ours.positioner.mode
    require(keys.range.theta_max <= theta, "range.theta_max", f"{theta:g}° or less")
    require(keys.receiver.power <= power, "receiver.power", f"{power:g} dBm or less")
    phase = keys.receiver.magnitude_only >= ours.receiver.magnitude_only
    require(phase, "receiver.magnitude_only", "true")
    modes = {mode, "stepped"}
    allowed = mode == "auto" or keys.positioner.mode in modes
    require(allowed, "positioner.mode", " or ".join(sorted(modes)))
    for name, axis in hardware_of(keys).axes.items():
        widest, place = own.hardware.axes[name], f"positioner.{name}"
        if axis.absent and widest.absent:
            continue
        asked, most = axis.settings, widest.settings
        require(all(map(widest.allows, asked.limits)), f"{place}.limits", widest.describe_limits())
        require(asked.speed <= most.speed, f"{place}.speed", f"{most.speed:g}{axis.unit}/s or less")
        require(
            asked.settling >= most.settling, f"{place}.settling", f"{most.settling:g} s or more"
        )
