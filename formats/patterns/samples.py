"""Samples on a sphere from a file of any format, be it a probe's readings or a far field."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...solver.errors import InputError
from ..files import Blob, Source, load
from ..frequencies import select
from ..poles import averaged
from ..recognition import PATTERN_FORMATS, format_of
from ..tables.columns import CHI, DB, DISTANCE, FREQUENCY, IM, PHASE, PHI, RE, THETA
from ..tables.kinds import kind_and_titles, read_on_sphere
from ..tables.layout import present
from ..tables.samples import ImportedSamples, in_own_conventions, samples_in
from ..tables.writer import write_table
from .fields import Field
from .reading import read_contents
from .table import as_table


def import_samples(
    source: Source,
    distance: float | None = None,
    frequency: float | None = None,
    conjugate: bool = False,
) -> ImportedSamples:
    """`distance` and `frequency` are as for `read_samples`. A far field needs no distance."""
    blob = load(source)
    if format_of(blob) not in PATTERN_FORMATS:
        return samples_in(read_on_sphere(blob), distance, frequency, conjugate)
    contents = read_contents(blob, () if frequency is None else (frequency,))
    fields = [each for each in contents if isinstance(each, Field)]
    if not fields:
        raise InputError(f"{blob.name} holds spherical waves already; export or compare it")
    if any(math.isnan(field.hz) for field in fields):
        raise InputError(f"{blob.name} does not state its frequency; give --frequency")
    if len({field.hz for field in fields}) < len(fields):
        raise InputError(f"{blob.name} holds two patterns of the same frequency")
    found = samples_in(as_table(fields, blob.name), distance, None, conjugate)
    earlier = averaged(blob.name, max(field.spread for field in fields))
    return replace(found, notes=[*found.notes, *earlier])


def copy_samples(
    blob: Blob, path: Path, frequencies: Sequence[float], overwrite: bool
) -> list[str] | None:
    """Write a file of samples as rollaz's own table, and give the notes; None for another file."""
    if (form := format_of(blob)) in PATTERN_FORMATS:
        return None
    if form == "table":
        kind, titles = kind_and_titles(blob)
        if kind != "far-field" and not (kind == "samples" and present(titles, [CHI])):
            return None
    if CHI not in (table := read_on_sphere(blob)):
        return None
    table = in_own_conventions(table)
    groups, parts = table.by_frequency(THETA, PHI, CHI), []
    for hz, index in select([hz for hz, _ in groups], frequencies, blob.name):
        rows = groups[index][1]
        own = {} if math.isnan(hz) else {FREQUENCY: np.full(len(rows), hz)}
        if DISTANCE in table and np.isfinite(table[DISTANCE]).all():
            own[DISTANCE] = table[DISTANCE][rows]
        own |= {column: table.angles(column, rows) for column in (THETA, PHI, CHI)}
        parts.append(own | {c: table[c][rows] for c in (RE, IM, DB, PHASE) if c in table})
    columns = {column.name: np.concatenate([own[column] for own in parts]) for column in parts[0]}
    write_table(path, columns, overwrite=overwrite)
    return [
        *table.notes,
        f"{blob.name} holds samples, not a complex far field, and so does {path}.",
    ]
