"""The files of Satimo and MVG: `.trx`, and SatEnv's text export.

Their Elevation is θ with a sign and their Azimuth is φ, both in radians.
"""

import math
import re
from dataclasses import replace

import numpy as np

from ....solver.arrays import Floats
from ...files import Blob
from ...lines import Lines
from ...text import quoted
from ..cells import unwrapped
from ..columns import DISTANCE, FAR_COLUMNS, FAR_FIELD, FREQUENCY, PHI, THETA, Column
from ..far_fields import probe_samples, read_far_field, right_handed, with_field
from ..layout import find_header, listed, present
from ..reader import read_table
from ..table import Table

_THETA = replace(THETA, spellings="theta elevation", radians=True)
_PHI = replace(PHI, spellings="phi azimuth", radians=True)
#: The two ports of an arch's probes.
_PORTS = tuple(
    Column(f"polar_{port}_{part}", f"polar{port}{part}")
    for port in "vh"
    for part in ("real", "imaginary")
)
_AXES = (FREQUENCY, DISTANCE, _THETA, _PHI)


def read_satenv(blob: Blob) -> Table:
    known = [FREQUENCY, _THETA, _PHI, *FAR_COLUMNS, *_PORTS]
    titles = find_header(unwrapped(blob.text()), blob.name, known).titles
    if present(titles, _PORTS):
        table = read_table(blob, FREQUENCY.optional(), _THETA, _PHI, *_PORTS)
        return _arch_readings(_with_parts(table, [table[column] for column in _PORTS]))
    table = read_far_field(blob, titles, (_THETA, _PHI))
    return right_handed(table) if FAR_FIELD[0] in table else table


def read_trx(blob: Blob) -> Table:
    lines = Lines(blob)
    if (version := lines.take("the version").strip(",;").upper()) != "TRXV5":
        raise lines.error(f"the version is {quoted(version)}, and only TRXV5 is known")
    axes, stored, derived, stated = (
        lines.count(lines.numbers(f"the number of {what}", 1)[0], what, 0, 1000)
        for what in ("axes", "stored layers", "derived layers", "properties")
    )
    properties = [lines.take("the properties") for _ in range(stated)]
    values: dict[Column, Floats] = {}
    for _ in range(axes):
        column, along = _axis(lines)
        if column in values or (column is None and len(along) > 1):
            raise lines.error("this axis is not one of frequency, azimuth, elevation and radius")
        values |= {column: along} if column else {}
    if _THETA not in values or _PHI not in values:
        raise lines.error(
            "the axes are not those of a sphere: Elevation and Azimuth, or Theta and Phi"
        )
    layers = [lines.take("the layers") for _ in range(2 * (stored + derived))][: 2 * stored : 2]
    wanted = _PORTS if present(layers, _PORTS) else FAR_FIELD
    places = [next((i for i, t in enumerate(layers) if present([t], [c])), -1) for c in wanted]
    if -1 in places:
        raise lines.error(
            f"the layers are {listed(layers)}, where the real and imaginary parts of Polar V and "
            "Polar H, or of E(Theta) and E(Phi), are needed"
        )
    first = lines.line + 1
    rows = lines.rows(math.prod(map(len, values.values())), stored)
    lines.finish(1)
    grids = (grid.ravel() for grid in np.meshgrid(*values.values(), indexing="ij"))
    table = Table.of(blob.name, first + np.arange(len(rows)), dict(zip(values, grids, strict=True)))
    radius = table.values.get(DISTANCE.name)
    for line in properties:
        if found := re.fullmatch(r"\w+\s+ArchRadius\s*=(.+)", line):
            metres = lines.parsed(found[1].replace(",", "."), "ArchRadius")
            radius = np.full(len(table), metres[0]) if metres else radius
    table = _with_parts(table, list(rows.T[places]))
    if wanted is FAR_FIELD and (radius is None or DISTANCE not in values):
        return table
    table = _arch_readings(table) if wanted is _PORTS else probe_samples(table)
    known = {} if radius is None or not radius.all() else {DISTANCE.name: np.tile(radius, 2)}
    return replace(table, values=table.values | known)


def _axis(lines: Lines) -> tuple[Column | None, Floats]:
    name = lines.take("the axes")
    parts = re.split(r"\b(LIN|LIST)\b", lines.take(f"the values of {name}"), maxsplit=1)
    numbers = lines.parsed(parts[0], f"the values of {name}")
    if len(parts) < 3 or len(numbers) != 4:
        raise lines.error("expected an axis: a code, a count, two ends, and LIN or LIST")
    count = lines.count(numbers[1], "the count of an axis", 1, 100_000)
    column = next(iter(present([name], _AXES)), None)
    if parts[1] == "LIN":
        along = np.linspace(numbers[2], numbers[3], count)
    elif len(along := np.array(lines.parsed(parts[2], f"the values of {name}"))) != count:
        raise lines.error(f"the list has {len(along)} values, and its count is {count}")
    return column, _degrees(along) if column in (_THETA, _PHI) else along


def _degrees(radians: Floats) -> Floats:
    """An even division of the circle gets back the angles that printing its radians rounded."""
    angles = np.degrees(radians)
    step = abs(angles[-1] - angles[0]) / max(len(angles) - 1, 1)
    half = 180 / max(round(360 / step), 1) if step > 1e-3 else 0.5
    exact = np.rint(angles / half) * half
    return exact if np.abs(exact - angles).max() < 5e-3 else angles


def _with_parts(table: Table, parts: list[Floats]) -> Table:
    return right_handed(with_field(table, np.array(parts[::2]) + 1j * np.array(parts[1::2])))


def _arch_readings(table: Table) -> Table:
    note = (
        f"{table.name} holds an arch's readings, with V as Eθ and H as Eφ. They were used as they "
        "are: the file does not say whether its probes' gains have been calibrated out."
    )
    return replace(probe_samples(table), notes=(*table.notes, note))
