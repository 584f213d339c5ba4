"""Matrix-free maps from spherical wave coefficients to probe readings, with exact adjoints."""

from typing import Protocol

import numpy as np

from ..arrays import Complexes, Floats, Indices
from ..errors import InputError
from ..waves.harmonics import Points, Rings
from ..waves.probes import Probe
from ..waves.response import Response, mix, response_of
from .samples import Poses

MAX_SPHERES = 16


class Operator(Protocol):
    def forward(self, unknowns: Complexes, /) -> Complexes: ...

    def adjoint(self, values: Complexes, /) -> Complexes: ...


class Chain:
    """Operators applied one after another."""

    def __init__(self, *steps: Operator) -> None:
        self._steps = steps

    def forward(self, unknowns: Complexes) -> Complexes:
        for step in self._steps:
            unknowns = step.forward(unknowns)
        return unknowns

    def adjoint(self, values: Complexes) -> Complexes:
        for step in reversed(self._steps):
            values = step.adjoint(values)
        return values


class Scaling:
    """A real diagonal: weights, a prior, a preconditioner or a mask."""

    def __init__(self, factors: Floats) -> None:
        self._factors = factors

    def forward(self, unknowns: Complexes) -> Complexes:
        return unknowns * self._factors

    adjoint = forward


class SphereOperator:
    """Readings of any probe at any poses on one or more spheres, from coefficients up to `degree`.

    `order` promises that no |m| above it is in use. `accuracy` applies to points on no rings.
    """

    def __init__(
        self,
        poses: Poses,
        probe: Probe,
        hz: float,
        degree: int,
        order: int | None = None,
        accuracy: float = 1e-11,
    ) -> None:
        self._count = len(poses)
        self._spheres: list[tuple[Indices, _OneSphere]] = []
        for radius in sphere_radii(poses).tolist():
            rows = np.flatnonzero(poses.r == radius)
            response = response_of(probe, hz, radius, degree)
            self._spheres.append((rows, _OneSphere(poses[rows], response, degree, order, accuracy)))

    def forward(self, q: Complexes) -> Complexes:
        values = np.empty(self._count, complex)
        for rows, sphere in self._spheres:
            values[rows] = sphere.forward(q)
        return values

    def adjoint(self, values: Complexes) -> Complexes:
        first, *others = (sphere.adjoint(values[rows]) for rows, sphere in self._spheres)
        return sum(others, first)


def sphere_radii(poses: Poses) -> Floats:
    radii = poses.r[:1] if (poses.r == poses.r[0]).all() else np.unique(poses.r)
    if len(radii) > MAX_SPHERES:
        raise InputError(
            f"the samples have {len(radii)} different distances, and at most {MAX_SPHERES} "
            "spheres can be fitted together"
        )
    return radii


class _OneSphere:
    def __init__(
        self, poses: Poses, response: Response, degree: int, order: int | None, accuracy: float
    ) -> None:
        from scipy.sparse import csr_array

        poses = poses.with_poles_at(0.0)
        _, first, node = np.unique(poses.direction_keys(), return_index=True, return_inverse=True)
        self._nodes = _rings_or_points(poses.theta[first], poses.phi[first], degree, accuracy)
        self._degree, self._order, self._mixing = degree, order, response.mixing
        #: Per spin, the sparse matrix that takes cos(μχ)·Q + sin(μχ)·U at each sample's node.
        self._pickers = {}
        for spin in self._mixing:
            turn, rows = spin * np.radians(poses.chi), 2 if spin else 1
            entries = np.stack([np.cos(turn), np.sin(turn)], axis=1)[:, :rows].ravel()
            columns = (node[:, None] + len(first) * np.arange(rows)).ravel()
            starts = np.arange(len(node) + 1) * rows
            shape = (len(node), rows * len(first))
            self._pickers[spin] = csr_array((entries + 0j, columns, starts), shape=shape)
        self._spreaders = {spin: picker.T for spin, picker in self._pickers.items()}

    def forward(self, q: Complexes) -> Complexes:
        first, *others = (
            self._pickers[spin] @ self._nodes.synthesize(mix(matrix, q), spin, self._order).ravel()
            for spin, matrix in self._mixing.items()
        )
        return np.asarray(sum(others, first))

    def adjoint(self, values: Complexes) -> Complexes:
        parts = []
        for spin, matrix in self._mixing.items():
            maps = np.asarray(self._spreaders[spin] @ values).reshape(len(matrix), -1)
            harmonics = self._nodes.adjoint(maps, spin, self._degree, self._order)
            parts.append(mix(matrix.conj().transpose(1, 0, 2), harmonics))
        return sum(parts[1:], parts[0])


def _rings_or_points(theta: Floats, phi: Floats, degree: int, accuracy: float) -> Rings | Points:
    """Rings, which are faster and exact, if the sorted directions form complete ones."""
    starts = np.flatnonzero(np.diff(theta, prepend=-1.0) > 1e-8)
    if len(starts) <= 4 * degree + 8:
        counts = np.diff(starts, append=len(theta))
        place = np.arange(len(theta)) - np.repeat(starts, counts)
        even = np.repeat(phi[starts], counts) + place * 360 / np.repeat(counts, counts)
        if np.abs((phi - even + 180) % 360 - 180).max() < 1e-8:
            return Rings(theta[starts], counts, phi[starts])
    return Points(theta, phi, accuracy)
