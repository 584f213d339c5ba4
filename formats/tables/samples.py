"""The table of samples on spheres."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...solver.arrays import Complexes, Floats
from ...solver.corrections.table import MeasurementTable
from ...solver.errors import InputError
from ...solver.fits.samples import Samples
from ..files import Source
from ..frequencies import select
from ..text import quoted
from .columns import CHI, DB, DISTANCE, FREQUENCY, IM, PHASE, PHI, RE, THETA
from .reader import Table, read_table
from .writer import write_table

#: The columns that `values_of` takes a reading from.
VALUE_COLUMNS = tuple(column.optional() for column in (RE, IM, DB, PHASE))
_POSE = (THETA, PHI, CHI)
_MOST_DB = 1000


def read_samples(
    source: Source,
    *,
    distance: float | None = None,
    frequency: float | None = None,
    conjugate: bool = False,
) -> list[Samples]:
    """The samples of each frequency, in ascending order.

    `distance` and `frequency` supply a missing column. Where the table has it, `distance` must
    agree and `frequency` selects. `conjugate` is for a table in the exp(-iωt) convention.
    """
    hz, tables, has_phase = read_sample_tables(source, distance, frequency, conjugate)
    return MeasurementTable.in_slots(tables, len(hz)).samples(hz, has_phase)


def read_sample_tables(
    source: Source, distance: float | None, frequency: float | None, conjugate: bool
) -> tuple[list[float], list[MeasurementTable], bool]:
    """The frequencies, a table for each in which θ keeps its sign, and whether there is phase."""
    table = read_table(source, FREQUENCY.optional(), DISTANCE.optional(), *_POSE, *VALUE_COLUMNS)
    if FREQUENCY not in table and frequency is None:
        raise InputError(f"{table.name} has no column {FREQUENCY.name}; add it or give --frequency")
    r = _distances(table, distance)
    values, has_phase = values_of(table)
    if conjugate:
        values = values.conj()
    table.refuse(np.abs(table[THETA]) > 360.5, "θ must be from -360° to 360°")
    _refuse_port_numbers(table)
    groups = table.by_frequency(*_POSE)
    wanted = () if frequency is None else (frequency,)
    chosen, tables = list(select([hz for hz, _ in groups], wanted, table.name)), []
    for number, (_, index) in enumerate(chosen):
        rows = groups[index][1]
        theta, phi, chi = (table.angles(column, rows) for column in _POSE)
        pose = {"distance": r[rows], "azimuth": theta, "roll": phi, "chi": chi}
        tables.append(MeasurementTable.of(**pose, frequency=number, values=values[rows]))
    return [hz for hz, _ in chosen], tables, has_phase


def values_of(table: Table) -> tuple[Complexes, bool]:
    """The readings of a table read with `VALUE_COLUMNS`, and whether they have a phase."""
    if RE in table and IM in table:
        return table[RE] + 1j * table[IM], True
    if DB not in table or IM in table:
        found = " and ".join(column.name for column in VALUE_COLUMNS if column in table)
        raise InputError(
            f"{table.name} needs the columns re and im, or db and phase_deg, or db alone; "
            f"it has {found or 'none of them'}"
        )
    table.refuse(table[DB] > _MOST_DB, f"a level above {_MOST_DB} dB is no reading")
    phase = np.radians(table[PHASE]) if PHASE in table else np.zeros(len(table))
    values: Complexes = np.exp(1j * phase)
    values *= 10 ** (table[DB] / 20)
    return values, PHASE in table


def _refuse_port_numbers(table: Table) -> None:
    """Whole numbers close together, each on a like share of the rows, count a probe's ports."""
    place = table.places[CHI.name]
    if np.ptp(table[CHI]) > (3 if place.unit else 10):
        return
    seen, counts = np.unique(table[CHI], return_counts=True)
    if len(seen) > 1 and not (seen % 1).any() and 2 * counts.min() > counts.max():
        numbers, angles = (" and ".join(f"{n:g}{unit}" for n in seen) for unit in ("", "°"))
        raise InputError(
            f"{table.name}: the column {quoted(place.title)} holds {numbers}, which would be read "
            f"as probe angles of {angles}. If they number the probe's ports, write each port's "
            "angle in their place: 0 for Eθ and 90 for Eφ"
        )


def _distances(table: Table, distance: float | None) -> Floats:
    if distance is not None and not 0 < distance < math.inf:
        raise InputError(f"{table.name}: the distance given must be above zero")
    if DISTANCE not in table:
        if distance is None:
            raise InputError(
                f"{table.name} has no column {DISTANCE.name}; add it or give --distance"
            )
        return np.full(len(table), float(distance))
    r = table[DISTANCE]
    table.refuse(r <= 0, "the distance must be above zero")
    if distance is not None:
        differs = np.abs(r - distance) > 1e-6 * distance
        cause = f"the distance is {r[differs.argmax()]:g} m, but {distance:g} m was given"
        table.refuse(differs, cause)
    return r


def write_samples(path: Path, samples: Sequence[Samples], *, overwrite: bool = False) -> None:
    """Write `re` and `im` at full precision, or `db` for samples without phase."""
    if len({part.has_phase for part in samples}) != 1:
        raise InputError(f"{path}: a table needs samples that all have a phase, or all have none")
    joined = Samples.join(samples)
    poses, values = joined.poses, joined.values
    hz = np.repeat([part.hz for part in samples], [len(part) for part in samples])
    columns = {FREQUENCY: hz, DISTANCE: poses.r, THETA: poses.theta, PHI: poses.phi, CHI: poses.chi}
    if joined.has_phase:
        columns |= {RE: values.real, IM: values.imag}
    else:
        columns[DB] = 20 * np.log10(np.maximum(np.abs(values), 1e-45))
    write_table(path, {column.name: data for column, data in columns.items()}, overwrite=overwrite)
