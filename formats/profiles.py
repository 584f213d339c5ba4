"""The range profile: what `calibrate` has found of a range, as a TOML file."""

import cmath
import json
import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Generic, Self, TypeVar

import numpy as np
from pydantic import Field, StrictBool, model_validator

from ..solver.arrays import Floats
from ..solver.corrections.geometry import Geometry
from ..solver.errors import MAX_FREQUENCIES, InputError
from .documents import parse_toml
from .files import Blob
from .frequencies import require_spanned
from .schema import Angle, Frequency, KeyProblem, Length, Level, Power, Section

FORMAT = 1

_T = TypeVar("_T", bound=float)
_Share = TypeVar("_Share", float, Floats)
Parameters = Annotated[tuple[str, ...], Field(min_length=1, max_length=2)]
Ratio = Annotated[float, Field(strict=True, ge=-0.5, le=0.5)]
Misalignment = Annotated[Angle, Field(ge=-45, le=45)]
Offset = Annotated[Length, Field(ge=-1, le=1)]
Imbalance = Annotated[Level, Field(ge=-40, le=40)]


class CalibratedValue(Section, Generic[_T]):
    value: _T
    #: At about 95 %.
    uncertainty: _T

    @model_validator(mode="after")
    def _not_negative(self) -> Self:
        if self.uncertainty < 0:
            raise KeyProblem("uncertainty", "should not be below 0")
        return self


class CrossPolar(Section):
    """What the probe reads of the field along χ + 90°, over what it reads of that along χ."""

    real: Ratio
    imaginary: Ratio
    uncertainty: Annotated[Ratio, Field(ge=0)]


class Alignment(Section):
    """The fields of `Geometry`. One that the calibration could not see is left out."""

    theta_zero: CalibratedValue[Misalignment] | None = None
    intersection: CalibratedValue[Offset] | None = None
    squareness: CalibratedValue[Misalignment] | None = None
    probe_height: CalibratedValue[Offset] | None = None
    roll_cos: CalibratedValue[Offset] | None = None
    roll_sin: CalibratedValue[Offset] | None = None
    roll_cos2: CalibratedValue[Offset] | None = None
    roll_sin2: CalibratedValue[Offset] | None = None


class Row(Section):
    frequency: Frequency
    cross_polar: CrossPolar
    #: The readings of the second polarization, over what they should be.
    port_gain: CalibratedValue[Imbalance] | None = None
    port_phase: CalibratedValue[Angle] | None = None
    room: Annotated[Level, Field(le=0)] | None = None
    standard_gain: Level | None = None
    #: Turns the squared far field, on the scale of the samples, into dBi.
    gain_offset: CalibratedValue[Level] | None = None


class GainRow(Section):
    frequency: Frequency
    standard_gain: Level
    gain_offset: CalibratedValue[Level]


def _require_ascending(rows: Sequence[Row | GainRow]) -> None:
    for number, (before, row) in enumerate(pairwise(rows), 2):
        if row.frequency <= before.frequency:
            raise KeyProblem(f"at[{number}].frequency", "should be above the one before it")


class GainReference(Section):
    """What a standard antenna showed of the range's level. It holds for one signal path."""

    made: str = ""
    #: The standard's run or reading, and the name of its gain table.
    standard: str = ""
    table: str = ""
    receiver: str
    parameter: Parameters
    #: Of the source, if the receiver reads a power and no ratio; and whether rollaz set it.
    power: Power | None = None
    power_was_set: StrictBool = False
    warnings: tuple[str, ...] = ()
    at: Annotated[tuple[GainRow, ...], Field(min_length=1, max_length=MAX_FREQUENCIES)]

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        _require_ascending(self.at)
        return self

    def interpolated(self, frequencies: Sequence[float]) -> tuple[Floats, Floats, Floats]:
        """The standard's gain, the offset and its uncertainty, in dB."""
        hz, *columns = np.transpose(
            [(row.frequency, row.standard_gain, *_pair(row.gain_offset)) for row in self.at]
        )
        gain, offset, error = (np.interp(frequencies, hz, each) for each in columns)
        place = np.interp(frequencies, hz, np.arange(len(hz)))
        steps = np.diff(columns[1], append=columns[1][-1])[place.astype(int)]
        return gain, offset, np.hypot(error, _unseen(place % 1) * steps)


def _no_chi_zero() -> CalibratedValue[Misalignment]:
    return CalibratedValue[Misalignment](value=0.0, uncertainty=45.0)


def _unseen(share: _Share) -> _Share:
    """Midway between two rows, half of their difference adds to the uncertainty."""
    return 2 * share * (1 - share)


