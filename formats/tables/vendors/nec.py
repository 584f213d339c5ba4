"""The radiation patterns in the printout of NEC-2 and its successors."""

import math
import re

import numpy as np

from ....solver.errors import InputError
from ...files import Blob
from ...text import quoted
from ..columns import FREQUENCY, PHI, THETA
from ..far_fields import VOLTS, with_field
from ..table import Table

#: Fortran's columns may touch, and it prints no zero before a point.
_NUMBER = r"[-+]?\d{0,9}\.\d+(?:E[-+]\d\d)?"
_ROW = re.compile(rf"\s*{_NUMBER}[\s-]")
_FREQUENCY = re.compile(rf"^\s*FREQUENCY\s*[:=]\s*({_NUMBER})\s*MHZ")
_RANGE = re.compile(rf"EXP\(-JKR\)/R\s*[:=]\s*({_NUMBER})\s*AT PHASE\s*[:=]?\s*({_NUMBER})")
_GROUND = re.compile(r"^\s*(PERFECT|FINITE) GROUND", re.MULTILINE)


def read(blob: Blob) -> Table:
    text = blob.text().upper()
    hz, factor, state = math.nan, 1 + 0j, "outside"
    numbers, rows, factors = [], [], []
    for number, line in enumerate(lines := text.split("\n"), 1):
        if "- RADIATION PATTERNS -" in line:
            factor, state = 1 + 0j, "titles"
        elif state != "outside" and _ROW.match(line):
            cells = re.findall(_NUMBER, line)
            if len(cells) != 11 or (number == len(lines) and len(line) < len(lines[-2])):
                raise InputError(
                    f"{blob.name}, line {number}: {quoted(line)} is no whole row of a pattern, "
                    "which has 11 numbers; the file is cut off or damaged"
                )
            state = "rows"
            numbers.append(number)
            rows.append([hz, *map(float, cells[:2] + cells[-4:])])
            factors.append(factor)
        elif state == "titles" and (stated := _RANGE.search(line)) and float(stated[1]):
            factor = float(stated[1]) * np.exp(1j * math.radians(float(stated[2])))
        elif stated := _FREQUENCY.search(line):
            hz, state = float(f"{float(stated[1]) * 1e6:.12g}"), "outside"
        elif state == "rows" and line.strip():
            state = "outside"
    if not rows:
        raise InputError(f"{blob.name} is NEC's output, but has no pattern; add an RP card")
    frequencies, theta, phi, *parts = np.array(rows).T
    columns = {THETA: theta, PHI: phi} | ({} if np.isnan(hz) else {FREQUENCY: frequencies})
    table = Table.of(blob.name, np.array(numbers), columns)
    table.refuse(np.isnan(frequencies) != np.isnan(hz), "no frequency is stated above this pattern")
    field = np.array(parts[::2]) * np.exp(1j * np.radians(parts[1::2])) / factors / VOLTS
    notes = [f"{blob.name} is of an antenna over ground, and holds the upper half-space alone."]
    return with_field(table, field, *(notes if _GROUND.search(text) else []))
