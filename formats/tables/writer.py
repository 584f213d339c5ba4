"""Writing rows of numbers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import ArrayLike

from ...solver.arrays import Floats
from ..files import writing

_ROWS_AT_ONCE = 8192


def write_rows(stream: TextIO, form: str, columns: Sequence[Floats]) -> None:
    """One line in the %-format `form` for each row."""
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        rows = np.column_stack([column[start : start + _ROWS_AT_ONCE] for column in columns])
        stream.write(f"{form}\n" * len(rows) % tuple(rows.ravel().tolist()))


def write_table(path: Path, columns: Mapping[str, ArrayLike], *, overwrite: bool = False) -> None:
    """A CSV file of real columns that broadcast together. Every value reads back exactly."""
    real = (np.asarray(column).astype(float, casting="same_kind") for column in columns.values())
    values = [column.ravel() for column in np.broadcast_arrays(*real)]
    # Long numbers get one fixed width, by which a reader can tell that the last was cut off.
    forms = ["%r" if (np.round(column, 6) == column).all() else "%.16e" for column in values]
    with writing(path, overwrite=overwrite) as stream:
        stream.write(",".join(columns) + "\n")
        write_rows(stream, ",".join(forms), values)
