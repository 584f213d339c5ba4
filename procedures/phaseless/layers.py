"""The cuts that cover a sphere of magnitudes, in layers that each double its density.

Chamber time is the length of the path, so the cuts are few and the samples along them are dense.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import Floats, Indices, Mask, wavenumber
from ...solver.fits.samples import Poses
from ...solver.waves.harmonics import fast_length
from ..requests import Cut, Task
from ..sampling import sampling_degree, stretch

UPRIGHT = (0.0, 90.0)

#: The density of the first two layers together, over what a field with phase needs: on each of
#: several spheres, and on a lone one.
_DENSITY, _LONE_DENSITY = 1.15, 2.4
#: Rings do not crowd together at the pole, as polar cuts do, and so take this many more.
_RING_SURPLUS = 1.4
#: Samples that add less than this share to a cut's time are free.
_FREE = 0.05
#: In degrees, a stretch of a cut that is not worth a stop and a start.
_NOT_WORTH_A_STOP = 20.0


@dataclass(frozen=True)
class Sphere:
    radius: float
    #: How many spheres came before it. Its cuts lie between theirs.
    place: int = 0
    chis: tuple[float, ...] = UPRIGHT
    #: How many times more samples than usual its cuts have.
    fineness: int = 1


class Layers:
    """Layer 0 covers the whole sphere. Layers 1 and 2 lie between, over the θ that need them.

    They are polar cuts or rings, whichever the range does faster. Samples stay half a step clear of
    the poles.
    """

    def __init__(self, task: Task, lone: bool) -> None:
        self._task = task
        size = wavenumber(max(task.frequencies)) * task.setup.radius
        self._size = stretch(task) * size
        # The waves beyond kr fall off faster than exponentially.
        self._spare = max(3.0, 0.02 * size ** (1 / 3) * (15 - task.setup.target_db))
        self._degree = degree = sampling_degree(task)
        self._density = _LONE_DENSITY if lone else _DENSITY
        needed = min(self._size + self._spare, degree)
        #: Great circles in the first two layers.
        self._circles = 2 * round(self._density * needed / 2 + 0.1)
        self._ring_count = math.ceil(max(_RING_SURPLUS * self._density * needed, 0.7 * degree))
        #: Samples in half a turn: as few as will do, and all that the power's detail can use.
        self._fewest = math.ceil(max((2.0 if lone else 1.5) * needed, degree))
        sphere, layouts = Sphere(task.distance), []
        for self._as_rings in (False, True):
            self._along = self._fewest
            least = task.seconds(self.layer(sphere, 0))
            self._along = 2 * degree + 1
            if task.seconds(self.layer(sphere, 0)) > (1 + _FREE) * least:
                self._along = self._fewest
            layouts.append((least * (1.03 if self._as_rings else 1.0), self._as_rings, self._along))
        _, self._as_rings, self._along = min(layouts)

    def take_fewer(self) -> bool:
        """Thin out the samples along the cuts, for a small budget. False if they are the fewest."""
        before, self._along = self._along, max(int(0.95 * self._along), self._fewest)
        return self._along < before

    def is_free(self, finer: Sphere) -> bool:
        """Whether its further samples take no time."""
        usual = self._task.seconds(self.layer(replace(finer, fineness=1), 0))
        return self._task.seconds(self.layer(finer, 0)) <= (1 + _FREE) * usual

    def first_node(self, sphere: Sphere) -> Cut:
        return replace(self.layer(sphere, 0)[0], count=1, theta_step=0.0, phi_step=0.0)

    def layer(
        self, sphere: Sphere, layer: int, span: tuple[float, float] = (0.0, 180.0)
    ) -> tuple[Cut, ...]:
        """Its cuts, between these two θ."""
        cuts = (self._rings if self._as_rings else self._polar)(sphere, layer, span)
        return tuple(replace(cut, chi=chi) for cut in cuts for chi in sphere.chis)

    def span(self, theta: Floats, strong: Mask) -> tuple[float, float] | None:
        """The θ over which layer 1 is needed, given those at which a field shows.

        Polar cuts crowd together toward the poles, where layer 0 is enough for a weak field.
        """
        orders = self._size * np.sin(np.radians(theta)) + self._spare
        thin = self._as_rings | (self._density * orders > self._circles / 2)
        wanted = theta[strong | thin]
        if not len(wanted):
            return None
        beam = 90 / (self._size + self._spare)
        first = float(wanted.min()) - beam
        return first * (first > _NOT_WORTH_A_STOP), float(wanted.max()) + beam

    def great_circle(self, radius: float, phi: float) -> list[Cut]:
        """Near this φ, and between the cuts of every layer."""
        turn = 180 / self._circles
        return self._halves(Sphere(radius), [(phi % 180 // turn + 0.25) * turn], (0.0, 180.0))

    def _theta(self, in_half_turn: int) -> Floats:
        step, reach = 180 / in_half_turn, self._task.setup.theta_max
        if reach >= 180 - step / 2:
            return (np.arange(in_half_turn) + 0.5) * step
        count = math.ceil(reach / step + 0.5)
        return (np.arange(count) + 0.5) * (reach / (count - 0.5) * (1 - 1e-12))

    def _polar(self, sphere: Sphere, layer: int, span: tuple[float, float]) -> list[Cut]:
        first, apart = ((0.0, 2), (1.0, 2), (0.5, 1))[layer]
        turns = np.arange(0, self._circles, apart) + first + sphere.place / 2
        return self._halves(sphere, (turns * 180 / self._circles % 180).tolist(), span)

    def _halves(
        self, sphere: Sphere, phis: Iterable[float], span: tuple[float, float]
    ) -> list[Cut]:
        theta = self._theta(self._along * sphere.fineness)
        step, theta = 2 * float(theta[0]), theta[(theta >= span[0]) & (theta <= span[1])]
        return [
            Cut(sphere.radius, 0.0, float(theta[0]), phi + half, len(theta), step)
            for phi in (phis if len(theta) else ())
            for half in (0, 180)
        ]

    def _rings(self, sphere: Sphere, layer: int, span: tuple[float, float]) -> list[Cut]:
        theta = self._theta(self._ring_count)
        whole = np.arange(len(theta)) % 2 == sphere.place % 2
        whole[[0, -1]] = True
        theta = (theta[whole], theta[~whole], (theta[1:] + theta[:-1]) / 2)[layer]
        cuts, most = [], 2 * self._along * sphere.fineness
        for each in theta[(theta >= span[0]) & (theta <= span[1])].tolist():
            # A ring near a pole is short, and takes fewer points.
            share = math.sin(math.radians(each)) + (self._spare + 1) / self._degree
            count = fast_length(math.ceil(min(share, 1.0) * most))
            cuts.append(Cut(sphere.radius, 0.0, each, 0.0, count, 0.0, 360 / count))
        return cuts


def unmeasured(cuts: Sequence[Cut], measured: Sequence[Cut]) -> tuple[Cut, ...]:
    """The stretches of `cuts` that are not among the `measured` ones."""
    known: dict[tuple[float, float], set[int]] = {}
    for cut in measured:
        known.setdefault((cut.r, cut.chi), set()).update(_keys(cut.poses()).tolist())
    left = []
    for cut in cuts:
        poses, had = cut.poses(), known.get((cut.r, cut.chi), set())
        new = np.array([key not in had for key in _keys(poses).tolist()], int)
        if cut.phi_step:
            left += [cut] * bool(new.any())
            continue
        for first, stop in (
            np.flatnonzero(np.diff(new, prepend=0, append=0)).reshape(-1, 2).tolist()
        ):
            left.append(replace(cut, theta=cut.theta + first * cut.theta_step, count=stop - first))
    return tuple(left)


def loose_ends(cuts: Sequence[Cut]) -> Mask:
    """The samples at which a polar cut stops short of the others on its sphere.

    Read in motion, such a sample has neighbors on one side only, and is poorly interpolated.
    """
    spans = [(cut.r, cut.theta, cut.theta + (cut.count - 1) * cut.theta_step) for cut in cuts]
    reach = {r: max(last for own, _, last in spans if own == r) for r in {cut.r for cut in cuts}}
    masks = [np.zeros(cut.count, bool) for cut in cuts]
    for cut, mask, (r, first, last) in zip(cuts, masks, spans, strict=True):
        if cut.theta_step and cut.count > 2:
            mask[0], mask[-1] = first > 1.5 * cut.theta_step, last < reach[r] - 1.5 * cut.theta_step
    return np.concatenate(masks)


def _keys(poses: Poses) -> Indices:
    """The odd offset keeps round angles away from the edges of the rounding."""
    theta, phi = (
        np.floor(each * 1e3 + 0.3183).astype(np.int64) for each in (poses.theta, poses.phi)
    )
    return np.asarray(theta * 360_000 + phi % 360_000)
