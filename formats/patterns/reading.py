"""Reading a pattern from a file of any format, and turning its samples into spherical waves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import to_db
from ...solver.errors import InputError
from ...solver.patterns.regions import ValidRegion
from ...solver.waves.modes import Modes
from ..files import Blob, Source, load
from ..frequencies import select
from ..lines import Lines
from ..poles import averaged, is_mirrored, signs_found
from ..recognition import Format, format_of
from . import cut, ffd, ffe, ffs, sph, table
from .expansion import expand, expand_part, is_partial
from .fields import Field, folded, jumps_at_pole

Contents = Modes | Field

_READERS: dict[Format, Callable[[Blob], Sequence[Contents]]] = {
    "sph": lambda blob: sph.read(Lines(blob)),
    "cut": lambda blob: cut.read(Lines(blob)),
    "ffe": lambda blob: ffe.read(Lines(blob, "**")),
    "ffs": lambda blob: ffs.read(Lines(blob, "//")),
    "ffd": lambda blob: ffd.read(Lines(blob)),
}
SIGN_JUMP = (
    "changes sign where its cuts cross the pole. For negative θ (or θ above 180°) rollaz takes "
    "the unit vectors of the cut's own φ, and this file seems to take those of φ + 180°; negate "
    "both components in those rows, or have that done with --column theta_deg=theta"
)
#: A directivity this far from the one that a file states, in dB, is worth a warning.
_DIRECTIVITY_TOLERANCE = 0.3


@dataclass(frozen=True, eq=False)
class FilePattern:
    modes: Modes
    valid: ValidRegion
    #: The file's own samples, if they cover only part of the sphere.
    samples: Field | None = None
    #: Whole sentences for the user, on what was found or assumed in reading it.
    notes: tuple[str, ...] = ()


def read_modes(source: Source, frequencies: Sequence[float] = ()) -> list[Modes]:
    """The patterns of a file, whose `power` is in watts if the file's level is absolute.

    `frequencies` name the patterns in turn if the file states none, and otherwise pick among
    them. `hz` is NaN where neither gives one.
    """
    blob = load(source)
    return [each.modes for each in as_patterns(read_contents(blob, frequencies), blob, whole=True)]


def read_contents(blob: Blob, frequencies: Sequence[float] = ()) -> list[Contents]:
    """Spherical waves, or samples in rollaz's conventions, as the file has them."""
    patterns = list(_READERS.get(format_of(blob), table.read)(blob))
    fields = [each for each in patterns if isinstance(each, Field) and not each.is_native]
    if any(field.theta.min() < 0 or field.theta.max() > 180 for field in fields):
        signs, notes = signs_found([field.readings() for field in fields], blob.name)
        patterns = [
            replace(f, values=f.values * sign.reshape(f.values.shape), notes=(*f.notes, *notes))
            for f, sign in zip(fields, signs, strict=True)
        ]
    chosen = select([pattern.hz for pattern in patterns], frequencies, blob.name)
    return [replace(patterns[index], hz=hz) for hz, index in chosen]


def as_patterns(
    contents: Sequence[Contents], blob: Blob, *, whole: bool = False
) -> list[FilePattern]:
    """Samples on whole rings of part of the sphere are taken too, unless it must be `whole`."""
    name, found = blob.name, []
    limit = sph.valid_theta_in(blob.text()) if isinstance(contents[0], Modes) else 180.0
    for number, each in enumerate(contents, 1):
        where = f"{name} (pattern {number} of {len(contents)})" if len(contents) > 1 else name
        if isinstance(each, Modes):
            found.append(FilePattern(each, ValidRegion(limit)))
        else:
            found.append(_expanded(each, where, whole))
        if not found[-1].modes.power > 1e-200:
            raise InputError(f"{where} has a field of zero everywhere")
    fields = [each for each in contents if isinstance(each, Field)]
    spread = max((folded(field, name).spread for field in fields), default=0.0)
    return [replace(each, notes=(*each.notes, *averaged(name, spread))) for each in found]


def _expanded(field: Field, name: str, whole: bool) -> FilePattern:
    try:
        if field.is_native and jumps_at_pole(field) and is_partial(field):
            raise InputError(SIGN_JUMP)
        if whole or not is_partial(field) or not field.values.any():
            modes = expand(field, name)
            notes = directivity_notes(name, field.stated_dbi, modes)
            return FilePattern(modes, ValidRegion(), None, (*field.notes, *notes))
        modes, valid = expand_part(field, name)
        return FilePattern(modes, valid, field, field.notes)
    except InputError:
        if jumps_at_pole(field):
            raise InputError(f"{name} {SIGN_JUMP}") from None
        if is_mirrored(field.theta[:, None], field.phi, field.values):
            raise InputError(
                f"{name} has no single field at the pole: Eθ and Eφ are exchanged, one of them has "
                "the other sign, or φ runs the other way"
            ) from None
        raise


def directivity_notes(name: str, stated_dbi: float, modes: Modes) -> list[str]:
    """A sentence, if a pattern on the whole sphere is not as directive as its file says."""
    if np.isnan(stated_dbi) or not modes.power:
        return []
    found = to_db(modes.normalized().peak())
    return [
        f"{name} states a directivity of {stated_dbi:.2f} dBi, but its samples give "
        f"{found:.2f} dBi. Check its polarization and its angles."
    ] * (abs(found - stated_dbi) > _DIRECTIVITY_TOLERANCE)
