"""HFSS's far-field data, `.ffd`."""

import math
import re
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ...solver.errors import MAX_FREQUENCIES
from ..tables.writer import write_rows
from .fields import DIGITS, VOLTS, Field, components
from .lines import Lines


def read(lines: Lines) -> list[Field]:
    theta, phi = _read_axis(lines, "θ"), _read_axis(lines, "φ")
    count = 1
    if stated := re.fullmatch(r"frequencies\s+([0-9]{1,9})", (lines.peek() or "").lower()):
        lines.take("the number of frequencies")
        count = lines.count(int(stated[1]), "the number of frequencies", 1, MAX_FREQUENCIES)
    fields = []
    for number in range(count):
        hz = math.nan
        if stated or (lines.peek() or "").lower().startswith("frequency"):
            line = lines.take(f"frequency {number + 1} of {count}")
            if not line.lower().startswith("frequency"):
                raise lines.error("expected a line such as 'Frequency 1e10'")
            hz = lines.frequency([line], "Hz")
        values = components(lines.rows(theta[2] * phi[2], 4)).reshape(2, theta[2], phi[2])
        fields.append(Field(hz, np.linspace(*theta), np.linspace(*phi), values / VOLTS))
    lines.finish(count)
    return fields


def _read_axis(lines: Lines, angle: str) -> tuple[float, float, int]:
    start, stop, count = lines.numbers(f"the start, stop and count of {angle}", 3)
    if max(abs(start), abs(stop)) > 720:
        raise lines.error(f"{angle} from {start:g} to {stop:g} is not a range of degrees")
    return start, stop, lines.count(count, f"the count of {angle}")


def write(stream: TextIO, fields: Sequence[Field]) -> None:
    """A single pattern with no frequency is written as one that holds for every frequency."""
    fields = [field.closed() for field in fields]
    for axis in (fields[0].theta, fields[0].phi):
        stream.write(f"{axis[0]:.14g} {axis[-1]:.14g} {len(axis)}\n")
    stated = not math.isnan(fields[0].hz)
    if stated:
        stream.write(f"Frequencies {len(fields)}\n")
    for field in fields:
        if stated:
            stream.write(f"Frequency {field.hz:.15e}\n")
        write_rows(
            stream, " ".join([DIGITS] * 4), field.columns(theta_fastest=False, scale=VOLTS)[2:]
        )
