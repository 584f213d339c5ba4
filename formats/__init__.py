"""Sample and pattern files, and quantities with units."""

from .files import Blob, Source, load, writing
from .patterns import PATTERN_SUFFIXES, convert_pattern, read_modes, write_modes
from .quantities import parse_quantity
from .tables import (
    Column,
    Dipoles,
    read_dipoles,
    read_free_samples,
    read_samples,
    read_table,
    table_kind,
    write_free_samples,
    write_samples,
    write_table,
)
from .text import decode_text

__all__ = [
    "PATTERN_SUFFIXES",
    "Blob",
    "Column",
    "Dipoles",
    "Source",
    "convert_pattern",
    "decode_text",
    "load",
    "parse_quantity",
    "read_dipoles",
    "read_free_samples",
    "read_modes",
    "read_samples",
    "read_table",
    "table_kind",
    "write_free_samples",
    "write_modes",
    "write_samples",
    "write_table",
    "writing",
]
