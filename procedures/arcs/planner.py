"""Chooses the arcs that close a fit's gaps in the least time.

Polar arcs pay by the orders in φ, which are few near the poles. Conical cuts pay by the detail in
θ, which is little near the equator of a shallow antenna. So two caps get polar arcs, and the belt
between them conical cuts, where that is quicker.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from ...solver.arcs.lattice import FINER, Lattice
from ...solver.arcs.rings import ridge_factors, variances_in_turn
from ...solver.arrays import GOLDEN, Floats, Indices, Mask
from ..requests import Cut
from .belts import Belt
from .needs import Needs
from .prices import Prices, arc, cone

#: Where the front and the back cap may end, in degrees from their poles.
_FRONT = (0.0, 12.0, 20.0, 28.0, 36.0, 44.0, 52.0, 62.0)
_BACK = (*_FRONT, 75.0, 90.0, 110.0)
#: Polar arcs come to this many more than are first planned, since their need is learnt by degrees.
#: Cones come to this share of those that are first chosen, once each is moved to its best place.
_UNEVEN, _THINNED = 1.1, 0.9
#: In steps: how far they stray from an even spacing.
_DITHER = 0.2
#: A single gap may be this much wider than the others.
_LEEWAY = 1.4


@dataclass(frozen=True, eq=False)
class Planner:
    needs: Needs
    prices: Prices
    distance: float
    #: However weak the field, cuts lie at most this many degrees apart, so that no lobe is missed.
    widest_gap: float
    #: The φ of the validation cuts, which test best midway between the others.
    tested: Sequence[float] = ()

    @cached_property
    def _least(self) -> Floats:
        """By ring, the samples that the widest gap calls for."""
        theta, is_cone = self.needs.lattice.theta, self.needs.counts >= self.needs.lattice.points
        is_near = (np.abs(theta[:, None] - theta[is_cone]) <= self.widest_gap / 2).any(axis=1)
        return np.asarray(360 * np.sin(np.radians(theta)) / self.widest_gap * ~is_near)

    @cached_property
    def _bare(self) -> Mask:
        gaps = np.array(list(map(self.needs.lattice.widest_gap, self.needs.places)))
        return np.asarray(gaps * self._least > _LEEWAY * 360)

    @cached_property
    def _open(self) -> Mask:
        needs = self.needs
        return np.asarray(
            ((needs.variance > 1) | self._bare) & (needs.counts < needs.lattice.points)
        )

    @cached_property
    def _wanted(self) -> Floats:
        needs = self.needs
        wanted = np.maximum(needs.even * (needs.variance > 1), np.ceil(self._least))
        return np.asarray(np.maximum(wanted, needs.counts + 1) * self._open)

    def cuts(self, with_cones: bool) -> list[Cut]:
        """In one polarization. Empty if nothing is open."""
        needs, lattice = self.needs, self.needs.lattice
        least, cuts, belt = *self.cap(lattice.theta >= 0), None
        splits = self._splits() if with_cones and needs.covariance is not None else []
        for seconds, arcs, rings in sorted(splits, key=lambda split: split[0]):
            if seconds + self.prices.cone < least:
                own = self._belt(rings)
                seconds += len(own.greedy) * _THINNED * self.prices.cone
                if seconds < least:
                    least, cuts, belt = seconds, arcs, own
        cones = sorted(belt.improved()) if belt else []
        if not (cuts or cones) and self._open.any():  # The fit is less sure than was foreseen.
            cones = [int((needs.variance * self._open).argmax())]
        return [cone(lattice, self.distance, each) for each in cones] + cuts

    def _splits(self) -> list[tuple[float, list[Cut], Mask]]:
        """For each pair of caps, their time and their arcs, and the belt between them."""
        theta, window = self.needs.lattice.theta, self.needs.lattice.window_of
        middles = (np.bincount(window, theta) / np.bincount(window))[window]
        fronts, backs = (
            [(cap, *self.cap(cap)) for cap in {cap.tobytes(): cap for cap in caps}.values()]
            for caps in ((middles < end for end in _FRONT), (180 - middles < end for end in _BACK))
        )
        return [
            (one + other, ahead + behind, belt)
            for (front, one, ahead), (back, other, behind) in product(fronts, backs)
            if ((belt := ~front & ~back & (theta > 0)) & self._open).any()
        ]

    def cap(self, rings: Mask) -> tuple[float, list[Cut]]:
        """The time of the polar arcs that these rings need, and those arcs."""
        arcs = self._arcs(rings & self._open) if (rings & self._open).any() else []
        return _UNEVEN * self.prices.of_arcs(arcs), arcs

    def _belt(self, rings: Mask) -> Belt:
        return Belt(self.needs, rings & self._open, self._open, self._bare, self.widest_gap)

    def _arcs(self, part: Mask) -> list[Cut]:
        """Each window takes as many of one sequence of new places as it needs."""
        needs, lattice, rings = self.needs, self.needs.lattice, np.flatnonzero(part)
        widest = int(rings[self._wanted[rings].argmax()])
        count = math.ceil(1.04 * self._wanted[widest])
        sequence = _new_places(lattice, needs.places[widest], count, self.tested)
        taken = np.zeros((len(sequence), len(part)), bool)
        for window in np.unique(lattice.window_of[rings]).tolist():
            own = rings[lattice.window_of[rings] == window]
            have = min((needs.places[ring] for ring in own.tolist()), key=len)
            new = np.flatnonzero(~np.isin(sequence, have))
            taken[np.ix_(new[: self._enough(own, have, sequence[new])], own)] = True
        # The pole is read once on the way through it.
        taken[:, 0] = taken[:, 1] & (np.arange(len(sequence)) % 2 == 0)
        cuts = []
        for place, row in zip(sequence.tolist(), taken, strict=True):
            runs = np.flatnonzero(np.diff(row, prepend=False, append=False)).reshape(-1, 2).tolist()
            joined = runs[:1]
            for first, stop in runs[1:]:
                # It is quicker to go on through a short gap than to start again.
                if (first - joined[-1][1]) * self.prices.ring < 2 * self.prices.start:
                    joined[-1][1] = stop
                else:
                    joined.append([first, stop])
            cuts += [arc(lattice, self.distance, place, first, stop) for first, stop in joined]
        return cuts

    def _enough(self, rings: Indices, have: Indices, new: Indices) -> int:
        """How many of the new places these rings of one window need."""
        needs, lattice, order = self.needs, self.needs.lattice, np.concatenate([have, new])
        sizes = range(len(have), len(order) + 1)
        gaps = np.array([lattice.widest_gap(np.sort(order[:size])) for size in sizes])
        is_short = gaps * self._least[rings].max() > _LEEWAY * 360
        if needs.variance[rings].max() > 1:
            spectrum = needs.spectra[lattice.window_of[rings[0]]]
            variances = variances_in_turn(lattice, spectrum, order, needs.noise)[len(have) :]
            is_short |= (
                variances * ridge_factors(gaps * needs.bounds[rings].max(), needs.crest) ** 2 > 1
            )
        return max(int(is_short.sum()), 1)


def _new_places(lattice: Lattice, have: Indices, count: int, tested: Sequence[float]) -> Indices:
    """With those that it has, about `count` even ones, in an order that keeps every start even too.

    The middles of the widest gaps follow, in case those do not suffice. They come in opposite
    pairs, which one motion takes through the pole.
    """
    size, places = lattice.places // 2, list[int]()
    count, have = min(math.ceil(count / 2), lattice.degree + 2), np.unique(have % size)
    if 2 * len(have) < count:
        # Exactly even arcs would all read alike on an antenna with the same symmetry.
        steps = np.arange(count) + _DITHER * (np.arange(count) ** 2 * GOLDEN % 1 - 0.5)
        evens = np.rint((steps + np.arange(8)[:, None] / 8) * size / count).astype(int) % size
        apart = np.abs((evens[:, :, None] - have + size // 2) % size - size // 2)
        checks = np.array(tested[:1]) * size / 180
        clear = np.abs((evens[:, :, None] - checks + size / 2) % size - size / 2).min(axis=1)
        best = int(((apart.min(axis=1) ** 2).sum(axis=1) - (clear**2).sum(axis=1)).argmin())
        free = np.setdiff1d(np.arange(count), apart[best].argmin(axis=0))
        places = evens[best, free[np.argsort(free * GOLDEN % 1)]].tolist()
    for _ in range(max(count - len(have) - len(places), 0) + count // 3 + 2):
        every = np.sort(np.concatenate([have, places]).astype(int))
        gaps = np.diff(every, append=every[0] + size)
        if gaps.max() < FINER - 1:
            break
        # Of gaps that are alike, those far apart come first.
        widest = int((gaps * (1 + 0.1 * (every * GOLDEN % 1))).argmax())
        places.append(int(every[widest] + round(0.47 * gaps[widest])) % size)
    return np.asarray(np.add.outer(np.array(places, int), [0, size]).ravel())
