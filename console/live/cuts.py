"""The cuts of a run that reads the far field directly, as far as they have been read."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from ...procedures.requests import Cut
from ...solver.arrays import decibels
from ...solver.corrections.table import MeasurementTable

_COMPONENTS = {0.0: ", Eθ", 90.0: ", Eφ"}
#: The page has colors for this many cuts in two polarizations.
_SHOWN = 2


class CutsSoFar:
    """Of one frequency."""

    def __init__(self, cuts: Sequence[Cut], channels: int, frequency: int) -> None:
        self._cuts, self._frequency = cuts, frequency
        self._ends = list(accumulate(cut.count for cut in cuts))
        self._levels = np.full((channels, self._ends[-1]), np.nan)
        #: The titles of the cuts that were read last.
        self._latest: list[str] = []

    def mark(self, taken: MeasurementTable) -> None:
        columns = taken.frequency, taken.channel, taken.slot
        frequency, channel, slot = (np.broadcast_to(each, taken.shape) for each in columns)
        if (shown := (frequency == self._frequency) & (slot >= 0)).any():
            self._levels[channel[shown], slot[shown]] = np.abs(taken.values[shown])
            title = _title(self._cuts[np.searchsorted(self._ends, slot[shown][-1], "right")])
            self._latest = [*(each for each in self._latest if each != title), title][-_SHOWN:]

    def view(self, channel: int, depth: float) -> dict[str, Any]:
        own, curves, axes = self._levels[channel], [], set()
        peak = np.nanmax(own, initial=1e-300)
        for cut, end in zip(self._cuts, self._ends, strict=True):
            read = own[end - cut.count : end]
            if _title(cut) not in self._latest or np.isnan(read).all():
                continue
            first, step = (cut.phi, cut.phi_step) if cut.phi_step else (cut.theta, cut.theta_step)
            angles = (first + step * np.arange(cut.count) + 180) % 360 - 180
            order = angles.argsort()
            levels = np.maximum(decibels(read[order] / peak), -depth).round(2).tolist()
            curves.append(
                {
                    "label": _title(cut) + _COMPONENTS.get(cut.chi, ""),
                    "angles": angles[order].round(3).tolist(),
                    "levels": [None if np.isnan(level) else level for level in levels],
                }
            )
            axes.add("φ" if cut.phi_step else "θ")
        title = "The latest cuts, below the strongest reading"
        return {"title": title, "axis": " or ".join(sorted(axes)) or "θ", "curves": curves}


def _title(cut: Cut) -> str:
    return f"θ = {cut.theta:g}°" if cut.phi_step else f"φ = {cut.phi:zg}°"
