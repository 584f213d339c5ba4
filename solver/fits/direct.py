"""The direct inverse: a first-order probe on an equiangular grid."""

import numpy as np

from ..arrays import Complexes
from ..waves.harmonics import Grid
from ..waves.response import Response, mix, response_of
from .grids import grid_nodes
from .model import Model
from .samples import Poses


def invert_grid(
    grid: Grid, maps: Complexes, response: Response, degree: int, order: int | None = None
) -> Complexes:
    """Probe-corrected coefficients from the readings at χ = 0° and 90°, (2, n_theta, n_phi)."""
    return mix(response.inverse(), grid.analyze(maps, 1, degree, order))


class DirectFit:
    """Takes samples in any order and at any two or more χ per point; repeats are averaged."""

    name = "direct"

    def __init__(self, model: Model, grid: Grid, poses: Poses) -> None:
        self.model = model
        self._grid = grid
        self._response = response_of(model.setup.probe, model.hz, float(poses.r[0]), model.degree)
        self._node, chi = grid_nodes(grid, poses)
        self._cos, self._sin = np.cos(chi), np.sin(chi)
        cc, cs, ss = (
            self._gather(a * b)
            for a, b in ((self._cos, self._cos), (self._cos, self._sin), (self._sin, self._sin))
        )
        # Only a pole's spare nodes are empty.
        self._unmix = np.array([ss, -cs, cc]) / np.maximum(cc * ss - cs * cs, 1e-9)

    def invert(self, values: Complexes) -> Complexes:
        u, v = (
            self._gather(values.real * part) + 1j * self._gather(values.imag * part)
            for part in (self._cos, self._sin)
        )
        a, b, c = self._unmix
        maps = np.array([a * u + b * v, b * u + c * v]).reshape(2, -1, self._grid.n_phi)
        turn = np.radians(self._grid.phi - self._grid.first_phi)
        for ring, sense, is_pole in (
            (0, 1, self._grid.north_pole),
            (-1, -1, self._grid.south_pole),
        ):
            if is_pole:
                x, y = maps[:, ring, 0]
                cos, sin = np.cos(turn), sense * np.sin(turn)
                maps[:, ring] = x * cos + y * sin, y * cos - x * sin
        return invert_grid(self._grid, maps, self._response, self.model.degree, self.model.order)

    def predict(self, q: Complexes) -> Complexes:
        harmonics = mix(self._response.mixing[1], q)
        along_theta, along_phi = self._grid.synthesize(harmonics, 1, self.model.order).reshape(
            2, -1
        )
        return np.asarray(along_theta[self._node] * self._cos + along_phi[self._node] * self._sin)

    def _gather(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._node, values, self._grid.n_theta * self._grid.n_phi)