class Profile(Section):
    """A range's calibration. Between its frequencies, values are interpolated along a line.

    One that has only `quick_gain` has neither `chi_zero` nor `at`, and says nothing of any flaw.
    """

    format: int
    made: str = ""
    #: The run of the standard horn, and the name of its gain table.
    standard: str = ""
    table: str = ""
    probe: str
    #: Of the probe's file, if it has one.
    probe_sha256: str = ""
    receiver: str
    parameter: Parameters
    #: The true χ less the one read back.
    chi_zero: CalibratedValue[Misalignment] = Field(default_factory=_no_chi_zero)
    alignment: Alignment = Field(default_factory=Alignment)
    at: Annotated[tuple[Row, ...], Field(max_length=MAX_FREQUENCIES)] = ()
    quick_gain: GainReference | None = None

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        stated = self.model_fields_set & {"chi_zero", "alignment"}
        if not self.at and (stated or not self.quick_gain):
            raise KeyProblem("at", "is missing")
        if self.at and "chi_zero" not in stated:
            raise KeyProblem("chi_zero", "is missing")
        _require_ascending(self.at)
        gains = [(row.standard_gain, row.gain_offset) for row in self.at]
        if len({each is None for pair in gains for each in pair}) > 1:
            raise KeyProblem("at", "give standard_gain and gain_offset at every frequency, or none")
        return self

    @property
    def geometry(self) -> Geometry:
        return Geometry(**{name: each.value for name, each in self.alignment if each})

    @cached_property
    def gain(self) -> GainReference | None:
        """That of a quick calibration, or else that of the horn's whole scan, if it had a table."""
        if self.quick_gain or not self.at[0].gain_offset:
            return self.quick_gain
        rows = [row.model_dump(include=set(GainRow.model_fields)) for row in self.at]
        shared = self.model_dump(include=GainReference.model_fields.keys() - {"at"})
        return GainReference.checked(shared | {"at": rows})

    def require_covers(self, frequencies: Iterable[float]) -> None:
        wanted = list(frequencies)
        for rows, name in ((self.at, "it"), (self.gain.at if self.gain else (), "its gain")):
            if rows:
                require_spanned(rows[0].frequency, rows[-1].frequency, wanted, name)

    def chi_zero_uncertainty(self, hz: float) -> float:
        """In degrees, at 95 %. It is the same at every frequency."""
        return self.chi_zero.uncertainty

    def cross_polar(self, hz: float) -> complex:
        return self._between(hz, _cross_polar)[0]

    def cross_polar_uncertainty(self, hz: float) -> float:
        """As an amplitude ratio, at 95 %, beyond what the uncertainty of χ zero accounts for."""
        return self._between(hz, _cross_polar)[1]

    def port_balance(self, hz: float) -> complex:
        """The readings of the second polarization, over what they should be."""
        gain = self._between(hz, lambda row: _pair(row.port_gain))[0].real
        phases = np.unwrap([_pair(row.port_phase)[0] for row in self.at], period=360)
        phase = np.interp(hz, [row.frequency for row in self.at], phases)
        return cmath.rect(10 ** (gain / 20), math.radians(phase))

    def _between(
        self, hz: float, column: Callable[[Row], tuple[complex, float]]
    ) -> tuple[complex, float]:
        place = np.interp(hz, [row.frequency for row in self.at], np.arange(len(self.at)))
        (a, of_a), (b, of_b) = (column(self.at[end(place)]) for end in (math.floor, math.ceil))
        share = float(place % 1)
        unseen = _unseen(share) * abs(b - a)
        return a + share * (b - a), math.hypot(of_a + share * (of_b - of_a), unseen)


def _cross_polar(row: Row) -> tuple[complex, float]:
    return complex(row.cross_polar.real, row.cross_polar.imaginary), row.cross_polar.uncertainty


def _pair(measured: CalibratedValue[float] | None) -> tuple[float, float]:
    return (measured.value, measured.uncertainty) if measured else (0.0, 0.0)


@lru_cache(maxsize=8)
def read_profile(file: Blob) -> Profile:
    """Raises InputError, with a message that names the file, the key and the cause."""
    document = parse_toml(file)
    stated = document.get("format")
    if type(stated) is not int:
        raise InputError(
            f"{file.name} is no range profile, which begins with format = {FORMAT}; "
            "make one with: rollaz calibrate"
        )
    if stated != FORMAT:
        raise InputError(
            f"{file.name} is a profile of format {stated}, and this release reads format {FORMAT}"
        )
    try:
        return Profile.checked(document)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


_UNITS = {
    **dict.fromkeys(("chi_zero", "theta_zero", "squareness", "port_phase"), "deg"),
    **dict.fromkeys(("port_gain", "room", "standard_gain", "gain_offset"), "dB"),
    "power": "dBm",
}


def profile_text(profile: Profile) -> str:
    lines = [
        "# A range profile, written by rollaz calibrate. A scan file applies it with the key",
        "# profile in [range]. Uncertainties are at about 95 %.",
        *_lines(profile),
        *(["\n[alignment]", *_lines(profile.alignment)] if profile.at else []),
    ]
    for row in profile.at:
        lines += ["\n[[at]]", *_lines(row)]
    if profile.quick_gain:
        lines += ["\n[quick_gain]", *_lines(profile.quick_gain)]
        for each in profile.quick_gain.at:
            lines += ["\n[[quick_gain.at]]", *_lines(each)]
    return "\n".join(lines) + "\n"


def _lines(section: Section) -> list[str]:
    stated = section.model_dump(exclude={"alignment", "at", "quick_gain"}, exclude_defaults=True)
    return [f"{key} = {_written(key, value)}" for key, value in stated.items()]


def _written(key: str, value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{part} = {_written(key, n)}" for part, n in value.items()) + " }"
    if not isinstance(value, float):
        return json.dumps(value, ensure_ascii=False).encode(errors="replace").decode()
    if key == "frequency":
        return f'"{value / 1e9:.12g} GHz"'
    if key == "cross_polar":
        return f"{value:.6f}"
    return f'"{value:.4f} {_UNITS[key]}"' if key in _UNITS else f'"{value * 1e3:.4f} mm"'
