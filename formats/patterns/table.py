"""The far-field table, `.csv`."""

from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ...solver.errors import InputError
from ..files import Blob
from ..tables import read_table, table_kind
from ..tables.columns import FAR_FIELD, FREQUENCY, PHI, THETA
from ..tables.writer import write_rows
from .fields import DIGITS, Field, components, from_rows


def read(blob: Blob) -> list[Field]:
    if (kind := table_kind(blob)) != "far-field":
        held = "dipoles" if kind == "dipoles" else "samples"
        raise InputError(
            f"{blob.name} is a table of {held}, not a far field, which has the columns "
            + ", ".join(column.name for column in FAR_FIELD)
        )
    table = read_table(blob, FREQUENCY.optional(), THETA, PHI, *FAR_FIELD)
    values = components(np.column_stack([table[column] for column in FAR_FIELD]))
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
