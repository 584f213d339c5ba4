"""Building blocks for checking TOML files: sections, quantities, and messages that name the key."""

import difflib
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ..solver.errors import InputError
from .quantities import parse_quantity


def _quantity(kind: Any) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, kind=kind))


Length = Annotated[float, _quantity("length"), Field(ge=-1e7, le=1e7)]
Size = Annotated[float, _quantity("length"), Field(gt=0, le=1e7)]
Extent = Annotated[float, _quantity("length"), Field(ge=0, le=1e7)]
Frequency = Annotated[float, _quantity("frequency"), Field(gt=0, le=1e14)]
Angle = Annotated[float, _quantity("angle"), Field(ge=-1e7, le=1e7)]
Duration = Annotated[float, _quantity("time"), Field(ge=0, le=1e7)]
Level = Annotated[float, _quantity("level"), Field(ge=-400, le=400)]
Power = Annotated[float, _quantity("power"), Field(ge=-200, le=100)]
Count = Annotated[int, Field(strict=True, ge=1, le=100_000)]
Point = tuple[Length, Length, Length]

#: "hron" is this much like "horn", and "step" is not this much like "speed".
_LEAST_LIKENESS = 0.7


def listed(value: Any) -> Any:
    """A key that takes a list also takes a single value."""
    return value if isinstance(value, list | tuple) else [value]


class KeyProblem(ValueError):
    """Raised in a validator to point at a key below the section being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class _UnknownKey(KeyProblem):
    """A key that its table does not have, though another may."""


class Section(BaseModel):
    """A TOML table that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping) and cls.model_config["extra"] == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise _UnknownKey(key, f"unknown key; {suggest(key, list(cls.model_fields))}")
        return data

    @classmethod
    def checked(cls, data: Any, within: str = "", root: "type[Section] | None" = None) -> Self:
        """Validate, or raise one InputError that names the key. The caller names the file."""
        try:
            return cls.model_validate(data)
        except ValidationError as failure:
            raise InputError(_explain(failure, within, root or cls)) from None


def suggest(word: str, choices: list[str]) -> str:
    """The choice of which the word is a misspelling or a part; failing that, all of them."""
    word = word.lower()
    holding = [c for c in choices if min(len(word), len(c)) > 2 and (word in c or c in word)]
    nearest = difflib.get_close_matches(word, choices, n=1, cutoff=_LEAST_LIKENESS)
    nearest = nearest or (holding if len(holding) == 1 else [])
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(choices)}"


def _tables_with(key: str, section: type[Section], place: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                if key in kind.model_fields:
                    yield f"[{place}{name}]"
                else:
                    yield from _tables_with(key, kind, f"{place}{name}.")


def _explain(failure: ValidationError, within: str, root: type[Section]) -> str:
    # A misspelt key also makes the right one go missing; the misspelling is the cause.
    error = min(failure.errors(), key=lambda error: error["type"] == "missing")
    cause = error.get("ctx", {}).get("error")
    path = [*error["loc"], *([cause.key] if isinstance(cause, KeyProblem) else [])]
    place = within + "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in path)
    if cause is not None:
        message = str(cause)
        if isinstance(cause, _UnknownKey) and (tables := [*_tables_with(cause.key, root)]):
            message += f" ('{cause.key}' is a key of {', '.join(tables)})"
    elif error["type"] == "missing":
        message = "is missing"
    elif error["type"] in ("model_type", "dict_type"):
        message = f"should be a table, not {error['input']!r}"
    else:
        wanted = (
            error["msg"].removeprefix("Input ").replace("Tuple", "list").replace("tuple", "list")
        )
        message = f"{wanted.replace(' after validation', '')} (it is {error['input']!r:.60})"
    return f"{place.lstrip('.')}: {message}" if place else message
