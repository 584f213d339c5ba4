"""Feko's far fields, `.ffe`."""

import re
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ..lines import Lines, tally
from ..tables.writer import write_rows
from ..text import quoted
from .fields import DIGITS, VOLTS, Field, components, from_rows

_TITLES = ("Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)")


def read(lines: Lines) -> list[Field]:
    fields = []
    while lines.peek() is not None:
        fields.append(_read_block(lines))
    lines.finish(len(fields))
    return fields


def _read_block(lines: Lines) -> Field:
    keys: dict[str, str] = {}
    titles: list[str] = []
    while (lines.peek() or "").startswith("#"):
        line = lines.take("the header").lstrip("#").strip().lower()
        if line.startswith('"'):
            titles = titles or [title.replace(" ", "") for title in re.findall('"([^"]*)"', line)]
        else:
            key, _, value = line.partition(":")
            keys[" ".join(key.split())] = value.strip()
    if not keys:
        raise lines.error(f"expected a block's # lines, found {quoted(lines.take('a block'))}")
    if keys.get("coordinate system", "spherical") != "spherical":
        raise lines.error("the coordinate system must be Spherical")
    n_theta, n_phi = (_samples(lines, keys, axis) for axis in ("Theta", "Phi"))
    for title in _TITLES:
        if title.lower() not in titles:
            raise lines.error(f"the header has no column {title}; it is cut off or no far field")
    hz = lines.frequency([f"frequency {keys.get('frequency')}"], "Hz")
    rows = lines.rows(n_theta * n_phi, len(titles))
    rows = rows[:, [titles.index(title.lower()) for title in _TITLES]]
    return from_rows(hz, [rows[:, 0], rows[:, 1]], components(rows[:, 2:]) / VOLTS, lines.name)


def _samples(lines: Lines, keys: dict[str, str], axis: str) -> int:
    key = f"No. of {axis} Samples"
    value = keys.get(key.lower(), "")
    if not re.fullmatch("[0-9]{1,9}", value):
        raise lines.error(f"the header does not give #{key}; it is cut off or no far field")
    return lines.count(int(value), key)


def write(stream: TextIO, fields: Sequence[Field]) -> None:
    """The three columns in dB are the gain for 4π W, which is directivity for a run's pattern."""
    stream.write("##File Type: Far field\n##File Format: 3\n##Source: rollaz\n")
    titles = (*_TITLES, "Gain(Theta)", "Gain(Phi)", "Gain(Total)")
    for number, field in enumerate(fields):
        stream.write(
            f"\n** {tally(number, len(fields))}\n"
            "#Request Name: FarField\n"
            f"#Frequency:   {field.hz:.14E}\n"
            "#Coordinate System: Spherical\n"
            f"#No. of Theta Samples: {len(field.theta)}\n"
            f"#No. of Phi Samples: {len(field.phi)}\n"
            "#Result Type: Gain\n"
            "#No. of Header Lines: 1\n"
            "#" + "".join(f'"{title}"'.rjust(21) for title in titles) + "\n"
        )
        parts = [np.abs(part.ravel("F")) ** 2 for part in field.values]
        levels = [10 * np.log10(np.maximum(power, 1e-99)) for power in (*parts, sum(parts))]
        columns = field.columns(theta_fastest=True, scale=VOLTS)
        write_rows(stream, f"  {DIGITS}" * 6 + "  % .8E" * 3, [*columns, *levels])
