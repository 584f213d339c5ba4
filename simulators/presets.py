"""Draws the flaws of a well-aligned, a typical or a hand-aligned range."""

import math
from typing import Any, get_args

import numpy as np
from scipy.constants import speed_of_light

from ..formats.flaw_keys import Echo, Imbalance, Mast, ProbeCrossPolar, SimulatedRange, Surface

_PRESETS = ("well-aligned", "typical", "hand-aligned")
#: The least and the greatest size in each preset: degrees, decibels, and millimetres at 10 GHz.
_SIZES = {
    "axis angle": ((0.01, 0.03), (0.03, 0.15), (0.1, 1.0)),
    "intersection": ((0.05, 0.1), (0.2, 0.8), (1.0, 5.0)),
    "sag": ((0.002, 0.01), (0.01, 0.03), (0.02, 0.06)),
    "probe offset": ((0.2, 0.5), (0.5, 2.0), (1.0, 5.0)),
    "probe pointing": ((0.02, 0.1), (0.1, 0.4), (0.3, 1.0)),
    "chi zero": ((0.05, 0.1), (0.1, 0.7), (0.3, 1.0)),
    "distance": ((1.0, 2.0), (1.0, 3.0), (1.0, 5.0)),
    "cross-polar": ((-55, -45), (-45, -35), (-38, -30)),
    "port gain": ((0.02, 0.05), (0.05, 0.2), (0.1, 0.4)),
    "port phase": ((0.1, 0.5), (0.5, 2.0), (1.0, 4.0)),
    "cable phase": ((0.1, 0.4), (0.4, 1.0), (1.0, 3.0)),
    "leakage": ((-90, -80), (-80, -65), (-70, -60)),
    "compression": ((0.003, 0.01), (0.01, 0.03), (0.02, 0.05)),
    "trace noise": ((-80, -72), (-72, -64), (-66, -60)),
    "multiple reflections": ((-70, -62), (-60, -53), (-54, -46)),
    "echo": ((-65, -59), (-55, -49), (-49, -43)),
    "mast shadow": ((-0.6, -0.3), (-2.0, -1.0), (-4.0, -2.0)),
    "mast reflection": ((-56, -50), (-46, -40), (-40, -34)),
}
#: Keeps these draws apart from those of the noise, which has the same seed.
_STREAM = 0x72616E6765


def drawn(
    stated: SimulatedRange, seed: int, top_hz: float, distance: float, reach: float
) -> SimulatedRange:
    """Every flaw: as stated, or else from the preset. Stating one changes none of the others.

    The probe is at `distance` from the origin, and the antenna extends to `reach`.
    """
    seed, hz = seed if stated.seed is None else stated.seed, stated.frequency or top_hz
    flaws: dict[str, Any] = {}
    if stated.preset != "perfect":
        draw = _Draw(_PRESETS.index(stated.preset), seed)
        flaws = draw.mechanics(1e-3 * 10e9 / hz) | draw.electronics()
        if stated.room:
            flaws |= draw.room(distance, reach, speed_of_light / hz)
    flaws = {key: value for key, value in flaws.items() if key not in stated.model_fields_set}
    return stated.model_copy(update=flaws | {"seed": seed, "frequency": hz})


class _Draw:
    def __init__(self, preset: int, seed: int) -> None:
        self._preset = preset
        self._rng = np.random.default_rng([seed, _STREAM])

    def mechanics(self, millimetre: float) -> dict[str, Any]:
        signed = self._signed
        return {
            "theta_zero": signed("axis angle"),
            "intersection": signed("intersection") * millimetre,
            "squareness": signed("axis angle"),
            "sag": self._size("sag"),
            "probe_offset": tuple(signed("probe offset") * millimetre for _ in "xy"),
            "probe_pointing": tuple(signed("probe pointing") for _ in "xy"),
            "chi_zero": signed("chi zero"),
            "distance_error": signed("distance") * millimetre,
        }

    def electronics(self) -> dict[str, Any]:
        size, signed = self._size, self._signed
        return {
            "probe_cross_polar": ProbeCrossPolar(
                level=size("cross-polar"), phase=self._rng.uniform(-180, 180)
            ),
            "port_imbalance": Imbalance(gain=signed("port gain"), phase=signed("port phase")),
            "roll_phase": self._harmonics(1.0),
            "azimuth_phase": self._harmonics(0.5),
            "leakage": size("leakage"),
            "compression": size("compression"),
            "trace_noise": size("trace noise"),
        }

    def room(self, distance: float, reach: float, wavelength: float) -> dict[str, Any]:
        surfaces = get_args(Surface)
        echoes = []
        for index in self._rng.permutation(len(surfaces))[:2]:
            away = self._rng.uniform(1.0, 1.5)
            path = 1 + 2 * away if surfaces[index] == "back" else math.hypot(1, 2 * away)
            level = self._size("echo") + 20 * math.log10(path)
            echoes.append(Echo(surface=surfaces[index], distance=away * distance, reflection=level))
        behind = reach + min(2 * wavelength, (distance - reach) / 3)
        mast = Mast(
            distance=behind,
            width=behind / 2,
            shadow=self._size("mast shadow"),
            reflection=self._size("mast reflection"),
        )
        return {
            "multiple_reflections": self._size("multiple reflections"),
            "echoes": tuple(echoes),
            "mast": mast,
        }

    def _size(self, name: str) -> float:
        return self._rng.uniform(*_SIZES[name][self._preset])

    def _signed(self, name: str) -> float:
        return math.copysign(self._size(name), self._rng.uniform(-1, 1))

    def _harmonics(self, share: float) -> tuple[float, ...]:
        first = share * self._size("cable phase")
        sizes = (first, first * self._rng.uniform(0.05, 0.2))
        angles = self._rng.uniform(0, 2 * math.pi, 2)
        return tuple(
            size * part(angle)
            for size, angle in zip(sizes, angles, strict=True)
            for part in (math.cos, math.sin)
        )
