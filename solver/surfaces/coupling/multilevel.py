"""The multilevel operator for samples near the antenna, at a cost of N² log N.

The cells' patterns are aggregated up their tree. Each pair of a source box and a box of samples
is linked by plane waves at the highest level on which the two are well apart. The waves are then
handed down the samples' tree, and each sample weighs them by its own probe's pattern.
"""

import numpy as np

from ...arrays import Complexes, Floats, Indices, distinct
from ..cells import Cells
from ..directions import Directions, Resampler, Singles, Translators, band_for, ramps
from ..tree import TreeLevel, TreeStep, blocks
from .direct import couplings
from .pointing import PointedProbe

#: A translator grows, and magnifies rounding, once its band passes the distance. The band may do
#: so by this many times its own cube root.
_OVERSHOOT = 0.75
#: The work of handing one value down a level, in units of translating one.
_STEP_COST = 8


class _Translations:
    """The translations of one level. `pairs` holds a box of samples and a source box per row."""

    def __init__(
        self,
        sources: TreeLevel,
        targets: TreeLevel,
        pairs: Indices,
        directions: Directions,
        k: float,
    ) -> None:
        self._sides = [
            (level, Resampler(level.directions, directions)) for level in (targets, sources)
        ]
        self._shape = directions.shape
        offsets = -targets.centers[pairs[:, 0]] - sources.centers[pairs[:, 1]]
        first, which = distinct(np.column_stack([_ranks(axis) for axis in offsets.T]))
        evaluate = Translators(np.ones(directions.band + 1))
        weights = (k * directions.weights).astype(np.float32)
        self._translators = np.empty((len(first), directions.count), np.complex64)
        for run in blocks(len(first), directions.count):
            self._translators[run] = evaluate(offsets[first[run]], directions.toward) * weights
        self._pairs = np.column_stack([pairs, which])

    def carry(self, patterns: Singles, into: Singles, toward_samples: bool) -> None:
        """Add to one side's weights what the other's patterns give. Each way is a transpose."""
        taker, giver = (0, 1) if toward_samples else (1, 0)
        pairs = self._pairs[np.argsort(self._pairs[:, taker], kind="stable")]
        givers, given = np.unique(pairs[:, giver], return_inverse=True)
        takers, starts = np.unique(pairs[:, taker], return_index=True)
        count = self._translators.shape[1]
        fine = np.empty((len(givers), *self._shape), np.complex64)
        for run in blocks(len(givers), 2 * count):
            fine[run] = self._sides[giver][1].refine(patterns[givers[run]])
        waves, translators = list(fine.reshape(-1, 2, count)), list(self._translators)
        lists = np.split(np.column_stack([given, pairs[:, 2]]), starts[1:])
        product = np.empty((2, count), np.complex64)
        for run in blocks(len(takers), 2 * count):
            sums = np.zeros((len(lists[run]), 2, count), np.complex64)
            for total, partners in zip(sums, lists[run], strict=True):
                for wave, translator in partners.tolist():
                    total += np.multiply(waves[wave], translators[translator], product)
            into[takers[run]] += self._sides[taker][1].transpose(sums.reshape(-1, *self._shape))


def _ranks(values: Floats) -> Indices:
    return np.unique(np.rint(values * 1e7), return_inverse=True)[1]


