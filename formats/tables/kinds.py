"""Telling the kinds of table apart."""

from typing import Literal

from ...solver.errors import InputError
from ..files import Source, load
from . import columns
from .columns import Column
from .layout import find_header, present

TableKind = Literal["samples", "anywhere", "far-field", "dipoles"]

#: The first kind with one of its columns in the header is the table's.
_SIGNS: dict[TableKind, tuple[Column, ...]] = {
    "far-field": columns.FAR_FIELD,
    "anywhere": columns.BORESIGHT[:2],  # "az" may be an azimuth
    "dipoles": columns.DIRECTION,
    "samples": (columns.THETA, columns.PHI, columns.CHI),
}
_SHARED = (columns.FREQUENCY, columns.DISTANCE, *columns.POSITION, columns.RE, columns.IM)


def table_kind(source: Source) -> TableKind:
    """Which table a file holds, by its header alone."""
    blob = load(source)
    telling = [column for signs in reversed(_SIGNS.values()) for column in signs]
    header = find_header(blob.text(), blob.name, [*telling, *_SHARED])
    for kind, signs in _SIGNS.items():
        if present(header.titles, signs):
            return kind
    raise InputError(
        f"{blob.name}, line {header.line}: the header is not that of samples (theta_deg, phi_deg, "
        "chi_deg or ax, ay, az), a far field (etheta_re, ...) or dipoles (dx, dy, dz)"
    )
