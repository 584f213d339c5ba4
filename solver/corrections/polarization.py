"""A probe that is turned and slightly elliptical, which the samples themselves cannot show."""

import math
from collections.abc import Mapping

import numpy as np

from ..waves.harmonics import mode_numbers
from ..waves.modes import Modes
from ..waves.probes import Probe


class CalibratedProbe:
    """At χ it reads what `nominal` does at χ + `chi_zero`, plus `cross_polar` of that 90° on.

    Its azimuthal orders are those of `nominal`, so a first-order probe keeps the direct fit.
    """

    def __init__(
        self, nominal: Probe, chi_zero: float, cross_polar: Mapping[float, complex]
    ) -> None:
        self._nominal, self._chi_zero, self._cross_polar = nominal, chi_zero, dict(cross_polar)

    def pattern(self, hz: float) -> Modes:
        nominal, ratio = self._nominal.pattern(hz), self._cross_polar[hz]
        # The probe faces the antenna, so χ turns it backward about its own boresight.
        m = mode_numbers(nominal.degree)[1]
        factor = np.exp(1j * m * math.radians(self._chi_zero)) * (1 + ratio * 1j ** (m % 4))
        return Modes(hz, nominal.q * factor / math.hypot(1, abs(ratio)))

    def _key(self) -> tuple[object, ...]:
        return self._nominal, self._chi_zero, self._cross_polar

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CalibratedProbe) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash((self._nominal, self._chi_zero))
