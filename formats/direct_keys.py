"""The own keys of `[procedure]` for plain cuts and for a TRP grid."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .quantities import parse_quantity
from .schema import Angle, KeyProblem, Power, Section, listed

_Step = Annotated[Angle, Field(ge=0.001, le=90)]
_Turn = Annotated[Angle, Field(ge=-360, le=360)]
_MOST_CUTS = 720


def _ends(value: Any) -> Any:
    if isinstance(value, list | tuple):
        if len(value) != 2:
            raise ValueError('should be a width, such as "120 deg", or a first and a last angle')
        return value
    half = parse_quantity(value, "angle") / 2
    return -half, half


class CutKeys(Section):
    phi: Annotated[tuple[_Turn, ...], BeforeValidator(listed), Field(max_length=_MOST_CUTS)] = ()
    theta: Annotated[
        tuple[Annotated[Angle, Field(gt=0, lt=180)], ...],
        BeforeValidator(listed),
        Field(max_length=_MOST_CUTS),
    ] = ()
    step: _Step | None = None
    span: Annotated[tuple[_Turn, _Turn] | None, BeforeValidator(_ends)] = None
    polarization: Literal["auto", "both", "theta", "phi", "x", "y"] = "auto"

    @property
    def planes(self) -> tuple[float, ...]:
        """The φ of the polar cuts."""
        return self.phi or (() if self.theta else (0.0,))

    @model_validator(mode="after")
    def _cuts(self) -> Self:
        if self.span and not 0 < self.span[1] - self.span[0] <= 360 + 1e-9:
            raise KeyProblem("span", "should rise from its first angle to its last, by up to 360°")
        for key, angles in (("phi", [at % 360 for at in self.phi]), ("theta", self.theta)):
            if len(set(angles)) < len(angles):
                raise KeyProblem(key, "the same cut is listed twice")
        if self.theta and self.polarization in ("x", "y"):
            raise KeyProblem(
                "polarization",
                f"the probe cannot follow '{self.polarization}' along a conical cut; use 'both'",
            )
        return self


class GridKeys(Section):
    step: _Step = 15.0
    #: What the transmitter gives to its antenna.
    conducted_power: Power | None = None

    @model_validator(mode="after")
    def _a_grid(self) -> Self:
        count = 180 / self.step
        if abs(count - round(count)) > 1e-6 or count < 4:
            raise KeyProblem("step", "should divide 180° into 4 or more, as 15° and 30° do")
        return self


#: By `procedure.kind`.
DIRECT_KEYS: dict[str, type[Section]] = {"cuts": CutKeys, "trp": GridKeys}
