"""The power that the cells radiate, as a quadratic form in their coefficients.

On rings about an axis of the cells' lattice, the far field is a sum over one axis after another.
That takes only small matrix products, and is several times quicker than the cells' tree.
"""

import numpy as np

from ..arrays import Complexes
from ..waves.harmonics import mode_numbers, rotate_coefficients
from .cells import Cells
from .directions import Directions, band_for, ramps, ring_basis
from .tree import blocks

_ACCURACY = 3e-3
#: For x, y and z: the turns about z and then about y, in degrees, that bring the axis to z.
_TO_POLE = ((0, -90), (-90, -90), (0, 0))


class RadiatedPower:
    """Applies G, where qᴴGq is the integral of the squared far field."""

    def __init__(self, cells: Cells) -> None:
        from scipy.spatial.transform import Rotation

        self.shape, lattice = cells.shape, cells.levels[0].places
        axes = np.argsort(-lattice.max(axis=0), kind="stable")
        self._places = tuple(lattice[:, axes].T)
        self._counts = tuple(lattice.max(axis=0)[axes] + 1)
        chi, theta = _TO_POLE[axes[0]]
        directions = Directions(band_for(cells.levels[-1].size, _ACCURACY))
        rings, n_phi = directions.shape[1:]
        toward = directions.toward @ Rotation.from_euler("zy", [chi, theta], True).as_matrix()
        first, second, third = (
            ramps(np.unique(cells.centers[:, axis])[:, None], toward[::stride, [axis]])
            .reshape(count, rings, -1)
            .transpose(1, 0, 2)
            .copy()
            for axis, count, stride in zip(axes, self._counts, (n_phi, 1, 1), strict=True)
        )
        self._first, self._second, self._third = first[..., 0], second, third[:, :, None]

        orders = np.arange(-cells.degree, cells.degree + 1)
        own = np.tile(mode_numbers(cells.degree)[1], 2)[:, None] == orders
        split = ring_basis(cells.degree, directions.theta).transpose(2, 0, 1)[..., None]
        waves = np.diag(cells.strengths).astype(complex)[cells.strengths > 0]
        turned = rotate_coefficients(waves.reshape(2 * len(waves), -1), 0, theta, chi)
        split = (split * own[:, None]).reshape(rings, len(own), -1)
        #: On each ring, from a cell's unknowns to the orders of its Eθ and Eφ.
        self._orders = (turned.reshape(waves.shape) @ split).astype(np.complex64)
        self._turns = np.exp(1j * np.outer(orders, np.radians(directions.phi))).astype(np.complex64)
        self._weights = directions.weights[::n_phi, None, None, None].astype(np.float32)

    def __call__(self, q: Complexes) -> Complexes:
        lattice = np.zeros((*self._counts, q.shape[1]), np.complex64)
        lattice[self._places] = q
        _, rows, layers = self._counts
        on_rings = self._first @ lattice.reshape(len(lattice), -1)
        on_rings = on_rings.reshape(len(on_rings), rows * layers, -1)
        for run in blocks(len(on_rings), 2 * layers * self._turns.size):
            second, third, orders = self._second[run], self._third[run], self._orders[run]
            count = len(second)
            parts = (on_rings[run] @ orders).reshape(count, rows, -1).mT @ second
            parts = parts.reshape(count, layers, 2, *self._turns.shape)
            parts *= self._turns
            field = (parts.sum(axis=3) * third).sum(axis=1, keepdims=True)
            # The way back is the transpose, between two conjugations.
            back = field.conj() * self._weights[run] * third
            np.multiply(back[..., None, :], self._turns, out=parts)
            summed = second @ parts.reshape(count, -1, parts.shape[-1]).mT
            on_rings[run] = summed.reshape(count, rows * layers, -1) @ orders.mT
        result = (self._first.T @ on_rings.reshape(len(on_rings), -1)).reshape(lattice.shape)
        return np.asarray(result[self._places].conj(), complex)
