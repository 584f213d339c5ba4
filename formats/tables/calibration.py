"""Tables of a level against frequency: a standard antenna's gain, and a range's path loss."""

from collections.abc import Sequence

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ..files import Source
from .columns import FREQUENCY, Column
from .reader import Table, read_table

GAIN = Column(
    "gain_dbi",
    "gain g realizedgain realisedgain peakgain antennagain",
    "level",
    needs_unit=True,
    known_by_unit=True,
    qualifiers="reference ref standard calibrated measured typical boresight total max maximum",
)
LOSS = Column("loss_db", "loss pathloss rangeloss attenuation", "level")

#: How far a frequency may lie beyond a table's end, as a share of it, through rounding.
_ROUNDING = 1e-6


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
    for wanted in frequencies:
        if not hz[0] * (1 - _ROUNDING) <= wanted <= hz[-1] * (1 + _ROUNDING):
            span = " to ".join(f"{end / 1e9:.9g}" for end in sorted({hz[0], hz[-1]}))
            raise InputError(
                f"{table.name} covers only {span} GHz, and {wanted / 1e9:.9g} GHz is needed; "
                "a calibration is never extrapolated"
            )
    return np.asarray(np.interp(frequencies, hz, levels))
