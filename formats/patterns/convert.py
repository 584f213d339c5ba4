"""Writing and converting pattern files. The extension of a new file picks its format."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath
from typing import TextIO, get_args

import numpy as np

from ...solver.errors import MAX_TABLE_ROWS, InputError
from ...solver.waves.modes import Modes
from ..angles import is_even
from ..files import Source, load, writing
from ..poles import ROUNDING, averaged
from . import cut, ffd, ffe, ffs, sph, table
from .expansion import EDGE
from .fields import Field, folded, goes_round, jumps_at_pole
from .reading import SIGN_JUMP, Contents, as_patterns, read_contents
from .reading import read_modes as read_modes
from .samples import copy_samples
from .sph import Dialect

#: The writers of the formats that hold samples of the field.
_SAMPLED: dict[str, Callable[[TextIO, Sequence[Field]], None]] = {
    ".cut": cut.write,
    ".ffe": ffe.write,
    ".ffs": ffs.write,
    ".ffd": ffd.write,
    ".csv": table.write,
}
PATTERN_SUFFIXES = (".sph", *_SAMPLED)
_DEFAULT_STEPS = (1.0, 0.5, 0.25, 0.2, 0.125, 0.1, 0.08)


def write_modes(
    path: Path,
    patterns: Sequence[Modes],
    step: float | None = None,
    *,
    overwrite: bool = False,
    dialect: Dialect = "ticra",
    valid_theta: float = 180.0,
) -> None:
    """Write patterns, by default at a `step` in degrees that reads back without loss.

    The whole sphere is written. Only a `.sph` file has room to state `valid_theta`, in its title.
    """
    suffix = _suffix(path)
    _check_writable(path, patterns, dialect)
    if not 0 < valid_theta <= 180:
        raise InputError(f"{path}: the valid θ must be above 0° and at most 180°")
    if not all(np.isfinite(pattern.q).all() for pattern in patterns):
        raise InputError(f"{path}: the pattern holds values that are not finite")
    rings = ring_count(path, step, patterns)
    with writing(path, overwrite=overwrite) as stream:
        if suffix == ".sph":
            sph.write(stream, patterns, dialect, valid_theta)
            return
        phi = np.arange(2 * rings) * 180.0 / rings
        theta = phi[: rings + 1]
        fields = [Field(p.hz, theta, phi, p.far_field_rings(theta, len(phi))) for p in patterns]
        _SAMPLED[suffix](stream, fields)


def convert_pattern(
    source: Source,
    path: Path,
    step: float | None = None,
    frequencies: Sequence[float] = (),
    *,
    overwrite: bool = False,
    dialect: Dialect = "ticra",
) -> float:
    """Write one pattern file as another. Returns the θ up to which it says that it is valid.

    Without a `step`, samples are carried over as they are wherever the new format can hold
    them, even on part of the sphere. Everything else goes through spherical waves.
    """
    return converted(source, path, step, frequencies, overwrite, dialect)[0]


def converted(
    source: Source,
    path: Path,
    step: float | None,
    frequencies: Sequence[float],
    overwrite: bool,
    dialect: Dialect,
) -> tuple[float, list[str]]:
    """As `convert_pattern`, and also returns warnings about the samples."""
    suffix = _suffix(path)
    blob = load(source)
    if suffix == ".csv" and step is None:
        notes = copy_samples(blob, path, frequencies, overwrite)
        if notes is not None:
            return 180.0, notes
    contents = read_contents(blob, frequencies)
    _check_writable(path, contents, dialect)
    fields = [each for each in contents if isinstance(each, Field)]
    if step is None and (copied := _carried_over(fields, suffix, blob.name)):
        with writing(path, overwrite=overwrite) as stream:
            _SAMPLED[suffix](stream, copied)
        notes = [note for field in fields for note in field.notes]
        if any(map(jumps_at_pole, copied)):
            notes.append(f"The samples were copied, but {blob.name} {SIGN_JUMP}.")
        notes += averaged(blob.name, max(field.spread for field in copied))
        return 180.0, list(dict.fromkeys(notes))
    patterns = as_patterns(contents, blob)
    if not (limit := min(each.valid.theta_max for each in patterns)):
        raise InputError(f"{path} cannot hold {blob.name}, which is known only {patterns[0].valid}")
    modes = [each.modes for each in patterns]
    write_modes(path, modes, step, overwrite=overwrite, dialect=dialect, valid_theta=limit)
    return limit, list(dict.fromkeys(note for each in patterns for note in each.notes))


def _suffix(name: Path | str) -> str:
    suffix = PurePath(name).suffix.lower()
    if suffix not in PATTERN_SUFFIXES:
        raise InputError(
            f"{name}: the name of a pattern file ends in {', '.join(PATTERN_SUFFIXES)}"
        )
    return suffix


def _check_writable(path: Path, patterns: Sequence[Contents], dialect: Dialect) -> None:
    if dialect not in get_args(Dialect):
        raise InputError(f"{path}: the dialect must be ticra or feko, not {dialect!r}")
    if not patterns:
        raise InputError(f"{path}: there is no pattern to write")
    suffix, frequencies = _suffix(path), [pattern.hz for pattern in patterns]
    optional = {".sph": dialect == "ticra", ".cut": True, ".ffd": len(patterns) == 1}
    if any(map(math.isnan, frequencies)) and not optional.get(suffix):
        raise InputError(
            f"{path} must state the frequency of each pattern, and the source does not; "
            f"give --frequency ({len(patterns)} needed)"
        )
    if suffix == ".csv" and len(set(frequencies)) < len(frequencies):
        raise InputError(f"{path}: a table cannot hold two patterns of the same frequency")


def ring_count(path: Path, step: float | None, patterns: Sequence[Modes]) -> int:
    """The number of steps from pole to pole."""
    if step is None:
        needed = max(pattern.degree for pattern in patterns) + EDGE + 1
        step = next((s for s in _DEFAULT_STEPS if round(180 / s) >= needed), 180 / needed)
    if not 0.01 <= step <= 90:
        raise InputError(f"{path}: the step must be from 0.01° to 90°, not {step:g}°")
    rings = round(180 / step)
    if abs(rings * step - 180) > 0.02:
        raise InputError(
            f"{path}: a step of {step:g}° does not divide 180°; the nearest is {180 / rings:.6g}°"
        )
    rows = len(patterns) * (rings + 1) * 2 * rings
    if rows > MAX_TABLE_ROWS and _suffix(path) != ".sph":
        raise InputError(
            f"{path}: a step of {step:g}° makes {rows:,} rows, and the limit is "
            f"{MAX_TABLE_ROWS:,}; choose a larger step, fewer frequencies or .sph"
        )
    return rings


def _carried_over(fields: list[Field], suffix: str, name: str) -> list[Field]:
    """The samples as this format takes them, or none if it cannot hold them."""
    if suffix == ".sph" or not fields:
        return []
    if suffix in (".csv", ".ffs"):
        try:
            plain = [] if any(map(jumps_at_pole, fields)) else [folded(f, name) for f in fields]
        except InputError:
            plain = []  # Cuts that reach further on one side of the pole fold into no grid.
        if suffix == ".csv":
            pairs = zip(plain, fields, strict=False)
            lossless = plain and all(new.spread <= max(old.spread, ROUNDING) for new, old in pairs)
            return plain if lossless else fields
        if not (fields := plain):
            return []
    theta, phi = fields[0].theta, fields[0].phi
    shared = all(np.array_equal(f.theta, theta) and np.array_equal(f.phi, phi) for f in fields)
    fits = shared and is_even(theta) and (suffix == ".cut" or is_even(phi))
    if suffix == ".ffs":
        poles = np.allclose([theta[0], theta[-1], phi[0]], [0, 180, 0])
        fits = fits and poles and len(phi) > 2 and goes_round(phi)
    return fields if fits else []
