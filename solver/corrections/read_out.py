"""What a coarse read-out costs: an axis at rest may stand half a step from where it says."""

import math

import numpy as np

from ..arrays import Complexes, Floats, from_db, to_db
from ..fits.problem import Term
from .steps import Terms
from .table import MeasurementTable

READ_OUT = "position read-out"
#: Between two samples the pattern is a little steeper than their chord.
OVER_CHORD = 1.2
#: In degrees times the field's degree. Samples that are further apart do not show its slope.
WIDEST_CHORD = 200.0
#: Per degree and over the peak. Any pattern changes so as it turns about the probe's axis.
_LEAST_SLOPE = math.radians(1.0)


def likely_slope(degree: int) -> float:
    """Per degree and over the peak, on the flank of a full aperture's beam."""
    return math.radians(max(degree - 10, 2) / 2)


def with_read_out(table: MeasurementTable, terms: Terms) -> Terms:
    """Adds that of the axes that stood still to the terms of a table `in_slots`."""
    if not table.field_degree.any():
        return terms
    result = []
    for own, error in zip(terms, read_out_errors(table), strict=True):
        error = math.hypot(error, *(from_db(t.error_db) for t in own if t.name == READ_OUT))
        others = [term for term in own if term.name != READ_OUT]
        result.append([*others, Term(READ_OUT, to_db(error))] if error else others)
    return result


def read_out_errors(table: MeasurementTable) -> Floats:
    """For each trace, over its peak: the most that half a step of every axis changes a value."""
    columns = (table.slot, *table.angles(), table.chi + 90.0 * table.port, table.radius)
    slot, azimuth, roll, chi, radius = (
        np.broadcast_to(each, table.shape)[:, 0, 0].astype(float) for each in columns
    )
    taken, degree = slot >= 0, int(table.field_degree.max())
    if not taken.any():
        return np.zeros(table.shape[2])
    values = table.values[taken, 0]
    values = values / (np.abs(values).max(axis=0) + 1e-300)
    azimuth, roll, sphere = azimuth[taken], roll[taken], [np.rint(chi[taken] / 10), radius[taken]]
    steps = [getattr(table, f"{name}_resolution").max() for name in ("azimuth", "roll", "chi")]
    polar = _slopes(values, azimuth, roll, sphere, degree)
    polar = np.full(table.shape[2], likely_slope(degree)) if polar is None else polar
    # Polar cuts that lie far apart are taken to have crossed the steepest flank.
    conical = _slopes(values, roll, azimuth, sphere, degree)
    conical = np.maximum(polar if conical is None else conical, _LEAST_SLOPE)
    squares = (steps[0] * polar) ** 2 + (steps[1] * conical) ** 2 + (steps[2] * _LEAST_SLOPE) ** 2
    return np.asarray(np.sqrt(squares) / 2)


def _slopes(
    values: Complexes, along: Floats, across: Floats, sphere: list[Floats], degree: int
) -> Floats | None:
    """Per trace, the steepest between neighbours on a cut. None unless most samples have one."""
    cuts = np.array([np.rint(across * degree / 20), *sphere])
    order = np.lexsort([along, *cuts])
    gaps = np.diff(along[order])
    # Between samples that nearly coincide, noise would pass for a slope.
    near = (gaps * degree <= WIDEST_CHORD) & (gaps * degree >= WIDEST_CHORD / 40)
    near &= ~np.diff(cuts[:, order]).any(axis=0)
    if near.sum() < len(along) / 4:
        return None
    changes = np.abs(values[order[1:][near]] - values[order[:-1][near]])
    return np.asarray(OVER_CHORD * (changes / gaps[near, None]).max(axis=0))
