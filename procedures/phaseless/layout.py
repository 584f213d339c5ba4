"""Where a phaseless scan puts its spheres, and the cuts that test them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ...solver.arrays import SPEED_OF_LIGHT, from_db
from ...solver.errors import InputError
from ...solver.phaseless.distances import defocus, far_field_distance, rayleigh_distance
from ...solver.waves.degrees import full_scan_samples
from ..requests import Cut, Task, count_samples
from ..sampling import noise_readings
from .layers import UPRIGHT, Layers, Sphere

#: Shares of the Rayleigh distance: the first sphere's, and the range of the second's. Further
#: out, the focus hardly changes, while the noise and the slide's travel grow.
_FIRST, _SECOND = 0.10, (0.25, 0.35)
#: Two spheres whose distances differ by less than this ratio show the same magnitudes.
_LEAST_RATIO = 1.08
#: Small antennas are given the distances of one that is this many wavelengths in radius.
_SMALLEST = 1.5


class Layout:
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
        self.layers = Layers(task, self.in_far_field)
        #: Those of 45° and 135° to which the range can turn the probe.
        self.diagonal = tuple(chi for chi in (45.0, 135.0) if self._turns_to(chi))
        self._fit_into_budget()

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

    def _fit_into_budget(self) -> None:
        while (needed := count_samples(self.opening(self.near, self.far, (0, 1)))) > self.budget:
            if not self.layers.take_fewer():
                least = math.ceil(10 * needed * self._task.budget / self.budget) / 10
                raise InputError(
                    f"a budget of {self._task.budget:g} full scans is too small for a phaseless "
                    f"scan, which needs at least {least:g}"
                )

    def opening(self, first: float, second: float, layers: Sequence[int]) -> tuple[Cut, ...]:
        """These layers of the spheres that every run has, with its repeats and validation cuts."""
        radii = [first, second] if self.two_spheres else [first]
        spheres = [Sphere(radius, place) for place, radius in enumerate(radii)]
        cuts = (cut for each in spheres for n in layers for cut in self.layers.layer(each, n))
        return (self.repeats(first), *cuts, *self.validation_cuts(radii, 0.0, 90.0))

    def first_radius(self) -> float:
        if not self.in_far_field:
            wanted = min(_FIRST * self._scale, self.far * _FIRST / _SECOND[1])
            return self._reachable(wanted)
        # The nearest distance that is far enough for the target, because the signal is best there.
        blur = defocus(self._top, self._task.setup.radius, 1.0)
        return self._reachable(0.5 * blur / from_db(self._task.setup.target_db))

    def second_sphere(self, first: float, noise: float) -> Sphere:
        """As far out as the noise allows. `noise` is over the first sphere's strongest reading."""
        # The error from noise is about twice its level on the outer sphere.
        quiet = first * from_db(self._task.setup.target_db) / (2.5 * noise + 1e-12)
        least, most = (first * share / _FIRST for share in _SECOND)
        radius = self._reachable(min(max(quiet, least), max(most, _SECOND[1] * self._scale)))
        finer = Sphere(radius, 1, fineness=2)
        spent = count_samples(self.opening(first, radius, (0, 1)))
        if 2 * radius > quiet and 2.5 * spent < self.budget and self.layers.is_free(finer):
            return finer
        return Sphere(radius, 1)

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

    def repeats(self, radius: float) -> Cut:
        """Readings that show the noise, at a node of the grid."""
        return replace(self.layers.first_node(Sphere(radius)), count=noise_readings(radius).count)

    def validation_cuts(
        self, radii: Sequence[float], upright: float, diagonal: float
    ) -> tuple[Cut, ...]:
        """Great circles near these two φ, the second at χ = 45° if the range can do that.

        They lie off the grid, and at a distance of their own where the slide allows.
        """
        radius = radii[0]
        if len(radii) > 1:
            near, far = max(pairwise(sorted(radii)), key=lambda pair: 1 / pair[0] - 1 / pair[1])
            radius = 1 / (0.2 / near + 0.8 / far)
        elif self.has_slide:
            radius = self.far if radius < self.far / _LEAST_RATIO else radius / _LEAST_RATIO
        return tuple(
            replace(cut, chi=chi, check=True)
            for phi, chis in ((upright, UPRIGHT), (diagonal, (*self.diagonal, *UPRIGHT)[:2]))
            for cut in self.layers.great_circle(radius, phi)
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
