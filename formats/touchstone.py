"""Touchstone files: S-parameters against frequency."""

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..solver.arrays import Complexes, Floats
from ..solver.errors import InputError
from .files import Source, load
from .frequencies import require_spanned

#: Reflections are taken against this impedance, in ohms.
_OHMS = 50.0


@dataclass(frozen=True, eq=False)
class SParameters:
    name: str
    hz: Floats
    #: Shaped (frequencies, ports, ports), so that S21 is `s[:, 1, 0]`.
    s: Complexes
    #: The reference impedances, shaped (frequencies, ports).
    ohms: Complexes


def read_touchstone(source: Source) -> SParameters:
    """Raises InputError."""
    from skrf.io.touchstone import Touchstone  # `skrf.Network` would try to unpickle the file.

    blob = load(source)
    stream = io.StringIO(text := blob.text(), newline=None)
    stream.name = blob.name
    if not re.fullmatch(r"\.[ghsyz]\d{1,3}p", blob.suffix):
        if not re.search(r"(?im)^\s*\[version\]", text):
            raise InputError(
                f"{blob.name}: the name of a Touchstone file says how many ports it has, and so "
                "ends in .s1p, .s2p or the like"
            )
        stream.name = "version-2.ts"
    if not re.search(r"(?m)^\s*#", text):
        raise InputError(
            f"{blob.name} has no option line, such as # GHz S RI R 50, to give its units"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(stream)
        hz, s, ohms = np.array(parsed.f, float), np.array(parsed.s), np.array(parsed.z0, complex)
    except Exception as error:  # The parser lets through whatever it meets.
        cause = str(error).strip()
        if re.search("reshape|broadcast|divisor", cause):
            cause = "its numbers do not fill the last frequency; it is cut off, or has other ports"
        raise InputError(f"{blob.name} is no sound Touchstone file: {cause:.200}") from None
    if not len(hz):
        raise InputError(f"{blob.name} holds no frequencies")
    if not (np.isfinite(hz).all() and np.isfinite(s).all()):
        raise InputError(f"{blob.name} holds values that are not finite")
    if hz[0] < 0 or (np.diff(hz) <= 0).any():
        raise InputError(
            f"{blob.name}: its frequencies do not ascend; a row is repeated or incomplete, or the "
            "file has another number of ports than its name says"
        )
    return SParameters(blob.name, hz, s, ohms)


def read_reflection(source: Source, port: int | None, frequencies: Sequence[float]) -> Complexes:
    """Of a passive port against 50 Ω, interpolated in magnitude and phase. Ports count from 1."""
    from skrf.network import renormalize_s

    found = read_touchstone(source)
    name, ports, s = found.name, found.s.shape[1], found.s
    if port is None and ports > 1:
        raise InputError(f"{name} has {ports} ports; name the one that is meant, as in {name}:1")
    if port is not None and not 1 <= port <= ports:
        raise InputError(f"{name} has no port {port}; the last is {ports}")
    if found.ohms.shape != s.shape[:2] or not (found.ohms.real > 0).all():
        raise InputError(f"{name}: each port needs a reference impedance above 0 Ω")
    if not np.allclose(found.ohms, _OHMS):
        s = renormalize_s(s, found.ohms, _OHMS)
    require_spanned(found.hz[0], found.hz[-1], frequencies, name)
    own = s[:, (port or 1) - 1, (port or 1) - 1]
    size = np.interp(frequencies, found.hz, np.abs(own))
    if not size.max() < 1:
        raise InputError(
            f"{name}: the reflection at {frequencies[int(size.argmax())] / 1e9:.9g} GHz is "
            f"{size.max():.3g}, and that of a passive port is below 1; check the analyser's "
            "calibration, and the format in the file's option line"
        )
    phase = np.interp(frequencies, found.hz, np.unwrap(np.angle(own)))
    return np.asarray(size * np.exp(1j * phase))
