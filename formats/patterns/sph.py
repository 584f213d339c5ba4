"""TICRA's spherical wave coefficients, `.sph`, in TICRA's dialect and in Feko's.

The file's field is the conjugate of Σ Q′·K, with Hansen's far-field functions K. In terms of the
orthonormal harmonics Y, K is √(4π)·(-i)ⁿ·∇Y for TM and -√(4π)·(-i)ⁿ⁺¹·r̂×∇Y for TE, both over
√(n(n+1)). Conjugation turns Y of order m into (-1)^m times Y of order -m.
"""

import math
import re
from collections.abc import Sequence
from typing import Literal, TextIO

import numpy as np

from ...solver.arrays import Complexes, Indices, energy
from ...solver.errors import MAX_DEGREE
from ...solver.waves.harmonics import mode_numbers
from ...solver.waves.modes import Modes
from ..lines import Lines, tally
from ..tables.writer import write_rows
from .fields import components

Dialect = Literal["ticra", "feko"]

_MOST_HEADER_LINES = 12


def _layout(order: int, degree: int) -> tuple[Indices, Complexes]:
    """For each row of one |m|, our index, and the factors from conj(Q′) to our TM and TE."""
    n = np.repeat(np.arange(max(order, 1), degree + 1), 2 if order else 1)
    m = np.resize([-order, order], len(n))
    factor = math.sqrt(4 * math.pi) * (-1) ** order * np.array([1, 1j, -1, -1j])[n % 4]
    return n * (n + 1) - m, np.array([factor, -1j * factor])


def read(lines: Lines) -> list[Modes]:
    patterns = []
    while lines.peek() is not None:
        hz, degree, top_order = _read_header(lines)
        blocks = []
        for order in range(top_order + 1):
            if lines.numbers(f"the line that opens |m| = {order}", 2)[0] != order:
                raise lines.error(f"expected the line that opens |m| = {order}")
            index, factors = _layout(order, degree)
            blocks.append((index, factors * components(lines.rows(len(index), 4))[::-1].conj()))
        q = np.zeros((2, (degree + 1) ** 2), complex)
        for index, values in blocks:
            q[:, index] = values
        patterns.append(Modes(hz, q))
    lines.finish(len(patterns))
    return patterns


def valid_theta_in(text: str) -> float:
    """The limit that `write` put in the title of a pattern valid on part of the sphere."""
    stated = re.search(r"valid only up to theta = ([0-9]+(?:\.[0-9]+)?) deg", text[:1000])
    return float(stated[1]) if stated else 180.0


def _read_header(lines: Lines) -> tuple[float, int, int]:
    """The frequency, NMAX and MMAX. Lines are known by their content, as some may be empty."""
    texts: list[str] = []
    sizes = None
    while len(texts) < _MOST_HEADER_LINES:
        numbers = lines.peek_numbers()
        if sizes and len(numbers) == 2 and numbers[0] == 0:
            # A file name on the second line may mention another frequency than the block's own.
            return lines.frequency([t for t in texts if "filename" not in t.lower()]), *sizes
        texts.append(lines.take("the coefficients"))
        if sizes is None and len(numbers) in (4, 5):
            degree = lines.count(numbers[2], "NMAX", 1, MAX_DEGREE)
            sizes = degree, lines.count(numbers[3], "MMAX", 0, degree)
    missing = "line that opens |m| = 0" if sizes else "line NTHE NPHI NMAX MMAX"
    raise lines.error(f"the header has no {missing}; this is not a .sph file")


def write(stream: TextIO, patterns: Sequence[Modes], dialect: Dialect, valid_theta: float) -> None:
    remark = f", valid only up to theta = {valid_theta:g} deg" if valid_theta < 180 else ""
    for number, modes in enumerate(patterns):
        modes = modes.resized(max(modes.degree, 1))
        top_order = int(np.abs(mode_numbers(modes.degree)[1][modes.q.any(axis=0)]).max(initial=1))
        title = f"Spherical waves, {tally(number, len(patterns))}{remark}"
        stream.write("\n".join(_header(title, modes, top_order, dialect)) + "\n")
        for order in range(top_order + 1):
            index, factors = _layout(order, modes.degree)
            tm, te = (modes.q[:, index] / factors).conj()
            stream.write(f"{order:6d} {(energy(tm) + energy(te)) / 2: .16E}\n")
            write_rows(stream, " % .16E" * 4, [te.real, te.imag, tm.real, tm.imag])


def _header(title: str, modes: Modes, order: int, dialect: Dialect) -> list[str]:
    counts = (2 * modes.degree + 2, 2 * order + 2, modes.degree, order)
    sizes = "".join(f"{count:6d}" for count in counts)
    if dialect == "feko":
        zeros = "  0.0E+00" * 5
        frequency = f" Frequency = {modes.hz:.14E} Hz"
        return [title, "Filename: none", f"{sizes}     1", frequency, zeros, zeros, " ", " "]
    if not math.isnan(modes.hz):
        title += f", Freq [GHz]: {modes.hz / 1e9:.12f}"
    rotation = "Rotation angles (Theta, Phi, Chi)=(0.00000,   0.00000,   0.00000)"
    limits = "  0.0000      180.00      0.0000      359.99      0.00000"
    return [title, "SWE", sizes, rotation, limits, limits, *["SWEP_DUMMY_FILE_NAME"] * 2]
