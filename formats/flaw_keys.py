"""The keys of `[simulation.range]`: the flaws of a simulated range."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from .schema import Angle, Frequency, Length, Level, Section, Size, listed

Preset = Literal["perfect", "well-aligned", "typical", "hand-aligned"]
Surface = Literal["left", "right", "floor", "ceiling", "back"]
Tilt = Annotated[Angle, Field(ge=-30, le=30)]
Weak = Annotated[Level, Field(lt=0)]
#: The factors of sin a, cos a, sin 2a and cos 2a, for an axis at the angle a.
Harmonics = Annotated[
    tuple[Angle, ...],
    BeforeValidator(listed),
    Field(max_length=4),
]
#: The keys that are no flaws.
_CHOICES = ("preset", "seed", "frequency", "room")


class ProbeCrossPolar(Section):
    level: Weak
    #: At 0° the polarization is only turned, and at ±90° only made elliptical.
    phase: Angle = 90.0


class Imbalance(Section):
    gain: Annotated[Level, Field(ge=-20, le=20)] = 0.0
    phase: Angle = 0.0


class Echo(Section):
    surface: Surface
    #: From the origin.
    distance: Size
    reflection: Annotated[Level, Field(le=0)] = -25.0


class Mast(Section):
    #: Behind the origin.
    distance: Size
    width: Size
    shadow: Annotated[Level, Field(le=0)] = -3.0
    reflection: Annotated[Level, Field(le=0)] = -30.0


class SimulatedRange(Section):
    preset: Preset = "perfect"
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] | None = None
    #: At which phases are stated and a preset's lengths are scaled; by default the highest.
    frequency: Frequency | None = None
    room: StrictBool = True

    theta_zero: Tilt = 0.0
    intersection: Length = 0.0
    squareness: Tilt = 0.0
    sag: Tilt = 0.0
    probe_offset: tuple[Length, Length] = (0.0, 0.0)
    probe_pointing: tuple[Tilt, Tilt] = (0.0, 0.0)
    chi_zero: Angle = 0.0
    distance_error: Length = 0.0

    probe_cross_polar: Annotated[
        ProbeCrossPolar | None,
        BeforeValidator(lambda v: {"level": v} if isinstance(v, str | int | float) else v),
    ] = None
    port_imbalance: Imbalance | None = None
    roll_phase: Harmonics = ()
    azimuth_phase: Harmonics = ()
    leakage: Weak | None = None
    compression: Annotated[Level, Field(ge=0, le=3)] = 0.0
    trace_noise: Weak | None = None

    multiple_reflections: Weak | None = None
    echoes: Annotated[tuple[Echo, ...], Field(max_length=20)] = ()
    mast: Mast | None = None

    @model_validator(mode="before")
    @classmethod
    def _switched_off(cls, data: Any) -> Any:
        """A bare 0 or false stands for the absence of any flaw, whatever its form."""
        if not isinstance(data, Mapping):
            return data
        flaws = cls.model_fields.keys() - _CHOICES
        off = {key: cls.model_fields[key].default for key in flaws if data.get(key) == 0}
        return {**data, **off}

    def has(self, *flaws: str) -> bool:
        """Whether any of these is present."""
        return any(getattr(self, key) != type(self).model_fields[key].default for key in flaws)
