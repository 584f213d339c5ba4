"""A pattern on a grid that resolves all its lobes, and the search for their summits."""

import math
from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices, Mask, angles_of, unit_vectors
from ..waves.harmonics import fast_length
from ..waves.modes import Modes

_LOBES_REFINED = 6


def widened(values: np.ndarray) -> np.ndarray:
    """The largest of each cell and its neighbours, on a grid shaped (rings, φ)."""
    from scipy import ndimage

    return np.asarray(ndimage.maximum_filter(values, 3, mode=["nearest", "wrap"]))


def width_above(cut: Floats, threshold: float) -> float:
    """In steps: how far a cut stays above the threshold on both sides of its middle.

    Infinite if it never falls below on one side, and NaN if it meets a NaN on the way.
    """
    middle, width = len(cut) // 2, 0.0
    for side in (cut[middle:], cut[middle::-1]):
        outer = int(np.argmin(side >= threshold))
        if side[outer] >= threshold:
            return math.inf
        if outer:
            width += outer - (threshold - side[outer]) / (side[outer - 1] - side[outer])
    return width


class Survey:
    """Arrays are shaped (rings, φ), and end at `valid_theta`. Directions are unit vectors."""

    def __init__(self, modes: Modes, valid_theta: float) -> None:
        self.modes, self.valid_theta = modes.normalized(), valid_theta
        self.rings = max(round(modes.degree * (3 if modes.degree < 300 else 2)), 90)
        self.step = 180 / self.rings
        theta, count = np.linspace(0, 180, self.rings + 1), fast_length(2 * self.rings)
        self.theta = theta[: max(int((theta <= valid_theta + 1e-9).sum()), 2)]
        self.phi = np.linspace(0, 360, count, endpoint=False)
        self.field = self.modes.far_field_rings(self.theta, count)
        self.level: Floats = np.sqrt((self.field.real**2 + self.field.imag**2).sum(axis=0))

    def angles(self, cells: Mask) -> tuple[Floats, Floats]:
        rings, meridians = np.nonzero(cells)
        return self.theta[rings], self.phi[meridians]

    def cells_at(self, theta: Floats, phi: Floats) -> tuple[Indices, Indices]:
        ring = np.minimum(np.rint(theta / self.step).astype(int), len(self.theta) - 1)
        return ring, np.rint(phi * len(self.phi) / 360).astype(int) % len(self.phi)

    def level_toward(self, directions: Floats, *, roughly: bool = False) -> Floats:
        """NaN where the pattern is not valid. `roughly` takes the nearest cell, at no cost."""
        theta, phi = angles_of(directions)
        if roughly:
            level = self.level[self.cells_at(theta, phi)]
        else:
            level = np.linalg.norm(self.modes.far_field(theta, phi), axis=0)
        return np.where(theta <= self.valid_theta + 1e-9, level, np.nan)

    @cached_property
    def _regions(self) -> Indices:
        """Numbers the parts above half power. Three turns side by side let one cross φ = 0."""
        from scipy import ndimage

        above = np.tile(self.level >= self.level.max() / math.sqrt(2), 3)
        return np.asarray(ndimage.label(above, np.ones((3, 3)))[0])

    def beam_about(self, theta: float, phi: float) -> Mask:
        """The half-power region that holds this direction."""
        ring, meridian = self.cells_at(np.array(theta), np.array(phi))
        number = self._regions[ring, meridian + len(self.phi)]
        if not number:  # The beam is narrower than a cell.
            alone = np.zeros(self.level.shape, bool)
            alone[ring, meridian] = True
            return alone
        return np.asarray((self._regions == number).reshape(len(self.theta), 3, -1).any(axis=1))

    def summits(self) -> tuple[Floats, Floats]:
        """θ and φ of the peak and of the highest lobes outside its beam, and the field there."""
        level = self.level
        top = np.unravel_index(level.argmax(), level.shape)
        summit = level >= widened(level)
        for pole, beside in ((0, 1), (-1, -2)):
            if np.ptp(level[pole]) <= 1e-9 * level[top]:
                summit[pole] = False
                summit[pole, 0] = level[pole, 0] >= level[beside].max()
        beam = self.beam_about(float(self.theta[top[0]]), float(self.phi[top[1]]))
        places = np.argwhere(summit & ~beam & (level > 1e-7 * level[top]))
        highest = places[np.argsort(level[tuple(places.T)])[-_LOBES_REFINED:]]
        cells = [top, *highest.tolist()]
        return self.refined(np.array([(self.theta[ring], self.phi[at]) for ring, at in cells]))

    def refined(self, starts: Floats) -> tuple[Floats, Floats]:
        """Each start moved to its summit, as θ and φ, and the field there."""
        line = np.linspace(-1, 1, 25)
        u, v = (part.reshape(-1, 1) for part in np.meshgrid(line, line))
        rows = np.arange(len(starts))
        for reach in np.radians(self.step) * np.array([1, 1 / 10, 1 / 100]):
            toward, down, across = (vector[:, None] for vector in unit_vectors(*starts.T))
            near = toward + reach * (u * down + v * across)
            level = np.nan_to_num(self.level_toward(near))
            best = level.argmax(axis=1)
            starts = np.column_stack(angles_of(near[rows, best]))
        return starts, level[rows, best]
