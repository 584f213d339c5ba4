"""The way from magnitudes to a pattern."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Complexes, energy
from ..errors import InputError
from ..fits.operators import sphere_radii
from ..fits.problem import Setup, Solution, require_outside
from ..fits.samples import Samples
from .comparison import Comparison
from .projections import begin, gerchberg_saxton, wirtinger_flow
from .retrieval import Retrieval, retrieve, system_for
from .starts import small_source
from .system import System

_BASELINES = {"gerchberg-saxton": gerchberg_saxton, "wirtinger": wirtinger_flow}
PHASELESS_METHODS = ("raar", *_BASELINES)

#: A radius with less than this share of the fullest one's samples holds test cuts, not a sphere.
_TEST_SHARE = 0.12


def solve_phaseless(
    samples: Samples, setup: Setup, method: str = "auto", held_out: Samples | None = None
) -> Solution:
    """Fit one frequency to the magnitudes of the samples; any phase they have is ignored.

    The pattern is on the scale of the sphere that comes first among the samples.
    """
    require_phaseless_method(method)
    spheres, tests = _spheres_and_tests(samples)
    if held_out:
        tests.append(replace(held_out, values=np.abs(held_out.values) + 0j, has_phase=False))
    retrieval = answer_by(method, prepared(spheres, setup))
    if tests:
        retrieval = retrieval.tested(Samples.join(tests))
    return retrieval.solution(setup.target_db)


def require_phaseless_method(method: str) -> None:
    if method not in ("auto", *PHASELESS_METHODS):
        raise InputError(
            f"the method '{method}' cannot work from magnitudes alone; choose from auto, "
            + ", ".join(PHASELESS_METHODS)
        )


def split_by_radius(samples: Samples) -> list[Samples]:
    """In the order in which the radii first appear."""
    radii = samples.poses.r
    masks = [radii == radius for radius in sphere_radii(samples.poses).tolist()]
    return [samples[mask] for mask in sorted(masks, key=lambda mask: int(mask.argmax()))]


def _spheres_and_tests(samples: Samples) -> tuple[list[Samples], list[Samples]]:
    parts = split_by_radius(samples)
    least = _TEST_SHARE * max(len(part) for part in parts)
    return [p for p in parts if len(p) >= least], [p for p in parts if len(p) < least]


def prepared(spheres: Sequence[Samples], setup: Setup) -> System:
    """Check the spheres, and find the antenna's center if that is not stated."""
    for samples in spheres:
        radius = float(samples.poses.r[0])
        require_outside(radius, setup)
        if not np.abs(samples.values).any():
            raise InputError(
                f"every sample at {samples.hz / 1e9:g} GHz and a distance of {radius:g} m is zero"
            )
    if setup.center is None:
        from .center import locate

        setup = replace(setup, center=locate(spheres, setup))
    return system_for(spheres, setup)


def baseline(method: str, system: System) -> Complexes:
    """The coefficients about the center that a published method ends with."""
    return _BASELINES[method](system, begin(system, small_source(system))).q


def answer_by(method: str, system: System, earlier: Sequence[Complexes] = ()) -> Retrieval:
    """A baseline cannot tell when it is wrong, so the default's answer serves to judge it."""
    retrieval = retrieve(system, earlier)
    if method not in _BASELINES:
        return retrieval
    q, best = baseline(method, system), retrieval.answers[0]
    comparison = Comparison(system.model.degree, retrieval.valid_theta)
    return replace(
        retrieval,
        method=method,
        modes=system.about_origin(q),
        departure=comparison.magnitudes(q, best) + abs(math.sqrt(energy(q) / energy(best)) - 1),
        vector_error=retrieval.vector_error + comparison.vectors(q, best),
    )
