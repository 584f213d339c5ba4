"""The ASCII export of a far-field plot in CST Studio."""

import re

import numpy as np

from ....solver.arrays import Complexes, Floats
from ....solver.errors import InputError
from ...components import Basis
from ...files import Blob
from ...lines import Lines
from ...text import quoted
from ..columns import PHI, THETA, VOLT_SIZES, words_of
from ..far_fields import VOLTS, field_of, from_db, with_field, with_pair
from ..table import Table

_TITLE = re.compile(r"([A-Za-z][^\[\],;\t\"]*)\[([^\]]*)\]")
#: The titles do not say in which coordinate system slant and circular components were formed.
_COMPONENTS: dict[tuple[str, str], list[Basis]] = {
    ("theta", "phi"): ["theta-phi"],
    ("horiz", "verti"): ["ludwig3"],
    ("cross", "copol"): ["ludwig3", "theta-phi"],
    ("right", "left"): ["theta-phi circular", "circular"],
}
_POWERS = ("dir.", "directivity", "gain", "grlz", "rlzd.gain", "realizedgain", "p")


def read(blob: Blob) -> Table:
    lines = Lines(blob, "#")
    while len(found := _TITLE.findall(lines.take("the titles"))) < 3:
        pass
    titles, units = (["".join(each[i].lower().split()) for each in found] for i in (0, 1))
    quantity = titles[2].removeprefix("abs(").removesuffix(")")
    if sorted(titles[:2]) != ["phi", "theta"]:
        raise lines.error(
            f"the angles are {quoted(found[0][0])} and {quoted(found[1][0])}; in CST, export with "
            "the spherical or the Ludwig-3 coordinate system"
        )
    if quantity not in (*_POWERS, "e", "v"):
        raise lines.error(
            f"{quoted(found[2][0])} is not read; in CST, plot directivity, gain or the E-field"
        )
    names = next((each for each in _COMPONENTS if f"abs({each[0]})" in titles), ("", ""))
    wanted = [f"{part}({name})" for name in names for part in ("abs", "phase")]
    if not set(wanted) <= set(titles):
        raise lines.error(
            "the titles name no magnitude and phase of Theta and Phi, Horiz and Verti, Cross and "
            "Copol, or Left and Right"
        )
    if not re.search(r"\d", lines.peek() or "0"):
        lines.take("the rule under the titles")
    numbers, rows = lines.block(len(titles))
    lines.finish(1)
    column = dict(zip(titles, rows.T, strict=True))
    table = Table.of(blob.name, numbers, {THETA: column["theta"], PHI: column["phi"]})
    unit = units[titles.index(wanted[0])]
    total, *sizes = (
        _amplitude(table, column[title], units[titles.index(title)], quantity in _POWERS)
        for title in (titles[2], *wanted[::2])
    )
    table.refuse(
        np.abs(np.hypot(*sizes) - total) > 0.02 * total.max(),
        f"the two components do not add up to {quoted(found[2][0])}",
    )
    pair: Complexes = np.exp(1j * np.radians([column[title] for title in wanted[1::2]]))
    pair *= sizes
    if volts := re.fullmatch(r"(?:db)?(\w?v)m?", "".join(words_of(unit))):
        if volts[1] not in VOLT_SIZES:
            raise InputError(f"{blob.name}: the unit {quoted(unit)} is unknown; export in V/m")
        pair *= VOLT_SIZES[volts[1]] / VOLTS
    table = with_pair(table, pair, _COMPONENTS[names])
    if names[0] == "cross":
        note = "Copol was taken as CST's default, along y: the file does not state its direction."
        table = with_field(table, field_of(table), note)
    return _with_poles(table)


def _amplitude(table: Table, values: Floats, unit: str, is_power: bool) -> Floats:
    if unit.startswith("db"):
        return np.abs(from_db(table, values))
    if (values < 0).any():
        raise InputError(f"{table.name} has magnitudes below zero, but its titles do not say dB")
    return np.sqrt(values) if is_power else values


def _with_poles(table: Table) -> Table:
    """A polar plot runs down one half of its plane and up the other, and has each pole once."""
    theta, phi, field = table[THETA], table[PHI], field_of(table)
    if len(halves := np.unique(phi)) != 2 or np.ptp(halves) != 180:
        return table
    lone = [rows[0] for pole in (0, 180) if len(rows := np.flatnonzero(theta == pole)) == 1]
    angles = {THETA: np.append(theta, theta[lone]), PHI: np.append(phi, halves.sum() - phi[lone])}
    whole = Table.of(table.name, np.append(table.lines, table.lines[lone]), angles, *table.notes)
    return with_field(whole, np.hstack([field, -field[:, lone]]))