def _members(parents: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """For each child of the chosen parents, its parent's place in `chosen`, and the child."""
    order, counts = np.argsort(parents, kind="stable"), np.bincount(parents)
    starts, sizes = np.cumsum(counts) - counts, counts[chosen]
    owner = np.repeat(np.arange(len(chosen)), sizes)
    within = np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
    return owner, order[starts[chosen][owner] + within]


def _descend(pairs: Indices, target_parents: Indices, source_parents: Indices) -> Indices:
    owner, targets = _members(target_parents, pairs[:, 0])
    again, sources = _members(source_parents, pairs[owner, 1])
    return np.column_stack([targets[again], sources])


class InteractionLists:
    """The samples' tree, the pairs of boxes linked on each level, and the work that they take.

    A probe receives as its mirror image through the origin would send, so the tree holds the
    samples' positions negated, and the two trees work alike.
    """

    def __init__(self, cells: Cells, probe: PointedProbe, positions: Floats) -> None:
        self.mirrored = -cells.k * positions
        self.levels: list[TreeLevel] = []
        self.steps: list[TreeStep] = []
        self.leaves = self._add_level(cells, probe)
        costs = {}
        for level, sources in enumerate(cells.levels):
            if level:
                self._add_level(cells, probe)
            # Few enough pairs to list, or the last level there is.
            if len(self.levels[-1]) * len(sources) < 200_000 or level == len(cells.steps):
                costs[level] = self._pair_up(cells, level)
        top = min(costs, key=costs.__getitem__)
        self.cost = self._pair_up(cells, top)
        del self.levels[top + 1 :], self.steps[top:]

    def _add_level(self, cells: Cells, probe: PointedProbe) -> Indices:
        """Returns the box of each sample."""
        pitch = cells.pitch * 2 ** len(self.levels)
        corner = self.mirrored.min(axis=0)
        extent = self.mirrored.max(axis=0) - corner
        places = np.floor((self.mirrored - corner) / pitch).astype(np.intp)
        first, boxes = distinct(places)
        centers = corner + places[first] * pitch + np.minimum(pitch, extent) / 2
        reach = float(np.linalg.norm(self.mirrored - centers[boxes], axis=1).max())
        size, accuracy = reach + probe.size, cells.accuracy
        band = min(band_for(size, accuracy), band_for(reach, accuracy) + probe.degree)
        band = max(band, self.levels[-1].directions.band if self.levels else probe.degree)
        self.levels.append(TreeLevel(places[first], centers, size, Directions(band)))
        if len(self.levels) > 1:
            below = self.levels[-2]
            self.steps.append(TreeStep(below, self.levels[-1], distinct(below.places // 2)[1]))
        return boxes

    def _pair_up(self, cells: Cells, top: int) -> float:
        """Link the boxes from level `top` down, and return the work of one product."""
        self.links: dict[int, tuple[Indices, Directions]] = {}
        pairs = np.indices((len(self.levels[top]), len(cells.levels[top]))).reshape(2, -1).T
        cost = 2.0 * len(self.mirrored) * self.levels[0].directions.count
        for level in range(top, -1, -1):
            targets, sources = self.levels[level], cells.levels[level]
            own = (targets.directions.band, sources.directions.band)
            band = max(min(band_for(targets.size + sources.size, cells.accuracy), sum(own)), *own)
            offsets = targets.centers[pairs[:, 0]] + sources.centers[pairs[:, 1]]
            apart = np.linalg.norm(offsets, axis=1) >= band - _OVERSHOOT * band ** (1 / 3)
            if apart.any():
                directions = Directions(band)
                self.links[level] = (pairs[apart], directions)
                boxes = sum(len(np.unique(side)) for side in pairs[apart].T)
                cost += 2 * directions.count * (apart.sum() + _STEP_COST * boxes)
            pairs = pairs[~apart]
            if level:
                step = self.steps[level - 1]
                cost += 2 * _STEP_COST * targets.directions.count * len(step.below)
                pairs = _descend(pairs, step.parents, cells.steps[level - 1].parents)
        #: Each sample and cell that are too close for plane waves.
        self.close = _descend(pairs, self.leaves, np.arange(len(cells.centers)))
        return float(cost)


class Multilevel:
    """From the cells' coefficients to readings at `positions` about the box's center."""

    def __init__(
        self, cells: Cells, probe: PointedProbe, positions: Floats, plan: InteractionLists
    ) -> None:
        from scipy.sparse import bsr_array

        self._cells, self._count = cells, len(positions)
        self._levels, self._steps = plan.levels, plan.steps
        self._links = {
            level: _Translations(
                cells.levels[level], plan.levels[level], pairs, directions, cells.k
            )
            for level, (pairs, directions) in plan.links.items()
        }
        rows, columns = plan.close[np.argsort(plan.close[:, 0], kind="stable")].T
        entries = couplings(cells, probe, positions, rows, columns).astype(np.complex64)
        starts = np.searchsorted(rows, np.arange(self._count + 1))
        shape = (self._count, cells.shape[0] * cells.shape[1])
        self._close = bsr_array((entries[:, None], columns, starts), shape=shape).tocsr()

        leaves, population = plan.levels[0], np.bincount(plan.leaves)
        reception = probe.reception(leaves.directions).astype(np.complex64)
        #: For the leaves with equally many samples: leaves, samples and the samples' patterns.
        self._groups: list[tuple[Indices, Indices, Singles]] = []
        for size in np.unique(population).tolist():
            boxes = np.flatnonzero(population == size)
            rows = _members(plan.leaves, boxes)[1]
            shifts = plan.mirrored[rows] - leaves.centers[plan.leaves[rows]]
            patterns = np.empty((len(rows), 2, leaves.directions.count), np.complex64)
            for run in blocks(len(rows), leaves.directions.count):
                turned = probe.coefficients(rows[run]).astype(np.complex64) @ reception
                patterns[run] = turned.reshape(len(turned), 2, -1)
                patterns[run] *= ramps(shifts[run], leaves.directions.toward)[:, None]
            self._groups.append((boxes, rows, patterns.reshape(len(boxes), size, -1)))

    def forward(self, q: Complexes) -> Complexes:
        sent = self._cells.patterns(q, len(self._steps))
        waves = self._levels[-1].zeros()
        for level in range(len(self._steps), -1, -1):
            if level in self._links:
                self._links[level].carry(sent[level], waves, toward_samples=True)
            if level:
                waves = self._steps[level - 1].down(waves)
        values = np.asarray(self._close @ q.ravel().astype(np.complex64), complex)
        for boxes, rows, patterns in self._groups:
            values[rows] += (patterns @ waves[boxes].reshape(len(boxes), -1, 1)).ravel()
        return values

    def adjoint(self, values: Complexes) -> Complexes:
        conjugates = values.conj().astype(np.complex64)
        sent = self._levels[0].zeros()
        for boxes, rows, patterns in self._groups:
            summed = conjugates[rows].reshape(len(boxes), 1, -1) @ patterns
            sent[boxes] = summed.reshape(-1, *sent.shape[1:])
        waves = [level.zeros() for level in self._cells.levels[: len(self._levels)]]
        for level, weights in enumerate(waves):
            if level:
                sent = self._steps[level - 1].up(sent)
            if level in self._links:
                self._links[level].carry(sent, weights, toward_samples=False)
        close = (self._close.T @ conjugates).reshape(self._cells.shape)
        return np.asarray(self._cells.transpose(waves) + close).conj()
