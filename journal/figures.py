"""The figures of a run's patterns. The budget and the result both need them, and they are slow."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import Any

from ..formats.planes import planes_in
from ..solver.fits.problem import Solution
from ..solver.patterns.figures import Figures, figures_of
from ..solver.patterns.regions import ValidRegion

#: Those of the latest sweeps, by a digest of all that they depend on.
_latest: dict[bytes, tuple[Figures, ...]] = {}
_MOST_KEPT = 20_000


def sweep_figures(solutions: Sequence[Solution], settings: Mapping[str, Any]) -> list[Figures]:
    """Each frequency keeps the order of the planes of the one below."""
    planes = planes_in(settings)
    reaches = [float(ValidRegion.of(each).reach or 180.0) for each in solutions]
    facts = [(float(s.modes.hz), bool(s.phase_known), bool(s.determined)) for s in solutions]
    digest = sha256(repr((planes, reaches, facts)).encode())
    for each in solutions:
        digest.update(each.modes.q.tobytes())
    if (known := _latest.get(digest.digest())) is None:
        like, found = None, {}
        for index, each in sorted(enumerate(solutions), key=lambda pair: pair[1].modes.hz):
            reach = reaches[index]
            found[index] = figures_of(each.modes, reach, each.phase_known, planes=planes, like=like)
            like = found[index] if each.determined else like
        if sum(map(len, _latest.values())) > _MOST_KEPT:
            _latest.clear()
        known = _latest[digest.digest()] = tuple(found[index] for index in sorted(found))
    return list(known)
