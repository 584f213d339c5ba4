"""The unknowns of a fit: spherical waves about the antenna's center."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Complexes, Floats, from_db
from ..waves.degrees import expected_amplitudes
from ..waves.harmonics import mode_numbers
from ..waves.modes import Modes
from ..waves.motion import Translation
from .operators import Chain, Operator, SphereOperator
from .problem import Setup
from .samples import Poses


@dataclass(frozen=True)
class Model:
    """Degrees up to `degree` and orders up to `order`, about the center of `setup`."""

    hz: float
    setup: Setup
    degree: int
    order: int

    @cached_property
    def mask(self) -> Floats:
        """1 for each coefficient in use, else 0."""
        n, m = mode_numbers(self.degree)
        used = np.tile((n > 0) & (np.abs(m) <= self.order), (2, 1))
        if self.setup.symmetry:
            # An electric mirror keeps TM waves of odd n + m and TE waves of even n + m.
            odd = (n + m) % 2 == (self.setup.symmetry == "electric")
            used &= np.array([odd, ~odd])
        return used.astype(float)

    @cached_property
    def prior(self) -> Floats:
        """The likely size of each coefficient, at most 1."""
        amplitudes = expected_amplitudes(self.hz, self.setup.radius, self.degree)
        return self.mask * amplitudes[mode_numbers(self.degree)[0]]

    @cached_property
    def _translation(self) -> Translation | None:
        if self.setup.center is None or not self.setup.offset:
            return None
        return Translation(self.hz, self.setup.center, self.degree, self._origin_degree)

    @property
    def _origin_degree(self) -> int:
        return max(self.setup.origin_degree(self.hz), self.degree)

    def operator(self, poses: Poses) -> Operator:
        """From these coefficients to readings, 30 dB more accurate than the target."""
        accuracy = min(max(from_db(self.setup.target_db - 30), 1e-11), 1e-4)
        probe = self.setup.probe
        if self._translation is None:
            return SphereOperator(poses, probe, self.hz, self.degree, self.order, accuracy)
        sphere = SphereOperator(poses, probe, self.hz, self._origin_degree, None, accuracy)
        return Chain(self._translation, sphere)

    def about_origin(self, q: Complexes) -> Modes:
        return Modes(self.hz, q if self._translation is None else self._translation.forward(q))

    def valid_theta(self, theta_max: float, distance: float) -> float:
        """The last direction for which rays from all of the antenna cross the scanned surface."""
        if theta_max >= 180 or (self.setup.symmetry and theta_max >= 90):
            return 180.0
        reach = self.setup.radius + self.setup.offset
        return max(theta_max - math.degrees(math.asin(min(reach / distance, 1.0))), 0.0)


class Inverter(Protocol):
    """A fit at fixed poses, which can be applied to any readings taken there."""

    @property
    def name(self) -> str: ...

    @property
    def model(self) -> Model: ...

    def invert(self, values: Complexes) -> Complexes: ...

    def predict(self, q: Complexes) -> Complexes: ...
