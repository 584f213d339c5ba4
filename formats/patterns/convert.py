"""Reading, writing and converting pattern files. A file's extension picks its format."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import TextIO, get_args

import numpy as np

from ...solver.arrays import to_db
from ...solver.errors import MAX_TABLE_ROWS, InputError
from ...solver.waves.modes import Modes
from ..angles import is_even
from ..files import Blob, Source, load, writing
from ..frequencies import select
from . import cut, ffd, ffe, ffs, sph, table
from .expansion import EDGE, expand
from .fields import Field, folded, goes_round, jumps_at_pole
from .lines import Lines
from .sph import Dialect


@dataclass(frozen=True)
class _Sampled:
    """A format that holds samples of the field."""

    read: Callable[[Blob], list[Field]]
    write: Callable[[TextIO, Sequence[Field]], None]


_SAMPLED = {
    ".cut": _Sampled(lambda blob: cut.read(Lines(blob)), cut.write),
    ".ffe": _Sampled(lambda blob: ffe.read(Lines(blob, "**")), ffe.write),
    ".ffs": _Sampled(lambda blob: ffs.read(Lines(blob, "//")), ffs.write),
    ".ffd": _Sampled(lambda blob: ffd.read(Lines(blob)), ffd.write),
    ".csv": _Sampled(table.read, table.write),
}
PATTERN_SUFFIXES = (".sph", *_SAMPLED)
_DEFAULT_STEPS = (1.0, 0.5, 0.25, 0.2, 0.125, 0.1, 0.08)
#: Samples that differ by less than this part of the peak are the same but for their last digits.
_ROUNDING = 2e-5
_SIGN_JUMP = (
    "changes sign where its cuts cross the pole. For negative θ (or θ above 180°) rollaz takes "
    "the unit vectors of the cut's own φ, and this file seems to take those of φ + 180°; negate "
    "both components in those rows"
)

_Contents = Modes | Field


def read_modes(source: Source, frequencies: Sequence[float] = ()) -> list[Modes]:
    """The patterns of a file, whose `power` is in watts if the file's level is absolute.

    `frequencies` name the patterns in turn if the file states none, and otherwise pick among
    them. `hz` is NaN where neither gives one.
    """
    blob = load(source)
    return _as_modes(_read(blob, frequencies), blob.name)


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
    rings = _rings(path, step, patterns)
    with writing(path, overwrite=overwrite) as stream:
        if suffix == ".sph":
            sph.write(stream, patterns, dialect, valid_theta)
            return
        phi = np.arange(2 * rings) * 180.0 / rings
        theta = phi[: rings + 1]
        fields = [Field(p.hz, theta, phi, p.far_field_rings(theta, len(phi))) for p in patterns]
        _SAMPLED[suffix].write(stream, fields)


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
    patterns = _read(blob, frequencies)
    _check_writable(path, patterns, dialect)
    fields = [pattern for pattern in patterns if isinstance(pattern, Field)]
    limit = sph.valid_theta_in(blob.text()) if blob.suffix == ".sph" else 180.0
    warnings = []
    if step is None and (copied := _carried_over(fields, suffix, blob.name)):
        with writing(path, overwrite=overwrite) as stream:
            _SAMPLED[suffix].write(stream, copied)
        if any(map(jumps_at_pole, copied)):
            warnings.append(f"The samples were copied, but {blob.name} {_SIGN_JUMP}.")
    else:
        modes = _as_modes(patterns, blob.name)
        write_modes(path, modes, step, overwrite=overwrite, dialect=dialect, valid_theta=limit)
        copied = [folded(field, blob.name) for field in fields]
    if (spread := max((field.spread for field in copied), default=0)) > _ROUNDING:
        warnings.append(
            f"{blob.name} gives some directions more than once. Those samples were averaged; "
            f"they differed by up to {100 * spread:.2g} % of the peak ({to_db(spread):.0f} dB)."
        )
    return limit, warnings


def _suffix(name: Path | str) -> str:
    suffix = PurePath(name).suffix.lower()
    if suffix not in PATTERN_SUFFIXES:
        raise InputError(
            f"{name}: the name of a pattern file ends in {', '.join(PATTERN_SUFFIXES)}"
        )
    return suffix


def _read(blob: Blob, frequencies: Sequence[float]) -> list[_Contents]:
    suffix = _suffix(blob.name)
    patterns = sph.read(Lines(blob)) if suffix == ".sph" else _SAMPLED[suffix].read(blob)
    chosen = select([pattern.hz for pattern in patterns], frequencies, blob.name)
    return [replace(patterns[index], hz=hz) for hz, index in chosen]


def _as_modes(patterns: Sequence[_Contents], name: str) -> list[Modes]:
    result = []
    for number, pattern in enumerate(patterns, 1):
        where = f"{name} (pattern {number} of {len(patterns)})" if len(patterns) > 1 else name
        result.append(pattern if isinstance(pattern, Modes) else _expanded(pattern, where))
        if not result[-1].power > 1e-200:
            raise InputError(f"{where} has a field of zero everywhere")
    return result


def _expanded(field: Field, name: str) -> Modes:
    try:
        return expand(field, name)
    except InputError:
        if jumps_at_pole(field):
            raise InputError(f"{name} {_SIGN_JUMP}") from None
        raise


def _check_writable(path: Path, patterns: Sequence[_Contents], dialect: Dialect) -> None:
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


def _rings(path: Path, step: float | None, patterns: Sequence[Modes]) -> int:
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
            lossless = plain and all(new.spread <= max(old.spread, _ROUNDING) for new, old in pairs)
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
