"""From samples of a far field to spherical waves, where the samples determine them."""

import math

import numpy as np

from ...solver.arrays import Complexes, Floats, energy, from_db, to_db
from ...solver.errors import MAX_DEGREE, InputError
from ...solver.patterns.regions import ValidRegion
from ...solver.waves.continuation import continued
from ...solver.waves.harmonics import Grid, mode_numbers
from ...solver.waves.modes import Modes, resize
from .fields import Field, folded, goes_round

#: The most, relative to the peak, that a grid may seem to leave unresolved.
UNRESOLVED_DB = -40
#: The same on part of the sphere. Such files are mostly measured, and this counts all their noise.
PART_UNRESOLVED_DB = -30
_MOST_RINGS = 1000
#: The most that a few cuts may differ from a first-order pattern.
ASYMMETRY_DB = -50
#: With fewer cuts, no orders are left above the first to show that the spectrum has ended.
_FEWEST_CUTS = 7
#: The highest degrees and orders of a grid, which must be all but empty. Symmetry can empty one.
EDGE = 2
#: The least power, relative to the best seen, with which a wave of the last degree must show.
_FAINTEST = 1e-2


def expand(field: Field, name: str) -> Modes:
    field = folded(field, name)
    rings = _rings_of(field, name)
    if not field.values.any():
        return Modes(field.hz, np.zeros((2, 4), complex))
    values, first_phi = _on_whole_rings(field, name)
    grid = Grid(rings.n_theta, values.shape[2], rings.north_pole, rings.south_pole, first_phi)
    q = grid.analyze(values, 1, min(grid.max_degree, MAX_DEGREE))
    _check_resolved(grid, values, q, name)
    if grid.north_pole and grid.south_pole and grid.max_degree < MAX_DEGREE:
        q = _with_last_degree(grid, values, q)
    return _trimmed(Modes(field.hz, q))


def is_partial(field: Field) -> bool:
    """Whether its θ stop more than half a step short of a pole."""
    theta = np.unique(np.abs((field.theta + 180) % 360 - 180).round(6))
    return bool(max(theta[0], 180 - theta[-1]) > np.diff(theta).max(initial=0) / 2 + 1e-4)


def expand_part(field: Field, name: str) -> tuple[Modes, ValidRegion]:
    """Waves that hold on the cap or the band of the sphere that the samples cover."""
    field = folded(field, name)
    theta, step = field.theta, np.diff(field.theta).max(initial=0)
    if not 2 * EDGE < len(theta) <= _MOST_RINGS:
        raise InputError(
            f"{name} has {len(theta)} values of θ from {theta[0]:g}° to {theta[-1]:g}°; spherical "
            f"waves need the whole sphere, or from {2 * EDGE + 1} to {_MOST_RINGS} rings of a part"
        )
    values, first_phi = _on_whole_rings(field, name)
    modes, error = continued(field.hz, theta, first_phi, values)
    if (level := to_db(error / _peak(values))) > PART_UNRESOLVED_DB:
        raise InputError(
            f"{name} covers part of the sphere, and is too coarse for its own pattern or too "
            f"noisy: its steps leave about {level:.0f} dB of the peak unresolved, and "
            f"{PART_UNRESOLVED_DB} dB is allowed"
        )
    ends = float(theta[0]), float(theta[-1])
    return modes, ValidRegion(ends[1]) if ends[0] <= step / 2 + 1e-4 else ValidRegion(0.0, ends)


def _on_whole_rings(field: Field, name: str) -> tuple[Complexes, float]:
    """The field on even cuts round the circle, and the φ of the first."""
    if len(field.phi) >= _FEWEST_CUTS and goes_round(field.phi):
        return field.values, float(field.phi[0])
    return _first_order(field, name), 0.0


def _peak(values: Complexes) -> float:
    return float(np.hypot(*np.abs(values)).max())


def _rings_of(field: Field, name: str) -> Grid:
    theta = field.theta
    if len(theta) > 2 * EDGE:
        grid = Grid(len(theta), 1, bool(theta[0] < 1e-6), bool(theta[-1] > 180 - 1e-6))
        if np.abs(grid.theta - theta).max() < 1e-6:
            return grid
    raise InputError(
        f"{name} has {len(theta)} values of θ from {round(theta[0], 6):g}° to {theta[-1]:g}°, "
        "but spherical waves need the whole sphere, in four or more even steps from 0° to 180°"
    )


