"""Reading the rows of a table: in bulk where they are plain, and otherwise cell by cell."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ...solver.arrays import Floats, Indices
from ...solver.errors import MAX_TABLE_ROWS, InputError
from ..files import Source, load
from ..numerals import CUT_NUMBER, LARGEST, looks_cut, split_number
from ..quantities import in_base_unit
from ..text import quoted
from .cells import content, lines_from, split, unwrapped, with_header
from .columns import FREQUENCY, THETA, Column, words_of
from .layout import Place, TableLayout, find_layout, fits
from .table import Table
from .titles import given_meanings, meaning_of

#: Characters parsed at a time, which bounds both the scratch memory and the cost of one odd row.
_CHUNK = 1 << 19
#: Below this, a frequency with no unit was surely not meant in hertz.
_LEAST_BARE_HZ = 1e6
_FREQUENCY_NOTE = re.compile(r"\s*[#%!/].*(?:freq\D{0,20}\d|\d ?[kmg]?hz)", re.IGNORECASE)


def read_table(source: Source, *columns: Column) -> Table:
    """These columns of a table. Others are ignored; every value read is a finite number."""
    blob = load(source)
    name, text = blob.name, with_header(unwrapped(blob.text()))
    del blob
    layout = find_layout(text, name, columns)
    most = text.count("\n", layout.header.end) + 1
    if most > MAX_TABLE_ROWS + 1:
        raise InputError(f"{name} has {most - 1:,} rows; the limit is {MAX_TABLE_ROWS:,}")
    parser = _Parser(name, layout)
    values, lines, count = np.empty((len(layout.places), most)), np.empty(most, np.intp), 0
    first = layout.header.line + 1
    for chunk, _ in lines_from(text, layout.header.end, _CHUNK):
        numbers, block = parser.parse(first, chunk.removesuffix("\n"))
        first += chunk.count("\n") + 1
        lines[count : count + len(numbers)] = numbers
        values[:, count : count + len(numbers)] = block
        count += len(numbers)
    if not count:
        raise InputError(f"{name}, line {layout.header.line}: there are no rows under the header")
    places = {place.column.name: place for place in layout.places}
    table = Table(name, lines[:count], dict(zip(places, values[:, :count], strict=True)), places)
    _check_end(text, table, layout)
    notes = [line for line in parser.frequency_notes if lines[0] < line < lines[count - 1]]
    if notes and FREQUENCY.optional() in columns and FREQUENCY not in table:
        raise InputError(
            f"{name}, line {notes[0]}: this comment seems to start another frequency; "
            f"give each row its own in a column {FREQUENCY.name}"
        )
    for place in layout.places:
        if not place.unit and place.index not in parser.with_units:
            column = place.column
            if column.radians and column.kind == "angle" and np.abs(table[column]).max() < 6.3:
                table.values[column.name] = np.degrees(table[column])
                places[column.name] = replace(place, unit="rad")
            else:
                _check_bare(table, place, layout)
    is_native = THETA in table and places[THETA.name].title == THETA.name and not given_meanings()
    return replace(table, is_native=is_native)


def named_angle(column: Column, cell: str) -> float | None:
    """The value that a word such as "Theta" stands for in this column."""
    if not column.names:
        return None
    words = words_of(meaning_of(cell) or cell)
    word = "".join(each for each in words if each not in ("pol", "polarization"))
    return next((value for value, spellings in column.names if word in spellings.split()), None)


class _Parser:
    def __init__(self, name: str, layout: TableLayout) -> None:
        self._name, self._layout = name, layout
        #: The columns in which some cell states its own unit.
        self.with_units: set[int] = set()
        #: The lines of comments that state a frequency.
        self.frequency_notes: list[int] = []

    def parse(self, first: int, chunk: str) -> tuple[Indices, Floats]:
        """The line numbers of the rows, and their values with one row for each column."""
        rows = chunk.split("\n")
        numbers = np.arange(first, first + len(rows))
        block = self._in_bulk(rows)
        if block is not None:
            return numbers, block
        self.frequency_notes += [
            first + index for index, row in enumerate(rows) if _FREQUENCY_NOTE.match(row)
        ]
        repeats = self._layout.header.texts
        rows = ["" if row in repeats else content(row).replace("−", "-") for row in rows]
        numbers, rows = numbers[[bool(row) for row in rows]], list(filter(None, rows))
        block = self._in_bulk(rows)
        if block is None:
            cells = [self._by_cell(row, int(line)) for row, line in zip(rows, numbers, strict=True)]
            block = np.array(cells).reshape(len(rows), len(self._layout.places)).T
        return numbers, block

    def _in_bulk(self, rows: list[str]) -> Floats | None:
        """None unless every row is whole and holds plain, finite numbers."""
        layout = self._layout
        if not rows or not rows[0].strip() or any(place.column.choices for place in layout.places):
            return None
        if layout.mark == ",":
            if layout.delimiter == ",":
                return None
            rows = [row.replace(".", "?").replace(",", ".") for row in rows]
        if layout.delimiter != " " and rows[0].endswith(layout.delimiter):
            rows = [row.rstrip(layout.delimiter) or "?" for row in rows]
        used = {place.index for place in layout.places}
        units = {place.index + 1: place.unit for place in layout.places if place.unit_follows}
        texts = [f"U{len(units.get(i, '')) + 1}" for i in range(layout.width)]
        kinds = [(str(i), float if i in used else text) for i, text in enumerate(texts)]
        first = split(rows[0], layout.delimiter)
        converters: dict[int | str, Callable[[str], float]] = {
            place.index: cache(partial(self._value, place=replace(place, unit="")))
            for place in layout.places
            if place.column.names and place.size == 1
            if given_meanings()
            or named_angle(place.column, "".join(first[place.index :][:1])) is not None
        }
        delimiter = layout.delimiter.strip(" ") or None
        try:
            cells = np.loadtxt(rows, kinds, None, delimiter, converters, ndmin=1, quotechar='"')
        except ValueError:
            return None
        if any((cells[str(index)] != unit).any() for index, unit in units.items()):
            return None
        if len(cells) != len(rows) or (0 not in used and np.isin(cells["0"], list("#%!/")).any()):
            return None
        block = np.array([cells[str(place.index)] for place in layout.places])
        if not (np.abs(block) <= LARGEST).all():
            return None
        block *= np.array([[place.size] for place in layout.places])
        return block

    def _by_cell(self, row: str, line: int) -> list[float]:
        layout, where = self._layout, f"{self._name}, line {line}"
        cells = split(row, layout.delimiter)
        if not fits(cells, layout.width):
            hint = "it is cut off, or a cell is missing"
            if len(cells) > layout.width:
                hint = "a decimal comma or a space within a cell needs ; or tabs between the cells"
            raise InputError(
                f"{where}: the header has {layout.width} cells but {quoted(row)} has "
                f"{len(cells)}; {hint}"
            )
        values = []
        for place in layout.places:
            try:
                cell = cells[place.index]
                unit = cells[place.index + 1] if cell and place.unit_follows else ""
                values.append(self._value(f"{cell} {unit}".strip(), place))
            except InputError as error:
                raise InputError(f"{where}, column {quoted(place.title)}: {error}") from None
        return values

    def _value(self, cell: str, place: Place) -> float:
        column = place.column
        if not cell:
            raise InputError("the cell is empty")
        if column.choices:
            for index, spellings in enumerate(column.choices):
                if cell.strip("'").casefold() in spellings.split():
                    return index
            choices = " or ".join(spellings.split()[0] for spellings in column.choices)
            raise InputError(f"{quoted(cell)} is not {choices}")
        if (named := named_angle(column, cell)) is not None:
            return named
        if column.names and cell.strip("'")[:1].isalpha():
            raise InputError(
                f"{quoted(cell)} is no angle, nor Theta, Phi, H or V. If it is a linear "
                f"polarization, say which, as in --column {cell[:20]}=theta"
            )
        number, unit = split_number(cell.strip("'"), self._layout.mark)
        if not unit:
            return number * place.size
        if column.kind is None or unit[0] in "eE+-":
            raise InputError(f"{quoted(cell)} is not a number")
        self.with_units.add(place.index)
        size = column.size_of(unit)
        return number * size if size else in_base_unit(number, unit, column.kind)


def _check_end(text: str, table: Table, layout: TableLayout) -> None:
    """A file cut off in its very last number still has whole rows."""
    if text[-1].isspace() or all(place.index < layout.width - 1 for place in layout.places):
        return
    *above, last = text[max(layout.header.end, len(text) - 20_000) :].split("\n")[-50:]
    cells = [split(row, layout.delimiter)[-1] for row in map(content, above) if row]
    if content(last) and looks_cut(split(last, layout.delimiter)[-1], cells):
        raise InputError(f"{table.name}, line {table.lines[-1]}: {CUT_NUMBER}")


def _check_bare(table: Table, place: Place, layout: TableLayout) -> None:
    """Refuse a column with no unit whose values speak against the base unit."""
    values = table[place.column]
    largest = np.abs(values).max()
    if place.column.kind == "frequency" and largest < _LEAST_BARE_HZ:
        symptom, units = f"{largest:g} Hz is hardly meant", ("GHz", "MHz")
    elif place.column.kind == "angle" and 1.5 < largest < 6.3 and (values % 0.25).any():
        symptom, units = "its values look like radians", ("rad", "deg")
    else:
        return
    titles = " or ".join(quoted(f"{place.title} ({unit})") for unit in units)
    raise InputError(
        f"{table.name}, line {layout.header.line}: the column {quoted(place.title)} has no unit, "
        f"and {symptom}; call it {titles}"
    )
