"""Far-field patterns in the files of TICRA, Feko, CST and HFSS, and as a table."""

from .convert import PATTERN_SUFFIXES, convert_pattern, write_modes
from .reading import read_modes

__all__ = ["PATTERN_SUFFIXES", "convert_pattern", "read_modes", "write_modes"]
