"""The direct inverse: a first-order probe on an equiangular grid."""

import numpy as np

from ..arrays import Complexes, Floats, Indices
from ..waves.harmonics import Grid
from ..waves.modes import LARGE_DEGREE
from ..waves.response import Response, mix, response_of
from .grids import grid_nodes
from .model import Model
from .samples import Poses

#: On the coarsest grid, `invert` magnifies noise near a pole this much more than a quadrature.
_QUADRATURE_LOSS = 1.03


def invert_grid(
    grid: Grid, maps: Complexes, response: Response, degree: int, order: int | None = None
) -> Complexes:
    """Probe-corrected coefficients from the readings at χ = 0° and 90°, (2, n_theta, n_phi)."""
    return mix(response.inverse(), grid.analyze(maps, 1, degree, order))


class DirectFit:
    """Takes samples in any order and at any two or more χ per point; repeats are averaged."""

    name = "direct"

    def __init__(
        self, model: Model, grid: Grid, poses: Poses, nodes: tuple[Indices, Floats] | None = None
    ) -> None:
        """`nodes` are the poses' `grid_nodes`, if they are at hand."""
        self.model = model
        self._grid = grid
        self._response = response_of(model.setup.probe, model.hz, float(poses.r[0]), model.degree)
        self._node, chi = nodes or grid_nodes(grid, poses)
        self._cos, self._sin = np.cos(chi), np.sin(chi)
        cc, cs, ss = (
            self._gather(a * b)
            for a, b in ((self._cos, self._cos), (self._cos, self._sin), (self._sin, self._sin))
        )
        # Only a pole's spare nodes are empty.
        self._unmix = np.array([ss, -cs, cc]) / np.maximum(cc * ss - cs * cs, 1e-9)

    @property
    def weights(self) -> Floats:
        """As `area_weights`. The samples of a node share its solid angle."""
        grid = self._grid
        areas = np.repeat(grid.areas[:, None], grid.n_phi, axis=1)
        areas[0] *= grid.n_phi if grid.north_pole else 1
        areas[-1] *= grid.n_phi if grid.south_pole else 1
        return np.asarray((areas.ravel() / np.maximum(self._gather(None), 1))[self._node])

    def invert(self, values: Complexes) -> Complexes:
        model = self.model
        return invert_grid(
            self._grid, self._maps(values), self._response, model.degree, model.order
        )

    def invert_noise(self, values: Complexes) -> Complexes:
        """For values of random phase, an answer of the same size and spread as that of `invert`.

        On a large grid it is a plain quadrature, which is not exact but takes half the time.
        """
        if self.model.degree < LARGE_DEGREE:
            return self.invert(values)
        maps = self._maps(values)
        maps *= _QUADRATURE_LOSS * self._grid.areas[:, None]
        harmonics = self._grid.adjoint(maps, 1, self.model.degree, self.model.order)
        return mix(self._response.inverse(), harmonics)

    def _maps(self, values: Complexes) -> Complexes:
        a, b, c = self._unmix
        maps: Complexes = np.empty((2, len(a)), complex)
        for found, part in ((maps.real, values.real), (maps.imag, values.imag)):
            u, v = self._gather(part * self._cos), self._gather(part * self._sin)
            found[0], found[1] = a * u + b * v, b * u + c * v
        maps = maps.reshape(2, -1, self._grid.n_phi)
        turn = np.radians(self._grid.phi - self._grid.first_phi)
        for ring, sense, is_pole in (
            (0, 1, self._grid.north_pole),
            (-1, -1, self._grid.south_pole),
        ):
            if is_pole:
                x, y = maps[:, ring, 0]
                cos, sin = np.cos(turn), sense * np.sin(turn)
                maps[:, ring] = x * cos + y * sin, y * cos - x * sin
        return maps

    def predict(self, q: Complexes) -> Complexes:
        harmonics = mix(self._response.mixing[1], q)
        along_theta, along_phi = self._grid.synthesize(harmonics, 1, self.model.order).reshape(
            2, -1
        )
        return np.asarray(along_theta[self._node] * self._cos + along_phi[self._node] * self._sin)

    def _gather(self, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(self._node, values, self._grid.n_theta * self._grid.n_phi)
