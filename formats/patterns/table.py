"""The far-field table, `.csv`."""

from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ...solver.arrays import Complexes
from ...solver.errors import InputError
from ..files import Blob
from ..tables import read_table
from ..tables.columns import CHI, FAR_FIELD, FREQUENCY, PHI, POLAR_FAR_FIELD, THETA, VOLT_SIZES
from ..tables.kinds import kind_and_titles
from ..tables.layout import listed, present
from ..tables.writer import write_rows
from .fields import DIGITS, VOLTS, Field, components, from_rows


def read(blob: Blob) -> list[Field]:
    kind, titles = kind_and_titles(blob)
    if kind != "far-field":
        needed = ", ".join(column.name for column in FAR_FIELD)
        if kind == "samples" and not present(titles, [CHI]):
            raise InputError(
                f"{blob.name} has no complex Eθ and Eφ among {listed(titles)}; a far field has "
                f"the columns {needed}, or each component's linear magnitude and phase"
            )
        held = "dipoles" if kind == "dipoles" else "samples"
        raise InputError(
            f"{blob.name} is a table of {held}, not a far field, which has the columns {needed}"
        )
    polar = not present(titles, FAR_FIELD)
    columns = POLAR_FAR_FIELD if polar else FAR_FIELD
    table = read_table(blob, FREQUENCY.optional(), THETA, PHI, *columns)
    parts = np.column_stack([table[column] for column in columns])
    values: Complexes
    if polar:
        table.refuse(parts[:, ::2].min(axis=1) < 0, "a linear magnitude cannot be below zero")
        values = np.exp(1j * np.radians(parts[:, 1::2].T))
        values *= parts[:, ::2].T
    else:
        values = components(parts)
    if any(table.places[column.name].unit in VOLT_SIZES for column in columns):
        values /= VOLTS
    return [
        from_rows(
            hz, [table.angles(THETA, rows), table.angles(PHI, rows)], values[:, rows], blob.name
        )
        for hz, rows in table.by_frequency(THETA, PHI)
    ]


def write(stream: TextIO, fields: Sequence[Field]) -> None:
    stream.write(",".join(column.name for column in (FREQUENCY, THETA, PHI, *FAR_FIELD)) + "\n")
    for field in fields:
        form = f"{field.hz:.15g},%.14g,%.14g" + f",{DIGITS.replace(' ', '')}" * 4
        write_rows(stream, form, field.columns(theta_fastest=False))
