"""Matching the frequencies that a user gives with those that a file states."""

import math
from collections.abc import Iterable, Sequence

from ..solver.errors import MAX_FREQUENCIES, InputError

#: Feko prints six digits, and people type fewer.
_TOLERANCE = 1e-4
#: How far a frequency may lie beyond a calibration's end, as a share of it, through rounding.
_ROUNDING = 1e-6


def select(stated: Sequence[float], given: Sequence[float], name: str) -> list[tuple[float, int]]:
    """The frequency and the index in the file of each block to use.

    `given` names the blocks in turn if the file states no frequency (NaN), and otherwise picks
    among them. With none given, every block is used.
    """
    if len(stated) > MAX_FREQUENCIES:
        raise InputError(f"{name} has {len(stated)} frequencies; the limit is {MAX_FREQUENCIES}")
    if not all(0 < hz < math.inf for hz in given):
        raise InputError(f"{name}: a frequency given for it must be above zero")
    if len(given) == 0:
        return [(hz, index) for index, hz in enumerate(stated)]
    if any(math.isnan(hz) for hz in stated):
        if len(given) != len(stated):
            raise InputError(
                f"{name} does not state its frequencies; give one for each of its patterns: "
                f"{len(stated)}, not {len(given)}"
            )
        return [(float(hz), index) for index, hz in enumerate(given)]
    chosen = []
    for hz in given:
        offset, index = min((abs(own - hz), index) for index, own in enumerate(stated))
        if offset > _TOLERANCE * hz:
            raise InputError(
                f"{name} has nothing at {hz / 1e9:g} GHz; "
                f"the nearest frequency is {stated[index] / 1e9:g} GHz"
            )
        chosen.append((stated[index], index))
    return chosen


def require_spanned(low: float, high: float, frequencies: Iterable[float], name: str) -> None:
    for hz in frequencies:
        if not low * (1 - _ROUNDING) <= hz <= high * (1 + _ROUNDING):
            span = " to ".join(f"{end / 1e9:.9g}" for end in sorted({low, high}))
            raise InputError(
                f"{name} covers only {span} GHz, and {hz / 1e9:.9g} GHz is needed; a calibration "
                "is never extrapolated"
            )
