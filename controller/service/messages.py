"""The wire format: its version, its size, replies, and their JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any, Literal

FORMAT = 1
#: The largest command, and the largest scan file.
MAX_BYTES = 256 * 1024

Message = dict[str, Any]


def success(values: Mapping[str, Any]) -> Message:
    return {"format": FORMAT, "ok": True, **values}


def failure(error: Literal["invalid", "refused", "failed"], message: str) -> Message:
    return {"format": FORMAT, "ok": False, "error": error, "message": message[:2000]}


def encode(message: Mapping[str, Any]) -> bytes:
    """Strict JSON in ASCII, which any reader takes: a number that is not finite becomes null."""
    return json.dumps(_finite(message), allow_nan=False).encode()


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    value = value.item() if hasattr(value, "item") else value  # From numpy's scalars.
    return None if isinstance(value, float) and not math.isfinite(value) else value
