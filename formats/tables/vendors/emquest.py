"""The CSV export of ETS-Lindgren's EMQuest: for each quantity, a section of matrices.

A section's row names the outermost axis. A matrix opens with a value of that axis, the name of
the axis along its rows, and that axis's values. The next row names the axis down its columns.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ...files import Blob
from ...lines import Lines
from ...quantities import unit_size
from ...text import quoted
from ..cells import split
from ..columns import DB, FREQUENCY, PHI, THETA
from ..far_fields import from_db, probe_samples, right_handed, with_field
from ..table import Table

_SECTION = re.compile(r"(theta|phi) (log magnitude|phase|real|imaginary)")
_RADIANS = re.compile(r"(?:response|phase) *\(rad", re.IGNORECASE)
_AXES = ("frequency", "theta angle", "phi angle")


@dataclass
class _Section:
    outer: str
    #: Each matrix as rows of frequency, θ, φ, the value and its line.
    parts: list[Floats] = field(default_factory=list)

    def rows(self) -> Floats:
        rows = np.vstack(self.parts)
        return rows[np.lexsort(rows.T[[1, 2, 0]])]


def read(blob: Blob) -> Table:
    sections = {name: each.rows() for name, each in _sections(Lines(blob)).items() if each.parts}
    forms = (("real", "imaginary"), ("log magnitude", "phase"), ("log magnitude",))
    form = next((f for f in forms if any(name.endswith(f[-1]) for name in sections)), forms[0])
    names = [f"{component} {part}" for component in ("theta", "phi") for part in form]
    for name in names:
        if name not in sections:
            raise InputError(f"{blob.name} has no section '{name.title()}'; it may be cut off")
        if not np.array_equal(sections[name][:, :3], sections[names[0]][:, :3]):
            raise InputError(
                f"{blob.name}: the section '{name.title()}' has other angles or frequencies than "
                f"'{names[0].title()}'; the file may be cut off"
            )
    hz, theta, phi, _, lines = sections[names[0]].T
    table = Table.of(blob.name, lines.astype(np.intp), {FREQUENCY: hz, THETA: theta, PHI: phi})
    parts = [sections[name][:, 3] for name in names]
    if len(form) == 1:
        return table.as_samples({DB: np.concatenate(parts)})
    pairs = (parts[:2], parts[2:])
    values = np.array([a + 1j * b if "real" in form else from_db(table, a, b) for a, b in pairs])
    return probe_samples(right_handed(with_field(table, values)))


def _sections(lines: Lines) -> dict[str, _Section]:
    sections: dict[str, _Section] = {}
    section, delimiter = None, ","
    while lines.peek() is not None:
        line = lines.take("", whole=True)
        if found := re.match(r' *"?([a-z][a-z ]*)"?([,;\t])', line, re.IGNORECASE):
            name, delimiter = found[1].strip().lower(), found[2]
            if name in sections:
                raise lines.error(f"the section {quoted(found[1])} comes a second time")
            section = _Section(split(line, delimiter)[1]) if _SECTION.fullmatch(name) else None
            sections |= {name: section} if section else {}
        elif section and line.strip(' \t,;"'):
            section.parts.append(_matrix(lines, section.outer, line, delimiter))
    return sections


def _matrix(lines: Lines, outer: str, opening: str, delimiter: str) -> Floats:
    cells = [*filter(None, split(opening, delimiter))]
    if len(cells) < 3:
        raise lines.error("expected a row such as ',2400,Theta Angle (deg),0,15,30'")
    fixed, *across = lines.parsed(" ".join([cells[0], *cells[2:]]), "the angles of a matrix")
    below = lines.take("the titles of a matrix")
    down = next(filter(None, split(below, delimiter)), "")
    titles = [outer, cells[1], down]
    order = [next((i for i, t in enumerate(titles) if t.lower().startswith(a)), -1) for a in _AXES]
    if order.count(-1) == 1 and not outer:
        order[order.index(-1)] = 0
    if -1 in order:
        raise lines.error(
            f"the axes are {', '.join(map(quoted, titles))}, where Frequency, Theta Angle and "
            "Phi Angle are needed"
        )
    numbers, rows = lines.block(len(across) + 1, delimiter)
    axes = np.broadcast_arrays(fixed, np.array(across), rows[:, :1])
    hz, theta, phi = (axes[index].ravel() for index in order)
    unit = re.search(r"\b[kmg]?hz", titles[order[0]], re.IGNORECASE)
    hz = hz * (unit_size(unit[0] if unit else "MHz", "frequency") or 1)
    values = np.degrees(rows[:, 1:]) if _RADIANS.search(below) else rows[:, 1:]
    return np.column_stack([hz, theta, phi, values.ravel(), np.repeat(numbers, len(across))])
