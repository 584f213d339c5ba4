"""The table of samples on spheres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...solver.arrays import Complexes, Floats
from ...solver.corrections.table import MeasurementTable
from ...solver.errors import InputError
from ...solver.fits.operators import MAX_SPHERES
from ...solver.fits.samples import Samples
from ..files import Source, load
from ..frequencies import select
from ..poles import Readings, averaged, continuous_one, signs_found
from ..text import quoted
from .columns import (
    CHI,
    DB,
    DISTANCE,
    FREQUENCY,
    HORIZONTAL,
    IM,
    PHASE,
    PHI,
    RE,
    THETA,
    VALUE_COLUMNS,
    VERTICAL,
)
from .far_fields import from_db, probe_samples
from .kinds import read_on_sphere
from .table import Table
from .writer import write_table

_POSE = (THETA, PHI, CHI)


@dataclass(frozen=True, eq=False)
class ImportedSamples:
    """For each frequency a table, in which θ keeps its sign."""

    frequencies: list[float]
    tables: list[MeasurementTable]
    has_phase: bool
    #: Whole sentences for the user, on what was found or assumed in reading them.
    notes: list[str]
    #: Whether the file holds a far field, which no probe is part of.
    is_far_field: bool
    #: The directivity that the file states for each frequency, or NaN.
    stated_dbi: list[float]

    def samples(self) -> list[Samples]:
        hz = self.frequencies
        return MeasurementTable.in_slots(self.tables, len(hz)).samples(hz, self.has_phase)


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
    return samples_in(read_on_sphere(load(source)), distance, frequency, conjugate).samples()


def samples_in(
    table: Table, distance: float | None, frequency: float | None, conjugate: bool
) -> ImportedSamples:
    """A far field gives Eθ and Eφ as samples, at an infinite distance unless one is given."""
    if FREQUENCY not in table and frequency is None:
        raise InputError(f"{table.name} has no column {FREQUENCY.name}; add it or give --frequency")
    if is_far_field := CHI not in table:
        table = probe_samples(table)
        distance = math.inf if distance is None else distance
    r = _distances(table, distance)
    table = in_own_conventions(table)
    values, has_phase = values_of(table)
    if conjugate:
        values = values.conj()
    groups = table.by_frequency(*_POSE)
    wanted = () if frequency is None else (frequency,)
    chosen, tables = list(select([hz for hz, _ in groups], wanted, table.name)), []
    spread, stated = 0.0, []
    for number, (_, index) in enumerate(chosen):
        own, rows = groups[index]
        theta, phi, chi = (table.angles(column, rows) for column in _POSE)
        pose = {"distance": r[rows], "azimuth": theta, "roll": phi, "chi": chi}
        tables.append(MeasurementTable.of(**pose, frequency=number, values=values[rows]))
        stated.append(table.stated_dbi.get(np.nan_to_num(own), math.nan))
        if (is_far_field or not table.is_native) and (r[rows] == r[rows[0]]).all():
            spread = max(spread, Readings(theta, phi, chi, values[rows]).spread(has_phase))
    notes = [*table.notes, *averaged(table.name, spread)]
    is_far_field = is_far_field and distance == math.inf
    return ImportedSamples([hz for hz, _ in chosen], tables, has_phase, notes, is_far_field, stated)


def in_own_conventions(table: Table) -> Table:
    """Samples with an angle for each polarization, and with rollaz's sign at negative θ."""
    values, has_phase = values_of(table)
    table.refuse(np.abs(table[THETA]) > 360.5, "θ must be from -360° to 360°")
    _refuse_port_numbers(table)
    if np.isin(table[CHI], (HORIZONTAL, VERTICAL)).any():
        table = _with_named_angles(table, values if has_phase else None)
    if table.is_native or not has_phase or 0 <= table[THETA].min() <= table[THETA].max() <= 180:
        return table
    r = table[DISTANCE] if DISTANCE in table else np.zeros(len(table))
    groups = [rows for _, rows in table.by_frequency(*_POSE)]
    if len(spheres := np.unique(r)) <= MAX_SPHERES:
        groups = [own for rows in groups for each in spheres if len(own := rows[r[rows] == each])]
    parts = [
        Readings(table.angles(THETA, rows), table.angles(PHI, rows), table[CHI][rows], values[rows])
        for rows in groups
    ]
    signs, notes = signs_found(parts, table.name)
    for rows, sign in zip(groups, signs, strict=True):
        values[rows] *= sign
    kept = {name: each for name, each in table.values.items() if name not in (DB.name, PHASE.name)}
    kept |= {RE.name: values.real, IM.name: values.imag}
    return replace(table, values=kept, notes=(*table.notes, *notes))


def _with_named_angles(table: Table, values: Complexes | None) -> Table:
    """Horizontal is Eθ on a roll-over-azimuth range, and Eφ under an arch."""
    words = [table[CHI] == HORIZONTAL, table[CHI] == VERTICAL]
    options = [np.select(words, angles, table[CHI]) for angles in ([0.0, 90.0], [90.0, 0.0])]
    found = None
    if values is not None:
        rows = table.strongest(np.abs(values))
        angles = table[THETA][rows], table[PHI][rows]
        found = continuous_one([Readings(*angles, chi[rows], values[rows]) for chi in options])
    if found is None:
        raise InputError(
            f"{table.name} calls its polarizations horizontal and vertical, and does not show "
            "which is Eθ. Say it with the file's own words, as in --column H=theta --column V=phi; "
            "that is right if θ turns about an upright axis"
        )
    first, second = ("horizontal", "vertical")[:: -1 if found else 1]
    note = f"The poles show that in {table.name} {first} is Eθ and {second} is Eφ."
    named = table.values | {CHI.name: options[found]}
    return replace(table, values=named, notes=(*table.notes, note))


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
    return from_db(table, table[DB], table.values.get(PHASE.name, 0.0)), PHASE in table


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
            "angle in their place: 0 for Eθ and 90 for Eφ. Or give "
            f"--column {seen[0]:g}=theta --column {seen[1]:g}=phi"
        )


def _distances(table: Table, distance: float | None) -> Floats:
    if distance is not None and not distance > 0:
        raise InputError(f"{table.name}: the distance given must be above zero")
    if DISTANCE not in table:
        if distance is None:
            raise InputError(
                f"{table.name} has no column {DISTANCE.name}; add it or give --distance, "
                "which is inf for a far field"
            )
        return np.full(len(table), float(distance))
    r = table[DISTANCE]
    table.refuse(r <= 0, "the distance must be above zero")
    if distance is not None and not np.isinf(r).all():
        differs = ~np.isclose(r, distance, 1e-6, 0)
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
    if np.isinf(poses.r).all():
        del columns[DISTANCE]
    if joined.has_phase:
        columns |= {RE: values.real, IM: values.imag}
    else:
        columns[DB] = 20 * np.log10(np.maximum(np.abs(values), 1e-45))
    write_table(path, {column.name: data for column, data in columns.items()}, overwrite=overwrite)
