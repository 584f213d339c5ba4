"""Parting a table's text into rows, and a row into cells."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise

#: A space stands for any run of white space.
DELIMITERS = "\t;,| "
LONGEST_ROW = 20_000
#: A spreadsheet's #N/A and its like are cells that lack a value, not comments.
_COMMENT = r"(?:#(?!N/A|NV|DIV/0|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t]\s*[-\d])|%|!|//)"
_SKIPPED = re.compile(rf'[\s,;|"]*$|\s*"?{_COMMENT}|```|(?=.*[-=]{{3}})[-=+|:\s]+$')
_REMARK = re.compile(r'\s+(?:#|//)\s[^"]*$')
_SPACED = re.compile(r'"([^"]*)"|(\S+(?:\s+[\[(][^\])]*[\])])?)')
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eEdD][-+−]?\d+)?")
_NAMED_COLUMN = re.compile(r"^\W*(\d\d?) ?(?:st|nd|rd|th) +col(?:umn)? *[=:](.+)", re.I | re.M)
_CELL = r"""(?: *"(?:[^"]|"")*" *|[^",;\t|\n]*)"""
_RECORD = re.compile(rf"{_CELL}(?:[,;\t|]{_CELL})*")


def content(line: str) -> str:
    """A row without its closing remark; empty for a comment, a rule or a row of empty cells."""
    if _SKIPPED.match(line):
        return ""
    return _REMARK.sub("", line) if "#" in line or "//" in line else line


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [inside or bare for inside, bare in _SPACED.findall(line)]
    cells = line.split(delimiter)
    if '"' in line and len(line) < LONGEST_ROW:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def lines_from(text: str, start: int, least: int = 0) -> Iterator[tuple[str, int]]:
    """Each line, or each run of lines `least` long, with the place where the next begins."""
    while start < len(text):
        end = text.find("\n", start + least)
        end = len(text) if end < 0 else end
        yield text[start:end], end + 1
        start = end + 1


def numeric(line: str, delimiter: str) -> list[bool]:
    """Which cells are plain numbers."""
    return [bool(_NUMBER.fullmatch(cell)) for cell in split(line, delimiter)]


def alike(line: str, other: str) -> bool:
    """Whether both are rows of one table: they have numbers, and in the same cells."""
    return any(
        sum(cells := numeric(line, delimiter)) > 1 and cells == numeric(other, delimiter)
        for delimiter in DELIMITERS
    )


def unwrapped(text: str) -> str:
    """With each row on one line, though a quoted cell has several. Empty lines keep the count."""
    parts, done, opened = [], 0, None
    for start, end in _lines_with_an_odd_quote(text):
        if opened is not None and end - opened < LONGEST_ROW:
            record = text[opened:end]
            lines = record.split("\n")
            # Ditto marks and inches also come in pairs, and must not swallow the rows between.
            bare = record.replace('"', "'").split("\n")
            if _RECORD.fullmatch(record) and not any(alike(*pair) for pair in pairwise(bare)):
                parts += [text[done:opened], " ".join(lines), "\n" * (len(lines) - 1)]
                done, opened = end, None
                continue
        opened = start
    return "".join([*parts, text[done:]]) if parts else text


def with_header(text: str) -> str:
    """With a header row in place of lines such as "1st column=frequency [MHz]", as Satimo has."""
    named = list(_NAMED_COLUMN.finditer(text, 0, 5000))
    if len(named) < 2 or sorted(int(each[1]) for each in named) != list(range(1, len(named) + 1)):
        return text
    titles = (each[2].strip(" \t,;") for each in sorted(named, key=lambda each: int(each[1])))
    words = re.compile(r"(?:\n(?!\W*\d).*)*").match(text, named[-1].end())
    end = words.end() if words else named[-1].end()
    return "\n" * text.count("\n", 0, end) + "\t".join(titles) + text[end:]


def _lines_with_an_odd_quote(text: str) -> Iterator[tuple[int, int]]:
    end = 0
    while (quote := text.find('"', end)) >= 0:
        end = text.find("\n", quote)
        end = len(text) if end < 0 else end
        if text.count('"', quote, end) % 2:
            yield text.rfind("\n", 0, quote) + 1, end
