"""The range profile: what `calibrate` has found of a range, as a TOML file."""

import cmath
import json
import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Annotated, Generic, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from ..solver.corrections.geometry import Geometry
from ..solver.errors import MAX_FREQUENCIES, InputError
from .documents import parse_toml
from .files import Blob
from .schema import Angle, Frequency, KeyProblem, Length, Level, Section

FORMAT = 1
#: How far a frequency may lie beyond the profile's ends, as a share of it, through rounding.
_ROUNDING = 1e-6

_T = TypeVar("_T", bound=float)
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


class Profile(Section):
    """A range's calibration. Between its frequencies, values are interpolated along a line."""

    format: int
    made: str = ""
    #: The run of the standard horn, and the name of its gain table.
    standard: str = ""
    table: str = ""
    probe: str
    #: Of the probe's file, if it has one.
    probe_sha256: str = ""
    receiver: str
    parameter: Annotated[tuple[str, ...], Field(min_length=1, max_length=2)]
    #: The true χ less the one read back.
    chi_zero: CalibratedValue[Misalignment]
    alignment: Alignment = Field(default_factory=Alignment)
    at: Annotated[tuple[Row, ...], Field(min_length=1, max_length=MAX_FREQUENCIES)]

    @model_validator(mode="after")
    def _one_table(self) -> Self:
        for number, (before, row) in enumerate(zip(self.at, self.at[1:], strict=False), 2):
            if row.frequency <= before.frequency:
                raise KeyProblem(f"at[{number}].frequency", "should be above the one before it")
        gains = [(row.standard_gain, row.gain_offset) for row in self.at]
        if len({each is None for pair in gains for each in pair}) > 1:
            raise KeyProblem("at", "give standard_gain and gain_offset at every frequency, or none")
        return self

    @property
    def geometry(self) -> Geometry:
        return Geometry(**{name: each.value for name, each in self.alignment if each})

    def require_covers(self, frequencies: Iterable[float]) -> None:
        low, high = self.at[0].frequency, self.at[-1].frequency
        for hz in frequencies:
            if not low * (1 - _ROUNDING) <= hz <= high * (1 + _ROUNDING):
                span = " to ".join(f"{end / 1e9:.9g}" for end in sorted({low, high}))
                raise InputError(
                    f"it covers only {span} GHz, and {hz / 1e9:.9g} GHz is needed; a calibration "
                    "is never extrapolated"
                )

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

    def gain_reference(self, hz: float) -> tuple[float, float, float]:
        """The standard's gain, the offset and its uncertainty, in dB, if there was a table."""
        offset, uncertainty = self._between(hz, lambda row: _pair(row.gain_offset))
        gain = self._between(hz, lambda row: (row.standard_gain or 0.0, 0.0))[0]
        return gain.real, offset.real, uncertainty

    def _between(
        self, hz: float, column: Callable[[Row], tuple[complex, float]]
    ) -> tuple[complex, float]:
        """Midway between two rows, half of their difference adds to the uncertainty."""
        place = np.interp(hz, [row.frequency for row in self.at], np.arange(len(self.at)))
        (a, of_a), (b, of_b) = (column(self.at[end(place)]) for end in (math.floor, math.ceil))
        share = float(place % 1)
        unseen = 2 * share * (1 - share) * abs(b - a)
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
}


def profile_text(profile: Profile) -> str:
    lines = [
        "# A range profile, written by rollaz calibrate. A scan file applies it with the key",
        "# profile in [range]. Uncertainties are at about 95 %.",
        *_lines(profile),
        "\n[alignment]",
        *_lines(profile.alignment),
    ]
    for row in profile.at:
        lines += ["\n[[at]]", *_lines(row)]
    return "\n".join(lines) + "\n"


def _lines(section: Section) -> list[str]:
    stated = section.model_dump(exclude={"alignment", "at"}, exclude_defaults=True)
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
