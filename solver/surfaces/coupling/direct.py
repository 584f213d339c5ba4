"""The direct sum: the exact coupling of every cell to every sample, one pair at a time."""

import numpy as np

from ...arrays import Complexes, Floats, Indices
from ..cells import Cells
from ..directions import Directions, translator_terms
from ..tree import blocks
from .pointing import PointedProbe


def couplings(
    cells: Cells, probe: PointedProbe, positions: Floats, rows: Indices, columns: Indices
) -> Complexes:
    """What sample `rows[i]` reads of each wave of cell `columns[i]`, shaped (pairs, waves).

    Both patterns end at a known degree, so the translation theorem is a finite sum.
    """
    directions = Directions(cells.degree + probe.degree)
    reception = probe.reception(directions)
    basis = (cells.basis(directions) * np.tile(cells.k * directions.weights, 2)).T
    result = np.empty((len(rows), cells.shape[1]), complex)
    for run in blocks(len(rows), directions.count):
        offsets = cells.k * positions[rows[run]] - cells.centers[columns[run]]
        distances = np.linalg.norm(offsets, axis=1)
        terms = translator_terms(distances, directions.band)
        cosines = (offsets / distances[:, None]) @ directions.toward.T
        legendre = np.polynomial.legendre.legvander(cosines, directions.band)
        waves = (legendre @ terms.view(float).reshape(*terms.shape, 2)).view(complex)[..., 0]
        seen, which = np.unique(rows[run], return_inverse=True)
        received = (probe.coefficients(seen) @ reception)[which].reshape(len(which), 2, -1)
        result[run] = (received * waves[:, None]).reshape(len(which), -1) @ basis
    return result


class DirectSum:
    """From the cells' coefficients to readings at `positions` about the box's center."""

    def __init__(self, cells: Cells, probe: PointedProbe, positions: Floats) -> None:
        self._shape = cells.shape
        rows, columns = np.indices((len(positions), len(cells.centers))).reshape(2, -1)
        self._matrix = couplings(cells, probe, positions, rows, columns).reshape(len(positions), -1)

    def forward(self, q: Complexes) -> Complexes:
        return self._matrix @ q.ravel()

    def adjoint(self, values: Complexes) -> Complexes:
        return (values.conj() @ self._matrix).conj().reshape(self._shape)
