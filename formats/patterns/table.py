"""The far-field table, `.csv`, and the exports that are read as one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TextIO

import numpy as np

from ...solver.errors import InputError
from ..files import Blob
from ..recognition import format_of
from ..tables.columns import CHI, FAR_FIELD, FREQUENCY, PHI, THETA
from ..tables.far_fields import field_of, with_field
from ..tables.kinds import kind_and_titles, read_on_sphere
from ..tables.layout import listed, present
from ..tables.samples import values_of
from ..tables.table import Table
from ..tables.writer import write_rows
from .fields import DIGITS, Field, from_rows

_NEEDED = ", ".join(column.name for column in FAR_FIELD)


def read(blob: Blob) -> list[Field]:
    if format_of(blob) == "table":
        _require_far_field(blob)
    table = read_on_sphere(blob)
    if CHI in table:
        if len(np.unique(table[CHI])) == 1 and values_of(table)[1]:
            raise InputError(
                f"{blob.name} holds one polarization, and a far field needs two; it is cut off, or "
                "was exported without the other"
            )
        if values_of(table)[1]:
            raise InputError(
                f"{blob.name} holds a probe's samples, not a far field; transform it first, "
                "with --distance inf if they were read in the far field"
            )
        raise InputError(
            f"{blob.name} has no complex Eθ and Eφ, only levels without phase; it can be exported "
            "as a .csv table of samples. If it has phases, name them with --column TITLE=NAME"
        )
    values = field_of(table)
    return [
        replace(
            from_rows(
                hz, [table.angles(c, rows) for c in (THETA, PHI)], values[:, rows], blob.name
            ),
            notes=table.notes,
            is_native=table.is_native,
            stated_dbi=table.stated_dbi.get(np.nan_to_num(hz), math.nan),
        )
        for hz, rows in table.by_frequency(THETA, PHI)
    ]


def _require_far_field(blob: Blob) -> None:
    kind, titles = kind_and_titles(blob)
    if kind == "samples" and not present(titles, [CHI]):
        raise InputError(
            f"{blob.name} has no complex Eθ and Eφ among {listed(titles)}; a far field has "
            f"the columns {_NEEDED}, or each component's magnitude and phase. Other titles can be "
            "named with --column TITLE=NAME"
        )
    if kind != "far-field":
        held = "dipoles" if kind == "dipoles" else "samples"
        raise InputError(
            f"{blob.name} is a table of {held}, not a far field, which has the columns {_NEEDED}"
        )


def as_table(fields: Sequence[Field], name: str) -> Table:
    """Of fields that have been read, and so follow rollaz's conventions."""
    theta, phi, *parts = np.hstack([field.columns(theta_fastest=False) for field in fields])
    hz = np.concatenate([np.full(field.values[0].size, field.hz) for field in fields])
    notes = dict.fromkeys(note for field in fields for note in field.notes)
    table = Table.of(
        name, np.ones(len(hz), np.intp), {FREQUENCY: hz, THETA: theta, PHI: phi}, *notes
    )
    field = np.array(parts[::2]) + 1j * np.array(parts[1::2])
    return replace(with_field(table, field), is_native=True)


def write(stream: TextIO, fields: Sequence[Field]) -> None:
    stream.write(",".join(column.name for column in (FREQUENCY, THETA, PHI, *FAR_FIELD)) + "\n")
    for field in fields:
        form = f"{field.hz:.15g},%.14g,%.14g" + f",{DIGITS.replace(' ', '')}" * 4
        write_rows(stream, form, field.columns(theta_fastest=False))
