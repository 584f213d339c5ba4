"""What a finite distance costs a far field that is read directly.

The errors are estimates from the antenna's size alone, as shares of the pattern's peak field. Their
factors cover 95 % of the antennas of benchmarks/direct.py, on other seeds than set them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import to_db, wavenumber
from ..fits.problem import Setup


@dataclass(frozen=True)
class FiniteRange:
    hz: float
    distance: float
    radius: float
    #: Of the antenna's center from the origin.
    offset: float = 0.0
    #: By what share the probe's pattern has fallen at the antenna's edge.
    taper: float = 0.0

    @property
    def far_field(self) -> float:
        """Where it begins: at 2D²/λ, 3D or 3λ, whichever is farthest."""
        across, wavelength = 2 * (self.radius + self.offset), 2 * math.pi / wavenumber(self.hz)
        return max(2 * across**2 / wavelength, 3 * across, 3 * wavelength)

    @property
    def pattern_error(self) -> float:
        """Anywhere in a cut. It fills nulls and raises sidelobes."""
        size = wavenumber(self.hz) * self.radius
        parallax = (0.5 * self.radius + self.offset * (1 + 0.4 * size)) / self.distance
        return min(0.28 * self._edge_phase + parallax + self._rest, 1.0)

    @property
    def peak_error(self) -> float:
        """The first term is that of a horn, whose own phase error adds to the range's."""
        phase, nearer = self._edge_phase, (0.5 * self.radius + self.offset) / self.distance
        return min(0.11 * phase + 0.04 * phase**2 + nearer + self._rest, self.pattern_error)

    @property
    def power_error(self) -> float:
        """As much power crosses a near sphere as a far one, so the first order cancels."""
        reach = self.radius + self.offset + 1 / wavenumber(self.hz)
        return min((reach / self.distance) ** 2 + self._rest, 1.0)

    @property
    def _edge_phase(self) -> float:
        return wavenumber(self.hz) * self.radius**2 / (2 * self.distance)

    @property
    def _rest(self) -> float:
        return (wavenumber(self.hz) * self.distance) ** -2 + self.taper


def ranges_of(setup: Setup, distance: float, frequencies: Sequence[float]) -> list[FiniteRange]:
    edge = math.degrees(math.asin(min((setup.radius + setup.offset) / distance, 1.0)))
    found = []
    for hz in frequencies:
        field = setup.probe.pattern(hz).far_field([0, *[edge] * 4], [0, 0, 90, 180, 270])
        levels = np.linalg.norm(field, axis=0)
        taper = float(np.abs(levels / levels[0] - 1).max())
        found.append(FiniteRange(hz, distance, setup.radius, setup.offset, taper))
    return found


def too_near(ranges: Sequence[FiniteRange]) -> list[str]:
    """A warning, of the frequency that needs the most."""
    return [
        f"The probe, at {each.distance:g} m, is too near: at {each.hz / 1e9:g} GHz the far field "
        f"of an antenna of this size begins at {each.far_field:.3g} m. The peak may be off by "
        f"{-to_db(1 - min(each.peak_error, 0.9)):.1f} dB, and the rest of the pattern by a field "
        f"{-to_db(each.pattern_error):z.0f} dB below the peak. Move the probe away, or scan the "
        'sphere with kind = "auto", which is right at any distance.'
        for each in sorted(ranges, key=lambda each: each.far_field)[-1:]
        if each.distance < each.far_field
    ]
