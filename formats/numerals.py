"""Numbers as people and programs print them."""

import re
from collections.abc import Sequence

from ..solver.errors import InputError
from .text import quoted

#: Larger numbers would overflow when squared and summed.
LARGEST = 1e100

_SIGNS = str.maketrans("−–‒‑﹣－\u00a0\u202f\u2009’０１２３４５６７８９．", "------   '0123456789.")
_NUMBER = re.compile(
    r"([+-]?)((?:\d|[.,]\d)(?:[\d.,]|[ '_](?=\d{3}(?!\d)))*)(?:[ed]([+-]?\d+))?\s*(.*)",
    re.ASCII | re.IGNORECASE | re.DOTALL,
)
_PLAIN = re.compile(r"\d*[.,]?\d*")
_GROUPED = re.compile(r"[1-9]\d{0,2}([ '_.,])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_SHAPE = re.compile(r"[+-]?\d*[.,]?(\d*)([ed][+-]?\d*)?", re.IGNORECASE)

CUT_NUMBER = "the last number is short, so the file seems cut off; if it is whole, add a line end"


def split_number(text: str, mark: str = ".") -> tuple[float, str]:
    """The number that starts the text, and what follows it.

    Either decimal mark is taken, and thousands may be grouped. A number such as 1,234, which
    could be read both ways, is taken only if its separator is the expected `mark`.
    """
    match = _NUMBER.fullmatch(text.translate(_SIGNS).strip())
    if not match:
        raise InputError(f"{quoted(text)} is not a number")
    sign, digits, exponent, rest = match.groups()
    if _PLAIN.fullmatch(digits):
        if not exponent and mark not in digits and _AMBIGUOUS.fullmatch(digits):
            whole, part = re.split("[.,]", digits)
            raise InputError(
                f"{quoted(text)} could mean {whole}{part} or {whole} and {part} thousandths; "
                f"write {whole}{part} or {whole}{mark}{part}"
            )
    elif grouped := _GROUPED.fullmatch(digits):
        digits = digits.replace(grouped[1], "")
    else:
        raise InputError(f"{quoted(text)} is not a number")
    value = float(f"{sign}{digits.replace(',', '.')}e{exponent or 0}")
    if abs(value) > LARGEST:
        raise InputError(f"{quoted(text)} is too large a number")
    return value, rest


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    marks = set()
    for cell in cells:
        if match := _NUMBER.fullmatch(cell.translate(_SIGNS).strip()):
            digits = match[2]
            if _PLAIN.fullmatch(digits):
                if match[3] or not _AMBIGUOUS.fullmatch(digits):
                    marks |= set(digits) & {".", ","}
            elif (grouped := _GROUPED.fullmatch(digits)) and grouped[2]:
                marks.add(grouped[2])
    return marks


def looks_cut(last: str, above: Sequence[str]) -> bool:
    """Whether a file's last number, with no line end after it, is shorter than all above it."""
    matches = [_SHAPE.fullmatch(cell.strip()) for cell in (last, *above)]
    shapes = [(len(match[1]), len(match[2] or "")) for match in matches if match]
    if not matches[0] or len(shapes) < 2:
        return False
    decimals, exponent = shapes[0]
    fewest_decimals = min(shape[0] for shape in shapes[1:])
    shortest_exponent = min(shape[1] for shape in shapes[1:])
    if shortest_exponent:
        return exponent < shortest_exponent and (decimals > 0 or fewest_decimals > 0)
    if len(shapes) <= 8 or exponent:
        return False
    fixed = len(set(shapes[1:])) == 1 and fewest_decimals < 12
    return decimals < (fewest_decimals if fixed else fewest_decimals - 4)
