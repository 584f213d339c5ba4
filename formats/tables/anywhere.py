"""The table of samples anywhere: the probe's position, boresight and polarization in each row."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.surfaces.samples import FreeSamples
from ..files import Source
from ..frequencies import select
from .columns import BORESIGHT, FREQUENCY, IM, POLARIZATION, POSITION, RE, VALUE_COLUMNS, Column
from .reader import read_table
from .samples import values_of
from .table import Table
from .writer import write_table

_POSE = (*POSITION, *BORESIGHT, *POLARIZATION)
#: The cosine between boresight and polarization that rounding to two decimals can leave.
_MOST_SKEW = 0.02


def read_free_samples(
    source: Source, *, frequency: float | None = None, conjugate: bool = False
) -> list[FreeSamples]:
    """The samples of each frequency, in ascending order, with directions of unit length.

    `frequency` supplies a missing column, and otherwise selects. `conjugate` is for a table in the
    exp(-iωt) convention.
    """
    table = read_table(source, FREQUENCY.optional(), *_POSE, *VALUE_COLUMNS)
    if FREQUENCY not in table and frequency is None:
        raise InputError(f"{table.name} has no column {FREQUENCY.name}; add it or give --frequency")
    values, has_phase = values_of(table)
    if not has_phase:
        raise InputError(
            f"{table.name} has levels but no phase, which samples anywhere need: add the column "
            "phase_deg, or give re and im"
        )
    positions = np.column_stack([table[column] for column in POSITION])
    boresights = _directions(table, BORESIGHT, "boresight")
    polarizations = _directions(table, POLARIZATION, "polarization")
    table.refuse(
        np.abs((boresights * polarizations).sum(axis=1)) > _MOST_SKEW,
        "the polarization px, py, pz is not at right angles to the boresight ax, ay, az",
    )
    values = values.conj() if conjugate else values
    groups = table.by_frequency(*_POSE)
    wanted = () if frequency is None else (frequency,)
    return [
        FreeSamples(hz, positions, boresights, polarizations, values)[groups[index][1]]
        for hz, index in select([hz for hz, _ in groups], wanted, table.name)
    ]


def _directions(table: Table, columns: Sequence[Column], what: str) -> Floats:
    vectors = np.column_stack([table[column] for column in columns])
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    names = ", ".join(column.name for column in columns)
    table.refuse(lengths[:, 0] == 0, f"the {what} {names} is zero")
    return np.asarray(vectors / lengths)


def write_free_samples(
    path: Path, samples: Sequence[FreeSamples], *, overwrite: bool = False
) -> None:
    """Write `re` and `im` at full precision."""
    poses = np.vstack([np.hstack([s.positions, s.boresights, s.polarizations]) for s in samples])
    values = np.concatenate([part.values for part in samples])
    hz = np.repeat([part.hz for part in samples], [len(part) for part in samples])
    columns = {FREQUENCY: hz, **dict(zip(_POSE, poses.T, strict=True))}
    columns |= {RE: values.real, IM: values.imag}
    write_table(path, {column.name: data for column, data in columns.items()}, overwrite=overwrite)
