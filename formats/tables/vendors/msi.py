"""MSI Planet: a horizontal and a vertical cut, in dB below the peak and without phase."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ....solver.arrays import Floats, Indices
from ....solver.errors import InputError
from ...files import Blob, Source, load
from ...lines import Lines
from ...numerals import split_number
from ...quantities import unit_size
from ...text import quoted
from ..columns import CHI, DB, DISTANCE, FREQUENCY, PHI, THETA
from ..table import Table

DIPOLE_DBI = 2.15
_PLANES = ("HORIZONTAL", "VERTICAL")


@dataclass(frozen=True, eq=False)
class PlanetCut:
    #: From the boresight: clockwise as seen from above, or downward.
    angles: Floats
    #: In dB, relative to the peak.
    levels: Floats
    lines: Indices


@dataclass(frozen=True, eq=False)
class Planet:
    """The frequency and the gain are NaN if the file states none."""

    hz: float
    gain_dbi: float
    horizontal: PlanetCut
    vertical: PlanetCut
    #: All the lines of the heading, by their first word in capitals.
    keys: dict[str, str]
    notes: tuple[str, ...]


def read_planet(source: Source) -> Planet:
    lines = Lines(load(source))
    keys: dict[str, str] = {}
    cuts: dict[str, PlanetCut] = {}
    while lines.peek() is not None:
        if lines.peek_numbers():
            raise lines.error(f"{quoted(lines.take(''))} follows the last row that its cut counts")
        key, value = [*re.split(r"[\s,;:=]+", lines.take("").rstrip(",;"), maxsplit=1), ""][:2]
        if (key := key.upper()) in _PLANES:
            if key in cuts or not re.fullmatch("[0-9]{1,6}", value):
                raise lines.error(f"expected one line such as '{key} 360'")
            first = lines.line + 1
            angles, losses = lines.rows(int(value), 2).T
            # Some programs write levels, where the format has losses.
            levels = losses if losses.max() <= 0 else -losses
            cuts[key] = PlanetCut(angles, levels, first + np.arange(len(angles)))
        else:
            keys.setdefault(key, value)
    for plane in _PLANES:
        if plane not in cuts:
            raise InputError(f"{lines.name} has no {plane} cut; it is cut off")
    hz, gain, notes = math.nan, math.nan, []
    if stated := re.fullmatch(r"([\d.,]+) *([kMG]Hz)?", keys.get("FREQUENCY", ""), re.IGNORECASE):
        hz = _number(lines, stated[1]) * (unit_size(stated[2] or "MHz", "frequency") or 1)
    if stated := re.search(r"[-+]?\d[\d.,]*", text := keys.get("GAIN", "").lower()):
        gain = _number(lines, stated[0].rstrip(",")) + DIPOLE_DBI * ("dbi" not in text)
        if not re.search("db[id]", text):
            notes.append(f"{lines.name} gives its gain no unit, which in this format means dBd.")
    else:
        notes.append(f"{lines.name} states no gain, so its levels are relative to its peak.")
    return Planet(hz, gain, cuts["HORIZONTAL"], cuts["VERTICAL"], keys, tuple(notes))


def _number(lines: Lines, text: str) -> float:
    try:
        return split_number(text)[0]
    except InputError as error:
        raise InputError(f"{lines.name}: in its heading, {error}") from None


def read(blob: Blob) -> Table:
    """In dBi, with z upward and the boresight along x: the cuts θ = 90° and φ = 0°."""
    planet = read_planet(blob)
    flat, upright = planet.horizontal, planet.vertical
    is_horizontal = planet.keys.get("POLARIZATION", "").lower() in ("h", "hor", "horizontal")
    columns = {
        DISTANCE: math.inf,
        THETA: np.append(np.full(len(flat.angles), 90.0), (upright.angles + 270) % 360 - 180),
        PHI: np.append(-flat.angles % 360, np.zeros(len(upright.angles))),
        CHI: 90.0 * is_horizontal,
        DB: np.append(flat.levels, upright.levels) + np.nan_to_num(planet.gain_dbi),
    }
    note = (
        f"{blob.name} holds two cuts without phase. They were placed with z upward and the "
        f"boresight along x, as {'Eφ' if is_horizontal else 'Eθ'}."
    )
    stated = {} if math.isnan(planet.hz) else {FREQUENCY: planet.hz}
    lines = np.append(flat.lines, upright.lines)
    return Table.of(blob.name, lines, stated | columns, note, *planet.notes)
