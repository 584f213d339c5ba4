"""A folder of Touchstone files whose names state their poses: th015_ph090_pol0.s2p."""

import re
from pathlib import Path

import numpy as np

from ....solver.errors import InputError
from ...files import Blob, touchstone_files
from ...touchstone import read_touchstone
from ..columns import CHI, FREQUENCY, IM, PHI, RE, THETA, Column, words_of
from ..reader import named_angle
from ..table import Table
from ..titles import meaning_of

#: A word and its number: "th015", "phi_-7.5", "el_m10" or "az=2.5".
_ANGLE = re.compile(r"(?<![a-z])(?:deg)?+([a-z]+?)[_ =]*([-+m]?)(\d{1,3}(?:[.,]\d+)?)(?!\d)")
_SHORT = {"t": THETA, "p": PHI, "roll": PHI}


def read(blob: Blob) -> Table:
    folder = Path(blob.name)
    files = touchstone_files(folder)
    poses = [_pose(file, file.relative_to(folder).with_suffix("").as_posix()) for file in files]
    taken: dict[tuple[float, ...], Path] = {}
    for file, pose in zip(files, poses, strict=True):
        if pose.keys() != poses[0].keys():
            raise InputError(f"{file}: its name states other angles than {files[0].name} does")
        if (other := taken.setdefault(tuple(pose.values()), file)) != file:
            raise InputError(
                f"{file}: its name states the same angles as {other.name}; if a word in it is an "
                "angle, say which with --column, as in --column el=phi"
            )
    sweeps = [read_touchstone(file) for file in files]
    hz, shape = sweeps[0].hz.round(3), sweeps[0].s.shape
    if shape[-1] > 2:
        raise InputError(f"{files[0]} has {shape[-1]} ports, and only one or two can be read")
    for each in sweeps:
        if each.s.shape != shape or not np.allclose(each.hz, hz, 1e-9, 0):
            raise InputError(f"{each.name} has other frequencies or ports than {files[0].name}")
    s = np.array([each.s for each in sweeps])
    trace, values = "its one trace", s[..., 0, 0]
    if s.shape[-1] == 2:
        trace, values = ("S21", s[..., 1, 0]) if s[..., 1, 0].any() else ("S12", s[..., 0, 1])
    columns = {c: np.repeat([p.get(c, 0.0) for p in poses], len(hz)) for c in (THETA, PHI, CHI)}
    # Where every name has a hyphen before an angle, even before 0, it is no minus.
    columns |= {c: -each for c, each in columns.items() if np.signbit(each).all() and 0 in each}
    columns |= {
        FREQUENCY: np.tile(hz, len(files)),
        RE: values.real.ravel(),
        IM: values.imag.ravel(),
    }
    note = f"Each of the {len(files):,} files in {folder} gave {trace}."
    if lacking := [word for c, word in ((PHI, "φ"), (CHI, "χ")) if c not in poses[0]]:
        note += f" Their names state no {' and no '.join(lacking)}, so 0° was taken."
    return Table.of(blob.name, np.repeat(np.arange(len(files)) + 1, len(hz)), columns, note)


def _pose(file: Path, name: str) -> dict[Column, float]:
    name, pose = name.casefold(), {}
    if re.search("ph|roll", name) or not re.search(
        r"(?<![a-z])t[-+m]?\d", name
    ):  # Then a p between digits is no φ, but a decimal point.
        name = re.sub(r"(?<=\d)p(?=\d)", ".", name)
    for word in re.split(r"[\W_]+", _ANGLE.sub(" ", name)):
        if (chi := named_angle(CHI, word.removeprefix("pol").removesuffix("pol"))) is not None:
            pose[CHI] = chi
    # A single letter yields to a word, as in th015_ph090_p2.
    for word, sign, digits in sorted(_ANGLE.findall(name), key=lambda each: len(each[0]) > 1):
        title = words_of(meaning_of(word) or word)
        known = (column for column in (THETA, PHI, CHI) if column.unit_in(title) is not None)
        if column := next(known, _SHORT.get(word)):
            angle = float(digits.replace(",", ".")) * (-1 if sign in ("-", "m") else 1)
            named = named_angle(column, digits)
            pose[column] = angle if named is None else named
    if THETA not in pose:
        raise InputError(
            f"{file}: its name states no θ. Name the files as in th015_ph090_pol0.s2p, or say "
            "which word stands for which angle, as in --column az=theta"
        )
    return {column: pose[column] for column in (THETA, PHI, CHI) if column in pose}
