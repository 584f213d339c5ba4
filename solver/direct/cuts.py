"""One cut of a far field, at evenly spaced angles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Complexes, Floats
from ..patterns.components import components

BOTH = ("theta", "phi")
#: The name of a component that is the magnitude of the whole field.
TOTAL = "total"
#: Each with the other of its pair.
CROSSED = {"theta": "phi", "phi": "theta", "x": "y", "y": "x", "rhcp": "lhcp", "lhcp": "rhcp"}
CROSSED |= {"co": "cross", "cross": "co"}
#: A spline's error falls 16 times when the step is halved, once the pattern is resolved.
_CONVERGENCE = 1 / 8


@dataclass(frozen=True, eq=False)
class FieldCut:
    """A polar cut runs through the pole. A negative θ keeps the unit vectors of its own φ."""

    conical: bool
    #: The φ of a polar cut, or the θ of a conical one.
    fixed: float
    angles: Floats
    #: Shaped (components, angles). Without phase they are magnitudes.
    field: Complexes
    names: tuple[str, ...] = BOTH
    has_phase: bool = True

    @property
    def step(self) -> float:
        return float(self.angles[1] - self.angles[0])

    @property
    def closed(self) -> bool:
        """Whether it goes round the circle. Its last step may be short."""
        return float(self.angles[-1] - self.angles[0]) + self.step > 360 - 1e-6

    @property
    def whole(self) -> bool:
        """Whether `level` is that of the whole field, and not of one polarization."""
        return len(self.names) == 2 or self.names == (TOTAL,)

    @property
    def title(self) -> str:
        return f"{'θ' if self.conical else 'φ'} = {self.fixed:zg}°"

    @cached_property
    def level(self) -> Floats:
        return np.asarray(np.linalg.norm(self.field, axis=0))

    def directions(self, angles: Floats | None = None) -> tuple[Floats, Floats]:
        """θ with its sign, and φ."""
        along = self.angles if angles is None else angles
        fixed = np.full(np.shape(along), self.fixed)
        return (fixed, along) if self.conical else (along, fixed)

    def scaled(self, factor: complex) -> Self:
        return replace(self, field=self.field * factor)

    def component(self, name: str) -> Complexes | None:
        """None if what was read does not give it."""
        if name in self.names:
            return np.asarray(self.field[self.names.index(name)])
        if name == TOTAL:
            return self.level.astype(complex) if self.whole else None
        if self.names == BOTH and self.has_phase and name not in ("co", "cross"):
            return component_of(self.field, self.directions()[1], name)
        if name in ("x", "y") and not self.conical and self.fixed % 90 == 0:
            same = BOTH[(name == "y") != (self.fixed % 180 != 0)]
            sign = component_of(np.ones(2, complex), self.fixed, name) if self.has_phase else 1
            if same in self.names:
                return np.asarray(self.field[self.names.index(same)] * sign)
        return None

    def between(self, values: Floats | Complexes, angles: Floats) -> Complexes:
        """Values that stand at its own angles, along their last axis, at these instead."""
        return spline(self.angles, values, self.closed, self.within(angles))

    def within(self, angles: Floats) -> Floats:
        """The same angles, on the turn that holds the cut."""
        gap = 360 - (self.angles[-1] - self.angles[0])
        start = self.angles[0] - (1e-6 if self.closed else gap / 2)
        return np.asarray((angles - start) % 360 + start)

    def holds(self, angles: Floats) -> np.ndarray:
        own, (first, last) = self.within(angles), self.angles[[0, -1]]
        return np.asarray(((first - 1e-6 <= own) & (own <= last + 1e-6)) | self.closed)

    def level_at(self, angles: Floats, level: Floats | None = None) -> Floats:
        """From the power, which is smooth at a null and does not turn with an offset's phase."""
        power = (self.level if level is None else level) ** 2
        return np.asarray(np.sqrt(np.maximum(self.between(power, angles).real, 0.0)))

    def misses(self, values: Floats | Complexes) -> Floats:
        """By sample, how far `between` may be off nearby: as half the samples predict the rest."""
        if len(self.angles) < 8:
            return np.full(len(self.angles), float(np.abs(values).max()))
        miss = np.zeros(len(self.angles))
        for first in (0, 1):
            kept, left = slice(first, None, 2), slice(1 - first, None, 2)
            guess = spline(self.angles[kept], values[..., kept], self.closed, self.angles[left])
            miss[left] = np.linalg.norm(np.atleast_2d(guess - values[..., left]), axis=0)
        if not self.closed:
            miss[[0, -1]] = miss[[1, -2]]
        rough = float(miss.max()) / max(float(np.abs(values).max()), 1e-300)
        return np.asarray(miss * min(_CONVERGENCE + 2 * rough**2, 1.0))

    def roughness(self) -> float:
        """The rms noise of a sample, if all that is not smooth is noise."""
        order = min(6, len(self.angles) - 1)
        left = np.linalg.norm(np.diff(self.field, order), axis=0)
        return math.sqrt(float(np.mean(left**2)) / math.comb(2 * order, order))


def component_of(field: Complexes, phi: Floats | float, name: str) -> Complexes:
    """Of Eθ and Eφ along the first axis."""
    if name == TOTAL:
        return np.asarray(np.linalg.norm(field, axis=0) + 0j)
    if name in BOTH:
        return np.asarray(field[BOTH.index(name)])
    pair = components(field, phi, "ludwig3" if name in ("x", "y") else "circular")
    return np.asarray(pair[int(name in ("y", "lhcp"))])


def spline(known: Floats, values: Floats | Complexes, closed: bool, wanted: Floats) -> Complexes:
    from scipy.interpolate import CubicSpline

    if closed and known[-1] < known[0] + 360 - 1e-6:
        known = np.append(known, known[0] + 360)
        again = np.concatenate([values, values[..., :1]], axis=-1)
        return np.asarray(CubicSpline(known, again, -1, "periodic")(wanted), complex)
    return np.asarray(CubicSpline(known, values, -1)(wanted), complex)


def on_its_steps(cut: FieldCut, read_at: Floats) -> tuple[FieldCut, float]:
    """From the angles at which each component was really read, and what that may have cost."""
    field, cost = cut.field.copy(), 0.0
    for row, at in zip(field, read_at, strict=True):
        away = np.abs(at - cut.angles)
        if away.max() < 1e-6 * cut.step:
            continue
        at, first = np.unique(at, return_index=True)
        values = row if cut.has_phase else np.abs(row) ** 2
        moved = spline(at, values[first], cut.closed, cut.angles)
        error = cut.misses(values) * np.minimum(4 * away / cut.step, 1.0)
        if not cut.has_phase:
            moved = np.sqrt(np.maximum(moved.real, 0.0)) + 0j
            error = np.sqrt(moved.real**2 + error) - moved.real
        row[:], cost = moved, max(cost, float(error.max()))
    return replace(cut, field=field), cost
