"""Numbers without a unit that were probably meant in another one than the base unit."""

from dataclasses import dataclass

from ..solver.errors import InputError
from .numerals import split_number
from .quantities import UNITS, Kind, in_base_unit


@dataclass(frozen=True)
class Usual:
    """A setting's usual sizes, in its base unit, and the units that people think in."""

    kind: Kind
    least: float
    below: float
    units: tuple[str, ...]

    def warning(self, value: object) -> str | None:
        """A sentence about a bare number of an unusual size. One with a unit is taken as meant."""
        number = _bare(value)
        if not number or self.least <= abs(number) < self.below:
            return None
        sizes = {unit: in_base_unit(abs(number), unit, self.kind) for unit in self.units}
        likely = [u for u, size in sizes.items() if 3 * self.least <= size <= self.below / 3]
        likely = likely or [u for u, size in sizes.items() if self.least <= size < self.below]
        text, base = f"{number:.9g}", next(iter(UNITS[self.kind]))
        guesses = " or ".join(f'"{text} {unit}"' for unit in likely)
        advice = f"Did you mean {guesses}?" if likely else "Check it, and state its unit."
        return f"{text} has no unit, so it is read as {text} {base}, which is unusual. {advice}"


def _bare(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    try:
        number, unit = split_number(str(value))
    except InputError:
        return None
    return None if unit else number


_SMALL = ("cm", "mm")

FREQUENCY = Usual("frequency", 2e7, 2e12, ("GHz", "MHz", "kHz"))
DISTANCE = Usual("length", 0.03, 20, _SMALL)
RADIUS = Usual("length", 5e-4, 2, _SMALL)
#: A side or a diameter of the antenna.
SIDE = Usual("length", 0, 4, _SMALL)
#: A coordinate of the antenna's center, or a size of a probe or of a part of the antenna.
OFFSET = Usual("length", 0, 1, _SMALL)
