"""Replays pattern files. This alone of the simulator relies on the solver, so it cannot test it."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ...formats.flaw_keys import SimulatedRange
from ...solver.arrays import wavenumber
from ...solver.fits.operators import SphereOperator
from ...solver.fits.samples import Poses
from ...solver.waves.harmonics import Grid
from ...solver.waves.modes import Modes
from ...solver.waves.probes import Probe
from ..axis import Floats
from ..chamber import Complexes, frequency_runs
from .dipoles import Dipoles
from .geometry import OFF_CENTER_FLAWS, spherical
from .scenes import AntennaScene

#: The flaws that need fields which a pattern file's probe, aimed at the origin, cannot read.
NOT_REPLAYED = (*OFF_CENTER_FLAWS, "echoes", "mast")


def expand(sources: Dipoles) -> Modes:
    """The pattern of dipoles, for use beside a pattern file."""
    size = sources.wavenumber * sources.reach
    degree = math.ceil(size + 7 * size ** (1 / 3) + 2)
    grid = Grid(degree + 2, 2 * degree + 2)
    return Modes.from_grid(sources.hz, grid, sources.far_field(grid.theta[:, None], grid.phi))


class ReplayScene(AntennaScene):
    def __init__(
        self,
        antenna: Callable[[float], Modes],
        probe: Probe,
        distance: float,
        loss_db: float,
        flaws: SimulatedRange,
    ) -> None:
        super().__init__(distance, loss_db, flaws)
        self._antenna = cache(lambda hz: antenna(hz).normalized())
        self._probe = probe
        self._probe_gain = cache(lambda hz: math.sqrt(4 * math.pi / probe.pattern(hz).power))
        self._radiated = cache(self._reaching_the_probe)

    def _reaching_the_probe(self, hz: float) -> Modes:
        """Degrees far above kr are a file's noise, which the near field would blow up."""
        modes = self._antenna(hz)
        return modes.resized(min(modes.degree, int(wavenumber(hz) * self._distance) + 2))

    def far_field(self, hz: float, theta: ArrayLike, phi: ArrayLike) -> Complexes:
        return self._antenna(hz).far_field(theta, phi)

    def beam(self, hz: float) -> tuple[float, float]:
        modes = self._radiated(hz)
        theta = np.linspace(0, 180, modes.degree + 2)
        level = np.linalg.norm(modes.far_field_rings(theta, 2 * len(theta)), axis=0)
        ring, meridian = np.unravel_index(level.argmax(), level.shape)
        return float(theta[ring]), 180 * int(meridian) / len(theta)

    def coupling(self, hz: Floats, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        if not self._geometry.is_perfect:
            r, theta, phi, chi = spherical(self._geometry.place(r, theta, phi, chi)[1])
        reading = self._read(hz, r, theta, phi, chi)
        if self._cross_polar:
            reading = reading + self._cross_polar * self._read(hz, r, theta, phi, chi + 90)
        return reading

    def _read(self, hz: Floats, r: Floats, theta: Floats, phi: Floats, chi: Floats) -> Complexes:
        poses, reading = Poses.of(r, theta, phi, chi), np.empty(len(hz), complex)
        for each, part in frequency_runs(hz):
            modes = self._radiated(each)
            operator = SphereOperator(poses[part], self._probe, each, modes.degree)
            reading[part] = operator.forward(modes.q) * self._probe_gain(each)
        return reading
