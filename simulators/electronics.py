"""What a flawed range does to a signal between the antennas' terminals and the reading."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.constants import speed_of_light

from ..formats.flaw_keys import SimulatedRange
from .axis import Floats

Complexes = NDArray[np.complex128]

ELECTRICAL_FLAWS = (
    "multiple_reflections",
    "port_imbalance",
    "roll_phase",
    "azimuth_phase",
    "leakage",
    "compression",
    "trace_noise",
)
#: Keeps these draws apart from those of the noise and of the preset.
_STREAM = 0x6C65616B


class Electronics:
    """The flaws are drawn already. With one port, the imbalance is that of the probe's joint."""

    def __init__(self, flaws: SimulatedRange, distance: float, ports: int) -> None:
        self._flaws, self._ports = flaws, ports
        #: Of the noise that is proportional to each value.
        self.trace_noise_db = flaws.trace_noise
        self._stated_hz = flaws.frequency or 1.0
        rng = np.random.default_rng([flaws.seed or 0, _STREAM])
        self._leak_turns = rng.uniform(0, 1, 2)
        self._leak_delays = rng.uniform(0.1, 0.6, 2) * distance / speed_of_light

    def imbalance(self, hz: float) -> complex:
        """The second port over the first: a cable's loss, which grows as √f, and its delay."""
        return complex(np.exp(self._log_imbalance(hz)))

    def leakage(self, hz: Floats | float, port: int) -> Complexes | complex:
        """As a share of the strongest sample. It arrives before the direct wave."""
        if self._flaws.leakage is None:
            return 0j
        turns = self._leak_turns[port] - hz * self._leak_delays[port]
        return np.asarray(10 ** (self._flaws.leakage / 20) * np.exp(2j * math.pi * turns))

    def received(
        self,
        signal: Complexes,
        hz: Floats | float,
        strongest: Floats | float,
        angles: tuple[Floats, Floats, Floats],
        port: int,
    ) -> Complexes:
        """Without noise. The angles are those of the azimuth, roll and polarization axes."""
        flaws, (azimuth, roll, chi) = self._flaws, angles
        share = signal / strongest
        if flaws.multiple_reflections is not None:
            # Each antenna sends back part of what it receives, so the wave crosses twice more.
            share = share + 10 ** (flaws.multiple_reflections / 20) * share**3
        phase = _series(flaws.roll_phase, roll) + _series(flaws.azimuth_phase, azimuth)
        second = port if self._ports > 1 else np.sin(np.radians(chi)) ** 2
        share = share * np.exp(1j * hz / self._stated_hz * phase + second * self._log_imbalance(hz))
        share += self.leakage(hz, port)
        if flaws.compression:
            share *= 10 ** (-flaws.compression / 20 * np.abs(share) ** 2)
        return np.asarray(share * strongest)

    def _log_imbalance(self, hz: Floats | float) -> Complexes | complex:
        if (imbalance := self._flaws.port_imbalance) is None:
            return 0j
        ratio = hz / self._stated_hz
        nepers = imbalance.gain * math.log(10) / 20
        return np.asarray(nepers * np.sqrt(ratio) + 1j * math.radians(imbalance.phase) * ratio)


def _series(factors: tuple[float, ...], degrees: Floats) -> Floats:
    """In radians."""
    index = np.arange(len(factors))
    angles = np.radians(degrees)[..., None] * (index // 2 + 1) + index % 2 * (math.pi / 2)
    return np.asarray(np.sin(angles) @ np.radians(factors))
