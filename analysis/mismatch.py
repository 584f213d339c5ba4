"""What the reflections of the antenna, the standard and their cable do to gain by substitution.

An antenna of reflection Γ, on a cable of reflection Γs, is read at its realized gain over
|1 - ΓsΓ|². Its realized gain is its IEEE gain times 1 - |Γ|².
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.gain_keys import Gain, GainKind
from ..formats.touchstone import read_reflection
from ..solver.arrays import Complexes, Floats, decibels
from ..solver.errors import InputError


def file_and_port(name: str) -> tuple[str, int | None]:
    """Of a name such as "array.s4p:2"."""
    named = re.fullmatch(r"(.+\.\w+):(\d{1,9})", name)
    return (named[1], int(named[2])) if named else (name, None)


@dataclass(frozen=True)
class Mismatch:
    """What is known of the standard and the cable. A file may have a port after a colon."""

    table_kind: GainKind = "realized"
    standard: str | Path | None = None
    source: str | Path | None = None

    def __post_init__(self) -> None:
        if self.table_kind not in ("realized", "ieee"):
            raise InputError(f'a gain table is "realized" or "ieee", not {self.table_kind!r}')

    @classmethod
    def stated(cls, keys: Gain, folder: Path) -> "Mismatch":
        names = keys.standard_reflection, keys.source_reflection
        return cls(keys.table_kind, *(None if name is None else folder / name for name in names))

    def of_standard(self, frequencies: Sequence[float]) -> tuple[Floats, list[str]]:
        """The dB by which the standard is read above the gain of its table, and any warning."""
        is_ieee = self.table_kind == "ieee"
        if self.standard is None:
            if is_ieee:
                raise InputError(
                    "a table of IEEE gain leaves out the standard's mismatch, so its Touchstone "
                    "file is needed too: give --standard-reflection, or gain.standard_reflection"
                )
            unknown = "The standard's reflection is not given, so it is taken to be matched."
            return np.zeros(len(frequencies)), [unknown] * (self.source is not None)
        own = _reflection(self.standard, frequencies)
        return is_ieee * _accepted_db(own) - self._bounce_db(own, frequencies), []

    def of_antenna(self, file: str | Path, frequencies: Sequence[float]) -> dict[str, Any]:
        """The "mismatch" of a gain record."""
        own = _reflection(file, frequencies)
        return {
            "table": str(file),
            "loss_db": (0.0 - _accepted_db(own)).tolist(),
            "offset_db": self._bounce_db(own, frequencies).tolist(),
            "warnings": [],
        }

    def _bounce_db(self, own: Complexes, frequencies: Sequence[float]) -> Floats:
        source = 0.0 if self.source is None else _reflection(self.source, frequencies)
        return decibels(1 - source * own)


def _reflection(name: str | Path, frequencies: Sequence[float]) -> Complexes:
    file, port = file_and_port(str(name))
    return read_reflection(Path(file), port, frequencies)


def _accepted_db(reflection: Complexes) -> Floats:
    return np.asarray(10 * np.log10(1 - np.abs(reflection) ** 2))
