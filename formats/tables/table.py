"""The numbers of a table, by column."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...solver.arrays import Floats, Indices, Mask
from ...solver.errors import MAX_FREQUENCIES, InputError
from ..angles import restore_steps
from .columns import CHI, FREQUENCY, PHI, THETA, Column
from .layout import Place


@dataclass(frozen=True, eq=False)
class Table:
    """The columns that a file has, by name and in base units, and the line of each row."""

    name: str
    lines: Indices
    values: dict[str, Floats]
    places: dict[str, Place]
    #: Whole sentences for the user, on what was found or assumed in reading it.
    notes: tuple[str, ...] = ()
    #: Whether it has rollaz's own titles, and so is held to rollaz's conventions.
    is_native: bool = False
    #: The directivity that its heading states, by frequency; under 0 if it states no frequency.
    stated_dbi: Mapping[float, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls, name: str, lines: Indices, columns: Mapping[Column, Floats | float], *notes: str
    ) -> "Table":
        """From columns in base units."""
        values = {c.name: np.zeros(len(lines)) + each for c, each in columns.items()}
        return cls(name, lines, values, {c.name: Place(c, 0, c.name, "") for c in columns}, notes)

    def as_samples(self, readings: Mapping[Column, Floats]) -> "Table":
        """Each row at χ = 0°, and then each at 90°, with these readings."""
        values = {c.name: np.tile(self[c], 2) for c in (FREQUENCY, THETA, PHI) if c in self}
        values[CHI.name] = np.repeat([0.0, 90.0], len(self))
        values |= {column.name: each for column, each in readings.items()}
        places = self.places | {CHI.name: Place(CHI, 0, CHI.name, "")}
        return replace(self, lines=np.tile(self.lines, 2), values=values, places=places)

    def strongest(self, levels: Floats) -> Mask:
        """The rows of the frequency that has the largest of these levels."""
        hz = self[FREQUENCY] if FREQUENCY in self else np.zeros(len(self))
        return np.asarray(hz == hz[levels.argmax()])

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: Column) -> bool:
        return column.name in self.values

    def __getitem__(self, column: Column) -> Floats:
        return self.values[column.name]

    def refuse(self, rows: Mask, cause: str) -> None:
        """Raise an error that names the first of these rows, if there is one."""
        if rows.any():
            raise InputError(f"{self.name}, line {self.lines[rows.argmax()]}: {cause}")

    def angles(self, column: Column, rows: Indices) -> Floats:
        """The angles in these rows, with the exact steps of a grid that was rounded for print."""
        return restore_steps(self[column][rows], self.places[column.name].size)

    def by_frequency(self, *pose: Column) -> list[tuple[float, Indices]]:
        """Each frequency in ascending order with its rows; NaN if there is no such column.

        A frequency whose `pose` columns hold only the first rows of the leading frequency's is
        refused, as that is how a file looks when it is cut off between rows.
        """
        if FREQUENCY not in self:
            return [(math.nan, np.arange(len(self)))]
        self.refuse(self[FREQUENCY] <= 0, "the frequency must be above zero")
        order = np.argsort(self[FREQUENCY], kind="stable")
        hz = self[FREQUENCY][order]
        starts = np.flatnonzero(np.diff(hz) > 1e-12 * hz[1:]) + 1
        if len(starts) >= MAX_FREQUENCIES:
            raise InputError(
                f"{self.name} has {len(starts) + 1} frequencies; the limit is {MAX_FREQUENCIES}"
            )
        digits = 17 if self.places[FREQUENCY.name].size == 1 else 15  # 8.2 GHz is 8200000000 Hz
        groups = np.split(order, starts)
        leading = min(groups, key=lambda rows: int(rows[0]))
        for rows in groups:
            start = leading[: len(rows)]
            shorter = pose and len(rows) < len(leading)
            if shorter and all((self[c][rows] == self[c][start]).all() for c in pose):
                raise InputError(
                    f"{self.name}, line {self.lines[rows[-1]]}: "
                    f"{self[FREQUENCY][rows[0]] / 1e9:g} GHz stops after {len(rows)} of "
                    f"{len(leading)} rows; the file seems cut off"
                )
        return [(float(f"{self[FREQUENCY][rows[0]]:.{digits}g}"), rows) for rows in groups]
