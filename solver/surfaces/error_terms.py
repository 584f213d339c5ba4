"""The terms of the error of a fit on any surface."""

import math

import numpy as np

from ..arrays import Complexes, Floats, energy
from ..patterns.survey import widened
from ..uncertainty.estimate import UNDETERMINED
from ..uncertainty.margins import margins_of
from ..uncertainty.residuals import beyond_noise
from ..uncertainty.trials import fresh_errors, random_antenna
from ..waves.harmonics import Grid, fast_length
from ..waves.modes import Modes
from .cells import Cells
from .coverage import Region
from .fitting import Fitted, Stage, StagedFit

_MARGINS = margins_of("surfaces")
#: The power that a random antenna sends outside its beams, relative to that within them.
_DIFFUSE_SHARE = 0.25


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

    pattern, root = cells.radiate(q), np.sqrt(fit.weights)
    envelope = widened(np.linalg.norm(pattern[0], axis=0))

    def beams(white: Complexes) -> Complexes:
        return cells.sources_of((envelope * white).astype(np.complex64))

    def read(sources: Complexes) -> float:
        return energy(fit.operator.forward(sources) * root)

    power = energy(values * root)
    diffuse = random_antenna(q.shape, np.asarray, _DIFFUSE_SHARE * power, read, seed=4)
    return random_antenna(pattern.shape, beams, power, read) + diffuse


def error_terms(
    cells: Cells,
    fit: StagedFit,
    fitted: Fitted,
    values: Complexes,
    region: Region,
    distances: Floats,
) -> tuple[float, float, bool]:
    """The error of a Monte Carlo trial, that of the residual, and whether the samples suffice.

    Errors are peaks in the valid region. `distances` are the samples' from the box's center.
    """
    known, pattern = _like_antenna(cells, fit, fitted.q, values), cells.far_field(fitted.q)
    readings, sizes = fit.operator.forward(known), np.abs(fitted.residual)

    def trial(readings: Complexes, stages: tuple[Stage, ...]) -> float:
        error = cells.far_field(fit.repeat(readings, stages) - known)
        return _MARGINS["noise and gaps"] * _relative_peak(error, pattern, region)

    # The errors lie where the residuals do, and are as large as those of the validation samples.
    seen, unseen = (fit.power(fitted.residual, rows) for rows in (~fit.held_out, fit.held_out))
    raised = sizes * np.where(fit.held_out, 1.0, math.sqrt(max(unseen / seen, 1.0)))
    with_noise = trial(readings + fresh_errors(len(sizes), 0.0, raised), fitted.stages)
    proven = beyond_noise(sizes, float(np.median(sizes)) / math.sqrt(math.log(2)), 2)
    unexplained = float((proven * distances).max() / (np.abs(values) * distances).max())
    # A poor result is still determined if it would be right without noise.
    is_fixed = with_noise < UNDETERMINED or trial(readings, fit.schedule[:2]) < UNDETERMINED
    return with_noise, _MARGINS["fit residual"] * unexplained, is_fixed and bool(region.valid.any())
