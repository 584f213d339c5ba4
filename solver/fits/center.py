"""Finds where the antenna is from its samples.

A coarse grid aliases the phase ramp of a distant center, so the search starts globally, for the
point from which neighbouring samples agree best in phase. That is the phase center. A fit about it
is then shifted until its spectrum is most compact.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import KDTree

from ..arrays import Complexes, Floats, Vector, unit_vectors, wavenumber
from ..waves.harmonics import Grid, fast_length
from ..waves.modes import Modes
from .coverage import area_weights
from .least_squares import LeastSquaresFit
from .model import Model
from .problem import Setup
from .samples import Samples

_PAIRS = 3000
#: The search reaches centers whose phase changes by this much from one sample to the next.
_WIDEST_STEP = 4.5 * math.pi
_CELLS = 11
#: Stands in for an infinite distance, in metres.
_FAR = 1e6


def find_center(samples: Samples, setup: Setup, order: int | None = None) -> Vector:
    """`order` limits |m| about the center, where the samples lie on few φ cuts."""
    center = _phase_center(samples, setup)
    if order is None:
        center = center + _compacting_shift(samples, setup, center)
    x, y, z = _within_range(center, samples, setup).tolist()
    return (x, y, z)


def _within_range(center: Floats, samples: Samples, setup: Setup) -> Floats:
    room = 0.95 * (float(samples.poses.r.min()) - setup.radius)
    return center * min(1.0, room / max(float(np.linalg.norm(center)), 1e-12))


def _phase_center(samples: Samples, setup: Setup) -> Floats:
    k, poses = wavenumber(samples.hz), samples.poses
    toward, polarization = poses.vectors()
    degree = setup.degree(samples.hz)
    power = area_weights(poses, degree, degree) * np.abs(samples.values) ** 2
    # Steps are short enough for the antenna's own pattern to keep its phase.
    step = min(math.sqrt(16 * math.pi / len(samples)), math.pi / (k * setup.radius + 2))

    rng = np.random.default_rng(0)
    first = rng.choice(len(samples), _PAIRS, p=power / power.sum())
    aside = np.cross(toward[first], rng.standard_normal((_PAIRS, 3)))
    aside *= step / np.linalg.norm(aside, axis=1, keepdims=True)
    tree = KDTree(toward)
    near = np.asarray(tree.query(toward[first] + aside, k=2)[1])
    alike = np.einsum("pc,pkc->pk", polarization[first], polarization[near])
    best = np.abs(alike).argmax(axis=1)
    second, alike = near[np.arange(_PAIRS), best], alike[np.arange(_PAIRS), best]
    apart = np.linalg.norm(toward[first] - toward[second], axis=1)
    ratio = samples.values[second] / samples.values[first]
    agreement = (alike * ratio / np.maximum(np.abs(ratio), 1.0))[apart > step / 4]
    if not len(agreement):
        return np.zeros(3)
    places = toward * np.minimum(poses.r, _FAR)[:, None]
    a, b = places[first[apart > step / 4]], places[second[apart > step / 4]]

    def score(centers: Floats) -> Floats:
        own = (centers**2).sum(axis=1, keepdims=True)
        to_a, to_b = (np.sqrt((p * p).sum(axis=1) - 2 * centers @ p.T + own) for p in (a, b))
        phase = (k * (to_b - to_a)).astype(np.float32)
        return np.asarray(np.cos(phase) @ agreement.real - np.sin(phase) @ agreement.imag)

    spacing = float(np.median(apart[apart > step / 4]))
    reach = min(_WIDEST_STEP / (k * spacing), float(poses.r.min()) - setup.radius)
    cells = min(_CELLS, math.ceil(reach * k * spacing / 1.2))
    line = np.linspace(-reach, reach, 2 * cells + 1)
    candidates = np.stack(np.meshgrid(line, line, line), axis=-1).reshape(-1, 3)
    candidates = candidates[np.linalg.norm(candidates, axis=1) <= reach * 1.0001]
    scores = np.concatenate([score(part) for part in np.array_split(candidates, 2 * cells)])

    def cost(center: Floats) -> float:
        return -float(score(center[None])[0])

    starts = candidates[np.argsort(scores)[-4:]]
    found = [descend(cost, start, reach / (2 * cells), 0.02 / k) for start in starts]
    return _within_range(min(found, key=cost), samples, setup)


def _compacting_shift(samples: Samples, setup: Setup, center: Floats) -> Floats:
    k = wavenumber(samples.hz)
    x, y, z = center.tolist()
    # The phase center may lie well away from the middle of the antenna.
    roomy = replace(setup, center=(x, y, z), radius=1.3 * setup.radius, target_db=-45.0)
    if roomy.radius + roomy.offset >= samples.poses.r.min():
        return np.zeros(3)
    degree = roomy.degree(samples.hz)
    weights = area_weights(samples.poses, degree, degree)
    model = Model(samples.hz, roomy, degree, degree)
    q = LeastSquaresFit(model, samples.poses, weights, 0.0, True).invert(samples.values)

    wide = degree + math.ceil(0.5 * k * setup.radius) + 2
    grid = Grid(wide + 2, fast_length(2 * wide + 1))
    field: Complexes = grid.synthesize(q, 1)
    toward = unit_vectors(grid.theta[:, None], grid.phi)[0]

    def spread(shift: Floats) -> float:
        """The mean level of the power that lies beyond each degree."""
        moved = Modes.from_grid(samples.hz, grid, field * np.exp(-1j * k * toward @ shift))
        spectrum = moved.n_spectrum()
        beyond = np.cumsum(spectrum[::-1])[::-1] / spectrum.sum()
        return float(np.log10(beyond[1:] + 1e-6).mean())

    return descend(spread, np.zeros(3), max(0.1 * setup.radius, 0.5 / k), 0.05 / k)


def descend(
    cost: Callable[[Floats], float], start: Floats, step: float, accuracy: float, most: int = 200
) -> Floats:
    """The nearest minimum, by Nelder-Mead with at most so many evaluations."""
    simplex = start + step * np.vstack([np.zeros(len(start)), np.eye(len(start))])
    options: Any = {
        "initial_simplex": simplex,
        "xatol": accuracy,
        "fatol": math.inf,
        "maxfev": most,
    }
    return np.asarray(minimize(cost, start, method="Nelder-Mead", options=options).x)
