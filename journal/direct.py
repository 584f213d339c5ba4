"""The patterns of a run that read the far field directly, or imported it as cuts."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..formats.direct_keys import DIRECT_KEYS
from ..formats.scan_keys import Antenna, ScanKeys
from ..procedures.requests import Cut
from ..solver.arrays import Floats, from_db, wavenumber
from ..solver.corrections.table import MeasurementTable
from ..solver.direct.cuts import FieldCut, on_its_steps
from ..solver.direct.distance import FiniteRange
from ..solver.direct.patterns import NOISE, DirectPattern, front_and_behind
from .corrections import corrected_table
from .history import History
from .profiles import profile_of
from .records import unpacked
from .storage import Record

#: The largest noise of a cut's samples, over its rms.
_CREST = 3.5
_SHAPE = ("conical", "fixed", "names", "has_phase")


def direct_kind(history: History) -> str | None:
    """The procedure, if it is one that fits nothing."""
    kind: str | None = history.opening["settings"].get("procedure", {}).get("kind")
    return kind if kind in DIRECT_KEYS and history.opening["kind"] != "transform" else None


def cuts_record(cuts: Sequence[FieldCut]) -> Record:
    """One frequency of an import."""
    shapes = [{key: getattr(c, key) for key in _SHAPE} | {"count": len(c.angles)} for c in cuts]
    rows = [np.vstack([c.angles, c.field.real, c.field.imag]).ravel() for c in cuts]
    return Record("cuts", {"cuts": shapes}, np.concatenate(rows).astype("<f8").tobytes())


def _read_cuts(record: Record) -> tuple[FieldCut, ...]:
    data, cuts = unpacked(record.data), []
    for each in record.body["cuts"]:
        names = tuple(each["names"])
        own, data = np.split(data, [each["count"] * (1 + 2 * len(names))])
        (angles,), real, imag = np.split(own.reshape(-1, each["count"]), [1, 1 + len(names)])
        kind = each["conical"], each["fixed"]
        cuts.append(FieldCut(*kind, angles, real + 1j * imag, names, each["has_phase"]))
    return tuple(cuts)


def direct_patterns(history: History, tapers: Sequence[float] = ()) -> list[DirectPattern]:
    """Per frequency, of a run without channels or of one channel. Empty until all has been read.

    `tapers` are those of its outcome.
    """
    if history.opening["kind"] == "import":
        stored = (_read_cuts(each) for each in history.extras if each.kind == "cuts")
        return [DirectPattern(*pair) for pair in zip(history.frequencies, stored, strict=True)]
    if not (direct_kind(history) and history.rounds and history.rounds[0].decision):
        return []
    keys, profile = ScanKeys.checked(history.opening["settings"]), profile_of(history)
    antenna, asked = keys.antenna, history.rounds[0].request.cuts
    table, terms = corrected_table(history, history.rounds[0])
    zero, noises, patterns = profile.geometry.theta_zero if profile else 0.0, _noises(history), []
    for index, hz in enumerate(history.frequencies):
        r, found = asked[0].r, _cuts_of(table, index, asked, zero, history.has_phase)
        spread = r * np.exp(1j * wavenumber(hz) * r * history.has_phase)
        cuts = tuple(cut.scaled(spread) for cut, _ in found)
        peak = max(float(cut.level.max()) for cut in cuts) or 1.0
        # What is not smooth includes detail, and few repeats tell the noise only roughly.
        noise = min(max(cut.roughness() for cut in cuts), 2 * r * noises[index])
        shown = {NOISE: _CREST * noise / peak} | {t.name: from_db(t.error_db) for t in terms[index]}
        if cost := max(cost for _, cost in found):
            shown["resampling"] = math.hypot(shown.get("resampling", 0.0), cost * r / peak)
        finite = _finite(antenna, hz, r, tapers[index] if tapers else 0.0)
        kind = keys.procedure.kind == "trp", antenna.polarization
        patterns.append(DirectPattern(hz, cuts, finite, shown, _assumed(keys, cuts, peak), *kind))
    return patterns


def _finite(antenna: Antenna, hz: float, distance: float, taper: float) -> FiniteRange:
    return FiniteRange(hz, distance, antenna.radius, math.hypot(*antenna.center or ()), taper)


def _noises(history: History) -> Floats:
    """Per frequency, the rms of the field's noise, from the repeats at the drift reference."""
    repeats = [each.acquisition.values for each in history.references]
    if not repeats:
        return np.full(len(history.frequencies), math.inf)
    variance = np.mean([each.var(axis=0, ddof=1).mean(axis=0) for each in repeats], axis=0)
    return np.asarray(np.sqrt(2 * variance))


