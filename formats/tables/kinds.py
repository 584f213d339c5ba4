"""Telling the kinds of table apart, and reading those of samples and of far fields."""

from typing import Literal

from ...solver.errors import InputError
from ..files import Blob, Source, load
from ..recognition import PATTERN_FORMATS, format_of
from . import columns, vendors
from .cells import unwrapped
from .columns import Column
from .far_fields import read_far_field
from .layout import find_header, listed, present
from .reader import read_table
from .table import Table

TableKind = Literal["samples", "anywhere", "far-field", "dipoles"]

#: The first kind with one of its columns in the header is the table's.
_SIGNS: dict[TableKind, tuple[Column, ...]] = {
    "far-field": columns.FAR_COLUMNS,
    "anywhere": columns.BORESIGHT[:2],  # "az" may be an azimuth
    "dipoles": columns.DIRECTION,
    "samples": (columns.THETA, columns.PHI, columns.CHI),
}
_SHARED = (columns.FREQUENCY, columns.DISTANCE, columns.RE, columns.IM, *columns.POSITION)


def table_kind(source: Source) -> TableKind:
    """Which table a file holds. A pattern file of any format is a far field."""
    blob = load(source)
    if (form := format_of(blob)) in vendors.READERS:
        return "samples" if columns.CHI in vendors.READERS[form](blob) else "far-field"
    return "far-field" if form in PATTERN_FORMATS else kind_and_titles(blob)[0]


def kind_and_titles(blob: Blob) -> tuple[TableKind, list[str]]:
    """Of a plain table, by its header alone."""
    telling = [column for signs in _SIGNS.values() for column in signs]
    known = [*dict.fromkeys([*_SIGNS["samples"], *_SHARED, *telling])]
    header = find_header(unwrapped(blob.text()), blob.name, known)
    for kind, signs in _SIGNS.items():
        if present(header.titles, signs):
            return kind, header.titles
    raise InputError(
        f"{blob.name}, line {header.line}: the header is not that of samples (theta_deg, phi_deg, "
        "chi_deg or ax, ay, az), a far field (etheta_re, ...) or dipoles (dx, dy, dz); its titles "
        f"are {listed(header.titles)}"
    )


def read_on_sphere(blob: Blob) -> Table:
    """A table or a vendor's export: samples, which have the column `CHI`, or else `FAR_FIELD`."""
    if (form := format_of(blob)) in vendors.READERS:
        return vendors.READERS[form](blob)
    titles = find_header(unwrapped(blob.text()), blob.name, _ON_SPHERE).titles
    if present(titles, columns.FAR_COLUMNS) and not present(titles, [columns.CHI]):
        return read_far_field(blob, titles)
    return read_table(blob, *_SAMPLE_COLUMNS)


_SAMPLE_COLUMNS = (
    columns.FREQUENCY.optional(),
    columns.DISTANCE.optional(),
    *_SIGNS["samples"],
    *columns.VALUE_COLUMNS,
)
_ON_SPHERE = (*_SAMPLE_COLUMNS, *columns.FAR_COLUMNS)
