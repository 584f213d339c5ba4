"""Kinds of column, and the titles that people give them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cache

from ..quantities import Kind, unit_size

_SYMBOLS = str.maketrans(
    {"θ": "theta", "ϑ": "theta", "φ": "phi", "χ": "chi", "°": " deg ", "º": " deg "}
)
#: A degree sign in UTF-8, GBK, EUC-KR, Big5 or a DOS code page, as Windows-1252 shows it.
_GARBLED_DEGREE = re.compile(r"Â[°º]|¡[ãÆ]|¢X|(?<=[\[(/])ø")
#: Words that say nothing about which column is meant.
_FILLERS = {"s21", "s12", "part", "value", "probe"}
#: The units of a field or a voltage, as they stand in a title's words. "vm" is V/m.
VOLT_SIZES = {"v": 1.0, "kv": 1e3, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9}
VOLT_SIZES |= {"pv": 1e-12, "fv": 1e-15}
#: Stand-ins for the χ of these two words. Which of them is Eθ depends on the range.
HORIZONTAL, VERTICAL = 36_000.0, 36_090.0
_LINEAR_SIZES = {
    **dict.fromkeys(("", "u", "lin", "linear", "au"), 1.0),
    **VOLT_SIZES,
    **{f"{unit}m": size for unit, size in VOLT_SIZES.items()},
}


def words_of(title: str) -> list[str]:
    title = _GARBLED_DEGREE.sub("°", title)
    text = unicodedata.normalize("NFKC", title.translate(_SYMBOLS)).casefold().translate(_SYMBOLS)
    return [word for word in re.findall(r"[^\W_]+", text) if word not in _FILLERS]


@cache
def _split(spellings: str) -> tuple[str, ...]:
    return tuple(spellings.split())


@cache
def _joined(name: str) -> str:
    return "".join(words_of(name))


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
    #: Words that may stand before a spelling. Such a title yields to one without them.
    qualifiers: str = ""
    #: Words that a cell may hold in place of a number: each value, with its spellings.
    names: tuple[tuple[float, str], ...] = ()
    #: Whether an angle with no unit is in radians, if its values allow that.
    radians: bool = False

    def optional(self) -> "Column":
        return replace(self, required=False)

    def size_of(self, unit: str) -> float | None:
        """The size of a unit in this column's base unit, or None if it does not belong here."""
        if self.kind is None:
            return _LINEAR_SIZES.get(unit)
        sizes = (unit_size(unit, kind) for kind in (self.kind, *self.also))
        return next((size for size in sizes if size), None)

    def unit_in(self, title: list[str]) -> str | None:
        """The unit in this column's title, "" if there is none, or None for another's title."""
        qualified = self.is_qualified(title)
        joined = "".join(title[qualified:])
        spellings = _split(self.spellings)
        for spelling in spellings if joined.startswith(spellings) else ():
            if joined.startswith(spelling):
                unit = joined.removeprefix(spelling)
                for guess in (unit, unit.removeprefix("in")):
                    if not unit or (guess and self.size_of(guess)):
                        return guess
        if joined == _joined(self.name):
            return self.name.rpartition("_")[2] if self.kind else ""
        return joined if self.known_by_unit and not qualified and self.size_of(joined) else None

    def is_qualified(self, title: list[str]) -> bool:
        return bool(title) and title[0] in self.qualifiers.split()

    def resembles(self, title: list[str]) -> bool:
        """Whether a title that is not this column's was probably meant to be."""
        telling = [*title[:1], *(word for word in title[1:] if len(word) > 3)]
        return any(word in self.spellings.split() for word in telling)


