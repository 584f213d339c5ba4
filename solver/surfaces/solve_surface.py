"""The way from samples on any surface to a pattern."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import SPEED_OF_LIGHT, Floats, Mask, Vector, from_db, to_db
from ..errors import InputError
from ..fits.problem import Details, Setup, Solution
from ..uncertainty.estimate import ErrorEstimate, withheld_if_mostly_error
from ..uncertainty.validation import draw
from ..waves.degrees import degree_for
from ..waves.known_answers import require_sound_libraries
from ..waves.modes import Modes
from ..waves.motion import translate
from .cells import Cells
from .coupling.operators import ACCURACY_DB, operator_for, resolve
from .coupling.pointing import PointedProbe
from .coverage import Coverage, Region, sample_areas
from .error_terms import error_terms
from .fitting import StagedFit
from .samples import FreeSamples

SURFACE_METHODS = ("auto", "multilevel", "direct-sum")

_LEAST_SAMPLES = 40
#: In wavelengths. Farther samples surely have the wrong unit.
_FARTHEST = 400_000
#: Wavelengths that must lie between the box and the probe's own sphere.
_CLEARANCE = 1.0
#: The share of the samples that is held out, and the least and most of them.
_HELD_OUT, _HELD_OUT_LIMITS = 0.02, (8, 400)
#: The share of the measured power that a healthy fit leaves unexplained, at most.
_HEALTHY = 1e-3


def solve_surface(samples: FreeSamples, setup: Setup, method: str = "auto") -> Solution:
    """Fit one frequency. The antenna lies within `setup.box`, about `setup.center`."""
    require_sound_libraries()
    if method not in SURFACE_METHODS:
        raise InputError(
            f"unknown method '{method}' for samples anywhere; choose from "
            f"{', '.join(SURFACE_METHODS)}"
        )
    if setup.box is None or setup.center is None:
        raise InputError(
            "samples that lie on no sphere need the antenna's bounding box and place: give --box, "
            "and --center as X,Y,Z unless it is the origin"
        )
    hz, box, center = samples.hz, setup.box, setup.center
    wavelength, radius = SPEED_OF_LIGHT / hz, math.hypot(*box) / 2
    origin_degree = degree_for(hz, radius + setup.offset + wavelength / 2, setup.target_db - 20)
    pattern = setup.probe.pattern(hz)
    samples = replace(samples, positions=samples.positions - center)
    _check(samples, box, center, pattern)
    # Single precision has a narrow range, so the fit sees readings of about 1.
    scale = float(np.abs(samples.values).max())
    values = samples.values / scale

    coverage = Coverage.of(samples.positions, box, wavelength)
    cells = Cells(hz, box)
    method = resolve(method, cells, len(samples))
    fit = StagedFit(
        operator_for(method, cells, pattern, samples),
        cells,
        sample_areas(samples.positions, radius, wavelength),
        _held_out(coverage.rim),
        coverage.closed,
    )
    fitted = fit.fit(values, max(setup.target_db, ACCURACY_DB))
    region = coverage.region
    distances = np.linalg.norm(samples.positions, axis=1)
    trial, unexplained, determined = error_terms(cells, fit, fitted, values, region, distances)
    terms = {
        "noise and gaps": trial,
        "fit residual": unexplained,
        "numerical": from_db(ACCURACY_DB),
    }
    # What the samples leave open may be as large as what they show.
    error = ErrorEstimate(terms).raised("undetermined", 0.0 if determined else 1.0)

    measured = fit.power(values, np.ones(len(values), bool))
    unpredicted = fit.power(fitted.residual, fit.held_out) / measured
    details: Details = {
        "cells": cells.shape[0],
        "iterations": sum(iterations for _, iterations in fitted.stages),
        "held_out_miss_db": to_db(math.sqrt(unpredicted)),
        "rehearsed_error_db": to_db(trial),
        "unexplained_error_db": to_db(unexplained),
    }
    warnings = []
    if unpredicted > _HEALTHY:
        warnings.append(
            f"The prediction error is {100 * min(unpredicted, 1):.3g} % of the power of samples "
            "that the fit has not seen: they may be noisy or too sparse, or the box, the probe's "
            "pattern or the time convention may be wrong."
        )
    if not determined:
        warnings.append(
            "The samples do not determine the pattern: they are too few, lack a "
            "polarization, or span too small a surface for the box."
        )
    if region.valid.any() and not region.valid.all():
        sentence, figures = _describe(region)
        warnings.append(sentence)
        details = {**details, **figures}
    local = cells.far_field(fitted.q)
    modes = translate(local, center, max(origin_degree, local.degree)) if setup.offset else local
    solution = error.solution(
        Modes(hz, modes.q * scale),
        method,
        local.degree,
        center=center,
        valid_theta=region.cap,
        determined=determined,
        warnings=tuple(warnings),
        details=details,
    )
    return withheld_if_mostly_error(solution, radius)


def _check(samples: FreeSamples, box: Vector, center: Vector, pattern: Modes) -> None:
    """The samples' positions are about the center."""
    where, wavelength = f"at {samples.hz / 1e9:g} GHz", SPEED_OF_LIGHT / samples.hz
    if min(box) < 0:
        raise InputError("the sides of the box cannot be negative")
    if len(samples) < _LEAST_SAMPLES:
        raise InputError(f"there are {len(samples)} samples {where}; a fit needs {_LEAST_SAMPLES}")
    if not samples.values.any():
        raise InputError(f"every sample {where} is zero")
    gaps = np.linalg.norm(np.maximum(np.abs(samples.positions) - np.array(box) / 2, 0), axis=1)
    if gaps.max() > _FARTHEST * wavelength:
        raise InputError(
            f"the sample at {_point(samples.positions[gaps.argmax()] + center)} is more than "
            f"{_FARTHEST:,} wavelengths from the antenna {where}; check the units"
        )
    needed = wavelength * (_CLEARANCE + PointedProbe(pattern, samples).size / (2 * math.pi))
    if gaps.min() < needed:
        gap = f"only {gaps.min():.3g} m from" if gaps.min() else "inside"
        raise InputError(
            f"the sample at {_point(samples.positions[gaps.argmin()] + center)} is {gap} the "
            f"antenna's box, and {where} this probe must keep {needed:.3g} m clear of it; "
            "check the box, its center and the units"
        )
    if ((samples.boresights * samples.positions).sum(axis=1) > 0).mean() > 0.5:
        raise InputError(
            f"the probe looks away from the antenna in most samples {where}; the boresight ax, ay, "
            "az must point from the probe toward what it sees"
        )


def _point(position: Floats) -> str:
    return "({:.4g}, {:.4g}, {:.4g}) m".format(*position)


def _held_out(rim: Mask) -> Mask:
    """A random few of the samples. Those on a rim have neighbours on one side only, and stay in."""
    count = int(np.clip(_HELD_OUT * len(rim), *_HELD_OUT_LIMITS))
    return draw(np.arange(len(rim)), count, rim)


def _describe(region: Region) -> tuple[str, Details]:
    """The valid region of an open surface, in words and in figures."""
    theta, phi, half_angle = region.widest_cone()
    figures: Details = {"valid_share": region.share, "valid_cone": [theta, phi, half_angle]}
    if region.band is not None:
        figures = {**figures, "valid_theta_range": list(region.band)}
    if region.band is not None and region.band[1] - region.band[0] >= half_angle / 2:
        part = "from θ = {:.0f}° to {:.0f}°".format(*region.band)
    else:
        part = f"within {half_angle:.0f}° of θ = {theta:.0f}°, φ = {phi:.0f}°"
    return (
        f"The scanned surface is open, so the pattern is valid {part}. The rest is extrapolated, "
        "and directivity depends on it.",
        figures,
    )
