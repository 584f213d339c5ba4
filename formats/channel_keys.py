"""The keys of `[[channel]]`: an antenna's ports or beam states."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator, model_validator

from .schema import Angle, Duration, KeyProblem, Level, Point, Section, listed, suggest

MAX_CHANNELS = 1024
_LONGEST_NAME = 64
#: Two are the ports of a dual-polarized probe.
Parameters = Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1, max_length=2)]


class SimulatedAntenna(Section):
    antenna: str = "horn"
    #: The parameters of a built-in antenna.
    model: dict[str, Any] = Field(default_factory=dict)
    #: By default the antenna's stated center.
    position: Point | None = None
    #: θ and φ toward which its +z axis is tilted, and optionally a turn about that axis.
    tilt: Annotated[tuple[Angle, ...], Field(min_length=2, max_length=3)] = (0.0, 0.0)
    cable_loss: Level = 0.0
    efficiency: Annotated[float, Field(strict=True, gt=0, le=1)] = 1.0


class ChannelKeys(Section):
    name: str
    #: None stands for `receiver.parameter`.
    parameter: Parameters | None = None
    command: Annotated[str, Field(min_length=1)] | None = None
    settling: Duration = 0.0
    #: Only the keys that are written count. They are laid over `[simulation]`.
    simulation: SimulatedAntenna = Field(default_factory=SimulatedAntenna)

    @field_validator("simulation", mode="before")
    @classmethod
    def _of_the_antenna(cls, table: Any) -> Any:
        own = list(SimulatedAntenna.model_fields)
        for key in table if isinstance(table, Mapping) else ():
            if key not in own:
                raise KeyProblem(
                    key,
                    "a channel describes only its antenna, and the range's keys stand once, in "
                    f"[simulation]; {suggest(key, own)}",
                )
        return table

    @model_validator(mode="after")
    def _usable_name(self) -> "ChannelKeys":
        name = self.name
        if not (name.isprintable() and name == name.strip() and any(map(str.isalnum, name))):
            raise KeyProblem(
                "name", f"{name!r} needs a letter or a digit, and no space at its ends"
            )
        if len(name) > _LONGEST_NAME:
            raise KeyProblem("name", f"is too long; the limit is {_LONGEST_NAME} characters")
        return self


def file_stem(name: str) -> str:
    """A channel's name as part of a file's name, on any system."""
    return re.sub(r"[^\w.+-]|\.$", "_", name)


def require_distinct_names(channels: Sequence[ChannelKeys]) -> None:
    """Windows ignores the case of file names."""
    seen: dict[str, str] = {}
    for number, name in enumerate((each.name for each in channels), 1):
        if (other := seen.get(stem := file_stem(name).casefold())) is not None:
            cause = "is used twice" if other == name else f"would share its files with '{other}'"
            raise KeyProblem(f"channel[{number}].name", f"'{name}' {cause}; choose another")
        seen[stem] = name


def channel_tables(document: Mapping[str, Any], index: int) -> dict[str, Any]:
    """The tables of a scan that measures this channel alone, from those of a valid scan."""
    own = document["channel"][index]
    tables = {key: table for key, table in document.items() if key not in ("channel", "switch")}
    if own.get("parameter"):
        tables["receiver"] = {**tables["receiver"], "parameter": own["parameter"]}
    if laid := own.get("simulation"):
        shared = tables.get("simulation", {})
        antenna = shared.get("antenna", SimulatedAntenna().antenna)
        # The parameters of one antenna mean nothing to another.
        model = shared.get("model", {}) if laid.get("antenna", antenna) == antenna else {}
        tables["simulation"] = {**shared, **laid, "model": {**model, **laid.get("model", {})}}
    return tables
