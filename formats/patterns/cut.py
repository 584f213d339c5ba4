"""TICRA's field cuts, `.cut`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TextIO

import numpy as np

from ...solver.arrays import Complexes, Floats, to_db
from ..angles import restore_steps
from ..components import Basis, theta_phi
from ..lines import Lines, tally
from ..tables.writer import write_rows
from .fields import DIGITS, Field, components

_HEADER = "the line V_INI V_INC V_NUM C ICOMP ICUT NCOMP"
_MOST_TEXT_LINES = 8
_BASES: dict[int, Basis] = {1: "theta-phi", 2: "circular", 3: "ludwig3"}
#: A radial component above this, relative to the peak, is that of a near field.
_MOST_RADIAL_DB = -30


@dataclass(frozen=True, eq=False)
class _FieldCut:
    line: int
    hz: float
    #: V_INI, V_INC, V_NUM, ICOMP and ICUT, which all cuts of a file share.
    form: tuple[float, float, int, int, int]
    fixed: float
    values: Complexes
    #: The largest magnitude of a third component.
    radial: float


def read(lines: Lines) -> list[Field]:
    cuts: list[_FieldCut] = []
    while lines.peek() is not None:
        cuts.append(_read_cut(lines))
        if cuts[-1].form != cuts[0].form:
            cause = "this cut differs from the first in its angles, components or direction"
            raise lines.error(cause, cuts[-1].line)
    lines.finish(len(cuts))
    size = next((i for i, cut in enumerate(cuts) if i and cut.fixed == cuts[0].fixed), len(cuts))
    for index, cut in enumerate(cuts):
        if cut.fixed != (expected := cuts[index % size].fixed):
            cause = f"a cut at {cut.fixed:g}°, where the first set of cuts has {expected:g}°"
            raise lines.error(cause, cut.line)
    if len(cuts) % size:
        raise lines.error(
            f"the last set has {len(cuts) % size} of {size} cuts; the file is cut off"
        )
    fields = [_field(cuts[start : start + size]) for start in range(0, len(cuts), size)]
    strongest = max(cuts, key=lambda cut: cut.radial)
    if not strongest.radial:
        return fields
    level = to_db(strongest.radial / (max(np.abs(cut.values).max() for cut in cuts) or 1e-100))
    if level > _MOST_RADIAL_DB:
        cause = f"the third component reaches {level:.0f} dB of the peak, so this is a near field"
        raise lines.error(cause, strongest.line)
    note = f"The third component of {lines.name}, at most {level:.0f} dB of the peak, was left out."
    return [replace(field, notes=(note,)) for field in fields]


def _read_cut(lines: Lines) -> _FieldCut:
    texts: list[str] = []
    while len(numbers := lines.peek_numbers()) not in (5, 7):
        texts.append(lines.take(_HEADER))
        if len(numbers) > 3 or len(texts) > _MOST_TEXT_LINES:
            raise lines.error(f"expected {_HEADER}; V_NUM may be wrong, or this is no .cut file")
    hz = lines.frequency(texts)
    # One dialect ends the line after ICOMP, and has polar cuts of two components.
    start, step, count, fixed, basis, direction, width = [
        *lines.numbers(_HEADER, len(numbers)),
        1,
        2,
    ][:7]
    if basis not in (1, 2, 3):
        raise lines.error(
            f"ICOMP = {basis:g} does not give the complex field; save θ/φ (1), circular (2) "
            "or Ludwig-3 (3) components"
        )
    count, direction = lines.count(count, "V_NUM"), lines.count(direction, "ICUT", 1, 2)
    form = start, step, count, int(basis), direction
    width = lines.count(width, "NCOMP", 2, 3)
    if (step == 0 and count > 1) or max(abs(start), abs(step) * (count - 1), abs(fixed)) > 720:
        raise lines.error("V_INI, V_INC and C are not the angles of a spherical cut")
    line, rows = lines.line, lines.rows(count, 2 * width)
    radial = float(np.linalg.norm(rows[:, 4:], axis=1).max())
    return _FieldCut(line, hz, form, fixed, components(rows), radial)


def _sweep(start: float, step: float, count: int) -> Floats:
    """The angles along a cut. A step that is 360°/k, rounded for print, is made exact."""
    if count > 3 and abs(step) > 1e-6:
        exact = 360 / (round(360 / step) or 1)
        decimals = next((d for d in range(12) if round(step, d) == step), 12)
        span = exact * (count - 1)
        closes = any(abs((s + 45) % 90 - 45) < 1e-9 for s in (span, span + exact, span + exact / 2))
        tolerance = 0.5001 * 10.0**-decimals
        if closes and decimals >= 2 and abs(exact - step) <= tolerance:
            step, nearest = exact, round(2 * start / exact) * exact / 2
            start = nearest if abs(nearest - start) <= tolerance else start
    return start + step * np.arange(count, dtype=float)


def _field(cuts: Sequence[_FieldCut]) -> Field:
    start, step, count, basis, direction = cuts[0].form
    theta, phi = _sweep(start, step, count), restore_steps(np.array([cut.fixed for cut in cuts]))
    values = np.stack([cut.values for cut in cuts], axis=2)
    if direction == 2:
        theta, phi, values = phi, theta, values.transpose(0, 2, 1)
    return Field(cuts[0].hz, theta, phi, theta_phi(values, phi, _BASES[basis]))


def write(stream: TextIO, fields: Sequence[Field], *, conical: bool = False) -> None:
    """Cuts of Eθ and Eφ. The text line of each carries the frequency.

    The fields of `conical` cuts have θ and φ exchanged.
    """
    for number, field in enumerate(fields):
        theta, cuts = field.theta, len(field.phi)
        step = (theta[-1] - theta[0]) / max(len(theta) - 1, 1)
        frequency = "" if math.isnan(field.hz) else f", Freq [GHz]: {field.hz / 1e9:.12f}"
        parts = [part for each in field.values for part in (each.real, each.imag)]
        for index, phi in enumerate(field.phi):
            place = tally(number * cuts + index, len(fields) * cuts)
            stream.write(f"Field data in cuts, {place}{frequency}\n")
            stream.write(
                f"{theta[0]: .14E} {step: .14E} {len(theta):5d} {phi: .14E} 1 {1 + conical} 2\n"
            )
            write_rows(stream, f" {DIGITS}" * 4, [part[:, index] for part in parts])
