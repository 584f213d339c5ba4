"""What self-calibration has found of a range, as its operator is told it."""

import math
from dataclasses import dataclass

from ..arrays import to_db

_UNITS = {
    "theta_zero": ("°", 1.0),
    "squareness": ("°", 1.0),
    "port_gain": (" dB", 1.0),
    "port_phase": ("°", 1.0),
}
_ADVICE = {
    "theta_zero": "Move the azimuth zero by {back}.",
    "intersection": "Shift the roll axis by {back} along x, to meet the azimuth axis. A cable "
    "whose phase changes with the azimuth looks the same.",
    "squareness": "Tilt the front of the roll axis by {back} toward y, to square the axes.",
    "probe_height": "Move the probe by {back} along y. Axes out of square can look the same.",
    "port_gain": "The second polarization reads {amount} beside the first. Check its path.",
    "port_phase": "The second polarization leads the first by {amount}. Check its path.",
    "roll": "The path changes by {amount} as the roll axis turns. Check its joint and cable.",
}


@dataclass(frozen=True)
class Flaw:
    """One that the samples can show.

    It is a field of `Geometry`, in that field's unit; or, at one frequency, `port_gain` in dB,
    `port_phase` in degrees, or `leakage` as a share of the strongest reading.
    """

    name: str
    value: float
    #: At about 95 %.
    uncertainty: float
    #: Whether it differs by more than chance from none, or from the profile, and so was corrected.
    significant: bool
    #: What to adjust; empty unless it is significant.
    advice: str = ""
    hz: float | None = None
    #: With `hz`, the place among the run's channels of the one that showed it.
    channel: int = 0


def described(
    name: str, value: float, uncertainty: float, significant: object, hz: float | None
) -> Flaw:
    advice = _advice(name, value, uncertainty) if significant else ""
    return Flaw(name, value, uncertainty, bool(significant), advice, hz)


def _advice(name: str, value: float, uncertainty: float) -> str:
    """Directions are the antenna's own, at azimuth 0 and roll 0."""
    if name == "leakage":
        return (
            f"A signal {-to_db(value):.0f} dB below the strongest reading bypasses the antennas. "
            "Check connectors and cables for leaks."
        )
    if abs(value) < uncertainty:
        return (
            f"The range has no {name.replace('_', ' ')} error, unlike its profile. Calibrate again."
        )
    unit, scale = _UNITS.get(name, (" mm", 1e3))
    digits = max(1 - math.floor(math.log10(max(scale * uncertainty, abs(scale * value) / 300))), 0)
    plus_or_minus = f"(±{max(scale * uncertainty, 10.0**-digits):.{digits}f}{unit})"
    amount, back = (f"{sign * scale * value:+.{digits}f}{unit} {plus_or_minus}" for sign in (1, -1))
    return _ADVICE.get(name, _ADVICE["roll"]).format(amount=amount, back=back)
