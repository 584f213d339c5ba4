"""Tables of a far field, in whichever components and form they hold it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...solver.arrays import Complexes, Floats
from ...solver.errors import InputError
from ..components import Basis, basis_found, theta_phi
from ..files import Blob
from ..poles import is_mirrored
from .columns import COMPONENTS, DB, FAR_FIELD, FREQUENCY, IM, PHI, RE, THETA, VOLT_SIZES, Column
from .layout import listed, present
from .reader import read_table
from .table import Table

#: Peak r·E in volts, √(2η₀), for a field whose squared magnitude is watts per steradian.
VOLTS = (2 * 376.730313668) ** 0.5
MOST_DB = 1000
_PHASE = re.compile(r"deg|rad|°|ph[as]|ang|arg", re.IGNORECASE)
#: HFSS gives dB(rETheta) no unit. It is in dB above a volt.
_DB_VOLTS = re.compile(r"dB(?:20)?\(rE")


def field_of(table: Table) -> Complexes:
    """Eθ and Eφ of a table that has the columns `FAR_FIELD`."""
    parts = [table[column] for column in FAR_FIELD]
    return np.array([parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]])


def with_field(table: Table, field: Complexes, *notes: str) -> Table:
    """A table of the same rows and angles, which holds this Eθ and Eφ."""
    parts = (part for each in field for part in (each.real, each.imag))
    kept = {c.name: table[c] for c in (FREQUENCY, THETA, PHI) if c in table}
    values = kept | {column.name: part for column, part in zip(FAR_FIELD, parts, strict=True)}
    return replace(table, values=values, notes=(*table.notes, *notes))


def with_pair(table: Table, pair: Complexes, bases: Sequence[Basis]) -> Table:
    """As `with_field`, for components in one of these bases, of which the poles choose."""
    if len(bases) == 1:
        return with_field(table, theta_phi(pair, table[PHI], bases[0]))
    rows = table.strongest(np.abs(pair).max(axis=0))
    angles = table[THETA][rows], table[PHI][rows]
    basis, note = basis_found(pair[:, rows], *angles, bases, table.name)
    return with_field(table, theta_phi(pair, table[PHI], basis), note)


def right_handed(table: Table) -> Table:
    """With the sign of Eθ changed, if the poles show that it or Eφ has the other one."""
    field = field_of(table)
    rows = table.strongest(np.abs(field).max(axis=0))
    if not is_mirrored(table[THETA][rows], table[PHI][rows], field[:, rows]):
        return table
    note = (
        f"The poles show that {table.name} has the other sign of Eθ, which was changed. If its φ "
        "runs the other way instead, the pattern is a mirror image."
    )
    return with_field(table, field * [[-1], [1]], note)


def probe_samples(table: Table) -> Table:
    """The two columns of a field as the readings of a probe at χ = 0° and 90°."""
    values = field_of(table).ravel()
    return table.as_samples({RE: values.real, IM: values.imag})


def from_db(table: Table, level: Floats, phase: Floats | float = 0.0) -> Complexes:
    table.refuse(level > MOST_DB, f"a level above {MOST_DB} dB is no reading")
    return np.asarray(10 ** (level / 20) * np.exp(1j * np.radians(phase)))


def read_far_field(
    blob: Blob, titles: Sequence[str], angles: Sequence[Column] = (THETA, PHI)
) -> Table:
    """With the columns `FAR_FIELD`; or, if it has levels of Eθ and Eφ alone, as samples."""
    forms = [
        (basis, form, tuple(replace(c, radians=angles[0].radians) for c in columns))
        for (basis, form), columns in COMPONENTS.items()
    ]
    # Of forms that are whole, the first is taken. Failing that, the nearest names what it lacks.
    basis, form, columns = max(forms, key=lambda each: _share(titles, each[1], each[2]))
    table = read_table(blob, FREQUENCY.optional(), *angles, *columns)
    parts = [table[column] for column in columns]
    if form == "levels":
        if basis != "theta-phi":
            raise InputError(
                f"{blob.name} has no complex Eθ and Eφ among {listed(titles)}; without their "
                "phase, Ludwig-3 or circular components cannot give them"
            )
        samples = table.as_samples({DB: np.concatenate(parts)})
        used = {place.index for place in table.places.values()}
        if others := [t for i, t in enumerate(titles) if i not in used and _PHASE.search(t)]:
            note = (
                f"{blob.name} was read as levels without phase. If its phases are among "
                f"{listed(others)}, say which, as in --column TITLE=etheta_phase_deg."
            )
            return replace(samples, notes=(note,))
        return samples
    if form == "db":
        pair = np.array([from_db(table, *parts[:2]), from_db(table, *parts[2:])])
    elif form == "linear":
        table.refuse(np.minimum(*parts[::2]) < 0, "a linear magnitude cannot be below zero")
        pair = np.array(parts[::2]) * np.exp(1j * np.radians(parts[1::2]))
    else:
        pair = np.array(parts[::2]) + 1j * np.array(parts[1::2])
    places = [table.places[column.name] for column in columns]
    if any(place.unit in VOLT_SIZES or _DB_VOLTS.match(place.title) for place in places):
        pair /= VOLTS
    bases: dict[str, list[Basis]] = {
        "theta-phi": ["theta-phi"],
        "ludwig3": ["ludwig3"],
        "circular": ["circular"] if table.is_native else ["theta-phi circular", "circular"],
    }
    return with_pair(table, pair, bases[basis])


def _share(titles: Sequence[str], form: str, columns: Sequence[Column]) -> float:
    """Levels alone rank below a whole form, and below one that lacks only a phase."""
    return len(present(titles, columns)) / len(columns) * (0.6 if form == "levels" else 1)
