"""The figures of a run's patterns. The budget and the result both need them, and they are slow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import sha256
from typing import Any

import numpy as np

from ..formats.planes import planes_in
from ..solver.arrays import angles_of
from ..solver.fits.problem import Solution
from ..solver.patterns.back_lobes import BACK_CONE
from ..solver.patterns.figures import Figures, figures_of
from ..solver.patterns.planes import great_circle
from ..solver.patterns.regions import ValidRegion

#: Those of the latest sweeps, by a digest of all that they depend on.
_latest: dict[bytes, tuple[Figures, ...]] = {}
_MOST_KEPT = 20_000


def sweep_figures(solutions: Sequence[Solution], settings: Mapping[str, Any]) -> list[Figures]:
    """Each frequency keeps the order of the planes of the one below."""
    planes = planes_in(settings)
    regions = [ValidRegion.of(each) for each in solutions]
    facts = [(s.modes.hz, s.phase_known, s.determined, s.error_db) for s in solutions]
    edges = [[each.theta_max, *each.band, *each.cone] for each in regions]
    digest = sha256(repr((planes, [[*map(float, each)] for each in (*facts, *edges)])).encode())
    for each in solutions:
        digest.update(each.modes.q.tobytes())
    if (known := _latest.get(digest.digest())) is None:
        like, found = None, {}
        for index, each in sorted(enumerate(solutions), key=lambda pair: pair[1].modes.hz):
            given = each.modes, float(regions[index].reach or 180.0), each.phase_known
            own = figures_of(*given, planes=planes, like=like, error_db=each.error_db)
            found[index] = _within(own, regions[index])
            like = found[index] if each.determined else like
        if sum(map(len, _latest.values())) > _MOST_KEPT:
            _latest.clear()
        known = _latest[digest.digest()] = tuple(found[index] for index in sorted(found))
    return list(known)


def _within(figures: Figures, region: ValidRegion) -> Figures:
    """Without the figures that need directions outside the region."""
    if region.whole:
        return figures
    toward, first, second = figures.frame
    around = great_circle(first, second, np.arange(0.0, 360.0, 10.0))[:, None]

    def holds(nearest: float, furthest: float) -> bool:
        directions = great_circle(toward, around, np.linspace(nearest, furthest, 5))
        return bool(region.holds(*angles_of(directions)).all())

    spans = {
        "phase_center": (0.0, figures.phase_center_cone_deg or 0.0),
        "front_to_back_db": (180 - BACK_CONE, 180.0),
        "front_to_back_180_db": (180.0, 180.0),
    }
    lacking = tuple(name for name, span in spans.items() if not holds(*span))
    gone: dict[str, Any] = {name: None for name in vars(figures) if name.startswith(lacking)}
    return replace(figures, **gone)