def _cuts_of(
    table: MeasurementTable, trace: int, asked: Sequence[Cut], theta_zero: float, has_phase: bool
) -> list[tuple[FieldCut, float]]:
    """Each with what it may have cost to bring it to its steps."""
    columns = (table.values, *table.angles(), table.chi + 90.0 * table.port)
    values, azimuth, roll, chi = (np.broadcast_to(c, table.shape)[:, 0, trace] for c in columns)
    places: dict[tuple[float, ...], list[tuple[Cut, slice]]] = {}
    for cut, ends in zip(asked, pairwise([0, *accumulate(c.count for c in asked)]), strict=True):
        places.setdefault((cut.theta, cut.phi, cut.phi_step), []).append((cut, slice(*ends)))
    found = []
    for parts in places.values():
        cut, field, read_at = parts[0][0], [], []
        conical, steps = bool(cut.phi_step), np.arange(cut.count)
        theta, phi = cut.theta + steps * cut.theta_step, cut.phi + steps * cut.phi_step
        for own, rows in parts:
            # From the other side of the azimuth axis, the probe is seen half a turn round.
            turn = 180.0 * (np.cos(np.radians(roll[rows] - phi)) < 0)
            sign = np.sign(np.cos(np.radians(chi[rows] + turn - own.chi)))
            field.append(values[rows] * sign if has_phase else np.abs(values[rows]) + 0j)
            true_theta = (azimuth[rows] + theta_zero) * (1 - turn / 90)
            away = roll[rows] + turn - phi if conical else true_theta - theta
            read_at.append((phi if conical else theta) + (away + 180) % 360 - 180)
        names = tuple(_name(own) for own, _ in parts)
        if names in (("x",), ("y",)) and has_phase:
            field[0] *= round(math.cos(math.radians(cut.chi + cut.phi - 90 * (names == ("y",)))))
        where = (cut.theta, phi) if conical else (cut.phi, theta)
        whole = FieldCut(conical, *where, np.array(field), names, has_phase)
        found.append(on_its_steps(whole, np.array(read_at)))
    return found


def _name(cut: Cut) -> str:
    if cut.chi in (0.0, 90.0):
        return "phi" if cut.chi else "theta"
    return "x" if abs(math.sin(math.radians(cut.chi + cut.phi))) < 1e-6 else "y"


def _assumed(keys: ScanKeys, cuts: Sequence[FieldCut], peak: float) -> Mapping[str, Any]:
    """A profile's χ zero and probe polarization are not applied to cuts, so they stay assumed."""
    stated, roll = keys.range.tolerances, keys.positioner.roll
    slope = max(float(np.abs(np.diff(cut.level)).max()) / cut.step for cut in cuts) / peak
    sizes = {
        "χ zero": math.radians(stated.chi_zero),
        "θ zero": stated.theta_zero * slope,
        "probe polarization": from_db(stated.probe_cross_polar),
        "receiver linearity": from_db(stated.compression) - 1,
        "multiple reflections": from_db(stated.multiple_reflections),
        "leakage": from_db(stated.leakage),
        "room": 2 * from_db(stated.room),
    }
    if len(keys.channel_parameters[0]) == 2:
        sizes["port balance"] = from_db(stated.port_gain) - 1
    if roll.driver != "none" if roll else keys.positioner.driver == "simulated":
        _, shadowed = front_and_behind(cuts)
        sizes |= {"mast": from_db(stated.mast) * shadowed / peak} if shadowed else {}
    return sizes
