"""The value of `antenna.planes`, which names the planes of the beamwidths and the cuts."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..solver.errors import InputError
from ..solver.patterns.planes import Planes, checked_planes
from .quantities import parse_quantity


def parse_planes(value: Any) -> Planes:
    """As `checked_planes`, and also from text such as "45 deg" or "1,1,0". Raises ValueError."""
    if isinstance(value, str):
        with suppress(ValueError, InputError):
            parts = value.split(",")
            value = [*map(float, parts)] if len(parts) > 1 else parse_quantity(value, "angle")
    try:
        return checked_planes(value)
    except InputError as error:
        raise ValueError(str(error).removeprefix("planes ")) from None


def planes_in(settings: Mapping[str, Any]) -> Planes:
    """Of a scan file's tables, or a transform's, which have been checked."""
    return parse_planes(settings.get("antenna", {}).get("planes", "auto"))
