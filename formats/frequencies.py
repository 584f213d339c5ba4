"""Matching the frequencies that a user gives with those that a file states."""

import math
from collections.abc import Sequence

from ..solver.errors import MAX_FREQUENCIES, InputError

#: Feko prints six digits, and people type fewer.
_TOLERANCE = 1e-4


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
