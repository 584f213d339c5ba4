"""The open end of a standard rectangular waveguide, after Yaghjian (IEEE Trans. AP 32(4), 1984).

The E plane follows from the TE10 mode in the aperture. The H plane adds currents on the edges, as
strong as they must be for the guide's power to be radiated.
The paper measures the reflection at the open end; here it is computed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import SPEED_OF_LIGHT, Complexes, Floats, wavenumber
from ..errors import InputError
from .modes import Modes
from .probes import from_planes, grid_for

#: Inner width and height in inches, by WR number.
SIZES = {
    **{wr: (wr / 100, wr / 200) for wr in (2300, 2100, 1800, 1500, 1150, 975, 770, 650, 510, 430)},
    340: (3.4, 1.7),
    284: (2.84, 1.34),
    229: (2.29, 1.145),
    187: (1.872, 0.872),
    159: (1.59, 0.795),
    137: (1.372, 0.622),
    112: (1.122, 0.497),
    102: (1.02, 0.51),
    90: (0.9, 0.4),
    75: (0.75, 0.375),
    62: (0.622, 0.311),
    51: (0.51, 0.255),
    42: (0.42, 0.17),
    34: (0.34, 0.17),
    28: (0.28, 0.14),
    22: (0.224, 0.112),
    19: (0.188, 0.094),
    15: (0.148, 0.074),
    12: (0.122, 0.061),
    10: (0.1, 0.05),
    8: (0.08, 0.04),
    6: (0.065, 0.0325),
    5: (0.051, 0.0255),
    4: (0.043, 0.0215),
    3: (0.034, 0.017),
}
#: Times the cut-off frequency. A guide is sold for about 1.25 to 1.9, and at 2 a second mode runs.
_BAND = (1.1, 2.0)


@dataclass(frozen=True)
class OpenWaveguideProbe:
    wr: int

    @property
    def sides(self) -> tuple[float, float]:
        width, height = SIZES[self.wr]
        return 0.0254 * width, 0.0254 * height

    def pattern(self, hz: float) -> Modes:
        grid, theta = grid_for(hz, self.sides[0] / 2)
        return from_planes(hz, grid, *self.planes(hz, theta))

    def planes(self, hz: float, theta: Floats) -> tuple[Complexes, Complexes]:
        """The E and H planes at θ in radians, scaled to 1 on boresight.

        The formulas give two values straight behind the guide. No real field does, and no sum of
        spherical waves can, so the two are drawn together over the rear hemisphere.
        """
        low, high = (each * SPEED_OF_LIGHT / (2 * self.sides[0]) for each in _BAND)
        if not low <= hz <= high:
            raise InputError(
                f"a WR-{self.wr} guide serves from {low / 1e9:.3g} to {high / 1e9:.3g} GHz at "
                f"most, and not at {hz / 1e9:g} GHz"
            )
        reflection = self._reflection(hz)
        fields = partial(self._fields, hz, reflection)
        edges = _edge_currents(fields, self._fed_power(hz) * (1 - abs(reflection) ** 2))
        front, gap = fields(np.array([0.0, np.pi]), edges).sum(axis=0) / 2
        e_plane, h_plane = fields(theta, edges) - gap * np.sin(theta / 2) ** 8
        return e_plane / front, h_plane / front

    def _phase_ratio(self, hz: float) -> float:
        """β/k of the TE10 mode."""
        return math.sqrt(1 - (math.pi / (wavenumber(hz) * self.sides[0])) ** 2)

    def _fed_power(self, hz: float) -> float:
        """On the scale of the integral over cos θ of both squared planes."""
        return 32 * self._phase_ratio(hz) / (math.pi * wavenumber(hz) ** 2 * math.prod(self.sides))

    def _reflection(self, hz: float) -> complex:
        """From Lewin's admittance of the TE10 mode in a flanged aperture."""
        (a, b), k, ratio = self.sides, wavenumber(hz), self._phase_ratio(hz)
        nodes, weights = np.polynomial.legendre.leggauss(32)
        x, y = (nodes[:, None] + 1) / 2, (nodes + 1) / 2
        across = ratio**2 * (1 - x) * np.cos(np.pi * x) + (2 - ratio**2) * np.sin(np.pi * x) / np.pi
        span = np.hypot(a * x, b * y)
        integral = weights @ (across * (1 - y) * np.exp(-1j * k * span) / span) @ weights / 4
        admittance = complex(2j * k * a * b / (math.pi * ratio) * integral)
        return (1 - admittance) / (1 + admittance)

    def _fields(self, hz: float, reflection: complex, theta: Floats, edges: float) -> Complexes:
        """Both planes over the paper's A_H, for its C0 = `edges`."""
        electric, magnetic = 1 + reflection, self._phase_ratio(hz) * (1 - reflection)
        u, v = (wavenumber(hz) * side / (2 * np.pi) * np.sin(theta) for side in self.sides)
        scale = (2 / np.pi) ** 2 + edges / (electric + magnetic)
        e_plane = scale * (electric + magnetic * np.cos(theta)) * np.sinc(v)
        taper = (np.sinc(u + 0.5) + np.sinc(u - 0.5)) / np.pi
        h_plane = (electric * np.cos(theta) + magnetic) * taper + edges * np.cos(np.pi * u)
        return np.array([e_plane, h_plane])


def _edge_currents(fields: Callable[[Floats, float], Complexes], power: float) -> float:
    """The radiated power is quadratic in C0, which is the larger root."""
    cos, weights = np.polynomial.legendre.leggauss(24)
    bare = fields(np.arccos(cos), 0.0)
    added = fields(np.arccos(cos), 1.0) - bare
    pairs = (added, added), (added, bare), (bare, bare)
    a, b, c = (float(np.vdot(x, y * weights).real) for x, y in pairs)
    return (math.sqrt(b * b - a * (c - power)) - b) / a
