"""Recognizes equiangular grids, and holes in them, among a list of poses."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..errors import InputError
from ..waves.harmonics import Grid
from .samples import Poses

#: A table that fills at least this share of a grid was meant to fill all of it.
_MEANT_AS_GRID = 0.85


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid with two polarizations at every point, and the samples that lie on it."""

    grid: Grid
    on_grid: Mask


def find_grid(poses: Poses, tolerance: float) -> Layout | None:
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
    layout = Layout(grid, on_ring & (on_meridian | ~inner))
    node, chi = grid_nodes(grid, poses[layout.on_grid])
    return layout if _two_polarizations(grid, node, chi).all() else None


def grid_nodes(grid: Grid, poses: Poses) -> tuple[Indices, Floats]:
    """Each sample's flat index on the grid, and its χ in radians. A pole is its ring's first."""
    poses = poses.with_poles_at(grid.first_phi, grid.theta_step / 4)
    ring = np.rint((poses.theta - grid.theta[0]) / grid.theta_step).astype(int)
    meridian = np.rint((poses.phi - grid.first_phi) * (grid.n_phi / 360)).astype(int) % grid.n_phi
    return ring * grid.n_phi + meridian, np.radians(poses.chi)


def _two_polarizations(grid: Grid, node: Indices, chi: Floats) -> Mask:
    size = grid.n_theta * grid.n_phi
    count, cos, sin = (np.bincount(node, w, size) for w in (None, np.cos(2 * chi), np.sin(2 * chi)))
    enough = (np.hypot(cos, sin) < count - 0.5).reshape(grid.n_theta, grid.n_phi)
    for ring, is_pole in ((0, grid.north_pole), (-1, grid.south_pole)):
        if is_pole:
            enough[ring] = enough[ring, 0]
    return np.asarray(enough)


def _wrapped(phi: Floats, tolerance: float) -> Floats:
    return np.where(phi > 360 - tolerance, phi - 360, phi)


def _clusters(values: Floats, tolerance: float) -> tuple[Floats, Indices]:
    """The distinct values, and how often each occurs."""
    ordered = np.sort(values)
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > tolerance)
    counts = np.diff(starts, append=len(ordered))
    return ordered[starts + counts // 2], counts


def _near_lattice(values: Floats, first: float, step: float, tolerance: float) -> Mask:
    steps = (values - first) / step
    return np.asarray(np.abs(steps - np.rint(steps)) * step <= tolerance)


def _even_circle(phi: Floats, counts: Indices, tolerance: float) -> tuple[float, int] | None:
    """The first angle and the count of the largest evenly spaced set among well-sampled φ."""
    phi = phi[counts >= max(0.4 * np.sort(counts)[-min(3, len(counts))], 4)]
    for count in range(len(phi), max(len(phi) // 8, 2), -1):
        if _near_lattice(phi, phi[0], 360 / count, tolerance).sum() == count:
            return float(phi[0]), count
    return None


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
