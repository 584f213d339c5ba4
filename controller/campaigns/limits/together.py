"""Guard bands of what channels give together: envelope correlation, and best-beam coverage."""

from collections.abc import Sequence

import numpy as np

from ....journal.across_channels import ChannelCoverage, Entry, Quantity
from ....solver.fits.problem import Solution
from ....solver.patterns.correlation import Correlations
from .patches import Band, TooRough, Unknown

#: By the name of the limit.
COVERED: dict[str, Quantity] = {
    "coverage_gain_dbi": "gain_dbi",
    "coverage_eirp_dbm": "eirp_dbm",
    "coverage_db": "relative_db",
}


def correlation(found: Correlations, solutions: Sequence[Solution], pair: tuple[int, int]) -> Band:
    """The `pair` are places among the `solutions`, of which `found` was made."""
    if not all(solutions[index].determined for index in pair):
        raise TooRough("the samples do not determine both patterns")
    if not all(solutions[index].phase_known for index in pair):
        raise Unknown("the phase is unknown")
    if np.isnan(found.value[pair]):
        raise Unknown("no direction is valid in all the channels")
    return Band.around(found.value[pair], found.low[pair], found.high[pair])


def coverage(
    solutions: Sequence[Solution], entries: Sequence[Entry], quantity: Quantity, percentile: float
) -> Band:
    if not all(each.determined for each in solutions):
        raise TooRough("the samples do not determine every channel's pattern")
    if (best := ChannelCoverage.of(solutions, entries, quantity)) is None:
        raise Unknown("the run has no calibration that gives it for every channel")
    if best.is_empty:
        raise Unknown("no direction is valid in all the channels")
    return Band.around(*best.percentiles(percentile)[:, 0])
