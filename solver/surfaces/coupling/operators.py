"""Picks the operator that turns the cells' coefficients into readings."""

from ...errors import InputError
from ...fits.operators import Operator
from ...waves.modes import Modes
from ..cells import Cells
from ..samples import FreeSamples
from .direct import DirectSum
from .distant import Cone, Distant
from .multilevel import InteractionLists, Multilevel
from .pointing import PointedProbe

#: The multilevel operator's largest error in any reading, relative to the strongest reading.
ACCURACY_DB = -80.0
#: Stored values: 2 GB for the direct sum, 4 GB for distant samples.
_MOST_DIRECT, _MOST_DISTANT = 125_000_000, 500_000_000
#: Up to this many pairs of a sample and a cell, the direct sum is about as quick.
_FEW_PAIRS = 3000
#: The work of using one stored value, in units of translating one.
_STORED_COST = 0.5


def resolve(method: str, cells: Cells, count: int) -> str:
    """The method to use for `count` samples."""
    if method == "auto":
        return "direct-sum" if count * cells.shape[0] <= _FEW_PAIRS else "multilevel"
    if method == "direct-sum" and count * cells.shape[0] * cells.shape[1] > _MOST_DIRECT:
        raise InputError(
            f"{count} samples of a box of {cells.shape[0]} cells are too many for the direct sum; "
            "use the method multilevel"
        )
    return method


def operator_for(method: str, cells: Cells, pattern: Modes, samples: FreeSamples) -> Operator:
    """For samples whose positions are about the box's center, and a probe with this pattern."""
    probe, positions = PointedProbe(pattern, samples), samples.positions
    if method == "direct-sum":
        return DirectSum(cells, probe, positions)
    plan, cone = InteractionLists(cells, probe, positions), Cone.narrowest(cells, probe, positions)
    if cone and cone.entries * len(samples) < min(plan.cost / _STORED_COST, _MOST_DISTANT):
        return Distant(cells, probe, positions, cone)
    return Multilevel(cells, probe, positions, plan)
