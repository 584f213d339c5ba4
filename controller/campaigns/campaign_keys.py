"""Every key of a campaign file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from ...formats.schema import Angle, KeyProblem, Level, Power, Section
from ...solver.patterns.figures import CoPolar

Reports = Literal["all", "missed", "none"]
Text = Annotated[str, Field(strict=True, min_length=1)]


class Limit(Section):
    min: float | None = None
    max: float | None = None
    #: What the error estimate cannot see, such as alignment. It widens the guard band.
    uncertainty: float = 0.0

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


class MaskLimit(LevelLimit):
    file: Text
    max: Level | None = 0.0


class GoldenLimit(BelowPeakLimit):
    #: A run folder or a pattern file.
    file: Text
    magnitudes: StrictBool = False


def _mask(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


class Limits(Section):
    directivity_dbi: LevelLimit | None = None
    gain_dbi: LevelLimit | None = None
    efficiency: ShareLimit | None = None
    trp_dbm: PowerLimit | None = None
    eirp_dbm: PowerLimit | None = None
    pointing_deg: PointingLimit | None = None
    beamwidth_1_deg: AngleLimit | None = None
    beamwidth_2_deg: AngleLimit | None = None
    sidelobe_db: BelowPeakLimit | None = None
    cross_polar_db: CrossPolarLimit | None = None
    axial_ratio_db: LevelLimit | None = None
    mask: Annotated[MaskLimit | None, BeforeValidator(_mask)] = None
    golden: GoldenLimit | None = None

    def stated(self) -> dict[str, Limit]:
        return {name: limit for name, limit in self if limit is not None}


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
