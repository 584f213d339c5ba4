"""Finding a table's header, its delimiter and its decimal mark."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from ...solver.errors import InputError
from ..numerals import decimal_marks
from ..quantities import UNITS, unit_names, unit_size
from ..text import quoted
from .columns import Column, words_of

#: A space stands for any run of white space.
_DELIMITERS = "\t;,| "
_MOST_TITLE_ROWS = 1000
_LONGEST_HEADER = 20_000
#: A spreadsheet's #N/A and its like are cells that lack a value, not comments.
_COMMENT = r"(?:#(?!N/A|NV|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t]\s*[-\d])|%|!|//)"
_SKIPPED = re.compile(rf'[\s,;|"]*$|\s*"?{_COMMENT}|```|(?=.*[-=]{{3}})[-=+|:\s]+$')
_LEADER = re.compile(r"^\s*(?:#+|%+|!+|//)")
_REMARK = re.compile(r'\s+(?:#|//)\s[^"]*$')
_SPACED = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(][^\])]*[\])])?)')
_NUMBERS = re.compile(r"""[\s"'|]*[-+−]?[.,]?\d[-+−\d.,;|eE\s"]*""")


def content(line: str) -> str:
    """A row without its closing remark; empty for a comment, a rule or a row of empty cells."""
    if _SKIPPED.match(line):
        return ""
    return _REMARK.sub("", line) if "#" in line or "//" in line else line


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [inside or bare for inside, bare in _SPACED.findall(line)]
    cells = line.split(delimiter)
    if '"' in line and len(line) < _LONGEST_HEADER:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def lines_from(text: str, start: int) -> Iterator[tuple[str, int]]:
    """Each line, with the place where the next begins."""
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        yield text[start:end], end + 1
        start = end + 1


@dataclass(frozen=True)
class Header:
    titles: list[str]
    delimiter: str
    line: int
    #: Where the next line begins in the text.
    end: int
    #: The lines as they stand, by which a repeat further down is known.
    texts: tuple[str, ...]


@dataclass(frozen=True)
class Place:
    """Where a column stands in the rows, and the unit that its title states."""

    column: Column
    index: int
    title: str
    unit: str

    @property
    def size(self) -> float:
        return self.column.size_of(self.unit) or 1.0


@dataclass(frozen=True)
class Layout:
    header: Header
    places: list[Place]
    delimiter: str
    mark: str
    #: The number of cells in a row, without empty ones at the end.
    width: int


def present(titles: Sequence[str], columns: Sequence[Column]) -> list[Column]:
    words = [words_of(title) for title in titles]
    return [c for c in columns if any(c.unit_in(title) is not None for title in words)]


def find_header(text: str, name: str, columns: Sequence[Column]) -> Header:
    """The line above the numbers that names the most of these columns."""
    best, most = None, min(len(columns), 2)
    settled = False
    above: list[tuple[int, str]] = []
    for number, (line, end) in enumerate(islice(lines_from(text, 0), _MOST_TITLE_ROWS), 1):
        if len(line) > _LONGEST_HEADER:
            continue
        if _NUMBERS.fullmatch(line):
            if best and len(re.findall(r"\d+", line)) >= most:
                break
            above.append((number, line))
            continue
        bare = _LEADER.sub("", line)
        options = [(_titles(bare, d), d) for d in _DELIMITERS if d in bare or d == " "]
        count, titles, delimiter = max(
            ((len(present(titles, columns)), titles, d) for titles, d in options),
            key=lambda option: option[0],
        )
        # A comment may list the columns too; it yields to an equal that comes before any row.
        if count > most or (count == most and not settled):
            best, most = Header(titles, delimiter, number, end, (line,)), count
            settled = False
        settled |= best is not None and bool(content(line))
        if best and number > best.line + 50:
            break
    if best is None:
        if not text.strip():
            raise InputError(f"{name} is empty")
        expected = ", ".join(column.name for column in columns)
        raise InputError(f"{name} has no header row that names columns such as {expected}")
    for number, line in above:
        if number < best.line and len([*filter(None, split(line, best.delimiter))]) >= max(most, 3):
            raise InputError(
                f"{name}, line {number}: a row of numbers stands above the header on line "
                f"{best.line}; move the header to the top, or make this row a comment with #"
            )
    return _with_units(best, text)


def _is_unit(text: str) -> bool:
    return any(unit_size(text.strip("[]() "), kind) for kind in UNITS)


def _titles(line: str, delimiter: str) -> list[str]:
    titles = split(line, delimiter)
    if delimiter != " ":
        return titles
    joined: list[str] = []
    for title in titles:
        if joined and _is_unit(title) and title.lower() not in ("db", "dbm"):
            joined[-1] += f" {title}"
        else:
            joined.append(title)
    return joined


def _with_units(header: Header, text: str) -> Header:
    """Take in a row of units that stands under the titles."""
    whole, end = next(lines_from(text, header.end), ("", 0))
    line = _LEADER.sub("", whole[:_LONGEST_HEADER])
    units = line.split() if header.delimiter == " " else split(line, header.delimiter)
    if len(units) != len(header.titles) or re.search(r"\d", line) or not any(map(_is_unit, units)):
        return header
    titles = [
        title if words_of(title)[-1:] == words_of(unit) else f"{title} {unit}".strip()
        for title, unit in zip(header.titles, units, strict=True)
    ]
    return Header(titles, header.delimiter, header.line + 1, end, (*header.texts, whole))


def find_layout(text: str, name: str, columns: Sequence[Column]) -> Layout:
    header = find_header(text, name, columns)
    where = f"{name}, line {header.line}"
    named = {column.name for column in present(header.titles, columns)}
    needed = [column for column in columns if column.unless not in named]
    places = [place for column in needed if (place := _place(column, header, columns, where))]
    rows = list(
        islice(filter(None, (content(row) for row, _ in lines_from(text, header.end))), 500)
    )
    if not rows:
        raise InputError(f"{where}: there are no rows under the header")
    width = max(index for index, title in enumerate(header.titles) if title) + 1
    fitting = (
        delimiter
        for delimiter in (header.delimiter, *_DELIMITERS)
        if len(cells := split(rows[0], delimiter)) >= width and not any(cells[width:])
    )
    delimiter = next(fitting, header.delimiter)
    used = {place.index for place in places}
    sample = [cell for row in rows for i, cell in enumerate(split(row, delimiter)) if i in used]
    marks = decimal_marks(sample)
    european = delimiter == ";" and not any("." in cell for cell in sample)
    mark = "," if marks == {","} or european else "."
    return Layout(header, places, delimiter, mark, width)


def _place(column: Column, header: Header, columns: Sequence[Column], where: str) -> Place | None:
    found = [
        Place(column, index, title, unit)
        for index, title in enumerate(header.titles)
        if (unit := column.unit_in(words_of(title))) is not None
    ]
    if len(found) > 1:
        first, second = (quoted(place.title) for place in found[:2])
        raise InputError(f"{where}: both {first} and {second} mean {column.name}; keep one")
    if found and (found[0].unit or not column.needs_unit):
        return found[0]
    if found:
        raise InputError(
            f"{where}: the column {quoted(found[0].title)} does not say its unit; "
            f"if it is {column.name}, call it that"
        )
    for title in header.titles:
        if column.resembles(words_of(title)) and not present([title], columns):
            units = f", in {unit_names(column.kind)}" if column.kind else ""
            raise InputError(
                f"{where}: the name or the unit of the column {quoted(title)} is unknown; "
                f"the nearest is {column.name}{units}"
            )
    if column.required:
        titles = ", ".join(quoted(title) for title in header.titles[:20])
        raise InputError(f"{where}: there is no column {column.name} among {titles}")
    return None
