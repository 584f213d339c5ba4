"""Walking through the lines of a file that is no plain table."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..solver.arrays import Floats, Indices
from ..solver.errors import MAX_TABLE_ROWS, InputError
from .files import Blob
from .numerals import CUT_NUMBER, LARGEST, looks_cut, split_number
from .quantities import unit_size
from .text import quoted

#: Fortran drops the E from an exponent of three digits.
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")
_FREQUENCY = re.compile(
    r"\bfreq(?:uency)?\s*(?:[\[(](\w?hz)[\])])?\s*[:=]?\s*([-+]?\d[\d.,]*(?:e[-+]?\d+)?)\s*(\w?hz)?",
    re.IGNORECASE,
)
_BARE_FREQUENCY = re.compile(
    r"^()(\d[\d.,]*(?:e[-+]?\d+)?) *(\w?hz)$", re.IGNORECASE | re.MULTILINE
)
_NUMBER_FIRST = re.compile(
    r"[\s,;\"]*[-+−]?[.,]?\d[^A-Za-z]*(?:[eEdD][-+\d][^A-Za-z]*)*(?:[\s,;]-?nan.*)?"
)
_TALLY = re.compile(r"rollaz block \d{1,9} of (\d{1,9})")


def tally(index: int, count: int) -> str:
    """Words for a free text line, in formats whose files do not say how many blocks they hold."""
    return f"rollaz block {index + 1} of {count}"


def _has_no_decimal_comma(line: str) -> bool:
    return "." in line or (len(line.split()) < 2 and ";" not in line)


def numbers_in(line: str) -> list[float]:
    """Every cell of a line as a number. Commas part cells only where they are not decimal marks."""
    cells = re.split(r"[\s,;]+" if _has_no_decimal_comma(line) else r"[\s;]+", line)
    numbers = []
    for cell in filter(None, cells):
        number, rest = split_number(_BARE_EXPONENT.sub("e", cell), "," if "," in cell else ".")
        if rest:
            raise InputError(f"{quoted(cell)} is not a number")
        numbers.append(number)
    return numbers


class Lines:
    """A place in a file, which passes over empty lines and comments."""

    def __init__(self, blob: Blob, comment: str | None = None) -> None:
        self.name, self._comment = blob.name, comment
        text = blob.text().replace("\xa0", " ")
        self._lines = text.split("\n")
        #: The number of the line last taken.
        self.line = 0
        if self.peek() is None:
            raise InputError(f"{self.name} is empty")
        promised = _TALLY.search(text, 0, 1000)
        self._blocks = int(promised[1]) if promised else 0
        if not text[-1].isspace():
            self._check_last_number()

    def _check_last_number(self) -> None:
        last = self._lines[-1].split()
        rows = (line.split() for line in self._lines[-50:-1])
        above = [row[-1] for row in rows if len(row) == len(last) > 3 and not row[-1].isdigit()]
        if looks_cut(last[-1], above):
            raise self.error(CUT_NUMBER, len(self._lines))

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}, line {line or self.line}: {cause}")

    def _following(self) -> int:
        index = self.line
        while index < len(self._lines):
            line = self._lines[index].strip()
            if line.strip(",;\t") and not (self._comment and line.startswith(self._comment)):
                break
            index += 1
        return index

    def peek(self) -> str | None:
        index = self._following()
        return self._lines[index].strip() if index < len(self._lines) else None

    def peek_numbers(self) -> list[float]:
        """The numbers on the next line; none if it is text."""
        with suppress(InputError):
            return numbers_in(self.peek() or "")
        return []

    def take(self, what: str, *, whole: bool = False) -> str:
        index = self._following()
        if index == len(self._lines):
            raise self.error(f"the file ends before {what}; it is cut off or of another format")
        self.line = index + 1
        return self._lines[index] if whole else self._lines[index].strip()

    def parsed(self, text: str, what: str) -> list[float]:
        """The numbers in a part of the line last taken."""
        try:
            return numbers_in(text)
        except InputError as error:
            raise self.error(f"{error}, in what should be {what}") from None

    def numbers(self, what: str, count: int) -> list[float]:
        numbers = self.parsed(self.take(what).partition(self._comment or "\n")[0], what)
        if len(numbers) != count:
            cut = "; the file is cut off" if self.peek() is None and len(numbers) < count else ""
            raise self.error(f"expected {what} with {count} numbers, found {len(numbers)}{cut}")
        return numbers

    def count(self, value: float, what: str, least: int = 1, most: int = MAX_TABLE_ROWS) -> int:
        if not (least <= value <= most and value == int(value)):
            raise self.error(f"{what} must be a whole number from {least} to {most}, not {value:g}")
        return int(value)

    def rows(self, count: int, width: int) -> Floats:
        """The next `count` rows of `width` numbers."""
        self.count(count, "the number of rows")
        start = self._following()
        if start + count <= len(self._lines):
            with suppress(ValueError):
                block = np.loadtxt(self._lines[start : start + count], comments=None, ndmin=2)
                if block.shape == (count, width) and (np.abs(block) <= LARGEST).all():
                    self.line = start + count
                    return block
        return np.array([self.numbers(f"row {i + 1} of {count}", width) for i in range(count)])

    def block(self, width: int, delimiter: str | None = None) -> tuple[Indices, Floats]:
        """The rows of numbers up to the next line of words, and the line of each."""
        places, texts = [], []
        while _NUMBER_FIRST.fullmatch(line := self.peek() or ""):
            self.take("")
            places.append(self.line)
            line = line.replace('"', "")
            texts.append(line.replace(delimiter, " ") if delimiter else line)
        if not places:
            raise self.error(f"expected rows of numbers, found {quoted(self.take('its rows'))}")
        with suppress(ValueError):
            commas = "." in texts[0] and "," in texts[0]
            rows = np.loadtxt(texts, comments=None, delimiter="," if commas else None, ndmin=2)
            if rows.shape == (len(places), width) and (np.abs(rows) <= LARGEST).all():
                return np.array(places), rows
        parsed = []
        for self.line, text in zip(places, texts, strict=True):
            parsed.append(self.parsed(text, "a row"))
            if len(parsed[-1]) != width:
                raise self.error(
                    f"this row has {len(parsed[-1])} numbers, where {width} are needed; the file "
                    "is cut off, or a cell is empty"
                )
        return np.array(places), np.array(parsed)

    def frequency(self, texts: Sequence[str], unit: str | None = None) -> float:
        """The frequency that these lines state, or NaN. `unit` is that of a bare number."""
        text = "\n".join(texts)
        for match in (*_FREQUENCY.finditer(text), *_BARE_FREQUENCY.finditer(text)):
            if size := unit_size(match[1] or match[3] or unit or "", "frequency"):
                try:
                    number = split_number(match[2].rstrip(".,"))[0]
                except InputError as error:
                    raise self.error(f"the frequency {error}") from None
                return number * size if number > 0 else math.nan
        return math.nan

    def finish(self, blocks: int) -> None:
        """Check that nothing is left, and that the file had as many blocks as it promised."""
        if self.peek() is not None:
            raise self.error(f"{quoted(self.take(''))} follows the last row that the header counts")
        if blocks < self._blocks:
            raise self.error(f"the file is cut off after {blocks} of its {self._blocks} blocks")
