"""How far a fit on any surface can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, complex_noise, energy, from_db
from ..waves.harmonics import Grid, fast_length
from ..waves.modes import Modes
from .cells import Cells
from .coverage import Region
from .fitting import Fitted, Stage, StagedFit

#: One made-up antenna, and one draw of noise, stand for the real ones.
_REHEARSAL_MARGIN = from_db(4.0)
#: A miss in the near field has yet to come to its focus.
_UNEXPLAINED_MARGIN = from_db(4.0)
#: The power that a made-up antenna sends outside its beams, relative to that within them.
_DIFFUSE_SHARE = 0.25
_UNDETERMINED = from_db(-20.0)


@dataclass(frozen=True)
class Errors:
    """Peak errors of the far field in the valid region, relative to its peak there."""

    #: What the same fit makes of a like antenna, read with errors as large as the held-out miss.
    rehearsed: float
    #: What misses too large to be noise stand for.
    unexplained: float
    determined: bool


def _valid_magnitudes(modes: Modes, region: Region) -> tuple[Floats, Floats]:
    """|F| in the valid directions of a grid twice as fine as it needs, and their θ."""
    rings = max(2 * modes.degree, 90)
    grid = Grid(rings + 1, fast_length(2 * rings))
    theta, phi = np.broadcast_arrays(grid.theta[:, None], grid.phi)
    valid = region.holds(theta, phi)
    valid |= not valid.any()
    return np.linalg.norm(grid.synthesize(modes.q, 1), axis=0)[valid], theta[valid]


def _relative_peak(error: Modes, pattern: Modes, region: Region) -> float:
    """Over the valid region, or over its cap about +z if that is worse."""
    (wrong, theta), (right, _) = (_valid_magnitudes(modes, region) for modes in (error, pattern))
    parts = [theta <= limit for limit in (180.0, region.cap or 180.0)]
    return max(float(wrong[part].max() / right[part].max()) for part in parts)


def _like_antenna(cells: Cells, fit: StagedFit, q: Complexes, values: Complexes) -> Complexes:
    """Random sources all over the box: some with the beams of `q`, and some with no beam at all."""
    from scipy.ndimage import maximum_filter

    rng, root = np.random.default_rng(1), np.sqrt(fit.weights)
    pattern = cells.radiate(q)
    envelope = maximum_filter(np.linalg.norm(pattern[0], axis=0), 3, mode=("nearest", "wrap"))
    beams = cells.sources_of((envelope * complex_noise(rng, pattern.shape)).astype(np.complex64))
    total = np.zeros_like(q)
    for part, share in ((beams, 1.0), (complex_noise(rng, q.shape), _DIFFUSE_SHARE)):
        heard = energy(fit.operator.forward(part) * root)
        total += part * math.sqrt(share * energy(values * root) / heard)
    return total


def _disturbance(fit: StagedFit, miss: Complexes) -> Complexes:
    """Fresh errors that lie where the misses do, and are as large as the held-out ones."""
    seen, unseen = (fit.power(miss, rows) for rows in (~fit.held_out, fit.held_out))
    sizes = np.abs(miss) * np.where(fit.held_out, 1.0, math.sqrt(max(unseen / seen, 1.0)))
    return np.asarray(sizes * np.exp(2j * np.pi * np.random.default_rng(2).random(len(miss))))


def _beyond_noise(miss: Complexes, values: Complexes, distances: Floats) -> float:
    """The largest miss that noise does not account for, relative to the strongest reading."""
    power = np.abs(miss) ** 2
    from_noise = np.median(power) / math.log(2) * math.log(len(miss))
    proven = np.sqrt(np.maximum(power - 2 * from_noise, 0.0))
    return float((proven * distances).max() / (np.abs(values) * distances).max())


def judge(
    cells: Cells,
    fit: StagedFit,
    fitted: Fitted,
    values: Complexes,
    region: Region,
    distances: Floats,
) -> Errors:
    """`distances` are the samples' from the box's center."""
    made_up, pattern = _like_antenna(cells, fit, fitted.q, values), cells.far_field(fitted.q)
    readings = fit.operator.forward(made_up)

    def rehearse(readings: Complexes, stages: tuple[Stage, ...]) -> float:
        error = cells.far_field(fit.repeat(readings, stages) - made_up)
        return _REHEARSAL_MARGIN * _relative_peak(error, pattern, region)

    rehearsed = rehearse(readings + _disturbance(fit, fitted.miss), fitted.stages)
    unexplained = _UNEXPLAINED_MARGIN * _beyond_noise(fitted.miss, values, distances)
    # A poor result is still determined if it would be right without noise.
    determined = rehearsed < _UNDETERMINED or rehearse(readings, fit.schedule[:2]) < _UNDETERMINED
    return Errors(rehearsed, unexplained, determined and bool(region.valid.any()))
