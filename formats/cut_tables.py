"""Tables of far-field cuts in dB and degrees."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..solver.arrays import Indices, decibels
from ..solver.direct.cuts import BOTH, TOTAL, FieldCut
from ..solver.errors import InputError
from .cut_angles import Sweep, split, tidied
from .files import Source, writing
from .tables import Column, Table, read_table
from .tables.columns import FREQUENCY, PHI, THETA
from .tables.writer import write_rows

_LEVELS = "gain realizedgain ieeegain eirp directivity level magnitude mag amplitude amp power"
_CUT = Column("cut", required=False)
_ANGLE = Column(
    "angle_deg", "angle azimuth az elevation el position", "angle", False, (), False, True
)
_PAIRS = (BOTH, ("x", "y"), ("rhcp", "lhcp"), ("co", "cross"))
_WORDS = {"co": "co copol copolar", "cross": "cross crosspol crosspolar xpol cx"}
_WORDS |= {"rhcp": "rhcp", "lhcp": "lhcp", "theta": "etheta", "phi": "ephi"}


def _level(name: str, spellings: str, by_unit: bool = False) -> Column:
    return Column(f"{name}_db", spellings, "level", False, ("power",), True, by_unit)


def _spelled(name: str, quantities: str) -> str:
    words = [name, *_WORDS.get(name, "").split()]
    return " ".join(f"{q}{word} {word}{q}" for q in quantities.split() for word in words)


_TOTAL = _level(TOTAL, f"{_LEVELS} total {_spelled(TOTAL, _LEVELS)}", by_unit=True)
_PARTS = {
    name: (
        _level(name, f"{_spelled(name, _LEVELS)} {_WORDS.get(name, '')}"),
        Column(f"phase_{name}_deg", _spelled(name, "phase"), "angle", required=False),
    )
    for pair in _PAIRS
    for name in pair
}
#: By the φ that each is given.
_PLANES = {0.0: _level("e_plane", "eplane"), 90.0: _level("h_plane", "hplane")}


def read_cut_table(source: Source, phi: float | None = None) -> tuple[Sweep, str]:
    """With the unit of its levels: dbi, dbm or db. `phi` is the plane of a cut that states none."""
    angles = _CUT, THETA.optional(), PHI.optional(), _ANGLE
    levels = [*(c for pair in _PARTS.values() for c in pair), *_PLANES.values(), _TOTAL]
    table = read_table(source, FREQUENCY.optional(), *angles, *levels)
    stated = [c for c in levels if c in table and c.kind == "level"]
    if not stated or not any(each in table for each in angles[1:]):
        raise InputError(
            f"{table.name}: a cut needs a column of angles, such as angle_deg or theta_deg, and "
            "one of levels with its unit, such as gain_dbi or level_db"
        )
    if phi is not None and (PHI in table or any(each in table for each in _PLANES.values())):
        raise InputError(f"{table.name} says which cuts it holds, so it takes no --phi")
    for column in stated:
        table.refuse(table[column] > 300, "no level is as high as this; the column is in dB")
    sweep = [(hz, _cuts_in(table, rows, phi or 0.0)) for hz, rows in table.by_frequency()]
    return sweep, table.places[stated[0].name].unit


def _cuts_in(table: Table, rows: Indices, plane: float) -> tuple[FieldCut, ...]:
    along = next(each for each in (THETA, _ANGLE, PHI) if each in table)
    if planes := {phi: each for phi, each in _PLANES.items() if each in table}:
        fields = {
            phi: (10 ** (table[each][None, rows] / 20)).astype(complex)
            for phi, each in planes.items()
        }
        raw = (
            FieldCut(False, p, table[along][rows], f, (TOTAL,), False) for p, f in fields.items()
        )
        return tidied(list(raw), table.name)
    given = (tuple(name for name in pair if _PARTS[name][0] in table) for pair in _PAIRS)
    names = max(given, key=len)
    names = (TOTAL,) if len(names) < 2 and _TOTAL in table else names
    has_phase = all(name in _PARTS and _PARTS[name][1] in table for name in names)
    field = np.array([10 ** (table[_PARTS.get(n, [_TOTAL])[0]][rows] / 20) + 0j for n in names])
    if has_phase:
        field *= np.exp(1j * np.radians([table[_PARTS[name][1]][rows] for name in names]))
    theta = table[along][rows] if along is not PHI else np.full(len(rows), 90.0)
    phi = table[PHI][rows] if PHI in table else np.full(len(rows), plane)
    numbers = table[_CUT][rows] if _CUT in table else np.zeros(len(rows))
    cuts = []
    for number in dict.fromkeys(numbers.tolist()):
        own = numbers == number
        cuts += split(theta[own], phi[own], field[:, own], names, has_phase)
    return tidied(cuts, table.name)


def write_cut_table(
    path: Path, sweep: Sweep, title: str, names: Sequence[str], *, overwrite: bool = False
) -> None:
    """`title`, such as "gain_dbi", says what the squared fields are. Each cut has these `names`."""
    quantity, _, unit = title.rpartition("_")
    has_phase = sweep[0][1][0].has_phase
    titles = ["frequency_hz", "cut", "theta_deg", "phi_deg"]
    for name in names:
        phase = [f"phase_{name}_deg"] * has_phase
        titles += [title] if name == TOTAL else [f"{quantity}_{name}_{unit}", *phase]
    with writing(path, overwrite=overwrite) as stream:
        stream.write(",".join(titles) + "\n")
        for hz, cuts in sweep:
            for number, cut in enumerate(cuts, 1):
                columns = list(cut.directions())
                for name in names:
                    values = np.asarray(cut.component(name))
                    phases = [np.angle(values, deg=True)] * (has_phase and name != TOTAL)
                    columns += [decibels(values), *phases]
                form = f"{hz:.15g},{number},%.10g,%.10g" + ",%.4f" * (len(columns) - 2)
                write_rows(stream, form, columns)
