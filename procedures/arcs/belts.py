"""Chooses the conical cuts of a belt of rings."""

from functools import cached_property

import numpy as np

from ...solver.arcs.interpolation import ALIKE
from ...solver.arcs.meridians import conditioned
from ...solver.arrays import Complexes, Floats, Mask
from .needs import Needs

#: The variance that polar arcs are expected to leave on the rings beside the belt, and the share of
#: its power with which a ring still tells of its neighbours.
_BESIDE, _TELLING = 0.3, 0.05


class Belt:
    """The conical cuts that leave no open ring of the belt with a variance above 1.

    Nor do they leave a `bare` ring further than half of `gap` from a cut.
    """

    def __init__(self, needs: Needs, rings: Mask, is_open: Mask, bare: Mask, gap: float) -> None:
        assert needs.covariance is not None
        variance = np.where(is_open, _BESIDE, needs.ring_variance)
        known = ~rings & (variance < _TELLING * np.diag(needs.covariance).real + 2 * needs.noise**2)
        left = conditioned(needs.covariance, known, ALIKE * variance)[1]
        self._rings, self._left = np.flatnonzero(rings), left[np.ix_(rings, rings)]
        self._noise, self._theta = needs.noise**2 / 2 + 1e-6, needs.lattice.theta[rings]
        self._counts, self._bare, self._gap = needs.variance[rings] > 1, bare[rings], gap

    def _given(self, chosen: list[int]) -> Complexes:
        known = np.isin(np.arange(len(self._rings)), chosen)
        return (
            conditioned(self._left, known, np.full(len(known), self._noise))[1]
            if chosen
            else self._left
        )

    def _variances(self, left: Complexes) -> Floats:
        return np.asarray(np.abs(np.diag(left)) * self._counts)

    def _best(self, left: Complexes, taken: list[int]) -> int:
        now = np.abs(np.diag(left))
        after = np.maximum(now[:, None] - np.abs(left) ** 2 / (now + self._noise), 0.0)
        scores = (after[self._counts] ** 2).sum(axis=0)
        scores[taken] = np.inf
        return int(scores.argmin())

    def _covering(self, chosen: list[int]) -> list[int]:
        """With more, where those would leave a ring too far from any."""
        chosen = list(chosen)
        for index in np.flatnonzero(self._bare).tolist():
            apart = self._theta - self._theta[index]
            if not chosen or np.abs(apart[chosen]).min() > self._gap / 2:
                chosen.append(int(np.flatnonzero(apart <= self._gap / 2)[-1]))
        return [int(self._rings[each]) for each in chosen]

    @cached_property
    def greedy(self) -> list[int]:
        left, chosen = self._left, list[int]()
        while self._variances(left).max() > 1 and len(chosen) < len(self._rings):
            chosen.append(best := self._best(left, chosen))
            left = left - np.outer(left[:, best], left[best]) / (
                abs(left[best, best]) + self._noise
            )
        return self._covering(chosen)

    def improved(self) -> list[int]:
        """Each cut is moved to its best place, for as long as one fewer will then do."""
        best = chosen = np.searchsorted(self._rings, self.greedy).tolist()
        while chosen and self._counts.any():
            for _ in range(2):
                for index in range(len(chosen)):
                    others = chosen[:index] + chosen[index + 1 :]
                    chosen = [
                        *others[:index],
                        self._best(self._given(others), others),
                        *others[index:],
                    ]
            if self._variances(self._given(chosen)).max() > 1:
                break
            best, chosen = chosen, chosen[:-1]
        return min(self._covering(best), self.greedy, key=len)
