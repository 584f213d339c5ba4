"""Turns the loose `options` of a scan file into each driver's typed record."""

import difflib
import math
from collections.abc import Collection
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from .settings import Options

#: Longest wait for a reply while stopping an axis or turning RF off over a link that has failed.
RESCUE_SECONDS = 1.0
_WANTED = {"bool_type": "true or false", "int_type": "a whole number", "float_type": "a number"}


class DriverOptions(BaseModel):
    """What every driver accepts."""

    model_config = ConfigDict(frozen=True, strict=True, defer_build=True)

    #: Seconds to wait for a reply, beyond the time that the work itself takes.
    timeout: float = 2.0

    @field_validator("*", mode="before")
    @classmethod
    def _plain(cls, value: Any, info: ValidationInfo) -> Any:
        kind = type(cls.model_fields[str(info.field_name)].default)
        if kind is str and not (isinstance(value, str) and value.isascii() and value.isprintable()):
            raise ValueError("one line of plain text")
        if kind is type(None) and isinstance(value, float) and not math.isfinite(value):
            raise ValueError("a finite number")
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if kind in (int, float) and not (is_number and 0 <= value < math.inf):
            raise ValueError("a number, 0 or more")
        if info.field_name == "timeout" and value == 0:
            raise ValueError("above 0")
        return int(value) if kind is int and value == int(value) else value

    def updated(self, driver: str, given: Options) -> Self:
        """With the given options in place. Raises ValueError, which names the option."""
        known = self.model_dump()
        for name in given:
            if name not in known:
                raise ValueError(f"{driver} has no option {name!r}{suggest(name, known)}")
        try:
            return self.model_validate({**known, **given})
        except ValidationError as failure:
            error = failure.errors()[0]
        name, cause = str(error["loc"][0]), error.get("ctx", {})
        wanted = _WANTED.get(error["type"]) or cause.get("error", error["msg"])
        if "expected" in cause:
            wanted = f"one of {cause['expected'].replace(' or ', ', ')}"
        raise ValueError(f"{driver} option {name!r} must be {wanted}, not {given[name]!r}")


def suggest(word: str, choices: Collection[str]) -> str:
    """The end of an error message: the nearest choice, or failing that all of them."""
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else f"; choose from {', '.join(choices)}"
