"""CST's far-field sources, `.ffs`. Values are known by their order, as the comments vary."""

import math
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ...solver.errors import MAX_FREQUENCIES
from ..lines import Lines
from ..tables.writer import write_rows
from ..text import quoted
from .fields import DIGITS, VOLTS, Field, components, from_rows


def read(lines: Lines) -> list[Field]:
    """The patterns in the source's own axes: its position and orientation are not applied."""
    lines.numbers("the version", 1)
    if not (kind := lines.take("the data type")).lower().startswith("farfield"):
        raise lines.error(f"the data type is {quoted(kind)}, but only Farfield can be read")
    what = "the number of frequencies"
    count = lines.count(lines.numbers(what, 1)[0], what, 1, MAX_FREQUENCIES)
    for what in ("the position", "the z axis", "the x axis"):
        lines.numbers(what, 3)
    frequencies = []
    for _ in range(count):
        for power in ("radiated", "accepted", "stimulated"):
            lines.numbers(f"the {power} power", 1)
        hz = lines.numbers("the frequency", 1)[0]
        frequencies.append(hz if hz > 0 else math.nan)
    fields = []
    for hz in frequencies:
        what = "the counts of φ and θ samples"
        n_phi, n_theta = (lines.count(value, what) for value in lines.numbers(what, 2))
        rows = lines.rows(n_phi * n_theta, 6)
        values = components(rows[:, 2:]) / VOLTS
        fields.append(from_rows(hz, [rows[:, 1], rows[:, 0]], values, lines.name))
    lines.finish(count)
    return fields


def _watts(field: Field) -> float:
    """The radiated power. Over the whole θ range, the ring means are a series in cos nθ."""
    rings = (np.abs(field.values) ** 2).sum(axis=0).mean(axis=1)
    series = np.fft.rfft(np.concatenate([rings, rings[-2:0:-1]])).real / (len(rings) - 1)
    series[[0, -1]] /= 2
    even = np.arange(0, len(series), 2)
    return float(4 * math.pi * (series[even] / (1 - even**2)).sum())


def write(stream: TextIO, fields: Sequence[Field]) -> None:
    """Whole spheres only. All three powers are the radiated one, as no losses are known."""
    stream.write(
        "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
        f"// #Frequencies\n{len(fields)}\n\n// Position\n0.0 0.0 0.0\n\n"
        "// zAxis\n0.0 0.0 1.0\n\n// xAxis\n1.0 0.0 0.0\n\n"
        "// Radiated/Accepted/Stimulated Power , Frequency\n"
    )
    for field in fields:
        stream.write(f"{_watts(field):.9e}\n" * 3 + f"{field.hz:.14e}\n\n")
    for field in map(Field.closed, fields):
        stream.write(
            "\n// >> Total #phi samples, total #theta samples\n"
            f"{len(field.phi)} {len(field.theta)}\n\n"
            "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
        )
        theta, phi, *parts = field.columns(theta_fastest=True, scale=VOLTS)
        write_rows(stream, "%14.10f %14.10f" + f" {DIGITS}" * 4, [phi, theta, *parts])
