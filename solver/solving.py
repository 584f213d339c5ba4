"""The one way from samples to a pattern: picks a method, fits, and says how good the fit is."""

import math
from dataclasses import replace

import numpy as np

from .arcs.solve_arcs import ARCS, OnlineArcs, are_arcs, solve_arcs, suits
from .arrays import from_db, wavenumber
from .errors import InputError
from .fits.center import find_center
from .fits.coverage import area_weights, theta_reach
from .fits.direct import DirectFit
from .fits.grids import SampledGrid, find_grid
from .fits.least_squares import LeastSquaresFit, leverage
from .fits.model import Model
from .fits.problem import Setup, Solution, require_outside
from .fits.samples import Poses, Samples
from .phaseless.solve_phaseless import PHASELESS_METHODS, solve_phaseless
from .sparse.selection import SPARSE_METHODS, OnlineSelection, solve_sparse
from .uncertainty.estimate import withheld_if_mostly_error
from .uncertainty.linear import solve_linear
from .uncertainty.residuals import noise_from_repeats
from .uncertainty.validation import Split
from .waves.harmonics import Grid
from .waves.known_answers import require_sound_libraries
from .waves.response import response_of

METHODS = ("auto", "direct", "least-squares", ARCS, *SPARSE_METHODS, *PHASELESS_METHODS)

#: Degrees beyond kr without which a grid is too coarse for the direct fit.
_LEAST_MARGIN = 6
_FEWEST_SAMPLES = 16


def solve(
    samples: Samples,
    setup: Setup,
    method: str = "auto",
    *,
    order: int | None = None,
    held_out: Samples | None = None,
    online: OnlineSelection | OnlineArcs | None = None,
) -> Solution:
    """Fit one frequency.

    `order` limits |m|, for samples on fewer φ cuts than the antenna's size calls for. `held_out`
    samples are not fitted, and test the result. `online` is how a procedure keeps what its fits
    have shown, for the next round.
    """
    require_sound_libraries()
    _check(samples, setup, method)
    if online is None:
        solution = _fit(samples, setup, method, order, held_out)
    else:
        solution = online.advance(samples)
    return withheld_if_mostly_error(solution, setup.radius)


def _fit(
    samples: Samples, setup: Setup, method: str, order: int | None, held_out: Samples | None
) -> Solution:
    if method in PHASELESS_METHODS or not samples.has_phase:
        magnitudes = replace(samples, values=np.abs(samples.values) + 0j, has_phase=False)
        return solve_phaseless(magnitudes, setup, method, held_out)
    if setup.center is None:
        setup = replace(setup, center=find_center(samples, setup, order))
    if method == ARCS:
        return solve_arcs(samples, setup, held_out)
    degree = setup.degree(samples.hz)
    split = Split(samples, held_out, noise_from_repeats(samples))
    model = Model(samples.hz, setup, degree, min(order or degree, degree))

    # Angles this close to a grid cost 20 dB less than the target.
    tolerance = max(math.degrees(0.1 * from_db(setup.target_db) / degree), 1e-6)
    sampled = find_grid(samples.poses, min(tolerance, 10 / degree))
    if method == "auto" and order is None and suits(setup):
        on_grid = None if sampled is None else sampled.on_grid
        is_grid = on_grid is not None and on_grid.mean() > 0.7
        if not is_grid and held_out is None and are_arcs(samples.read_at or samples.poses, on_grid):
            return solve_arcs(samples, setup, None)
    if method in ("auto", "direct"):
        found = _direct(split, model, sampled, insist=method == "direct")
        if found is not None:
            return found
    whole = theta_reach(samples.poses, degree) == 180
    # Held-out directions judge the fits for few samples; they cannot judge a gap or missing cuts.
    scattered = whole and order is None and held_out is None
    if method in SPARSE_METHODS and (scattered or method != "prior"):
        return solve_sparse(samples, setup, method, held_out)

    if sampled is not None and sampled.on_grid.all():
        model = _within(sampled.grid, model, float(samples.poses.r[0]))
    weights = area_weights(samples.poses, model.degree, model.order)

    def fitted(regularized: bool) -> Solution:
        fit = LeastSquaresFit(model, samples.poses, weights, split.noise, regularized)
        return solve_linear(split, fit, weights)

    too_few = leverage(model, weights).max() > 1 and scattered
    if method == "least-squares" or (method == "auto" and whole and not too_few):
        plain = fitted(regularized=False)
        if plain.determined or method != "auto" or order:
            return plain
    return solve_sparse(samples, setup) if scattered else fitted(regularized=True)


