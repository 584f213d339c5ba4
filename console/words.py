"""Quantities and signs as people read them."""

import codecs
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

#: The name of an encoding error handler that writes θ as "theta" where a code page lacks it.
SPELL_OUT = "rollaz-spell-out"
_PLAIN = dict(zip("−–—‑‒⁄·×′‘’“”μ", "-----/*x'''\"\"u", strict=True)) | {
    "°": " deg",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "→": "->",
    "←": "<-",
    "√": "sqrt",
    "∞": "inf",
    "²": "^2",
    "³": "^3",
    "λ": "lambda",
    "Ω": "ohm",
}


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    minutes = round(seconds / 60)
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60:02d} min"


def frequency(hz: float) -> str:
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if hz >= size:
            return f"{hz / size:.9g} {unit}"
    return f"{hz:.9g} Hz"


def trace(channel: str | None, hz: float) -> str:
    return frequency(hz) if channel is None else f"{channel} at {frequency(hz)}"


def worst_channel(name: str | None, several: bool) -> str:
    """What follows an estimated error."""
    return f" in {name}, the worst channel" if name else " in the worst channel" * several


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, its columns set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]


def length(metres: float) -> str:
    if 0 < abs(metres) < 0.01:
        return f"{metres * 1000:.4g} mm"
    return f"{metres * 100:.4g} cm" if abs(metres) < 1 else f"{metres:.5g} m"


def phase_center(entry: Mapping[str, Any]) -> str:
    """Of a frequency's result, with what its total error leaves open."""
    within, own = "", entry["estimated_error_db"]
    if (error := entry.get("phase_center_error_m")) is not None:
        error *= 10 ** ((entry.get("total_error_db", own) - own) / 20)
        within = f" ±{max(1000 * error, 0.1):.1f}"
    return f"({', '.join(f'{1000 * part:z.1f}' for part in entry['phase_center_m'])}){within} mm"


def direction(vector: Sequence[float]) -> str:
    """A unit vector: by the range's axis if it lies along one."""
    parts = [round(part, 2) for part in vector]
    if sorted(map(abs, parts)) == [0, 0, 1]:
        return f"{'+' if sum(parts) > 0 else '-'}{'xyz'[[*map(abs, parts)].index(1)]}"
    return f"({', '.join(f'{part:z.2f}' for part in parts)})"


def _spelled(sign: str) -> str:
    if sign in _PLAIN:
        return _PLAIN[sign]
    name = unicodedata.name(sign, "")
    if name.startswith("GREEK") and " LETTER " in name:
        letter = name.partition(" LETTER ")[2].split()[0]
        return letter.lower() if sign.islower() else letter.title()
    parts = unicodedata.normalize("NFKD", sign)
    if parts != sign:
        return "".join(part if part.isascii() else _spelled(part) for part in parts)
    return "" if unicodedata.combining(sign) else sign.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(SPELL_OUT, _spell_out)
