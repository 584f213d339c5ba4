"""The fits themselves: each fills in what the samples leave open by another assumption."""

import logging
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from ..arrays import SPEED_OF_LIGHT, Complexes, Floats, complex_noise, energy, from_db, unit_vectors
from ..fits.coverage import crowding
from ..fits.least_squares import probe_gains
from ..fits.model import Model
from ..fits.operators import Chain, Operator, Scaling
from ..fits.problem import Setup
from ..fits.samples import Poses
from ..waves.modes import Modes
from .equivalent_currents import area_and_girth, bounding_box, radiation
from .rotation import AxisAngles, Rotation, sparsest_axis

GAUSSIAN_METHODS = ("prior", "reduced-order")

#: In wavelengths: how far beyond its bounding box an antenna seems to reach.
_FRINGE = 0.4
_MOST_ITERATIONS = 250
#: A fit goes this far below the target, since it magnifies what is left between the samples.
_DEPTH_DB = 20.0

logging.getLogger("spgl1").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Hypothesis:
    """A method, and the center, radius and box that it assumes, at one frequency."""

    hz: float
    setup: Setup
    method: str

    @cached_property
    def model(self) -> Model:
        degree = self.setup.degree(self.hz)
        return Model(self.hz, self.setup, degree, degree)

    @cached_property
    def spread(self) -> Operator:
        """From white unknowns to the patterns that a Gaussian fit expects."""
        if self.method != "reduced-order":
            return Scaling(self.model.prior)
        return Chain(radiation(self.setup, self.hz, self.model.degree), Scaling(self.model.mask))

    @cached_property
    def sides(self) -> Floats:
        """The semi-axes of an ellipsoid, shaped like the antenna, whose area is in beams."""
        setup = self.setup if self.method == "reduced-order" else replace(self.setup, box=None)
        x, y, z = (side * self.hz / SPEED_OF_LIGHT for side in bounding_box(setup, self.hz))
        area, girth = area_and_girth((x, y, z), setup.surface if setup.box else "sphere")
        swollen = area + girth * _FRINGE + 4 * math.pi * _FRINGE**2
        axes = np.array([x, y, z]) + 2 * _FRINGE
        # Thomsen's formula for the area of an ellipsoid.
        own = 4 * math.pi * np.mean((axes * np.roll(axes, 1)) ** 1.6) ** (1 / 1.6)
        return np.asarray(axes * math.sqrt(4 * swollen / own))

    def places(self, theta: Floats, phi: Floats, distance: float | Floats) -> Floats:
        """Directions as seen from the center, stretched so that a beam is about one unit wide."""
        toward = unit_vectors(theta, phi)[0]
        toward -= np.array(self.setup.center) / np.asarray(distance)[..., None]
        return np.asarray(toward / np.linalg.norm(toward, axis=-1, keepdims=True) * self.sides)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients about the center of a hypothesis."""

    hypothesis: Hypothesis
    q: Complexes
    #: About which a rotated fit is sparse.
    axis: AxisAngles | None = None

    def modes(self) -> Modes:
        return Modes(self.hypothesis.hz, self.q)

    def predict(self, poses: Poses) -> Complexes:
        return self.hypothesis.model.operator(poses).forward(self.q)


class Fit:
    """A hypothesis at fixed poses.

    `noise` is the rms error of a reading. The fit stops at an rms residual of `enough`.
    """

    def __init__(
        self, hypothesis: Hypothesis, poses: Poses, noise: float, enough: float = 0.0
    ) -> None:
        self.hypothesis, self._noise, self._enough = hypothesis, noise, enough
        self.operator = hypothesis.model.operator(poses)
        self._root = crowding(hypothesis.places(poses.theta, poses.phi, poses.r)) ** -0.5
        self._gains = probe_gains(hypothesis.model, poses)

    def estimate(
        self, values: Complexes, start: Estimate | None = None, axis: AxisAngles | None = None
    ) -> Estimate:
        """`start` is a fit of some of the same samples. A given `axis` spares the search."""
        hypothesis = self.hypothesis
        if hypothesis.method in GAUSSIAN_METHODS:
            return Estimate(hypothesis, self.gaussian(values, start.q if start else None))
        if hypothesis.method != "sparse-rotated":
            return Estimate(hypothesis, self._basis_pursuit(values, None))
        if axis is None and start is not None:
            axis = sparsest_axis(start.q, start.axis)
        elif axis is None:
            # The Gaussian fit favours no axis, so the search starts from it.
            axis = sparsest_axis(self.gaussian(values))
            axis = sparsest_axis(self._basis_pursuit(values, axis), axis)
        return Estimate(hypothesis, self._basis_pursuit(values, axis), axis)

    def gaussian(
        self, values: Complexes, start: Complexes | None = None, closer: float = 1.0
    ) -> Complexes:
        """The likeliest coefficients under a Gaussian prior, whose mean is `start`.

        `closer` scales what may be left over. LSQR stops on the gradient, because a test on the
        cost would mistake the slow steps that follow a warm start for the end.
        """
        spread = self.hypothesis.spread
        if self.hypothesis.method != "reduced-order":
            spread = Chain(spread, Scaling(1 / self._gains))
        system = Chain(spread, self.operator, Scaling(self._root))
        total, noise = energy(values * self._root), self._noise**2 * energy(self._root)
        # What unknowns of unit variance would read gives the scale of the prior.
        probed = system.adjoint(complex_noise(np.random.default_rng(0), values.shape))
        ridge = noise / len(values) * energy(probed) / max(total, noise, 1e-300)
        left = self._root * (values if start is None else values - self.operator.forward(start))
        floor = closer**2 * max(self.allowed(values) ** 2 * energy(self._root), 0.4 * noise)
        x = lsqr(
            _matrix(system, len(values), probed.shape),
            left,  # type: ignore[arg-type]  # The stubs know only real systems.
            damp=math.sqrt(ridge),
            atol=closer * min(from_db(self.hypothesis.setup.target_db - 40), 1e-4),
            btol=math.sqrt(floor / max(energy(left), floor, 1e-300)),
            iter_lim=_MOST_ITERATIONS,
        )[0]
        q = spread.forward(x.reshape(probed.shape).astype(complex))
        return q if start is None else q + start

    def allowed(self, values: Complexes) -> float:
        """The rms residual at which the target no longer feels it."""
        typical = math.sqrt(np.abs(values).max() * math.sqrt(energy(values) / len(values)))
        return max(from_db(self.hypothesis.setup.target_db - _DEPTH_DB) * typical, self._enough)

    def _basis_pursuit(self, values: Complexes, axis: AxisAngles | None) -> Complexes:
        """The least 1-norm among the coefficients whose residual is no larger than the noise."""
        from spgl1 import spgl1

        model = self.hypothesis.model
        # Waves that the antenna is too small to radiate cost more. A mirror holds only about z.
        sizes = (replace(model, setup=replace(model.setup, symmetry=None)) if axis else model).prior
        published = self.hypothesis.method == "basis-pursuit"
        sizes = model.mask if published else sizes
        scale = np.sqrt(sizes) / self._gains
        turn = [Rotation(axis)] if axis else []
        # The solver's tolerances are absolute, and suit a σ of one and rows of unit length.
        length = math.sqrt(sizes.sum() / (4 * math.pi))
        rows = self._root / length
        sigma = max(self._noise, self.allowed(values)) * math.sqrt(energy(rows))
        if energy(values * rows) <= sigma**2:
            return np.zeros(scale.shape, complex)
        system = Chain(Scaling(scale), *turn, self.operator, Scaling(rows))
        matrix = _matrix(system, len(values), scale.shape)
        options = {"iter_lim": _MOST_ITERATIONS, "opt_tol": 2e-2, "dec_tol": 1e-2}
        x = spgl1(matrix, values * rows / sigma, sigma=1.0, iscomplex=True, **options)[0]
        shrunk = Chain(Scaling(scale * sigma), *turn).forward(x.reshape(scale.shape))
        # All of the residual is shrinkage of the few strong waves, which adds up in the beam.
        return shrunk if published else self.gaussian(values, shrunk, closer=0.3)


def _matrix(system: Operator, rows: int, unknowns: tuple[int, ...]) -> Any:
    return LinearOperator(
        (rows, math.prod(unknowns)),
        matvec=lambda x: system.forward(x.reshape(unknowns) + 0j),
        rmatvec=lambda y: system.adjoint(y + 0j).ravel(),
        dtype=complex,
    )
