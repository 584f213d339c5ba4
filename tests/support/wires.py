"""Wire antennas for NEC-2 to solve. Lengths are in wavelengths, and most beams point along +z."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

_LONGEST_SEGMENT = 0.1


@dataclass
class Wires:
    """Straight wires of one radius, which join where their ends meet. Tags count from 1."""

    radius: float
    ends: list = field(default_factory=list)
    counts: list = field(default_factory=list)
    #: NEC's cards for the source, loads and transmission lines.
    cards: list = field(default_factory=list)

    def add(self, start, end, count=None):
        """Returns the wire's tag and its middle segment, as NEC's cards name a place."""
        self.ends.append((start, end))
        self.counts.append(count or math.ceil(math.dist(start, end) / _LONGEST_SEGMENT - 1e-9))
        return f"{len(self.ends)} {self.counts[-1] // 2 + 1}"

    def path(self, points):
        return [self.add(start, end) for start, end in pairwise(points)]

    def rod(self, length, y, z, count=9):
        """A wire along x."""
        return self.add((-length / 2, y, z), (length / 2, y, z), count)

    def feed(self, place):
        self.cards.append(f"EX 0 {place} 0 1 0")

    def centered(self):
        """The ends, shaped (wires, 2, 3), about the middle of their bounding box."""
        ends = np.array(self.ends, float)
        return ends - (ends.min(axis=(0, 1)) + ends.max(axis=(0, 1))) / 2


def yagi():
    """A reflector, a driven element and six directors."""
    wires = Wires(0.003)
    wires.rod(0.49, 0, -0.2)
    wires.feed(wires.rod(0.465, 0, 0))
    for index in range(6):
        wires.rod(0.435 - 0.005 * index, 0, 0.2 + 0.28 * index)
    return wires


def helix():
    """Seven right-handed turns in the axial mode, over a disc of radials and rings."""
    wires, spokes = Wires(0.003), np.linspace(0, 2 * np.pi, 13)
    radius, rise = 1 / (2 * np.pi), math.tan(math.radians(13))
    rings = [[(r * math.cos(a), r * math.sin(a), 0) for a in spokes] for r in (radius, 0.3, 0.45)]
    for ring in rings:
        wires.path(ring)
    for spoke in list(zip(*rings, strict=True))[:-1]:
        wires.path([(0, 0, 0), *spoke])
    turns = np.linspace(0, 7, 7 * 12 + 1)
    x, y = radius * np.cos(2 * np.pi * turns), radius * np.sin(2 * np.pi * turns)
    wires.feed(wires.path([rings[0][0], *zip(x, y, 0.06 + rise * turns, strict=True)])[0])
    return wires


def log_periodic():
    """Twelve dipoles with τ = 0.88 and σ = 0.16, on a crossed line that is fed at the shortest."""
    wires, lengths = Wires(0.002), 0.9 * 0.88 ** np.arange(12)
    heights = np.cumsum(2 * 0.16 * lengths / 0.88)
    middles = [wires.rod(length, 0, z, 11) for length, z in zip(lengths, heights, strict=True)]
    wires.cards += [f"TL {a} {b} -100 0 0 0 0 0" for a, b in pairwise(middles)]
    wires.feed(middles[-1])
    return wires


def dish():
    """A grid paraboloid 3 λ across with f/D = 0.4, fed by a dipole with a reflecting rod."""
    wires, focus, step = Wires(0.008), 1.2, 0.15
    nodes = {
        (i, j): (step * i, step * j, step**2 * (i * i + j * j) / (4 * focus))
        for i in range(-10, 11)
        for j in range(-10, 11)
        if i * i + j * j <= 104
    }
    for (i, j), node in nodes.items():
        if (i + 1, j) in nodes:
            wires.add(node, nodes[i + 1, j])
        if (i, j + 1) in nodes and i % 5 == 0:
            wires.add(node, nodes[i, j + 1])
    wires.feed(wires.rod(0.45, 0, focus, 7))
    wires.rod(0.5, 0, focus + 0.2, 7)
    return wires


def monopole_on_a_box():
    """A quarter-wave whip near one corner of a grid box, 0.6 by 0.4 by 0.5 λ."""
    wires, cells = Wires(0.008), np.array([6, 4, 5])
    for node in np.ndindex(*(cells + 1)):
        for step in np.eye(3, dtype=int):
            middle = node + step / 2
            if (middle <= cells).all() and ((middle == 0) | (middle == cells)).any():
                wires.add(0.1 * np.array(node), 0.1 * (node + step))
    wires.feed(wires.path([(0.1, 0.1, 0.5), (0.1, 0.1, 0.58), (0.1, 0.1, 0.74)])[0])
    return wires


def corner_reflector():
    """A dipole in a right-angled corner of rods."""
    wires = Wires(0.005)
    for index in range(-10, 11):
        wires.rod(0.8, 0.1 * index / math.sqrt(2), 0.1 * abs(index) / math.sqrt(2))
    wires.feed(wires.rod(0.46, 0, 0.35))
    return wires


def rhombic():
    """Legs of 2.5 λ in the xy plane, ended in 700 Ω. Its beam lies along +x, on the equator."""
    wires, x, y = Wires(0.001), 2.5 * math.cos(math.radians(30)), 1.25
    for side in (-1, 1):
        wires.path([(-x, 0.04 * side, 0), (0, y * side, 0), (x, 0.04 * side, 0)])
    source, load = (wires.add((end, -0.04, 0), (end, 0.04, 0)) for end in (-x, x))
    wires.cards.append(f"LD 4 {load} 1 700 0")
    wires.feed(source)
    return wires


DESIGNS = {
    "Yagi": yagi,
    "helix": helix,
    "log-periodic": log_periodic,
    "grid dish": dish,
    "monopole on a box": monopole_on_a_box,
    "corner reflector": corner_reflector,
    "rhombic": rhombic,
}
