"""Settings of a scan file that are valid, but probably not what was meant."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...formats.documents import values_in
from ...formats.plausible import DISTANCE, FREQUENCY, OFFSET, RADIUS, SIDE, Usual
from ...formats.scan_keys import ScanKeys
from ...solver.arrays import wavenumber

_TURNING = r"positioner\.(azimuth|roll|polarization)"
#: By a pattern of the dotted key.
_USUAL = {
    r"range\.frequencies(\.start|\.stop)?": FREQUENCY,
    r"range\.frequencies\.step": Usual("frequency", 1e4, math.inf, ("GHz", "MHz")),
    r"range\.distance|positioner\.slide\.limits|simulation\.wall\.distance": DISTANCE,
    r"antenna\.radius": RADIUS,
    r"antenna\.box|simulation\.model\.(length|width|height|diameter)": SIDE,
    r"antenna\.center|simulation\.position|\w+\.probe\.(diameter|width|height)": OFFSET,
    r"simulation\.model\.(spacing|feed_offset|strut_width)": OFFSET,
    rf"{_TURNING}\.limits": Usual("angle", 0, 3600, ()),
    rf"{_TURNING}\.speed": Usual("angular speed", 0.05, 100, ("deg/min", "rad/s")),
    rf"{_TURNING}\.acceleration": Usual("angular acceleration", 0.05, 2000, ("rad/s2",)),
    rf"{_TURNING}\.(tolerance|backlash)": Usual("angle", 0, 20, ()),
    r"positioner\.slide\.speed": Usual("speed", 5e-4, 1, ("cm/s", "mm/s", "mm/min")),
    r"positioner\.slide\.acceleration": Usual("acceleration", 0, 5, ("cm/s2", "mm/s2")),
    r"positioner\.slide\.(tolerance|backlash)": Usual("length", 0, 0.05, ("mm",)),
    r"positioner\.\w+\.settling": Usual("time", 0, 20, ("ms",)),
    r"channel\.settling": Usual("time", 0, 0.9, ("ms", "us")),
    r"receiver\.if_bandwidth": Usual("frequency", 10, 5e7, ("kHz",)),
    r"drift\.interval|simulation\.drift\.per": Usual("time", 61, math.inf, ("min",)),
}
#: Few analysers give more, and many receivers are damaged by it.
_HIGH_DBM = 20.0
_LONG_TIMEOUT_SECONDS = 500.0
#: In wavelengths.
_LEAST_DISTANCE, _LEAST_RADIUS = 0.25, 0.002


def unit_warnings(document: Mapping[str, Any]) -> list[str]:
    """One for each key with a bare number of an unusual size. The tables need not be valid."""
    found: dict[str, str] = {}
    for key, value in values_in(document):
        own = key.replace("channel.simulation.", "simulation.")
        usual = next((each for keys, each in _USUAL.items() if re.fullmatch(keys, own)), None)
        if warning := usual and usual.warning(value):
            found.setdefault(key, f"{key}: {warning}")
    return list(found.values())


def warnings_about(document: Mapping[str, Any], keys: ScanKeys) -> list[str]:
    """Each names its key. A missing unit explains odd proportions, and so stands in for them."""
    return [*(unit_warnings(document) or _proportions(keys)), *_settings(document, keys)]


def with_warnings(message: str, found: Sequence[str]) -> str:
    """A refusal, followed by the warnings that may be its real cause."""
    if not found:
        return message
    stop = "" if message.endswith((".", "?")) else "."
    return f"{message}{stop} Look also at {' '.join(found)}"


def _proportions(keys: ScanKeys) -> Iterator[str]:
    antenna, distance = keys.antenna, min(keys.range.distance)
    hz = min(keys.range.frequencies)
    wavelength = 2 * math.pi / wavenumber(hz)
    beside = f"the wavelength of {wavelength:.3g} m at {hz / 1e6:.6g} MHz. Check the units of both."
    if distance < _LEAST_DISTANCE * wavelength:
        yield f"range.distance: {distance:g} m is very short beside {beside}"
    elif antenna.radius < _LEAST_RADIUS * wavelength:
        yield f"antenna.radius: {antenna.radius:g} m is very small beside {beside}"
    if distance >= 500:
        yield f"range.distance: {distance:g} m is longer than almost any range. Check its unit."
    if antenna.box and max(antenna.box) > 2.02 * antenna.radius:
        yield (
            f"antenna.box: a side of {max(antenna.box):g} m does not fit in a sphere whose radius "
            f"is {antenna.radius:g} m. Check both, and their units."
        )
    probe = keys.range.probe
    if (size := max(probe.diameter or 0, probe.width or 0, probe.height or 0)) > distance:
        yield (
            f"range.probe: at {size:g} m across, it is larger than its distance of {distance:g} m. "
            "Check the units of both."
        )


def _settings(document: Mapping[str, Any], keys: ScanKeys) -> Iterator[str]:
    for key, value in values_in(document):
        if not isinstance(value, int | float):
            continue
        if key == "receiver.power" and value >= _HIGH_DBM:
            yield (
                f"{key}: {value:g} has no unit, so it is read as +{value:g} dBm, which can damage "
                f'a receiver. Did you mean "-{value:g} dBm" or "{value:g} mW"?'
            )
        if key.endswith(".options.timeout") and value >= _LONG_TIMEOUT_SECONDS:
            yield f"{key}: {value:g} is in seconds. For {value:g} ms, write {value / 1000:g}."
    if (snr := keys.simulation.snr) is not None and snr < 0:
        yield f'simulation.snr: {snr:g} dB is more noise than signal. Did you mean "{-snr:g} dB"?'
