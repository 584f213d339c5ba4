"""Finding a table's header, its delimiter and its decimal mark."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from ...solver.errors import InputError
from ..numerals import decimal_marks
from ..quantities import UNITS, unit_names, unit_size
from ..text import quoted
from .cells import DELIMITERS, LONGEST_ROW, alike, content, lines_from, numeric, split
from .columns import Column, words_of
from .titles import given_meanings, retitled

_MOST_TITLE_ROWS = 1000
_ADVICE = "; say which is which with --column TITLE=NAME"
_LEADER = re.compile(r"^\s*(?:#+|%+|!+|//)")
_NO_UNIT = re.compile(r"[\[(]?[-–—]?[\])]?")
_NUMBERS = re.compile(r"""[\s"'|]*[-+−]?[.,]?\d[-+−\d.,;|eE\s"]*""")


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
    #: Whether each row states the unit in the next cell.
    unit_follows: bool = False

    @property
    def size(self) -> float:
        return self.column.size_of(self.unit) or 1.0


@dataclass(frozen=True)
class TableLayout:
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
        if len(line) > LONGEST_ROW:
            continue
        if _NUMBERS.fullmatch(line):
            if best and len(re.findall(r"\d+", line)) >= most:
                break
            above.append((number, line))
            continue
        below = (row for row in _rows(text, end, 100) if re.search(r"\d", row))
        count, titles, delimiter = _as_titles(line, next(below, "")[:LONGEST_ROW], columns)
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
        expected = ", ".join(column.name for column in columns[:7])
        raise InputError(
            f"{name} has no header row that names columns such as {expected}{_unknown_titles(text)}"
        )
    for number, line in above:
        if number < best.line and len([*filter(None, split(line, best.delimiter))]) >= max(most, 3):
            raise InputError(
                f"{name}, line {number}: a row of numbers stands above the header on line "
                f"{best.line}; move the header to the top, or make this row a comment with #"
            )
    return _with_units(best, text)


def listed(titles: Sequence[str]) -> str:
    return ", ".join(quoted(title) for title in titles[:20])


def _rows(text: str, start: int, most: int) -> Iterator[str]:
    return filter(None, (content(row) for row, _ in islice(lines_from(text, start), most)))


def _width(titles: Sequence[str]) -> int:
    return max((index + 1 for index, title in enumerate(titles) if title), default=0)


def _fitting(row: str, width: int, first: str) -> str | None:
    """The delimiter that parts a row into so many cells."""
    return next((d for d in (first, *DELIMITERS) if fits(split(row, d), width)), None)


def fits(cells: Sequence[str], width: int) -> bool:
    return len(cells) >= width > 0 and not any(cells[width:])


def _as_titles(line: str, row: str, columns: Sequence[Column]) -> tuple[int, list[str], str]:
    """How many of the columns a line names, its titles and its delimiter. `row` follows it."""
    bare = _LEADER.sub("", line)
    options = [(_titles(bare, d), d) for d in DELIMITERS if d in bare or d == " "]
    # Where columns are aligned with spaces, single ones part the words of a title.
    options.append((re.split(r"\s{2,}|\t", bare.strip()), " "))
    options = [(retitled(titles), d) for titles, d in options]
    counted = [(len(present(titles, columns)), titles, d) for titles, d in options]
    # Words in a row of values, such as "GHz" or "PH", are no titles.
    if not any(option[0] for option in counted) or alike(line, row or line):
        return 0, [], " "
    whole = [
        (count, titles, d)
        for count, titles, d in counted
        if count and _width(titles) > 1 and _fitting(row, _width(titles), d)
    ]
    return max(whole or counted, key=lambda option: option[0])


def _unknown_titles(text: str) -> str:
    """A clause that quotes the first line of words above a row of as many cells, with numbers."""
    lines = enumerate(islice(lines_from(text, 0), _MOST_TITLE_ROWS), 1)
    filled = ((n, _LEADER.sub("", line[:LONGEST_ROW])) for n, (line, _) in lines if line.strip())
    heading: dict[str, tuple[int, list[str]]] = {}
    for (number, line), (_, row) in pairwise(filled):
        for delimiter in DELIMITERS:
            titles, cells = split(line, delimiter), numeric(row, delimiter)
            if len(titles) != len(cells) or any(numeric(line, delimiter)):
                heading.pop(delimiter, None)
                continue
            first, titles = heading.setdefault(delimiter, (number, titles))
            if sum(cells) > 1:
                return f"; the titles on line {first} are {listed(titles)}{_ADVICE}"
    return ""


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
    under = enumerate(islice(lines_from(text, header.end), 20), header.line + 1)
    number, (whole, end) = next((each for each in under if each[1][0].strip()), (0, ("", 0)))
    line = _LEADER.sub("", whole[:LONGEST_ROW])
    units = line.split() if header.delimiter == " " else split(line, header.delimiter)
    if len(units) != len(header.titles) or re.search(r"\d", line):
        return header
    if not any(map(_is_unit, units)) and not all(_NO_UNIT.fullmatch(unit) for unit in units):
        return header
    titles = [
        title if words_of(title)[-1:] == words_of(unit) else f"{title} {unit}".strip()
        for title, unit in zip(header.titles, units, strict=True)
    ]
    return Header(titles, header.delimiter, number, end, (*header.texts, whole))


def find_layout(text: str, name: str, columns: Sequence[Column]) -> TableLayout:
    header = find_header(text, name, columns)
    where = f"{name}, line {header.line}"
    named = {column.name for column in present(header.titles, columns)}
    needed = [column for column in columns if column.unless not in named]
    rows = list(islice(_rows(text, header.end, len(text)), 500))
    width = _width(header.titles)
    delimiter = (rows and _fitting(rows[0], width, header.delimiter)) or header.delimiter
    first = split(rows[0], delimiter)[:width] if rows else []
    places = [place for c in needed if (place := _place(c, header, columns, first, where))]
    if not rows:
        raise InputError(f"{where}: there are no rows under the header")
    counts = {len(split(row, delimiter)) for row in rows}
    if len(rows) > 1 and len(counts) == 1 and (count := counts.pop()) < width:
        spaced = "; put tabs or commas between titles of several words" if delimiter == " " else ""
        raise InputError(
            f"{where}: the header has {width} cells ({listed(header.titles)}), but the rows under "
            f"it have {count}{spaced}"
        )
    used = {place.index for place in places}
    sample = [cell for row in rows for i, cell in enumerate(split(row, delimiter)) if i in used]
    marks = decimal_marks(sample)
    european = delimiter == ";" and not any("." in cell for cell in sample)
    mark = "," if marks == {","} or european else "."
    return TableLayout(header, places, delimiter, mark, width)


def _place(
    column: Column, header: Header, columns: Sequence[Column], row: Sequence[str], where: str
) -> Place | None:
    found = [
        Place(column, index, title, unit)
        for index, title in enumerate(header.titles)
        if (unit := column.unit_in(words_of(title))) is not None
    ]
    found = [p for p in found if not column.is_qualified(words_of(p.title))] or found
    if len(found) > 1:
        first, second = (quoted(place.title) for place in found[:2])
        raise InputError(f"{where}: both {first} and {second} mean {column.name}; keep one")
    if found and column.kind:
        beside = "".join(row[found[0].index + 1 : found[0].index + 2])
        is_free = not present(header.titles[found[0].index + 1 :][:1], columns)
        if (
            beside
            and is_free
            and column.size_of(beside)
            and (not found[0].unit or given_meanings())
        ):
            return replace(found[0], unit=beside, unit_follows=True)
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
        raise InputError(
            f"{where}: there is no column {column.name} among {listed(header.titles)}{_ADVICE}"
        )
    return None
