"""Telling the kinds of table apart."""

from typing import Literal

from ...solver.errors import InputError
from ..files import Source, load
from . import columns
from .cells import unwrapped
from .columns import Column
from .layout import find_header, listed, present

TableKind = Literal["samples", "anywhere", "far-field", "dipoles"]

#: The first kind with one of its columns in the header is the table's.
_SIGNS: dict[TableKind, tuple[Column, ...]] = {
    "far-field": (*columns.FAR_FIELD, *columns.POLAR_FAR_FIELD),
    "anywhere": columns.BORESIGHT[:2],  # "az" may be an azimuth
    "dipoles": columns.DIRECTION,
    "samples": (columns.THETA, columns.PHI, columns.CHI),
}
_SHARED = (columns.FREQUENCY, columns.DISTANCE, columns.RE, columns.IM, *columns.POSITION)


def table_kind(source: Source) -> TableKind:
    """Which table a file holds, by its header alone."""
    return kind_and_titles(source)[0]


def kind_and_titles(source: Source) -> tuple[TableKind, list[str]]:
    blob = load(source)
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
