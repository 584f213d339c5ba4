"""All the spheres of one frequency as a single system: |forward(q)| ≈ magnitudes."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import ORIGIN, Complexes, Floats, complex_noise, energy, from_db
from ..fits.model import Model
from ..fits.samples import Samples
from ..waves.harmonics import mode_numbers
from ..waves.modes import Modes
from ..waves.motion import Translation
from ..waves.response import response_of
from .spheres import Sphere

#: A refit is one step of an iteration, which overshoots if the weighted operator exceeds this.
_LARGEST_GAIN = 1.15
#: No wave is expected to have less than this share of the power that the radius alone allows it.
_LEAST_PRIOR = 1e-4


@dataclass(frozen=True, eq=False)
class Weighting:
    """With these, steps·adjoint(nodes·readings) is nearly the least-squares fit of the readings."""

    nodes: Floats
    steps: Floats


@dataclass(frozen=True, eq=False)
class Iterate:
    """Coefficients, and the receiver's gain on each sphere relative to the first."""

    q: Complexes
    levels: Floats


class System:
    """Coefficients are about the antenna's center; readings are the spheres' nodes, end to end."""

    def __init__(self, model: Model, parts: Sequence[Samples]) -> None:
        self.model = model
        #: The likely size of each coefficient.
        self.prior = model.prior
        setup, self._shift = model.setup, None
        self.outer_degree = model.degree
        if setup.offset:
            self.outer_degree = max(setup.origin_degree(model.hz), model.degree)
            center = setup.center or ORIGIN
            self._shift = Translation(model.hz, center, model.degree, self.outer_degree)
        accuracy = min(max(from_db(setup.target_db - 30), 1e-6), 1e-4)
        self.spheres = [Sphere(part, setup.probe, self.outer_degree, accuracy) for part in parts]
        ends = np.cumsum([len(sphere.areas) for sphere in self.spheres]).tolist()
        self.rows = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        #: The reading per unit of far field, on each sphere.
        self.spreading = np.array([sphere.gains[:, 1].mean() for sphere in self.spheres])
        self._gains = [self._gains_about_center(sphere) for sphere in self.spheres]
        self._measured = np.concatenate([sphere.magnitudes() for sphere in self.spheres])
        #: Real numbers on either side of the problem.
        self.unknowns = 2 * energy(model.prior)
        self.readings = sum(np.count_nonzero(sphere.counts) for sphere in self.spheres)
        self._damping = 1.0
        self._damping = min(_LARGEST_GAIN / self._largest_gain(), 1.0)

    def expecting(self, answers: Sequence[Complexes]) -> "System":
        """The same, with a prior that follows these answers' power over degree and order.

        Few antennas fill their minimum sphere, and the waves that they do not radiate are the ones
        that a false minimum is made of.
        """
        from scipy.ndimage import gaussian_filter

        n, m = mode_numbers(self.model.degree)

        def smoothed(power: Floats) -> Floats:
            table = np.zeros((self.model.degree + 1,) * 2)
            np.add.at(table, (n, np.abs(m)), power.sum(axis=0))
            return np.asarray(gaussian_filter(table, 1.0, mode="constant")[n, np.abs(m)])

        plain, other = self.model.prior**2, copy.copy(self)
        found = smoothed(np.mean(np.abs(answers) ** 2, axis=0)) / (smoothed(plain) + 1e-300)
        shares = found * (plain.sum() / (plain * found).sum())
        other.prior = np.sqrt(plain * (shares + _LEAST_PRIOR))
        return other

    def weighting(self, shares: Floats | None = None) -> Weighting:
        """Give each sphere its share of the misfit; by default they count alike."""
        shares = np.ones(len(self.spheres)) if shares is None else shares
        factors = shares / shares.sum() / self.spreading**2
        gains = np.einsum("s,stn->tn", factors, np.square(self._gains))
        steps = self.model.mask / gains[:, mode_numbers(self.model.degree)[0]]
        nodes = self.per_node(factors) * np.concatenate([sphere.areas for sphere in self.spheres])
        return Weighting(nodes, self._damping * steps)

    def about_origin(self, q: Complexes) -> Modes:
        return Modes(self.model.hz, q if self._shift is None else self._shift.forward(q))

    def forward(self, q: Complexes) -> Complexes:
        q = self.about_origin(q).q
        return np.concatenate([sphere.operator.forward(q) for sphere in self.spheres])

    def adjoint(self, values: Complexes) -> Complexes:
        first, *others = (
            sphere.operator.adjoint(values[rows])
            for sphere, rows in zip(self.spheres, self.rows, strict=True)
        )
        return self._about_center(sum(others, first))

    def forward_on(self, sphere: int, q: Complexes) -> Complexes:
        return self.spheres[sphere].operator.forward(self.about_origin(q).q)

    def adjoint_on(self, sphere: int, values: Complexes) -> Complexes:
        return self._about_center(self.spheres[sphere].operator.adjoint(values))

    def _about_center(self, q: Complexes) -> Complexes:
        return q if self._shift is None else self._shift.adjoint(q)

    def magnitudes(self, q: Complexes | None = None) -> Floats:
        """What `forward` should read. A pattern allows for what the quick operators leave out."""
        if q is None or not self.approximate:
            return self._measured
        q = self.about_origin(q).q
        return np.concatenate([sphere.magnitudes(q) for sphere in self.spheres])

    @property
    def approximate(self) -> bool:
        return any(sphere.approximate for sphere in self.spheres)

    def misfit(self, estimate: Iterate) -> float:
        """The rms residual over the rms magnitude, with every sphere counting alike."""
        weights = self.weighting().nodes
        measured = self.magnitudes(estimate.q) / self.per_node(estimate.levels)
        residual = np.abs(self.forward(estimate.q)) - measured
        return math.sqrt((weights * residual**2).sum() / (weights * measured**2).sum())

    def per_node(self, values: Floats) -> Floats:
        """Spread one value per sphere over its nodes."""
        return np.repeat(values, [rows.stop - rows.start for rows in self.rows])

    def per_sphere(self, values: Floats) -> Floats:
        """The sum over each sphere's nodes."""
        return np.add.reduceat(values, [rows.start for rows in self.rows])

    def _gains_about_center(self, sphere: Sphere) -> Floats:
        """The top degrees grow steeply toward the antenna, so its nearest side rules them."""
        setup, degree = self.model.setup, self.model.degree
        gains = sphere.gains[:, : degree + 1]
        if not setup.offset or math.isinf(sphere.radius):
            return gains
        gap = sphere.radius - setup.offset
        close = response_of(setup.probe, self.model.hz, gap, degree).gains()
        return np.maximum(gains, close * (gap / sphere.radius))

    def _largest_gain(self) -> float:
        weighting = self.weighting()
        root = np.sqrt(weighting.steps)
        x = complex_noise(np.random.default_rng(0), root.shape)
        for _ in range(10):
            x /= math.sqrt(energy(x))
            x = root * self.adjoint(weighting.nodes * self.forward(root * x))
        return math.sqrt(energy(x))
