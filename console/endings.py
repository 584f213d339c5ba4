"""The first lines that say how a run ended. Clients print them too, so this imports little."""

from collections.abc import Mapping
from typing import Any


def ending(outcome: Mapping[str, Any]) -> tuple[list[str], str]:
    """Of a result or a service's outcome: its hazards, and the rest of its reason."""
    hazards = list(outcome.get("hazards", ()))
    return hazards, outcome["reason"].removeprefix(" ".join(hazards)).strip()


def ending_lines(outcome: Mapping[str, Any]) -> str:
    hazards, reason = ending(outcome)
    return "\n".join([*hazards, f"{outcome['status'].capitalize()}. {reason}"])
