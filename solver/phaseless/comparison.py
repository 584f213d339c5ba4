"""How far apart two retrieved patterns are."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Complexes, energy
from ..patterns.errors import error_signal
from ..waves.harmonics import Grid, degree_of, fast_length


class Comparison:
    """Peak differences up to `valid_theta`, relative to the second pattern's peak."""

    def __init__(self, degree: int, valid_theta: float) -> None:
        rings = max(2 * degree, 36)
        self._grid = Grid(rings + 1, fast_length(2 * rings))
        self._valid = self._grid.theta <= valid_theta + 1e-9

    def _field(self, q: Complexes) -> Complexes:
        """Over the whole sphere it is scaled to equal power, as a directivity pattern is."""
        field = self._grid.synthesize(q, 1)[:, self._valid]
        return field / math.sqrt(energy(q)) if self._valid.all() else field

    def peak(self, q: Complexes) -> float:
        return float(np.linalg.norm(self._grid.synthesize(q, 1)[:, self._valid], axis=0).max())

    def magnitudes(self, q: Complexes, reference: Complexes) -> float:
        return float(error_signal(self._field(q), self._field(reference), magnitudes=True).max())

    def vectors(self, q: Complexes, reference: Complexes) -> float:
        return float(error_signal(self._field(q), self._field(reference)).max())

    def blended(self, answers: Sequence[Complexes]) -> Complexes:
        """The first answer's phases under the mean of all the magnitudes, which is less noisy."""
        fields = [self._grid.synthesize(q, 1) for q in answers]
        sizes = np.linalg.norm(fields, axis=1)
        field = fields[0] * (sizes.mean(axis=0) / (sizes[0] + 1e-300))
        return self._grid.analyze(field, 1, degree_of(answers[0]))

    def where_apart(self, q: Complexes, other: Complexes) -> tuple[float, float]:
        """θ and φ of the largest difference in magnitude."""
        a, b = (np.linalg.norm(self._grid.synthesize(c, 1), axis=0) for c in (q, other))
        ring, meridian = divmod(int(np.abs(a - b)[self._valid].argmax()), self._grid.n_phi)
        return float(self._grid.theta[ring]), float(self._grid.phi[meridian])

    def circularity(self, q: Complexes) -> float:
        """The peak of the part of the field that would change sign with the polarization sense."""
        field = self._field(q)
        size = np.linalg.norm(field, axis=0)
        quadrature = np.abs((field[0].conj() * field[1]).imag) / (size + 1e-300)
        return float(2 * quadrature.max() / size.max())

    def is_right_handed(self, q: Complexes) -> bool:
        along_theta, along_phi = self._field(q)
        return bool((along_theta.conj() * along_phi).imag.sum() < 0)