def _first_order(field: Field, name: str) -> Complexes:
    """The field on eight even cuts, if those given show that it varies as cos φ and sin φ."""
    listed = ", ".join(f"{phi:g}°" for phi in field.phi[:6])
    if len(field.phi) > 6:
        listed += f", ... {field.phi[-1]:g}°"
    lack = f"{name} has cuts only at φ = {listed}, which do not cover the sphere"
    planes = np.unique(np.round(field.phi, 5) % 180)
    if len(planes) < 3 or np.diff(planes, append=planes[0] + 180).max() > 90 + 1e-4:
        raise InputError(
            f"{lack}; it is cut off or partial. A first-order pattern needs three planes, "
            "such as 0°, 45° and 90°, and any other needs even steps round the circle"
        )
    given, wanted = (
        np.array([np.cos(phi), np.sin(phi)])
        for phi in (np.radians(field.phi), np.arange(8) * math.pi / 4)
    )
    weights = field.values @ np.linalg.pinv(given)
    # Crowded planes fit anything; the misfit counts by how well they would show the third order.
    third = np.exp(3j * np.radians(field.phi))
    shown = max(float(np.abs(third - third @ np.linalg.pinv(given) @ given).max()), 1e-6)
    misfit = (_peak(weights @ given - field.values) / _peak(field.values) + 1e-6) / min(shown, 1)
    if misfit > from_db(ASYMMETRY_DB):
        raise InputError(
            f"{lack}, and they do not show a first-order pattern: it may differ from one by "
            f"{to_db(misfit):.0f} dB of the peak, and {ASYMMETRY_DB} dB is allowed. The file may "
            "be cut off or partial"
        )
    values: Complexes = weights @ wanted
    return values


def _check_resolved(grid: Grid, values: Complexes, q: Complexes, name: str) -> None:
    """Refuse a grid whose spectrum has not died away at its edge, or that the waves do not fit.

    What lies beyond the edge is judged by the peak field of the top quarter of the spectrum,
    scaled down by as much as the power has fallen within that quarter. In θ a third of that is
    still well above the true error; in φ, where symmetry leaves gaps in the spectrum, it is not.
    """
    n, m = mode_numbers(math.isqrt(q.shape[1]) - 1)
    order = min(grid.max_order, grid.max_degree)
    unresolved = {"θ and φ": _peak(grid.synthesize(q, 1, order) - values)}
    axes = (("θ", n, grid.max_degree, 1 / 3), ("φ", np.abs(m), grid.max_order, 1.0))
    for axis, numbers, top, share in axes:
        width = max(top // 4, EDGE)
        band = q * (numbers > top - width)
        if edge := energy(q[:, numbers > top - EDGE]):
            fall = math.sqrt(edge / EDGE / (energy(band) / width))
            unresolved[axis] = _peak(grid.synthesize(band, 1, order)) * min(fall, 1) * share
    axis = max(unresolved, key=unresolved.__getitem__)
    level = to_db(unresolved[axis] / _peak(values))
    if level > UNRESOLVED_DB:
        raise InputError(
            f"{name} is too coarse in {axis} for its own pattern, or too noisy: steps of "
            f"{grid.theta_step:g}° in θ and {360 / grid.n_phi:g}° in φ leave about {level:.0f} dB "
            f"of the peak unresolved, and {UNRESOLVED_DB} dB is allowed; save it with finer steps. "
            "A measured pattern can be fitted with rollaz transform"
        )


def _with_last_degree(grid: Grid, values: Complexes, q: Complexes) -> Complexes:
    """Add the degree that equals the number of steps in θ, which GRASP's expansions include.

    The exact transform stops one short of it. Its coefficients are fitted, order by order, to
    what that transform leaves unexplained; a wave that would hardly show there stays zero.
    """
    degree = grid.max_degree + 1
    order = min(grid.max_order, grid.max_degree)
    m = np.arange(-order, order + 1)

    def unexplained(maps: Complexes, fitted: Complexes) -> Complexes:
        rest = np.fft.fft(maps - grid.synthesize(fitted, 1, order))
        return rest.reshape(-1, grid.n_phi).T[m]

    def waves(weights: Complexes | Floats) -> Complexes:
        top = np.zeros((2, (degree + 1) ** 2), complex)
        top[:, degree * (degree + 1) + m] = weights
        return top

    rest = unexplained(values, q)
    if np.abs(rest).max() < 1e-10 * grid.n_phi * _peak(values):
        return q
    fields = [grid.synthesize(waves(kind[:, None]), 1, order) for kind in np.eye(2)]
    shown = np.stack([unexplained(f, grid.analyze(f, 1, degree - 1)) for f in fields], axis=2)
    adjoint = shown.conj().transpose(0, 2, 1)
    strength, axes = np.linalg.eigh(adjoint @ shown)
    gain = (strength > _FAINTEST * strength.max()) / np.maximum(strength, 1e-300)
    inverse = (axes * gain[:, None]) @ axes.conj().transpose(0, 2, 1)
    top = waves((inverse @ adjoint @ rest[..., None])[..., 0].T)
    lower = grid.analyze(values - grid.synthesize(top, 1, order), 1, degree - 1)
    return resize(lower, degree) + top


def _trimmed(modes: Modes) -> Modes:
    """Without the degrees that hold only the rounding of the file's digits."""
    beyond = np.cumsum(modes.n_spectrum()[::-1])[::-1]
    return modes.resized(max(int((beyond > 1e-18 * beyond[0]).sum()) - 1, 1))