FREQUENCY = Column("frequency_hz", "frequency frequencies freq f", "frequency", known_by_unit=True)
DISTANCE = Column("r_m", "r radius distance dist range", "length")
THETA = Column("theta_deg", "theta thetaangle th", "angle")
PHI = Column("phi_deg", "phi phiangle ph", "angle")
CHI = Column(
    "chi_deg",
    "chi chiangle pol polangle polarization polarisation",
    "angle",
    names=(
        (0.0, "theta th t etheta eth"),
        (90.0, "phi ephi eph"),
        (HORIZONTAL, "horizontal h hor horiz hp ph"),
        (VERTICAL, "vertical v ver vert vp pv"),
    ),
)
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
#: The columns that a reading is taken from.
VALUE_COLUMNS = tuple(column.optional() for column in (RE, IM, DB, PHASE))
GAIN = Column(
    "gain_dbi",
    "gain g realizedgain realisedgain peakgain antennagain",
    "level",
    needs_unit=True,
    known_by_unit=True,
    qualifiers="reference ref standard calibrated measured typical boresight total max maximum",
)
LOSS = Column("loss_db", "loss pathloss rangeloss attenuation", "level")

#: The last word of each is the component's name within such titles as "gain_theta_dbi".
_STEMS = {
    "theta-phi": ("etheta eth retheta theta", "ephi eph rephi phi"),
    "ludwig3": ("l3x rel3x x", "l3y rel3y y"),
    "circular": ("erhcp rerhcp rhcp", "elhcp relhcp lhcp"),
}
_MAGNITUDE = Column("mag_v", "mag magnitude abs amp", needs_unit=True)
_ANGLE = Column("phase_deg", "phase phs pha angle ang angdeg angrad cangdeg cangrad arg", "angle")
_LEVEL = Column("db", "db dbi dbm db20 ampdb magdb magnitudedb amplitudedb")
_GAINS = ("gain", "realizedgain", "ieeegain", "dir", "directivity", "eirp", "level")


def _parts(basis: str, *parts: Column) -> tuple[Column, ...]:
    """These parts of two components, whose word stands before or after the component's."""
    columns = []
    for *stems, name in map(str.split, _STEMS[basis]):
        stems += [name] * (basis == "circular")
        for part in parts:
            spellings = [f"{s}{w} {w}{s}" for s in stems for w in part.spellings.split()]
            if part is _LEVEL:
                gains = [gain + each for gain in _GAINS for each in {name, stems[0]}]
                spellings += [f"db{gain} {gain}db {gain}dbi {gain}dbm" for gain in sorted(gains)]
                sizes = ("mag", "magnitude", "logmagnitude", "amp", "amplitude", "gain")
                if basis != "ludwig3":
                    spellings += [f"{name}{size}db {size}{name}db" for size in sizes]
            elif part is _ANGLE:
                spellings += [f"phase{name} {name}phase"]
            elif part is not _MAGNITUDE and basis == "theta-phi":
                # Not Re(Theta), which is spelled as HFSS's rETheta is.
                short = f"e{name[0]}"
                spellings += [f"{name}{w} {short}{w} {w}{short}" for w in part.spellings.split()]
            own = replace(part, name=f"{stems[0]}_{part.name}", spellings=" ".join(spellings))
            columns.append(own)
    return tuple(columns)


#: The columns of a far field, by its basis and its form. Titles are as in HFSS's reports:
#: re(rETheta) [mV], mag(rETheta) [mV], dB(rETheta), ang_deg(rETheta) [deg].
COMPONENTS = {
    (basis, form): _parts(basis, *parts)
    for basis in _STEMS
    for form, parts in (
        ("complex", [RE, IM]),
        ("linear", [_MAGNITUDE, _ANGLE]),
        ("db", [_LEVEL, _ANGLE]),
        ("levels", [_LEVEL]),
    )
}
FAR_FIELD = COMPONENTS["theta-phi", "complex"]
FAR_COLUMNS = tuple(dict.fromkeys(column for each in COMPONENTS.values() for column in each))
POLARIZATION = tuple(Column(f"p{axis}", f"pol{axis} polarization{axis}") for axis in "xyz")
KNOWN = (
    *(FREQUENCY, DISTANCE, THETA, PHI, CHI, RE, IM, DB, PHASE, GAIN, LOSS, DIPOLE_TYPE),
    *(*POSITION, *BORESIGHT, *POLARIZATION, *DIRECTION, *FAR_COLUMNS),
)
