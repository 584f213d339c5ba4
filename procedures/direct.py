"""Procedures that read the far field directly, and fit nothing: plain cuts, and a grid for TRP."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..solver.arrays import wavenumber
from ..solver.direct.distance import ranges_of, too_near
from ..solver.errors import InputError
from ..solver.fits.problem import Solution
from .requests import Cut, Decision, Outlook, Procedure, Request
from .sampling import both_polarizations

_MOST_SAMPLES = 2_000_000


def probe_angles(polarization: str, phi: float, both: bool) -> list[float]:
    """The χ at which a cut is read. `both` says whether the range can read two."""
    named = {"theta": 0.0, "phi": 90.0, "x": -phi % 180, "y": (90 - phi) % 180}
    if polarization in named:
        return [named[polarization]]
    return [0.0, 90.0] if both or polarization == "both" else [0.0]


class Direct(Procedure):
    """One round. Its cuts run through the pole, so their θ has a sign."""

    needs_phase = False
    #: What is measured, in words.
    what: ClassVar[str]

    def cuts(self) -> list[Cut]:
        raise NotImplementedError

    def ask(self) -> Request:
        cuts = self.cuts()
        if (count := sum(cut.count for cut in cuts)) > _MOST_SAMPLES:
            raise InputError(f"procedure.step: {count:,} samples are too many; check its unit")
        if (fewest := min(cut.count for cut in cuts)) < 3:
            step = cuts[0].theta_step or cuts[0].phi_step
            raise InputError(
                f"procedure.step: {step:g}° leaves only {fewest} of the 3 samples that a cut needs"
            )
        return Request(tuple(cuts), f"Measuring {self.what}.")

    def outlook(self) -> Outlook:
        cuts, task = self.ask().cuts, self.task
        ranges = ranges_of(
            task.setup, task.distance, [max(task.frequencies), min(task.frequencies)]
        )
        notes = {"far field from (m)": max(each.far_field for each in ranges)}
        return Outlook(cuts, cuts, (*too_near(ranges), *self.warnings()), notes)

    def warnings(self) -> list[str]:
        return []

    def fit(self) -> Sequence[Solution]:
        return []

    def decide(self) -> Decision:
        return Decision(f"Every sample of {self.what} is in.", None, "complete")

    def tighten(self, target_db: float) -> bool:
        raise InputError(f"more samples cannot lower the error of {self.what}, so it has no target")

    def _polar(self, phi: float, ends: tuple[float, float] | None, step: float) -> Cut:
        """By default as much of the circle as the range reaches, with a sample on the pole."""
        if ends is None:
            limit = self.task.setup.theta_max
            reach = math.floor(limit / step + 1e-6) * step
            # A step that does not divide the circle must not leave it open at the back.
            is_open = limit >= 180 and 2 * reach + step < 360 - 1e-6
            ends = (-limit, limit) if is_open else (-reach, reach)
        return Cut(self.task.distance, 0.0, ends[0], phi, _count(*ends, step), step)

    @property
    def _finest_lobe(self) -> float:
        """About λ/D, in degrees, at the highest frequency."""
        return 180 / max(wavenumber(max(self.task.frequencies)) * self.task.setup.radius, 1.0)


def _count(first: float, last: float, step: float) -> int:
    """A whole circle does not repeat its start."""
    count = math.floor((last - first) / step + 1e-6) + 1
    return count - ((count - 1) * step > 360 - 1e-6)


class Cuts(Direct):
    what = "the cuts"

    @property
    def step(self) -> float:
        """By default a round one that puts eight samples on the finest lobe."""
        fine = [each for each in (5.0, 2.0, 1.0, 0.5, 0.2, 0.1) if each <= self._finest_lobe / 8]
        return float(self.task.settings.step or max(fine, default=0.05))

    def cuts(self) -> list[Cut]:
        keys, step = self.task.settings, self.step
        first, last = keys.span or (0.0, 360.0)
        count = _count(first, last, step)
        planned = [self._polar(phi, keys.span, step) for phi in keys.planes]
        planned += [Cut(self.task.distance, 0.0, at, first, count, 0.0, step) for at in keys.theta]
        self._require_valid(planned)
        return [
            replace(cut, chi=chi)
            for cut in planned
            for chi in probe_angles(keys.polarization, cut.phi, self.task.both_polarizations)
        ]

    def _require_valid(self, cuts: Sequence[Cut]) -> None:
        limit = self.task.setup.theta_max
        for cut in cuts:
            theta = cut.theta + cut.theta_step * np.arange(min(cut.count, _MOST_SAMPLES))
            if (farthest := np.abs((theta + 180) % 360 - 180).max()) > limit + 1e-6:
                remedy = "lower procedure.theta" if cut.phi_step else "narrow procedure.span"
                raise InputError(
                    f"procedure: a cut reaches θ = {farthest:g}°, but range.theta_max or the "
                    f"azimuth limits end the scan at {limit:g}°; {remedy}"
                )

    def outlook(self) -> Outlook:
        outlook, keys = super().outlook(), self.task.settings
        planes = {phi % 180 for phi in keys.planes}
        if keys.polarization != "auto" or self.task.both_polarizations or len(planes) < 2:
            return outlook
        warning = (
            "The probe cannot be turned, so every plane is read as Eθ. A linearly polarized beam "
            "is cross-polar to that in its H-plane. To turn the probe with the antenna, set "
            'positioner.polarization.driver = "manual" and procedure.polarization = "x" or "y".'
        )
        return replace(outlook, warnings=(*outlook.warnings, warning))

    def warnings(self) -> list[str]:
        if self.step <= self._finest_lobe / 2:
            return []
        return [
            f"An antenna of this size can have lobes {self._finest_lobe:.2g}° wide, which a step "
            f"of {self.step:g}° may miss. Use at most {self._finest_lobe / 2:.2g}°."
        ]


class PowerGrid(Direct):
    what = "the sphere"

    def cuts(self) -> list[Cut]:
        step = self.task.settings.step
        planes = (np.arange(round(180 / step)) * step).tolist()
        return list(both_polarizations(self._polar(phi, None, step) for phi in planes))

    def warnings(self) -> list[str]:
        if (step := self.task.settings.step) <= self._finest_lobe:
            return []
        return [
            f"A device of this size can have lobes {self._finest_lobe:.2g}° wide, so a grid of "
            f"{step:g}° may give a large error. The result states it."
        ]
