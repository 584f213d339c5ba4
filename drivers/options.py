"""Turns the loose `options` of a scan file into each driver's typed record."""

import difflib
import math
from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from .settings import Options

#: Longest wait for a reply while stopping an axis or turning RF off over a link that has failed.
RESCUE_SECONDS = 1.0


@dataclass(frozen=True)
class DriverOptions:
    """What every driver accepts. A field's default fixes its type."""

    #: Seconds to wait for a reply, beyond the time that the work itself takes.
    timeout: float = 2.0


_T = TypeVar("_T", bound=DriverOptions)


def read_options(driver: str, given: Options, defaults: _T) -> _T:
    """`defaults` with the given options in place. Raises ValueError for one it does not have."""
    names = [field.name for field in fields(defaults)]
    changes: dict[str, Any] = {}
    for name, value in given.items():
        if name not in names:
            raise ValueError(f"{driver} has no option {name!r}{suggest(name, names)}")
        changes[name] = _checked(f"{driver} option {name!r}", value, getattr(defaults, name))
    options = replace(defaults, **changes)
    if options.timeout == 0:
        raise ValueError(f"{driver} option 'timeout' must be above 0")
    return options


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"option {name!r} must be one of {listed}, not {value!r}")


def suggest(word: str, choices: Collection[str]) -> str:
    """The end of an error message: the nearest choice, or failing that all of them."""
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else f"; choose from {', '.join(choices)}"


def _checked(label: str, value: object, default: object) -> object:
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise ValueError(f"{label} must be true or false, not {value!r}")
        return value
    if isinstance(default, str):
        if not (isinstance(value, str) and value.isascii() and value.isprintable()):
            raise ValueError(f"{label} must be one line of plain text, not {value!r}")
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ValueError(f"{label} must be a number, 0 or more, not {value!r}")
    if isinstance(default, int):
        if value != int(value):
            raise ValueError(f"{label} must be a whole number, not {value!r}")
        return int(value)
    return float(value)
