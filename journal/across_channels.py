"""What a run's channels give together at each frequency: their correlation and their coverage."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..solver.arrays import Floats, from_db, to_db
from ..solver.fits.problem import Solution
from ..solver.patterns.best_beam import Coverage
from ..solver.patterns.correlation import Correlations, envelope_correlations, peak_error
from ..solver.patterns.regions import common_part
from .levels import level_error_db, mean_level_db

#: One trace of result.json.
Entry = Mapping[str, Any]
#: `relative_db` is the level as it was measured, over the highest peak of any channel.
Quantity = Literal["gain_dbi", "eirp_dbm", "relative_db"]

PERCENTILES = (5, 20, 50, 80, 95, 100)
_ABSOLUTE: tuple[Quantity, ...] = ("gain_dbi", "eirp_dbm")


@dataclass(frozen=True, eq=False)
class ChannelCoverage(Coverage):
    """A coverage whose levels are this `quantity`, and whose bounds take in that of its scale."""

    quantity: Quantity = "relative_db"
    #: By how many dB all levels may be lower, and higher.
    scale_error_db: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(
        cls,
        solutions: Sequence[Solution],
        entries: Sequence[Entry],
        quantity: Quantity | None = None,
    ) -> Self | None:
        """By default of gain, else EIRP, else relative. None if the channels do not give it."""
        known = [key for key in _ABSOLUTE if all(key in entry for entry in entries)]
        quantity = quantity or (known[0] if known else "relative_db")
        if quantity not in (*known, "relative_db") or not all(s.determined for s in solutions):
            return None
        directivities = np.array([entry["directivity_dbi"] for entry in entries])
        peaks = directivities + [mean_level_db(each.modes.power) for each in solutions]
        if known:
            peaks = np.array(
                [entry[quantity if quantity in known else known[0]] for entry in entries]
            )
        error = 0.0, 0.0
        if quantity == "relative_db":
            peaks -= peaks.max()
            ends = [(from_db(p), peak_error(s, p)) for s, p in zip(solutions, peaks, strict=True)]
            error = to_db(max(p + e for p, e in ends)), -to_db(max(p - e for p, e in ends))
        elif quantity == "gain_dbi":
            most = max(
                e["gain_error_db"] - level_error_db(e["estimated_error_db"]) for e in entries
            )
            error = max(most, 0.0), max(most, 0.0)
        means = (peaks - directivities).tolist()
        return cls(solutions, means, peaks.tolist(), quantity, error)

    def percentiles(self, percents: ArrayLike) -> Floats:
        below, above = self.scale_error_db
        levels: Floats = super().percentiles(percents) + np.array([[0.0], [-below], [above]])
        return np.minimum(levels, 0.0) if self.quantity == "relative_db" else levels


def by_frequency(solutions: Sequence[Solution]) -> list[slice]:
    """For each frequency, the places of its channels among the traces."""
    count = len({each.modes.hz for each in solutions})
    return [slice(index, None, count) for index in range(count)]


def correlations_of(solutions: Sequence[Solution], entries: Sequence[Entry]) -> Correlations:
    return envelope_correlations(solutions, [entry["directivity_dbi"] for entry in entries])


def across_channels(
    solutions: Sequence[Solution], entries: Sequence[Entry]
) -> list[dict[str, Any]]:
    """The list of this name in result.json, from that of the traces."""
    keys = ("directivity_dbi", *_ABSOLUTE, "gain_error_db", "estimated_error_db")
    levels = tuple(tuple((key, each[key]) for key in keys if key in each) for each in entries)
    found = []
    for hz, pairs, covered in _worked_out(tuple(solutions), levels):
        entry: dict[str, Any] = {"hz": hz}
        if np.isfinite(pairs.value).sum() > 1:
            matrices = {key: _plain(getattr(pairs, key)) for key in ("value", "low", "high")}
            entry["envelope_correlation"] = {"valid": common_part(pairs.regions), **matrices}
        if covered:
            valid, quantity, rows, shares = covered
            entry["coverage"] = {
                "valid": valid,
                "quantity": quantity,
                "percentiles": list(PERCENTILES),
                **dict(zip(("value", "low", "high"), rows.tolist(), strict=True)),
                "shares": shares.tolist(),
            }
        found.append(entry)
    return found


@lru_cache(maxsize=1)
def _worked_out(
    solutions: tuple[Solution, ...], levels: tuple[tuple[tuple[str, float], ...], ...]
) -> list[tuple[float, Correlations, tuple[str, Quantity, Floats, Floats] | None]]:
    """A run's result is asked for many times, and this takes a transform of every trace."""
    entries, found = [dict(each) for each in levels], []
    for traces in by_frequency(solutions):
        own, covered = (solutions[traces], entries[traces]), None
        if (best := ChannelCoverage.of(*own)) and not best.is_empty:
            rows = best.percentiles(PERCENTILES)
            covered = common_part(best.regions), best.quantity, rows, best.shares
        found.append((own[0][0].modes.hz, correlations_of(*own), covered))
    return found


def _plain(matrix: Floats) -> list[list[float | None]]:
    return [[None if math.isnan(value) else value for value in row] for row in matrix.tolist()]


def worst_trace(entries: Sequence[Entry]) -> Entry:
    """One that is not determined, or else that with the largest estimated error."""
    return max(entries, key=lambda entry: (not entry["determined"], entry["estimated_error_db"]))
