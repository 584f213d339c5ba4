"""Kinds of column, and the titles that people give them."""

import re
import unicodedata
from dataclasses import dataclass, replace

from ..quantities import Kind, unit_size

_SYMBOLS = str.maketrans(
    {"θ": "theta", "ϑ": "theta", "φ": "phi", "χ": "chi", "°": " deg ", "º": " deg "}
)
#: Words that say nothing about which column is meant.
_FILLERS = {"s21", "s12", "part", "value", "probe"}


def words_of(title: str) -> list[str]:
    text = unicodedata.normalize("NFKC", title.translate(_SYMBOLS)).casefold().translate(_SYMBOLS)
    return [word for word in re.findall(r"[^\W_]+", text) if word not in _FILLERS]


@dataclass(frozen=True)
class Column:
    """A column, whose values are returned under `name` and in the base unit of its `kind`.

    Its title is `name`, or one of the `spellings` with a unit or without, in any letter case and
    with any punctuation. A column with `choices` holds words, and gives the index of each.
    """

    name: str
    spellings: str = ""
    kind: Kind | None = None
    required: bool = True
    #: Other kinds whose units are taken, where only differences between values matter.
    also: tuple[Kind, ...] = ()
    #: Whether a title with no unit is ambiguous, as a magnitude could be linear or in dB.
    needs_unit: bool = False
    #: Whether a title that is only a unit, such as "GHz" or "S21 (deg)", means this column.
    known_by_unit: bool = False
    #: The name of a column whose presence makes this one needless.
    unless: str | None = None
    #: For each choice, its spellings.
    choices: tuple[str, ...] = ()

    def optional(self) -> "Column":
        return replace(self, required=False)

    def size_of(self, unit: str) -> float | None:
        """The size of a unit in this column's base unit, or None if it does not belong here."""
        if self.kind is None:
            return 1.0 if unit in ("", "v", "vm", "u", "lin", "linear", "au") else None
        sizes = (unit_size(unit, kind) for kind in (self.kind, *self.also))
        return next((size for size in sizes if size), None)

    def unit_in(self, title: list[str]) -> str | None:
        """The unit in this column's title, "" if there is none, or None for another's title."""
        joined = "".join(title)
        for spelling in self.spellings.split():
            if joined.startswith(spelling):
                unit = joined.removeprefix(spelling)
                for guess in (unit, unit.removeprefix("in")):
                    if not unit or (guess and self.size_of(guess)):
                        return guess
        if joined == "".join(words_of(self.name)):
            return self.name.rpartition("_")[2] if self.kind else ""
        return joined if self.known_by_unit and self.size_of(joined) else None

    def resembles(self, title: list[str]) -> bool:
        """Whether a title that is not this column's was probably meant to be."""
        telling = [*title[:1], *(word for word in title[1:] if len(word) > 3)]
        return any(word in self.spellings.split() for word in telling)


def _parts(name: str, stems: str) -> tuple[Column, Column]:
    """The columns of a complex number's real and imaginary parts."""

    def column(*words: str) -> Column:
        spellings = (f"{stem}{word} {word}{stem}" for stem in stems.split() for word in words)
        return Column(f"{name}_{words[0]}", " ".join(spellings))

    return column("re", "real"), column("im", "imag", "imaginary")


FREQUENCY = Column("frequency_hz", "frequency frequencies freq f", "frequency", known_by_unit=True)
DISTANCE = Column("r_m", "r radius distance dist range", "length")
THETA = Column("theta_deg", "theta thetaangle th", "angle")
PHI = Column("phi_deg", "phi phiangle ph", "angle")
CHI = Column("chi_deg", "chi chiangle pol polangle polarization polarisation", "angle")
RE = Column("re", "re real")
IM = Column("im", "im imag imaginary")
DB = Column(
    "db",
    "magnitude mag amplitude ampl amp level power logmag",
    "level",
    also=("power",),
    needs_unit=True,
    known_by_unit=True,
    unless="re",
)
PHASE = Column("phase_deg", "phase phs pha arg ang angle", "angle", known_by_unit=True, unless="re")
POSITION = tuple(Column(f"{axis}_m", f"{axis} pos{axis} {axis}pos", "length") for axis in "xyz")
BORESIGHT = tuple(Column(f"a{axis}") for axis in "xyz")
DIRECTION = tuple(Column(f"d{axis}", f"dir{axis} direction{axis}") for axis in "xyz")
DIPOLE_TYPE = Column("type", "type kind", choices=("e electric", "m magnetic"))
FAR_FIELD = (*_parts("etheta", "etheta eth retheta"), *_parts("ephi", "ephi eph rephi"))
