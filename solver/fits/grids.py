"""Recognizes rings of evenly spaced points, and holes in them, among a list of poses."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..errors import InputError
from ..waves.harmonics import Grid
from .samples import Poses

#: A table that fills at least this share of a grid was meant to fill all of it.
_MEANT_AS_GRID = 0.85
#: How far a sample may lie from its node, in degrees of the shortest wave's phase.
_SNAP = 10.0
#: A grid that the samples fill less than this is slower than the samples themselves.
_LEAST_FILL = 0.4


@dataclass(frozen=True, eq=False)
class SampledGrid:
    """A grid with two polarizations at every point, and the samples that lie on it."""

    grid: Grid
    on_grid: Mask
    #: The `grid_nodes` of those samples.
    nodes: tuple[Indices, Floats]


def find_grid(poses: Poses, tolerance: float) -> SampledGrid | None:
    """The finest full-sphere grid that the poses contain, to a tolerance in degrees."""
    inner = (poses.theta > tolerance) & (poses.theta < 180 - tolerance)
    if not inner.any() or (poses.r != poses.r[0]).any():
        return None
    meridians = _even_circle(
        *_clusters(_wrapped(poses.phi[inner], tolerance), tolerance), tolerance
    )
    if meridians is None:
        return None
    first_phi, n_phi = meridians
    on_meridian = _near_lattice(poses.phi, first_phi, 360 / n_phi, tolerance)
    theta, counts = _clusters(poses.theta[inner & on_meridian], tolerance)
    theta = theta[counts >= 2 * n_phi]
    if len(theta) < 2:
        return None
    step = (theta[-1] - theta[0]) / (len(theta) - 1)
    north, south = bool(theta[0] > 0.75 * step), bool(180 - theta[-1] > 0.75 * step)
    grid = Grid(len(theta) + north + south, n_phi, north, south, first_phi)
    on_ring = _near_lattice(poses.theta, grid.theta[0], grid.theta_step, tolerance)
    on_grid = on_ring & (on_meridian | ~inner)
    nodes = grid_nodes(grid, poses if on_grid.all() else poses[on_grid])
    return SampledGrid(grid, on_grid, nodes) if _two_polarizations(grid, *nodes).all() else None


def grid_nodes(grid: Grid, poses: Poses) -> tuple[Indices, Floats]:
    """Each sample's flat index on the grid, and its χ in radians. A pole is its ring's first."""
    poses = poses.with_poles_at(grid.first_phi, grid.theta_step / 4)
    ring = np.rint((poses.theta - grid.theta[0]) / grid.theta_step).astype(int)
    meridian = np.rint((poses.phi - grid.first_phi) * (grid.n_phi / 360)).astype(int)
    meridian -= meridian // grid.n_phi * grid.n_phi  # Several times as fast as a remainder.
    return ring * grid.n_phi + meridian, np.radians(poses.chi)


def _two_polarizations(grid: Grid, node: Indices, chi: Floats) -> Mask:
    size, turn = grid.n_theta * grid.n_phi, 2 * chi.astype(np.float32)
    count, cos, sin = (np.bincount(node, w, size) for w in (None, np.cos(turn), np.sin(turn)))
    enough = (np.sqrt(cos * cos + sin * sin) < count - 0.5).reshape(grid.n_theta, grid.n_phi)
    for ring, is_pole in ((0, grid.north_pole), (-1, grid.south_pole)):
        if is_pole:
            enough[ring] = enough[ring, 0]
    return np.asarray(enough)


def _wrapped(phi: Floats, tolerance: float) -> Floats:
    return np.where(phi > 360 - tolerance, phi - 360, phi)


def _levels(values: Floats, tolerance: float) -> tuple[Floats, Indices]:
    """The means of the clusters among the values, and the cluster of each."""
    order = np.argsort(values)
    cluster = np.empty(len(values), np.intp)
    cluster[order] = np.cumsum(np.diff(values[order], prepend=values[order[:1]]) > tolerance)
    return np.bincount(cluster, values) / np.bincount(cluster), cluster


def _clusters(values: Floats, tolerance: float) -> tuple[Floats, Indices]:
    """The distinct values, and how often each occurs."""
    values = np.sort(values)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > tolerance)
    counts = np.diff(starts, append=len(values))
    return np.add.reduceat(values, starts) / counts, counts


def _near_lattice(values: Floats, first: float, step: float, tolerance: float) -> Mask:
    steps = (values - first) * (1 / step)
    steps -= np.rint(steps)
    return np.asarray(np.abs(steps, out=steps) <= tolerance / step)


def _even_circle(phi: Floats, counts: Indices, tolerance: float) -> tuple[float, int] | None:
    """The first angle and the count of the largest evenly spaced set among well-sampled φ."""
    phi = phi[counts >= max(0.4 * np.sort(counts)[-min(3, len(counts))], 4)]
    for count in range(len(phi), max(len(phi) // 8, 2), -1):
        if _near_lattice(phi, phi[0], 360 / count, tolerance).sum() == count:
            return float(phi[0]), count
    return None


@dataclass(frozen=True, eq=False)
class Lattice:
    """Rings of evenly spaced points, each read at every χ. Nodes run by χ, then θ, then φ."""

    theta: Floats
    counts: Indices
    first_phi: Floats
    chi: Floats
    #: The node of each sample, and the largest angle between the two.
    node: Indices
    jitter: float

    @property
    def size(self) -> int:
        return len(self.chi) * int(self.counts.sum())


def find_lattice(poses: Poses, degree: int) -> Lattice | None:
    """Unlike a grid for the direct fit, it may be an igloo, be truncated and have holes."""
    tolerance = _SNAP / degree
    theta, ring = _levels(poses.theta, tolerance)
    turn = (poses.chi + 1) % 180 - 1
    chi, layer = _levels(turn, 1.0)
    jitter = max(
        float(np.abs(miss).max()) for miss in (poses.theta - theta[ring], turn - chi[layer])
    )
    if jitter > tolerance or len(theta) > 8 * degree:
        return None

    counts, first_phi = np.empty(len(theta), np.intp), np.empty(len(theta))
    place = np.empty(len(poses), np.intp)
    members = np.split(np.argsort(ring, kind="stable"), np.cumsum(np.bincount(ring))[:-1])
    for index, rows in enumerate(members):
        phi = _levels((poses.phi[rows] + tolerance) % 360 - tolerance, tolerance)[0]
        gaps = np.diff(phi, append=phi[0] + 360)
        count = round(360 / float(gaps[gaps < 1.5 * np.quantile(gaps, 0.2)].mean()))
        steps = (poses.phi[rows] - phi[0]) * (count / 360)
        aside = (steps - np.rint(steps)) * (360 / count)
        counts[index], first_phi[index] = count, phi[0] + aside.mean()
        place[rows] = np.rint(steps).astype(np.intp) % count
        jitter = max(jitter, float(np.abs(aside - aside.mean()).max()))
    if jitter > tolerance or len(poses) < _LEAST_FILL * len(chi) * counts.sum():
        return None

    # Rings that mirror each other exactly share their work in the transform.
    if np.abs(theta + theta[::-1] - 180).max() < tolerance:
        jitter += float(np.abs(theta + theta[::-1] - 180).max()) / 2
        theta = (theta + 180 - theta[::-1]) / 2
    if len(chi) == 2 and abs(chi[1] - chi[0] - 90) < tolerance:
        jitter += abs(chi[1] - chi[0] - 90) / 2
        chi = chi.mean() + np.array([-45.0, 45.0])
    node = layer * counts.sum() + (np.cumsum(counts) - counts)[ring] + place
    return Lattice(theta, counts, first_phi, chi, node, jitter)


def require_no_holes(poses: Poses, tolerance: float = 1e-4) -> None:
    """Raise InputError, naming the first missing sample, if the poses nearly fill a grid."""
    inner = poses[(poses.theta > tolerance) & (poses.theta < 180 - tolerance)]
    if not len(inner):
        return
    chi = _wrapped(2 * inner.chi % 360, tolerance) / 2
    axes = [
        _lattice(inner.theta, tolerance, circle=False),
        _lattice(_wrapped(inner.phi, tolerance), tolerance, circle=True),
        _clusters(chi, tolerance)[0],
        np.unique(inner.r),
    ]
    shape = [len(axis) for axis in axes]
    if not 0 < np.prod(shape, dtype=float) <= len(inner) / _MEANT_AS_GRID:
        return
    columns = (inner.theta, _wrapped(inner.phi, tolerance), chi, inner.r)
    filled = np.zeros(shape, bool)
    places = (np.searchsorted(a, c + 2 * tolerance) - 1 for a, c in zip(axes, columns, strict=True))
    filled[tuple(places)] = True
    if _MEANT_AS_GRID <= filled.mean() < 1:
        theta, phi, turn, _ = (a[i] for a, i in zip(axes, np.argwhere(~filled)[0], strict=True))
        raise InputError(
            f"the grid has holes: {(~filled).sum()} of {filled.size} samples are missing, the "
            f"first at theta {theta:g}°, phi {phi:g}°, chi {turn:g}°"
        )


def _lattice(values: Floats, tolerance: float, circle: bool) -> Floats:
    """The evenly spaced values that hold all of these, or none."""
    distinct = _clusters(values, tolerance)[0]
    if len(distinct) < 3:
        return np.empty(0)
    span = 360.0 if circle else distinct[-1] - distinct[0]
    steps = round(span / float(np.median(np.diff(distinct))))
    if not _near_lattice(distinct, distinct[0], span / steps, tolerance).all():
        return np.empty(0)
    return np.asarray(distinct[0] + np.arange(steps + (not circle)) * (span / steps))
