"""Far-field cuts from a file of any format."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..solver.direct.cuts import BOTH, TOTAL, FieldCut
from ..solver.errors import InputError
from .cut_angles import Sweep, is_conical, split, tidied
from .cut_tables import read_cut_table
from .files import Blob
from .frequencies import select
from .patterns.fields import Field
from .patterns.reading import read_contents
from .poles import Readings, signs_found
from .recognition import PATTERN_FORMATS, format_of
from .tables.cells import unwrapped
from .tables.columns import CHI, DISTANCE, FAR_COLUMNS, FREQUENCY, PHI, THETA
from .tables.kinds import read_on_sphere
from .tables.layout import find_header, present
from .tables.samples import samples_in
from .tables.vendors.msi import read_planet

#: The cuts, the unit of their levels (dbi, dbm or db), and what was assumed in reading them.
FileCuts = tuple[Sweep, str, list[str]]


def read_cuts(blob: Blob, frequencies: Sequence[float] = (), phi: float | None = None) -> FileCuts:
    """In the order of frequency. `phi` is the plane of a table that states none."""
    kind = format_of(blob)
    if kind == "table" and not _holds_samples(blob):
        (sweep, unit), notes = read_cut_table(blob, phi), list[str]()
    elif phi is not None:
        raise InputError(f"{blob.name} says which cuts it holds, so it takes no --phi")
    elif kind == "msi":
        sweep, unit, notes = _planet(blob)
    else:
        sweep, unit, notes = (_fields if kind in PATTERN_FORMATS else _samples)(blob, frequencies)
    chosen = select([hz for hz, _ in sweep], frequencies, blob.name)
    sweep = sorted(((hz, sweep[at][1]) for hz, at in dict.fromkeys(chosen)), key=lambda s: s[0])
    if not all(any(cut.field.any() for cut in cuts) for _, cuts in sweep):
        raise InputError(f"{blob.name}: the field is zero everywhere")
    return sweep, unit, notes


def _holds_samples(blob: Blob) -> bool:
    """Those with a polarization in each row, and complex fields that are not in dB."""
    signs = [CHI, *(each for each in FAR_COLUMNS if each.kind is None)]
    try:
        header = find_header(unwrapped(blob.text()), blob.name, [THETA, PHI, *signs])
    except InputError:
        return False
    return bool(present(header.titles, signs))


def _planet(blob: Blob) -> FileCuts:
    """As an antenna stands on the range: +z to the front, and +y up."""
    planet, raw = read_planet(blob), []
    for phi, cut in ((0.0, planet.horizontal), (90.0, planet.vertical)):
        field = 10 ** ((cut.levels[None] + np.nan_to_num(planet.gain_dbi)) / 20) + 0j
        raw.append(FieldCut(False, phi, -cut.angles, field, (TOTAL,), has_phase=False))
    note = (
        f"The antenna of {blob.name} is taken to stand with +z to the front and +y up, so its "
        "horizontal cut is φ = 0° and its vertical cut φ = 90°."
    )
    unit = "db" if math.isnan(planet.gain_dbi) else "dbi"
    return [(planet.hz, tidied(raw, blob.name))], unit, [note, *planet.notes]


def _fields(blob: Blob, frequencies: Sequence[float]) -> FileCuts:
    fields = [each for each in read_contents(blob, frequencies) if isinstance(each, Field)]
    if not fields:
        raise InputError(f"{blob.name} holds spherical waves; export them as .cut first")
    sweep = []
    for each in fields:
        theta, phi = (a.ravel() for a in np.meshgrid(each.theta, each.phi, indexing="ij"))
        raw = split(theta, phi, each.values.reshape(2, -1), BOTH, True)
        sweep.append((each.hz, tidied(raw, blob.name)))
    return sweep, "db", list(dict.fromkeys(note for each in fields for note in each.notes))


def _samples(blob: Blob, frequencies: Sequence[float]) -> FileCuts:
    table = read_on_sphere(blob)
    supplied = frequencies[0] if frequencies and FREQUENCY not in table else None
    found = samples_in(table, None if DISTANCE in table else math.inf, supplied, False)
    parts = [
        Readings(t.positions[:, 1], t.positions[:, 2], t.positions[:, 3], t.values.ravel())
        for t in found.tables
    ]
    notes = found.notes
    if found.has_phase and table.is_native:
        signs, said = signs_found(parts, blob.name)
        parts = [replace(p, values=p.values * s) for p, s in zip(parts, signs, strict=True)]
        notes = [*notes, *said]
    cuts = (_paired(each, found.has_phase, blob.name) for each in parts)
    near = f"{blob.name} holds a probe's readings, which are taken as the far field."
    notes = [*notes, *[near] * (not found.is_far_field)]
    return list(zip(found.frequencies, cuts, strict=True)), "db", notes


def _paired(read: Readings, has_phase: bool, name: str) -> tuple[FieldCut, ...]:
    """The second polarization is brought to the angles of the first."""
    theta, phi, chi, values = read.theta, read.phi, read.chi, read.values
    if not is_conical(theta, phi):  # A plane may have been read from either side.
        turn = 180.0 * (phi % 360 > 180 - 1e-6)
        theta, phi, chi = theta * (1 - turn / 90), (phi % 360 - turn).round(6), chi + turn
    quarters = np.rint(chi / 90)
    if np.abs(chi - 90 * quarters).max() > 1:
        raise InputError(f"{name}: cuts need the probe at χ = 0° or 90°; transform these samples")
    values = values * np.where(has_phase & (quarters % 4 > 1), -1, 1)
    found: dict[str, FieldCut] = {}
    for number, component in enumerate(BOTH):
        rows = quarters % 2 == number
        raw = split(theta[rows], phi[rows], values[None, rows], (component,), has_phase)
        for cut in tidied(raw, name, float(np.abs(values).max())):
            first = found.setdefault(cut.title, cut)
            if first is not cut and first.names != BOTH:
                near = np.clip(first.angles, cut.angles[0] - cut.step, cut.angles[-1] + cut.step)
                if not cut.closed and (near != first.angles).any():
                    raise InputError(f"{name}: the polarizations of {cut.title} cover other angles")
                second = cut.between(cut.field, first.angles)
                field = np.vstack([first.field, second if has_phase else np.abs(second)])
                found[cut.title] = replace(first, field=field, names=BOTH)
    return tuple(found.values())
