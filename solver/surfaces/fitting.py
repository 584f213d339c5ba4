"""Least squares in stages, each of which reaches weaker combinations of the cells than the last."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Complexes, Floats, Mask, energy, from_db
from ..fits.least_squares import conjugate_gradients
from ..fits.operators import Chain, Operator, Scaling
from .cells import Cells
from .power import RadiatedPower
from .whitening import Whitening

#: The degree of the preconditioner, 0 for none, and the most iterations.
Stage = tuple[int, int]

#: An open surface leaves some radiation unseen, which a strong preconditioner would stir up.
_CLOSED: tuple[Stage, ...] = ((0, 4), (8, 4), (32, 10), (48, 14))
_OPEN: tuple[Stage, ...] = ((0, 6), (3, 10), (6, 20), (6, 30))
#: Each stage must lower the residual at the held-out samples by this much for another to follow.
_WORTHWHILE = from_db(-1.5) ** 2
#: No further stage, each dearer than all before it, is begun this near to the target.
_NEAR_ENOUGH = from_db(12.0) ** 2
_CLOSING_ITERATIONS = 3


@dataclass(frozen=True, eq=False)
class Fitted:
    q: Complexes
    #: Of every sample, while those held out were still unseen.
    residual: Complexes
    #: What was run, the last of them with every sample.
    stages: tuple[Stage, ...]


class StagedFit:
    """Fits readings with these weights. The samples `held_out` decide when to stop."""

    def __init__(
        self, operator: Operator, cells: Cells, weights: Floats, held_out: Mask, closed: bool
    ) -> None:
        self.operator, self.weights, self.held_out = operator, weights, held_out
        self.schedule = _CLOSED if closed else _OPEN
        self._shape, gram = cells.shape, RadiatedPower(cells)
        self._whitening = cache(lambda degree: Whitening(gram, degree))

    def _improve(
        self, residual: Complexes, stage: Stage, floor: float, everything: bool
    ) -> tuple[Complexes, Stage]:
        """The change of the coefficients, and the stage as it was run."""
        root = np.sqrt(self.weights * (everything | ~self.held_out))
        whitening = Chain(self._whitening(stage[0])) if stage[0] else Chain()
        system = Chain(whitening, self.operator, Scaling(root))
        x, iterations = conjugate_gradients(system, residual * root, floor, most=stage[1])
        return whitening.forward(x), (stage[0], iterations)

    def power(self, values: Complexes, rows: Mask) -> float:
        """The weighted mean square in these rows."""
        return float(np.average(np.abs(values[rows]) ** 2, weights=self.weights[rows]))

    def fit(self, values: Complexes, target_db: float) -> Fitted:
        floor = energy(values * np.sqrt(self.weights)) * from_db(target_db) ** 2
        q, residual, stages = np.zeros(self._shape, complex), values, list[Stage]()
        for stage in self.schedule:
            change, done = self._improve(residual, stage, floor, everything=False)
            left = residual - self.operator.forward(change)
            before, after = (self.power(part, self.held_out) for part in (residual, left))
            if after < before or not stages:
                q, residual = q + change, left
                stages.append(done)
            reached = energy(left * np.sqrt(self.weights)) <= _NEAR_ENOUGH * floor
            if reached or after > _WORTHWHILE * before:
                break
        closing = (stages[-1][0], min(stages[-1][1], _CLOSING_ITERATIONS))
        change, done = self._improve(residual, closing, 0.0, everything=True)
        return Fitted(q + change, residual, (*stages, done))

    def repeat(self, values: Complexes, stages: tuple[Stage, ...]) -> Complexes:
        """The coefficients that the same stages give for other readings."""
        q = np.zeros(self._shape, complex)
        for index, stage in enumerate(stages):
            left = values - self.operator.forward(q) if index else values
            q += self._improve(left, stage, 0.0, everything=index == len(stages) - 1)[0]
        return q
