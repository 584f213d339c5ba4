"""Quantities with units: "30 cm", "10GHz", "−40 dB"."""

import math
import unicodedata
from typing import Literal

from ..solver.errors import InputError
from .numerals import LARGEST, split_number
from .text import quoted

Kind = Literal[
    "length",
    "frequency",
    "angle",
    "time",
    "level",
    "power",
    "angular speed",
    "angular acceleration",
    "speed",
    "acceleration",
]

_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "um": 1e-6, "km": 1e3, "in": 0.0254, "ft": 0.3048}
_ANGLES = {"deg": 1.0, "rad": 180 / math.pi, "mrad": 0.18 / math.pi}
_WATTS = {"W": 1e3, "mW": 1.0, "uW": 1e-3}


def _per(units: dict[str, float], time: str, seconds: float = 1.0) -> dict[str, float]:
    return {f"{unit}/{time}": size / seconds for unit, size in units.items()}


#: The size of each unit in the base unit, which comes first.
UNITS: dict[Kind, dict[str, float]] = {
    "length": _LENGTHS,
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12},
    "angle": _ANGLES,
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0},
    "level": {"dB": 1.0, "dBi": 1.0},
    "power": {"dBm": 1.0},
    "angular speed": _per(_ANGLES, "s") | {"deg/min": 1 / 60, "rpm": 6.0},
    "angular acceleration": _per(_ANGLES, "s2"),
    "speed": _per(_LENGTHS, "s") | _per({"m": 1.0, "mm": 0.001}, "min", 60),
    "acceleration": _per(_LENGTHS, "s2"),
}

_SPELLINGS = {
    "deg": "° ˚ degree degrees degs",
    "rad": "radian radians",
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "um": "μm",
    "in": 'inch inches "',
    "ft": "foot feet",
    "hz": "hertz",
    "s": "sec secs second seconds",
    "s2": "sec2",
    "ms": "msec",
    "us": "μs",
    "min": "mins minute minutes",
    "h": "hr hour hours",
    "uw": "μw",
}
_STANDARD = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def _standard(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°")).casefold()
    unit = "".join(unit.split()).replace("^", "").replace("**", "").removesuffix(".")
    return "/".join(_STANDARD.get(part, part) for part in unit.split("/")).replace("/s/s", "/s2")


_SIZES = {kind: {u.lower(): size for u, size in units.items()} for kind, units in UNITS.items()}


def unit_size(unit: str, kind: Kind) -> float | None:
    """The size of a unit, in any letter case or usual spelling; None if not of this kind."""
    return _SIZES[kind].get(_standard(unit))


def in_base_unit(number: float, unit: str, kind: Kind) -> float:
    if kind == "power":
        if _standard(unit) == "dbw":
            return number + 30
        milliwatts = {name.lower(): size for name, size in _WATTS.items()}.get(_standard(unit))
        if milliwatts and number <= 0:
            raise InputError(f"a power in {unit} must be above zero")
        if milliwatts:
            return 10 * (math.log10(number) + math.log10(milliwatts))
    size = unit_size(unit, kind)
    if size is None:
        raise InputError(f"{quoted(unit)} is not a unit of {kind}; use {unit_names(kind)}")
    return float(f"{number * size:.15g}") if size != 1 else number  # 8.2 GHz is 8200000000 Hz


def unit_names(kind: Kind) -> str:
    return ", ".join([*UNITS[kind], *(["dBW", *_WATTS] if kind == "power" else [])])


def parse_quantity(value: str | float, kind: Kind) -> float:
    """A quantity in the base unit of its kind, which is also the unit of a bare number.

    The base units are metres, hertz, degrees, seconds, dB and dBm.
    """
    if isinstance(value, str):
        number, unit = split_number(value)
        return in_base_unit(number, unit, kind) if unit else number
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{quoted(str(value))} is not a number; use one in {unit_names(kind)}")
    if not abs(value) <= LARGEST:
        raise InputError(f"the {kind} must be a finite number")
    return float(value)
