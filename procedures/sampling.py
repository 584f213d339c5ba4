"""The cuts that procedures share."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .requests import Cut, Task
from .requests import extended as extended

#: Readings of one pose that show the noise.
_REPEATS = 16


def stretch(task: Task) -> float:
    """How much denser than about its own center an offset antenna must be sampled."""
    if task.setup.center is None:
        return 1.25
    if not task.setup.offset:
        return 1.0
    return max(1.2, task.distance / (task.distance - task.setup.offset))


def sampling_degree(task: Task) -> int:
    """The degree that the grid must resolve."""
    top = max(task.frequencies)
    degree = math.ceil(stretch(task) * task.setup.degree(top))
    return degree if task.setup.center is None else min(degree, task.setup.origin_degree(top))


def both_polarizations(cuts: Iterable[Cut]) -> tuple[Cut, ...]:
    # `replace` would take several times as long.
    crossed: list[dict[str, Any]] = [{"chi": 0.0}, {"chi": 90.0}]
    return tuple(Cut(**vars(cut) | chi) for cut in cuts for chi in crossed)


def polar_cuts(
    r: float, degree: int, phis: Iterable[float], theta_max: float = 180.0, check: bool = False
) -> tuple[Cut, ...]:
    """Great circles through these φ, 2N + 1 points each, as two half cuts that share the pole.

    Check cuts lie half a step along, where they also show a θ step that is too coarse.
    """
    step, last = 360 / (2 * degree + 1), degree
    if theta_max < last * step:
        last = math.ceil(theta_max / step)
        step = theta_max / last
    cuts = []
    for phi in phis:
        if check:
            near = Cut(r, 0.0, step / 2, phi, last, step, check=True)
            cuts += [near, replace(near, phi=phi + 180)]
        else:
            cuts += [
                Cut(r, 0.0, 0.0, phi, last + 1, step),
                Cut(r, 0.0, step, phi + 180, last, step),
            ]
    return both_polarizations(cuts)


def full_grid(r: float, degree: int, theta_max: float = 180.0) -> tuple[Cut, ...]:
    """The 2(N + 1)(2N + 1) samples of a full scan, as polar cuts."""
    return polar_cuts(r, degree, (np.arange(degree + 1) * 180 / (degree + 1)).tolist(), theta_max)


def fastest_full_grid(
    r: float, degree: int, theta_max: float, seconds: Callable[[Sequence[Cut]], float]
) -> tuple[Cut, ...]:
    """The same samples as polar cuts, or as rings where the roll axis makes that clearly faster."""
    polar = full_grid(r, degree, theta_max)
    meridian, step = polar[0], 180 / (degree + 1)
    rings = both_polarizations(
        Cut(r, 0.0, ring * meridian.theta_step, 0.0, (degree + 1) * (2 if ring else 1), 0.0, step)
        for ring in range(meridian.count)
    )
    return rings if seconds(rings) < 0.97 * seconds(polar) else polar


def full_grid_seconds(task: Task) -> float:
    """Of the quickest full scan, which is the time to beat."""
    grid = task.distance, sampling_degree(task), task.setup.theta_max
    return task.seconds(fastest_full_grid(*grid, task.seconds))


def noise_readings(r: float) -> Cut:
    """Repeats of one pose, at the pole, where an antenna's beam usually is."""
    return Cut(r, 0.0, 0.0, 0.0, _REPEATS)
