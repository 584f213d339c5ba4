"""Excel workbooks, as the text of the sheet that holds the numbers."""

import io
import warnings
from functools import lru_cache
from importlib import import_module

from ..solver.errors import MAX_TABLE_ROWS, InputError


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook" in data


@lru_cache(maxsize=1)
def workbook_text(data: bytes, name: str) -> str:
    """With tabs between the cells, and a line for each row. Formulas give their stored values."""
    sheets = _sheets(data, name)
    tables = [title for title, rows in sheets.items() if sum(map(_has_numbers, rows)) > 1]
    if len(tables) > 1:
        raise InputError(
            f"{name} has numbers on several sheets ({', '.join(map(repr, tables[:10]))}); "
            "save the one that is meant as a file of its own"
        )
    rows = sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])
    width = max(map(len, rows), default=0)
    return "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows)


def _sheets(data: bytes, name: str) -> dict[str, list[list[str]]]:
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            book = import_module("openpyxl").load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # Some programs state them wrongly.
                    rows = zip(sheet.values, range(MAX_TABLE_ROWS + 2), strict=False)
                    sheets[sheet.title] = [_cells(row) for row, _ in rows]
    except MemoryError:
        raise
    except Exception:  # A damaged archive fails in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"{name} is a workbook that is cut off or damaged") from None
    return sheets


def _cells(row: tuple[object, ...]) -> list[str]:
    return ["" if cell is None else " ".join(str(cell).split()) for cell in row]


def _has_numbers(row: list[str]) -> bool:
    return sum(cell.lstrip("+-−.")[:1].isdigit() for cell in row) > 1
