"""Where a phaseless scan puts its spheres, and the cuts that cover and test them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...solver.arrays import SPEED_OF_LIGHT, from_db
from ...solver.errors import InputError
from ...solver.phaseless.distances import defocus, far_field_distance, rayleigh_distance
from ...solver.waves.degrees import full_scan_samples
from ...solver.waves.harmonics import fast_length
from ..requests import Cut, Task, count_samples
from ..sampling import noise_readings, sampling_degree

UPRIGHT = (0.0, 90.0)

#: Shares of the Rayleigh distance: the first sphere's, and the range of the second's.
_FIRST, _SECOND = 0.10, (0.25, 0.45)
#: Sampling in each angle, over a full scan's: for two spheres, for one, and on a tight budget.
_DENSITY, _LONE_DENSITY, _LEAST_DENSITY = 1.5, 2.0, 1.1
#: Two spheres whose distances differ by less than this ratio show the same magnitudes.
_LEAST_RATIO = 1.08
#: A ring resolves the orders up to N·sin θ, and this many more.
_SPARE_ORDERS = 4
#: Small antennas are given the distances of one that is this many wavelengths in radius.
_SMALLEST = 1.5


class Spheres:
    """Every sphere has the same grid: rings half a step clear of the poles.

    It is taken as polar cuts or ring by ring, whichever the range does faster.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self.near, self.far = task.distances
        self._top, radius = max(task.frequencies), task.setup.radius
        self.rayleigh = rayleigh_distance(self._top, radius)
        middle = math.sqrt(self._top * min(task.frequencies))
        self._scale = rayleigh_distance(middle, max(radius, _SMALLEST * SPEED_OF_LIGHT / middle))
        self.has_slide = self.far > _LEAST_RATIO * self.near
        self.in_far_field = self.near >= far_field_distance(self._top, radius) or (
            not self.has_slide and self.far >= far_field_distance(self._top, radius)
        )
        self.budget = task.budget * full_scan_samples(task.setup.origin_degree(self._top))
        degree = sampling_degree(task)
        density = _LONE_DENSITY if self.in_far_field else _DENSITY
        self._n_phi = 2 * fast_length(math.ceil(density * degree))
        self._as_rings = False
        polar = task.seconds(self.sphere(self.near))
        self._as_rings = True
        self._as_rings = task.seconds(self.sphere(self.near)) < 0.97 * polar
        #: Those of 45° and 135° to which the range can turn the probe.
        self.diagonal = tuple(chi for chi in (45.0, 135.0) if self._turns_to(chi))
        self._fit_into_budget(2 * math.ceil(_LEAST_DENSITY * degree))

    def _turns_to(self, chi: float) -> bool:
        try:
            self._task.seconds([Cut(self.near, chi, 0.0, 0.0)])
        except InputError:
            return False
        return True

    @property
    def two_spheres(self) -> bool:
        """Whether the scan starts with two."""
        return self.has_slide and not self.in_far_field

    def _fit_into_budget(self, least_n_phi: int) -> None:
        while (needed := count_samples(self.opening(self.near, self.far))) > self.budget:
            if self._n_phi <= least_n_phi:
                least = math.ceil(10 * needed * self._task.budget / self.budget) / 10
                raise InputError(
                    f"a budget of {self._task.budget:g} full scans is too small for a phaseless "
                    f"scan, which needs at least {least:g}"
                )
            self._n_phi -= 2

    def opening(self, first: float, second: float) -> tuple[Cut, ...]:
        """All that the shortest run measures."""
        radii = [first, second] if self.two_spheres else [first]
        spheres = (cut for radius in radii for cut in self.sphere(radius))
        return (self.repeats(first), *spheres, *self.validation_cuts(radii, 0.0, 90.0))

    def first_radius(self) -> float:
        if not self.in_far_field:
            wanted = min(_FIRST * self._scale, self.far * _FIRST / _SECOND[1])
            return self._reachable(wanted)
        # The nearest distance that is far enough for the target, because the signal is best there.
        blur = defocus(self._top, self._task.setup.radius, 1.0)
        return self._reachable(0.5 * blur / from_db(self._task.setup.target_db))

    def second_radius(self, first: float, noise: float) -> float:
        """As far out as the noise allows. `noise` is over the first sphere's strongest reading."""
        # The error from noise is about twice its level on the outer sphere.
        quiet = first * from_db(self._task.setup.target_db) / (2.5 * noise + 1e-12)
        least, most = (first * share / _FIRST for share in _SECOND)
        return self._reachable(min(max(quiet, least), max(most, _SECOND[1] * self._scale)))

    def further_radius(self, radii: Sequence[float]) -> float | None:
        """The distance that differs most in focus from all of these, if any differs enough."""
        ends = [end for end in (self.near, self.far) if min(radii) / 2 <= end <= max(radii) * 2]
        if len(radii) == 1:
            ends = [self.near, self.far]
        between = (2 / (1 / a + 1 / b) for a, b in pairwise(sorted(radii)))
        options = [
            radius
            for radius in (*ends, *between)
            if min(max(radius / r, r / radius) for r in radii) > _LEAST_RATIO
        ]
        return max(options, key=lambda o: min(abs(1 / o - 1 / r) for r in radii), default=None)

    def _reachable(self, radius: float) -> float:
        """Rounded, so that rounding errors in the samples do not move it."""
        return min(max(float(f"{radius:.2g}"), self.near), self.far)

    def _rings(self) -> tuple[int, float]:
        """The number of rings and their step."""
        step, reach = 360 / self._n_phi, self._task.setup.theta_max
        if reach >= 180 - step / 2:
            return self._n_phi // 2, step
        count = math.ceil(reach / step + 0.5)
        return count, reach / (count - 0.5) * (1 - 1e-12)

    def sphere(
        self, radius: float, chis: Iterable[float] = UPRIGHT, between: bool = False
    ) -> tuple[Cut, ...]:
        """With `between`, the φ values halfway between those of the grid."""
        (count, step), turn = self._rings(), 360 / self._n_phi
        if self._as_rings:
            cuts = [self._ring(radius, (ring + 0.5) * step, between) for ring in range(count)]
        else:
            phis = turn * (np.arange(self._n_phi // 2) + between / 2)
            cuts = self._circles(radius, phis.tolist())
        return tuple(replace(cut, chi=chi) for cut in cuts for chi in chis)

    def _ring(self, radius: float, theta: float, between: bool) -> Cut:
        """A ring near a pole is short, and takes fewer points."""
        share = math.sin(math.radians(theta)) + _SPARE_ORDERS / sampling_degree(self._task)
        count = min(fast_length(math.ceil(share * self._n_phi)), self._n_phi)
        return Cut(radius, 0.0, theta, between * 180 / count, count, 0.0, 360 / count)

    def _circles(self, radius: float, phis: Iterable[float]) -> list[Cut]:
        count, step = self._rings()
        return [
            Cut(radius, 0.0, step / 2, phi + half, count, step) for phi in phis for half in (0, 180)
        ]

    def repeats(self, radius: float) -> Cut:
        """Readings that show the noise, at a node of the grid."""
        return replace(noise_readings(radius), theta=self._rings()[1] / 2)

    def validation_cuts(
        self, radii: Sequence[float], upright: float, diagonal: float
    ) -> tuple[Cut, ...]:
        """Great circles near these two φ, the second at χ = 45° if the range can do that.

        They lie off the grid, and at a distance of their own where the slide allows.
        """
        radius = radii[0]
        if len(radii) > 1:
            near, far = max(pairwise(sorted(radii)), key=lambda pair: 1 / pair[0] - 1 / pair[1])
            radius = 1 / (0.3 / near + 0.7 / far)
        elif self.has_slide:
            radius = self.far if radius < self.far / _LEAST_RATIO else radius / _LEAST_RATIO
        turn = 360 / self._n_phi
        return tuple(
            replace(cut, chi=chi, check=True)
            for phi, chis in ((upright, UPRIGHT), (diagonal, (*self.diagonal, *UPRIGHT)[:2]))
            for cut in self._circles(radius, [(phi % 180 // turn + 0.25) * turn])
            for chi in chis
        )

    def warnings(self) -> tuple[str, ...]:
        task, (near, far) = self._task, (100 * r / self.rayleigh for r in (self.near, self.far))
        if not self.has_slide and not self.in_far_field:
            least = far_field_distance(self._top, task.setup.radius)
            return (
                f"Without a slide, magnitudes at {near:.0f} % of the Rayleigh distance cannot "
                "determine the pattern, and the run will not converge. State the slide's travel, "
                f"or measure at {least:.3g} m or beyond.",
            )
        blur = defocus(self._top, task.setup.radius, self.far)
        if not self.has_slide and 0.2 * blur > from_db(task.setup.target_db):
            return (
                f"At {far / 100:.2g} times the Rayleigh distance, one sphere may differ from the "
                f"far field by more than the target of {task.setup.target_db:g} dB.",
            )
        if self.two_spheres and (far < 20 or near > 30 or far < 1.5 * near):
            return (
                f"The slide's travel, from {near:.0f} % to {far:.0f} % of the Rayleigh distance of "
                f"{self.rayleigh:.3g} m, is a poor share of it, and the run may not converge. It "
                "should reach from about 10 % to 25 % or beyond.",
            )
        return ()
