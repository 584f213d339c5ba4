"""Samples the chamber as a sweep does: each frequency at an instant of its own."""

from collections.abc import Sequence

import numpy as np

from .axis import Floats
from .chamber import Chamber, Complexes


def sample_sweeps(chamber: Chamber, hertz: Sequence[float], times: Floats, place: int) -> Complexes:
    """`times` and the result are shaped (sweeps, frequencies), with the sweeps in order."""
    return np.ascontiguousarray(chamber.sample(hertz, times.T, place).T)


def reading_jitter(chamber: Chamber) -> float | None:
    """How much later than expected a reading on the move is taken. None with the axes at rest."""
    return next((axis.timing_error() for axis in chamber.axes.values() if axis.moving), None)
