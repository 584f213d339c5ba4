"""Arcs on the rings of a full scan, and what they cost on these axes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...solver.arcs.lattice import FINER, Lattice
from ..requests import Cut, Task


def cone(lattice: Lattice, distance: float, ring: int) -> Cut:
    return Cut(distance, 0.0, ring * lattice.step, 0.0, lattice.points, 0.0, 360 / lattice.points)


def arc(lattice: Lattice, distance: float, place: int, first: int, stop: int) -> Cut:
    phi = place * 360 / lattice.places
    return Cut(distance, 0.0, first * lattice.step, phi, stop - first, lattice.step)


@dataclass(frozen=True)
class Prices:
    """Seconds on these axes: of a conical cut, of a ring along an arc, and of starting an arc."""

    cone: float
    ring: float
    start: float
    seconds: Callable[[Sequence[Cut]], float]

    @classmethod
    def of(cls, task: Task, lattice: Lattice) -> "Prices":
        count, r = lattice.degree + 1, task.distance

        def each_more(cuts: list[Cut]) -> float:
            return (task.seconds(cuts) - task.seconds(cuts[:2])) / (len(cuts) - 2)

        first, lengths = count // 4, (max(count // 8, 3), max(count // 2, 4))
        short, long = (
            each_more([arc(lattice, r, 2 * FINER * n, first, first + length) for n in range(6)])
            for length in lengths
        )
        ring = (long - short) / (lengths[1] - lengths[0])
        cones = each_more([cone(lattice, r, first + n) for n in range(4)])
        return cls(cones, ring, max(short - ring * lengths[0], 0.0), task.seconds)

    def of_arcs(self, arcs: Sequence[Cut]) -> float:
        """As they would be routed, but for most of the way to the first."""
        return self.seconds(arcs) - self.cone / 4 if arcs else 0.0


def flies(task: Task, lattice: Lattice) -> bool:
    """Whether a polar cut is quicker than its points are one by one."""
    whole = arc(lattice, task.distance, 0, 0, lattice.degree + 1)
    some = [arc(lattice, task.distance, 0, ring, ring + 1) for ring in range(10)]
    each = (task.seconds(some) - task.seconds(some[:2])) / 8
    return task.seconds([whole]) < 0.95 * each * whole.count
