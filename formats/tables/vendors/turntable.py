"""The log of a turntable that turns on the fly, under a positioner that steps between its turns."""

from dataclasses import replace

import numpy as np

from ...files import Blob
from ..columns import CHI, DB, FREQUENCY, HORIZONTAL, PHI, THETA, VERTICAL
from ..reader import read_table
from ..table import Table

#: Readings of the positioner that lie this close together, in degrees, are of one step.
_SCATTER = 0.35


def read(blob: Blob) -> Table:
    table = read_table(
        blob,
        replace(FREQUENCY, spellings="messfrequenz", required=False),
        replace(THETA, spellings="positiondrehscheibe"),
        replace(PHI, spellings="positionpositionierer"),
        CHI,
        replace(DB, spellings="messwert"),
    )
    seen, which, counts = np.unique(table[PHI], return_inverse=True, return_counts=True)
    steps = np.split(np.arange(len(seen)), np.flatnonzero(np.diff(seen) > _SCATTER) + 1)
    phi = table[PHI]
    if all(np.ptp(seen[step]) <= 2 * _SCATTER for step in steps):
        usual = [np.full(len(step), seen[step][counts[step].argmax()]) for step in steps]
        phi = np.concatenate(usual)[which]
    # The turntable's axis is upright, so θ̂ is horizontal.
    chi = np.select([table[CHI] == HORIZONTAL, table[CHI] == VERTICAL], [0.0, 90.0], table[CHI])
    note = (
        f"In {blob.name} the turntable was taken as θ and the positioner as φ, so that horizontal "
        "polarization is Eθ."
    )
    if moved := float(np.abs(phi - table[PHI]).max()):
        note += f" Each turn was given one φ, which moved some readings by up to {moved:.2g}°."
    return replace(table, values=table.values | {PHI.name: phi, CHI.name: chi}, notes=(note,))
