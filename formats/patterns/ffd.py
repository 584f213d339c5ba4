"""HFSS's far-field data, `.ffd`."""

import math
import re
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ...solver.errors import MAX_FREQUENCIES
from ..lines import Lines
from ..tables.writer import write_rows
from ..text import quoted
from .fields import DIGITS, VOLTS, Field, components

_COUNT = re.compile(r"\D*freq\D*([0-9]{1,9})[\s,;]*", re.IGNORECASE)


def read(lines: Lines) -> list[Field]:
    theta, phi = _read_axis(lines, "θ"), _read_axis(lines, "φ")
    count, line = 1, None
    if (lines.peek() or "")[:1].isalpha():
        line = lines.take("the number of frequencies")
        stated = _COUNT.fullmatch(line)
        # Programs spell this word in many ways. It counts if a frequency follows it.
        if stated and (_is_frequency(lines.peek() or "") or "frequencies" in line.lower()):
            count = lines.count(int(stated[1]), "the number of frequencies", 1, MAX_FREQUENCIES)
            line = lines.take(f"frequency 1 of {count}")
        elif not _is_frequency(line):
            raise lines.error(f"expected a line such as 'Frequencies 1', found {quoted(line)}")
    fields = []
    for number in range(count):
        hz = math.nan
        if number:
            line = lines.take(f"frequency {number + 1} of {count}")
        if line is not None:
            if not _is_frequency(line):
                raise lines.error("expected a line such as 'Frequency 1e10'")
            hz = lines.frequency([line], "Hz")
        values = components(lines.rows(theta[2] * phi[2], 4)).reshape(2, theta[2], phi[2])
        fields.append(Field(hz, np.linspace(*theta), np.linspace(*phi), values / VOLTS))
    lines.finish(count)
    return fields


def _is_frequency(line: str) -> bool:
    return bool(re.match(r"freq(?:uency|\b)", line, re.IGNORECASE))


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
