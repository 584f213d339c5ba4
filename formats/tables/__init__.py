"""Tables of numbers with a header row, as people and programs save them."""

from .anywhere import read_free_samples, write_free_samples
from .columns import Column
from .dipoles import Dipoles, read_dipoles
from .kinds import table_kind
from .reader import read_table
from .samples import read_samples, write_samples
from .table import Table
from .titles import column_titles
from .writer import write_table

__all__ = [
    "Column",
    "Dipoles",
    "Table",
    "column_titles",
    "read_dipoles",
    "read_free_samples",
    "read_samples",
    "read_table",
    "table_kind",
    "write_free_samples",
    "write_samples",
    "write_table",
]
