"""Tables of a level against frequency: a standard antenna's gain, and a range's path loss."""

from collections.abc import Sequence

import numpy as np

from ...solver.arrays import Floats
from ..files import Source
from ..frequencies import require_spanned
from .columns import FREQUENCY, GAIN, LOSS, Column
from .reader import read_table
from .table import Table


def read_gains(source: Source, frequencies: Sequence[float]) -> Floats:
    """The gain in dBi at these frequencies, which the table has to span."""
    table = read_table(source, FREQUENCY, GAIN)
    table.refuse(np.abs(table[GAIN]) > 90, "no antenna has such a gain; the column is in dBi")
    return _interpolated(table, GAIN, frequencies)


def read_losses(source: Source, frequencies: Sequence[float]) -> Floats:
    """The loss in dB at these frequencies, which the table has to span."""
    table = read_table(source, FREQUENCY, LOSS)
    table.refuse(table[LOSS] <= 0, "a loss is above 0 dB; if this is S21, change its sign")
    table.refuse(table[LOSS] > 300, "no range has such a loss; the column is in dB")
    return _interpolated(table, LOSS, frequencies)


def _interpolated(table: Table, column: Column, frequencies: Sequence[float]) -> Floats:
    """In dB, straight between the rows."""
    table.refuse(table[FREQUENCY] <= 0, "the frequency must be above zero")
    hz, first, group = np.unique(table[FREQUENCY], return_index=True, return_inverse=True)
    levels = table[column][first]
    table.refuse(
        table[column] != levels[group], "this frequency is listed above with another value"
    )
    require_spanned(hz[0], hz[-1], frequencies, table.name)
    return np.asarray(np.interp(frequencies, hz, levels))
