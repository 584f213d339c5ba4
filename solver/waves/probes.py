"""Probes, each known by the far field it would transmit: boresight +z, polarized along x.

Patterns are scaled to 1 on boresight, so that a distant probe reads the field itself.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import jv

from ..arrays import SPEED_OF_LIGHT, Complexes, Floats, wavenumber
from ..errors import InputError
from .harmonics import Grid, mode_numbers
from .modes import Modes
from .motion import rotate

#: A probe sees an antenna with blurred edges, so its pattern is needed this much further out.
_COVER_MARGIN = 15.0


class Probe(Protocol):
    def pattern(self, hz: float) -> Modes: ...

    def __hash__(self) -> int:
        """Responses are cached by probe."""


def from_planes(
    hz: float, grid: Grid, e_plane: Floats | Complexes, h_plane: Floats | Complexes
) -> Modes:
    """A pattern with Eθ = e_plane·cos φ and Eφ = -h_plane·sin φ."""
    phi = np.radians(grid.phi)
    field = np.broadcast_arrays(e_plane * np.cos(phi), -h_plane * np.sin(phi))
    return Modes.from_grid(hz, grid, np.array(field, complex))


def grid_for(hz: float, radius: float) -> tuple[Grid, Floats]:
    """A grid that resolves an aperture to rounding error, and its θ in radians as a column."""
    size = wavenumber(hz) * radius
    degree = math.ceil(size + 9 * size ** (1 / 3) + 2)
    grid = Grid(degree + 2, 2 * degree + 2)
    return grid, np.radians(grid.theta)[:, None]


@dataclass(frozen=True)
class DipoleProbe:
    """A short electric dipole: the ideal probe, which reads one component of E at a point."""

    def pattern(self, hz: float) -> Modes:
        grid, theta = grid_for(hz, 0.0)
        return from_planes(hz, grid, np.cos(theta), np.ones_like(theta)).resized(1)


@dataclass(frozen=True)
class HuygensProbe:
    """Crossed electric and magnetic dipoles, blind toward the back."""

    def pattern(self, hz: float) -> Modes:
        grid, theta = grid_for(hz, 0.0)
        cardioid = (1 + np.cos(theta)) / 2
        return from_planes(hz, grid, cardioid, cardioid).resized(1)


@dataclass(frozen=True)
class HornProbe:
    """A round Huygens aperture with a parabolic taper; by default two wavelengths across."""

    diameter: float | None = None

    def pattern(self, hz: float) -> Modes:
        radius = (self.diameter or 2 * SPEED_OF_LIGHT / hz) / 2
        grid, theta = grid_for(hz, radius)
        u = np.maximum(wavenumber(hz) * radius * np.sin(theta), 1e-9)
        shape = (1 + np.cos(theta)) / 2 * 8 * jv(2, u) / u**2
        return from_planes(hz, grid, shape, shape)


@dataclass(frozen=True)
class WaveguideProbe:
    """An open rectangular guide: a TE10 Huygens aperture, by default 0.75 by 0.375 wavelengths."""

    width: float | None = None
    height: float | None = None

    def pattern(self, hz: float) -> Modes:
        wavelength = SPEED_OF_LIGHT / hz
        width = self.width or 0.75 * wavelength
        height = self.height or width / 2
        grid, theta = grid_for(hz, math.hypot(width, height) / 2)
        phi = np.radians(grid.phi)
        across = width / wavelength * np.sin(theta) * np.sin(phi)
        cosine = np.pi / 4 * (np.sinc(across + 0.5) + np.sinc(across - 0.5))
        uniform = np.sinc(height / wavelength * np.sin(theta) * np.cos(phi))
        shape = (1 + np.cos(theta)) / 2 * cosine * uniform
        return from_planes(hz, grid, shape, shape)


class PatternProbe:
    """A probe known from a measured or computed pattern, about the point the range distance ends.

    A pattern polarized along y is turned to x. A frequency of NaN serves every frequency. One
    that is known only up to `valid_theta` serves where the antenna lies within that angle.
    """

    def __init__(
        self,
        patterns: Sequence[Modes],
        name: str = "the probe's pattern",
        valid_theta: float = 180.0,
    ) -> None:
        self._patterns = [_above_noise(_aligned(pattern, name)) for pattern in patterns]
        self._name, self._valid_theta = name, valid_theta

    def require_cover(self, reach: float, distance: float) -> None:
        """Of an antenna that reaches so far from the origin."""
        needed = math.degrees(math.asin(min(reach / distance, 1.0))) + _COVER_MARGIN
        if self._valid_theta < needed:
            raise InputError(
                f"{self._name} is known only up to θ = {self._valid_theta:g}°, but at a distance "
                f"of {distance:g} m a probe for this antenna must be known up to {needed:.0f}°"
            )

    def pattern(self, hz: float) -> Modes:
        return at_frequency(self._patterns, hz, self._name)


def at_frequency(patterns: Sequence[Modes], hz: float, name: str) -> Modes:
    """The pattern for this frequency, to 0.01 %, or the only one if it states no frequency."""
    nearest = min(patterns, key=lambda pattern: abs(pattern.hz - hz))
    if math.isnan(nearest.hz) and len(patterns) > 1:
        raise InputError(
            f"{name} holds {len(patterns)} patterns and does not say their frequencies"
        )
    if abs(nearest.hz - hz) > 1e-4 * hz:
        raise InputError(
            f"{name} has no pattern at {hz / 1e9:g} GHz; the nearest is at {nearest.hz / 1e9:g} GHz"
        )
    return Modes(hz, nearest.q)


def _aligned(pattern: Modes, name: str) -> Modes:
    along_x, along_y = np.abs(pattern.far_field(0.0, 0.0))
    if max(along_x, along_y) <= 0.1 * pattern.peak():
        raise InputError(f"{name} has no beam along +z, where a probe's boresight must be")
    if along_y > along_x:
        pattern = rotate(pattern, -90.0, 0.0)
    return Modes(pattern.hz, pattern.q / pattern.far_field(0.0, 0.0)[0])


def _above_noise(pattern: Modes) -> Modes:
    """Drop the degrees that hold only a file's noise or rounding, which a short range magnifies."""
    n = mode_numbers(pattern.degree)[0]
    used = np.bincount(n, (pattern.q != 0).sum(axis=0))
    spectrum = pattern.n_spectrum()
    per_mode = spectrum / np.maximum(used, 1)
    floor = float(np.median(per_mode[-max(pattern.degree // 4, 1) :]))
    real = (spectrum > 1e-13 * pattern.power) & (
        (per_mode > 10 * floor) | (spectrum > 1e-6 * pattern.power)
    )
    return pattern.resized(int(np.flatnonzero(real)[-1]))
