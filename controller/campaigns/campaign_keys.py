"""Every key of a campaign file."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, TypeAlias, TypeVar, get_args

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ...formats.schema import Angle, Extent, KeyProblem, Level, Point, Power, Section, listed
from ...solver.arrays import ORIGIN
from ...solver.patterns.figures import CoPolar

Reports = Literal["all", "missed", "none"]
Text = Annotated[str, Field(strict=True, min_length=1)]


class Limit(Section):
    min: float | None = None
    max: float | None = None
    #: What the error estimate cannot see, such as alignment. It widens the guard band.
    uncertainty: float = 0.0
    #: By default every channel.
    channel: Annotated[tuple[Text, ...], BeforeValidator(listed), Field(min_length=1)] | None = None

    def holds_for(self, channel: str | None) -> bool:
        named = [each.casefold() for each in self.channel or ()]
        return not named or (channel or "").casefold() in named

    @model_validator(mode="before")
    @classmethod
    def _a_table(cls, data: Any) -> Any:
        if not isinstance(data, dict | Limit):
            raise ValueError(f"should be a table, such as {{ max = 20 }}, not {data!r:.60}")
        return data

    @model_validator(mode="after")
    def _an_interval(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs min or max")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise KeyProblem("min", f"should be below max, which is {self.max:g}")
        if self.uncertainty < 0:
            raise KeyProblem("uncertainty", "cannot be negative")
        return self


class LevelLimit(Limit):
    min: Level | None = None
    max: Level | None = None
    uncertainty: Level = 0.0


class BelowPeakLimit(LevelLimit):
    @model_validator(mode="after")
    def _negative(self) -> Self:
        for key, level in (("min", self.min), ("max", self.max)):
            if level is not None and level >= 0:
                raise KeyProblem(key, 'is relative to the peak, and so below 0, such as "-20 dB"')
        return self


class PowerLimit(Limit):
    min: Power | None = None
    max: Power | None = None
    uncertainty: Level = 0.0


class AngleLimit(Limit):
    min: Angle | None = None
    max: Angle | None = None
    uncertainty: Angle = 0.0


class ShareLimit(Limit):
    min: Annotated[float, Field(strict=True, ge=0, le=1)] | None = None
    max: Annotated[float, Field(strict=True, ge=0, le=1)] | None = None
    uncertainty: Annotated[float, Field(strict=True)] = 0.0


class PointingLimit(AngleLimit):
    theta: Annotated[Angle, Field(ge=-180, le=180)] = 0.0
    phi: Angle = 0.0


class CrossPolarLimit(BelowPeakLimit):
    #: By default the scan's `antenna.polarization`, or else the one that is measured.
    polarization: CoPolar | None = None


class DiscriminationLimit(LevelLimit):
    #: As in `CrossPolarLimit`.
    polarization: CoPolar | None = None


class PlaceLimit(Limit):
    """On the distance from a position."""

    min: Extent | None = None
    max: Extent | None = None
    uncertainty: Extent = 0.0
    position: Point = ORIGIN


class MaskLimit(LevelLimit):
    file: Text
    max: Level | None = 0.0

    @model_validator(mode="before")
    @classmethod
    def _a_file(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class GoldenLimit(BelowPeakLimit):
    #: A run folder or a pattern file.
    file: Text
    magnitudes: StrictBool = False


class CoverageLimit(Limit):
    """On the level of the best channel that this share of the valid area does not exceed."""

    percentile: Annotated[float, Field(strict=True, gt=0, le=100)]


class GainCoverageLimit(LevelLimit, CoverageLimit):
    pass


class PowerCoverageLimit(PowerLimit, CoverageLimit):
    pass


class RelativeCoverageLimit(BelowPeakLimit, CoverageLimit):
    pass


_L = TypeVar("_L", bound=Limit)
#: Several give channels, or percentiles, limits of their own.
OneOrMore: TypeAlias = _L | tuple[_L, ...] | None


class Limits(Section):
    directivity_dbi: OneOrMore[LevelLimit] = None
    gain_dbi: OneOrMore[LevelLimit] = None
    efficiency: OneOrMore[ShareLimit] = None
    ieee_gain_dbi: OneOrMore[LevelLimit] = None
    radiation_efficiency: OneOrMore[ShareLimit] = None
    trp_dbm: OneOrMore[PowerLimit] = None
    eirp_dbm: OneOrMore[PowerLimit] = None
    pointing_deg: OneOrMore[PointingLimit] = None
    beamwidth_1_deg: OneOrMore[AngleLimit] = None
    beamwidth_2_deg: OneOrMore[AngleLimit] = None
    sidelobe_db: OneOrMore[BelowPeakLimit] = None
    front_to_back_db: OneOrMore[LevelLimit] = None
    ripple_db: OneOrMore[LevelLimit] = None
    cross_polar_db: OneOrMore[CrossPolarLimit] = None
    xpd_db: OneOrMore[DiscriminationLimit] = None
    phase_center_m: OneOrMore[PlaceLimit] = None
    axial_ratio_db: OneOrMore[LevelLimit] = None
    mask: OneOrMore[MaskLimit] = None
    golden: OneOrMore[GoldenLimit] = None
    envelope_correlation: OneOrMore[ShareLimit] = None
    coverage_gain_dbi: OneOrMore[GainCoverageLimit] = None
    coverage_eirp_dbm: OneOrMore[PowerCoverageLimit] = None
    coverage_db: OneOrMore[RelativeCoverageLimit] = None

    @field_validator("*", mode="wrap")
    @classmethod
    def _one_or_more(cls, value: Any, _: object, info: ValidationInfo) -> Any:
        """By its shape, so that a message tells of that alone."""
        kind = get_args(cls.model_fields[info.field_name or ""].annotation)[0]
        if not (isinstance(value, list | tuple) and value):
            return value if value is None else kind.model_validate(value)
        return TypeAdapter(tuple[kind, ...]).validate_python(value)  # type: ignore[valid-type]

    def stated(self) -> dict[str, Limit | tuple[Limit, ...]]:
        return {name: limit for name, limit in self if limit is not None}

    def each(self) -> Iterator[tuple[str, Limit]]:
        return ((name, limit) for name, own in self.stated().items() for limit in listed(own))

    def polarized(self, polarization: CoPolar | None) -> Self:
        """With this one in each cross-polar limit that names none."""

        def filled(limit: CrossPolarLimit | DiscriminationLimit) -> Limit:
            return limit.model_copy(update={"polarization": limit.polarization or polarization})

        stated = {"cross_polar_db": self.cross_polar_db, "xpd_db": self.xpd_db}
        changed = {
            name: tuple(map(filled, own)) if isinstance(own, tuple) else filled(own)
            for name, own in stated.items()
            if own is not None
        }
        return self.model_copy(update=changed)


class Budget(Section):
    """How far an inconclusive run may measure on."""

    rounds: Annotated[int, Field(strict=True, ge=0, le=100)] = 8
    target: Annotated[Level, Field(ge=-200, lt=0)] = -60.0
    #: No round starts once the run has taken this many full scans' time.
    time: Annotated[float, Field(strict=True, gt=0)] = 1.0


def _command(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError('should be a program and its arguments, such as ["python", "next.py"]')
    return value


class _Shared(Section):
    """Keys that a run takes from the top of the file, unless it has its own."""

    scan: Text | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    limits: Limits = Field(default_factory=Limits)
    #: Before a hardware run: a command to run, and then a request to the operator.
    hook: Annotated[tuple[Annotated[str, Field(strict=True)], ...], BeforeValidator(_command)] = ()
    prompt: Annotated[str, Field(strict=True)] = ""


class RunKeys(_Shared):
    name: Text
    matrix: dict[str, Any] = Field(default_factory=dict)


class CampaignKeys(_Shared):
    title: Text | None = None
    reports: Reports = "all"
    budget: Budget = Field(default_factory=Budget)
    #: Each is checked as `RunKeys`, so that a message can name it.
    run: Annotated[tuple[dict[str, Any], ...], Field(min_length=1)]