def _check(samples: Samples, setup: Setup, method: str) -> None:
    require_method(method)
    where = f"at {samples.hz / 1e9:g} GHz"
    if not samples.has_phase and method not in ("auto", *PHASELESS_METHODS):
        choices = ", ".join(PHASELESS_METHODS)
        raise InputError(
            f"the samples {where} have no phase, so the method must be one of {choices}"
        )
    if not samples.values.any():
        raise InputError(f"every sample {where} is zero")
    if len(samples) < _FEWEST_SAMPLES:
        raise InputError(f"{len(samples)} samples {where} are too few to fit")
    turn = np.radians(2 * samples.poses.chi, dtype=np.float32)
    if math.hypot(np.cos(turn).mean(), np.sin(turn).mean()) > 0.9999:
        raise InputError(
            f"the samples {where} have only one polarization, chi {samples.poses.chi[0]:g}°, and "
            "a pattern needs two, such as 0° and 90°"
        )
    require_outside(float(samples.poses.r.min()), setup)


def require_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; choose from {', '.join(METHODS)}")


def _least_degree(model: Model) -> int:
    return min(int(wavenumber(model.hz) * model.setup.radius) + _LEAST_MARGIN, model.degree)


def _within(grid: Grid, model: Model, distance: float) -> Model:
    """Without the top degrees that the grid would confuse with others, if they can be spared."""
    resolved = (
        grid.max_degree if model.order < model.degree else min(grid.max_degree, grid.max_order)
    )
    resolved = int(resolved * (1 - model.setup.offset / distance))
    if not _least_degree(model) <= resolved < model.degree:
        return model
    return Model(model.hz, model.setup, resolved, min(model.order, resolved))


def _direct(
    split: Split, model: Model, sampled: SampledGrid | None, insist: bool
) -> Solution | None:
    """The direct fit of the largest grid among the samples, unless another fit would be better."""
    poses, setup = split.fitted.poses, model.setup
    first_order = response_of(setup.probe, model.hz, float(poses.r[0]), model.degree).first_order
    if sampled is None or not first_order or setup.offset or setup.symmetry:
        if insist:
            raise InputError(
                "the direct method needs an equiangular grid over the whole sphere, in two "
                "polarizations, a first-order probe, and the center at the origin"
            )
        return None
    if not (insist or _suits(sampled, model, poses)):
        return None

    grid = sampled.grid
    degree = min(model.degree, grid.max_degree)
    model = Model(model.hz, setup, degree, min(model.order, degree, grid.max_order))
    split = split.holding_out(~sampled.on_grid)
    fit = DirectFit(model, grid, split.fitted.poses, sampled.nodes)
    return solve_linear(split, fit, fit.weights)


def _suits(sampled: SampledGrid, model: Model, poses: Poses) -> bool:
    grid = sampled.grid
    if grid.max_degree < _least_degree(model):
        return False
    if grid.max_order >= min(model.order, grid.max_degree):
        return True
    # Too few even cuts. Those between them may complete the set, or else can only test it.
    between = np.unique(np.round(poses.phi[~sampled.on_grid], 3), return_counts=True)[1]
    return bool(grid.n_phi + (between > model.degree).sum() <= 2 * model.order)
