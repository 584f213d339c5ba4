"""Sample and pattern files, and quantities with units."""

from typing import TYPE_CHECKING

from ..lazy import exports

if TYPE_CHECKING:
    from .files import Blob as Blob
    from .files import Source as Source
    from .files import load as load
    from .files import writing as writing
    from .patterns import PATTERN_SUFFIXES as PATTERN_SUFFIXES
    from .patterns import convert_pattern as convert_pattern
    from .patterns import read_modes as read_modes
    from .patterns import write_modes as write_modes
    from .quantities import parse_quantity as parse_quantity
    from .tables import Column as Column
    from .tables import Dipoles as Dipoles
    from .tables import column_titles as column_titles
    from .tables import read_dipoles as read_dipoles
    from .tables import read_free_samples as read_free_samples
    from .tables import read_samples as read_samples
    from .tables import read_table as read_table
    from .tables import table_kind as table_kind
    from .tables import write_free_samples as write_free_samples
    from .tables import write_samples as write_samples
    from .tables import write_table as write_table
    from .text import decode_text as decode_text

__getattr__, __dir__, __all__ = exports(__name__)
