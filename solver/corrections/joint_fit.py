"""Fits the range's flaws together with the pattern, by Gauss-Newton with variable projection.

The residual and each flaw's derivative are stripped of all that an antenna could explain, so the
pattern drops out. The geometry is shared by all frequencies.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace

import numpy as np

from ..arrays import Complexes, Floats, Mask, energy, from_db, wavenumber
from ..fits.model import Model
from ..fits.problem import Setup
from ..fits.samples import Samples
from ..uncertainty.margins import margins_of
from ..uncertainty.residuals import beyond_noise, noise_from_repeats
from ..uncertainty.trials import fresh_errors
from .geometry import Geometry, aligned
from .redundancy import Twins, quick_fit, resolves, typical

GEOMETRY = [each.name for each in fields(Geometry)]
#: The first so many of them move the probe; and of those, along a polar cut or outward.
_MOVING, _ALONG_THE_CUT = 4, 2
#: Per frequency: the second polarization's gain in nepers and phase in radians, and each
#: polarization's leakage as two parts. These are their likely sizes. Compression is left out: a
#: compressed beam is nearly a valid one, so other errors would pass for it.
ELECTRICAL = np.array([0.1, 0.2, 0.01, 0.01, 0.01, 0.01])
_LEAKAGE = slice(-4, None)
#: In standard deviations.
_SIGNIFICANT = 3.5
#: A flaw that is barely seen can do more harm corrected than left. If its uncertainty could spoil
#: the samples by more than this, it must stand out further in proportion, up to this far.
_HARMFUL, _BEYOND_DOUBT = from_db(-43.0), 10.0
#: A residual counts as at least this much of the strongest reading, which is about what the
#: models and the quick fits are good for.
_LEAST_RESIDUAL = from_db(-80.0)
#: The share of the residual beyond noise that flaws must explain. Too small a radius leaves a
#: residual too, but no disagreement between the two sides of the azimuth axis.
_LEAST_SHARE, _LEAST_SHARE_IF_FLIPPED = 0.7, 0.2
_MOST_STEPS = 6
#: A fit that has not settled is taken to be up to this many of its last steps from its end.
_STEPS_TO_GO = 5.0
#: The share of an unexplained residual's power that may pass for any one flaw.
_ALIKE = 0.05


def corrected(samples: Samples, geometry: Geometry, electrical: Floats, peak: float) -> Samples:
    gain, phase, *leakage = electrical.tolist()
    second = np.abs(np.sin(np.radians(samples.poses.chi))) > math.sqrt(0.5)
    leaked = peak * np.where(second, complex(*leakage[2:]), complex(*leakage[:2]))
    values = (samples.values - leaked) * np.where(second, np.exp(-complex(gain, phase)), 1.0)
    return aligned(replace(samples, values=values), geometry)


class FrequencySystem:
    """Unknowns are the geometry's change and the electrical flaws, in their likely sizes."""

    def __init__(self, samples: Samples, setup: Setup, known: Geometry, sizes: Floats) -> None:
        self.samples, self._known, self.sizes = samples, np.array(astuple(known)), sizes
        degree = setup.degree(samples.hz)
        self._model = Model(samples.hz, replace(setup, target_db=-80.0), degree, degree)
        self.peak = float(np.abs(samples.values).max())
        # The dither tells repeats without noise from no repeats.
        dither = fresh_errors(len(samples), 1e-9 * self.peak)
        self.noise = noise_from_repeats(replace(samples, values=samples.values + dither))
        slope = max(wavenumber(samples.hz) * setup.radius / 2, 1.0)
        turned, delayed = math.radians(slope), wavenumber(samples.hz)
        per_unit = [turned, delayed, turned, slope / samples.poses.r.min(), *[delayed] * 4]
        #: About the most that each unknown changes a sample, relative to that sample.
        self._effects = sizes * np.append(per_unit, np.ones(len(ELECTRICAL)))
        #: The same as the samples show it, relative to the strongest, where they can.
        self._seen = self._effects.copy()
        self.has_geometry = bool(self._known[:_MOVING].any())
        self.twins, self._resolved = Twins(samples, degree), resolves(self._model, samples.poses)
        self._rows = np.arange(len(samples)) if self._resolved else self.twins.rows

    def parts(self, unknowns: Floats) -> tuple[Geometry, Floats, float]:
        change, electrical = np.split(unknowns * self.sizes, [len(GEOMETRY)])
        return Geometry(*(self._known + change).tolist()), electrical, self.peak

    def _tried(self, samples: Samples, unknowns: Floats) -> Samples:
        """Both polarizations share the gain. Else it could be fitted to shrink one's noise."""
        geometry, electrical, peak = self.parts(unknowns)
        found = corrected(samples, geometry, electrical, peak)
        return replace(found, values=found.values * math.exp(electrical[0] / 2))

    def is_quiet(self, harmless: float) -> bool:
        """Whether the readings agree as they are. It is cheap, and spares a good range the fit."""
        if self._resolved or self._known.any():
            residual = self.residual(0 * self.sizes)
        else:
            residual = self.twins.disagreement(self.samples.values[self._rows])
        return float(self.beyond_noise(residual).max(initial=0.0)) < harmless * self.peak

    def beyond_noise(self, residual: Complexes) -> Floats:
        return beyond_noise(np.abs(residual), self.noise or typical(residual), caution=2)

    def effects(self, unknowns: Floats) -> Floats:
        """How much an error of each spoils the samples. At a peak that is of the second order."""
        second: Floats = 2 * self._effects**2 * np.abs(unknowns)
        return np.asarray(np.minimum(self._seen + second, self._effects))

    def residual(self, unknowns: Floats) -> Complexes:
        return self.linearized(unknowns, np.zeros(len(unknowns), bool))[0]

    def linearized(self, unknowns: Floats, free: Mask) -> tuple[Complexes, Complexes]:
        """The residual, and its derivatives by the free unknowns, which are the columns.

        Sparse samples leave a pattern free to follow two readings that a trial geometry has moved
        apart, which would speak for any geometry. So while that is fitted, it gets only the first.
        """
        now = self._tried(self.samples, unknowns)
        given = now[~self.twins.later] if free[:_MOVING].any() and not self._resolved else now
        fit = quick_fit(self._model, given.poses, self._resolved)
        q, some, now = fit.invert(given.values), self.samples[self._rows], now[self._rows]
        predicted = self._model.operator(now.poses).forward(q)

        def redundant(values: Complexes) -> Complexes:
            if not self._resolved:
                return self.twins.disagreement(values)
            return values - fit.predict(fit.invert(values)) if values.any() else values

        columns = np.zeros((len(unknowns), len(some)), complex)
        for index in np.flatnonzero(free).tolist():
            other = self._tried(some, unknowns + 0.01 * np.eye(len(free))[index])
            change = other.values - now.values
            if index < _MOVING:
                change -= self._model.operator(other.poses).forward(q) - predicted
                if self._resolved or index < _ALONG_THE_CUT:
                    self._seen[index] = np.abs(change / 0.01).max() / self.peak
            columns[index] = redundant(change / 0.01)
        return redundant(now.values - predicted), columns.T

    def room(self, residual: Complexes) -> float:
        """Each of two readings is left with half their difference, which may all be one's error."""
        if self._resolved:
            residual = self.twins.disagreement(residual[self.twins.rows])
        left = self.beyond_noise(residual)[self.twins.flipped].max(initial=0.0)
        return margins_of("range")["room"] * 2 * float(left) / self.peak


@dataclass(frozen=True, eq=False)
class FittedFlaws:
    #: Shaped (frequencies, unknowns). Each row has the same geometry.
    values: Floats
    deviations: Floats
    significant: Mask
    rooms: list[float]

    @property
    def applied(self) -> Floats:
        return self.values * self.significant


def fitted_flaws(
    frequencies: Sequence[FrequencySystem], geometry: Floats | None = None
) -> FittedFlaws:
    """With one geometry for all of them, which is fitted unless it is given."""
    shared, own = len(GEOMETRY), len(ELECTRICAL)
    places = np.array(
        [
            [*range(shared), *range(shared + i * own, shared + (i + 1) * own)]
            for i in range(len(frequencies))
        ]
    )
    x, free = np.zeros(places.max() + 1), np.ones(places.max() + 1, bool)
    if geometry is not None:
        x[:shared], free[:shared] = geometry, False
    step = np.zeros(len(x))
    for count in range(_MOST_STEPS):
        parts = [f.linearized(x[at], free[at]) for f, at in zip(frequencies, places, strict=True)]
        if not count:
            before = [residual for residual, _ in parts]
        problem = _LinearProblem(frequencies, parts, places, x)
        new, deviations = problem.solved(free)
        step, last, x = np.abs(new - x), step, new
        settled = step < np.maximum(deviations / 2, np.minimum(0.03 * np.abs(x), last / 3))
        if geometry is not None or settled.all():
            break
    if count:
        # Steps that shrink by a steady ratio add up to this.
        problem.unsettled = step**2 / np.maximum(last - step, step / _STEPS_TO_GO + 1e-12)

    # Flaws that show alike hide each other, so the least significant goes first.
    kept, effects = free.copy(), np.zeros(len(x))
    least = np.zeros(len(x))
    for each, at, residual in zip(frequencies, places, problem.residuals(x), strict=True):
        effects[at] = np.maximum(effects[at], each.effects(x[at]))
        # A part of any echo looks like a leak, so a leak must exceed what is left of them.
        least[at[_LEAKAGE]] = 2 * each.room(residual) / each.sizes[_LEAKAGE]
    while kept.any():
        values, deviations = problem.solved(kept, x * ~free)
        needed = np.clip(
            _SIGNIFICANT * 2 * deviations * effects / _HARMFUL, _SIGNIFICANT, _BEYOND_DOUBT
        )
        scores = np.where(kept, np.abs(values) / np.maximum(deviations * needed, least), np.inf)
        if scores.min() > 1:
            break
        kept[scores.argmin()] = False
    values, deviations = problem.solved(kept, x * ~free)
    after = problem.residuals(values)
    flipped = frequencies[0].twins.flipped.any()
    left, was = (
        sum(energy(f.beyond_noise(r) / f.peak) for f, r in zip(frequencies, each, strict=True))
        for each in (after, before)
    )
    if left >= (1 - (_LEAST_SHARE_IF_FLIPPED if flipped else _LEAST_SHARE)) * was:
        kept[:], after = False, before
        values, deviations = problem.solved(kept, x * ~free)
    if geometry is None and (kept[:_MOVING].any() or frequencies[0].has_geometry):
        # A slope across the cuts that is not known yet must not pass for the room.
        after = [f.residual(values[at]) for f, at in zip(frequencies, places, strict=True)]
    for index in np.flatnonzero(free & ~kept).tolist():
        tried = problem.solved(kept | (np.arange(len(x)) == index), x * ~free)
        values[index], deviations[index] = (each[index] for each in tried)
    rooms = [f.room(residual) for f, residual in zip(frequencies, after, strict=True)]
    return FittedFlaws(values[places], deviations[places], (kept | ~free)[places], rooms)


class _LinearProblem:
    """The problem about `x`, with a prior of 1 on every unknown."""

    def __init__(
        self,
        frequencies: Sequence[FrequencySystem],
        parts: Sequence[tuple[Complexes, Complexes]],
        places: np.ndarray,
        x: Floats,
    ) -> None:
        self._parts, self._places, self._x = parts, places, x
        self._normal, self._right = np.eye(len(x)), np.zeros(len(x))
        self._scatter = np.eye(len(x))
        #: How far each unknown may still move. It adds to the deviations.
        self.unsettled = np.zeros(len(x))
        for each, (residual, columns), at in zip(frequencies, parts, places, strict=True):
            gram, slope = (columns.conj().T @ columns).real, (columns.conj().T @ residual).real
            ridge = (_LEAST_RESIDUAL * each.peak) ** 2
            left = residual - columns @ np.linalg.solve(gram + ridge * np.eye(len(at)), slope)
            # Twins have half as many degrees of freedom as readings.
            power = 2 * np.abs(left) ** 2
            mean = max(float(power.sum()) / max(len(left) - len(at), 1), each.noise**2, ridge)
            self._normal[np.ix_(at, at)] += 2 * gram / mean
            self._right[at] += 2 * (gram @ x[at] - slope) / mean
            # What is not noise lies where the field is strong, and is alike in neighbours.
            unexplained = each.beyond_noise(left)
            local = np.maximum(power, mean) + 8 * unexplained**2 + _ALIKE * energy(unexplained)
            spread = (columns.conj().T * local @ columns).real
            self._scatter[np.ix_(at, at)] += 2 * spread / mean**2

    def solved(self, free: Mask, others: Floats | None = None) -> tuple[Floats, Floats]:
        """The unknowns and their standard deviations, with those that are not free held."""
        values, deviations = (
            np.where(free, 0.0, self._x if others is None else others),
            np.ones(len(free)),
        )
        inverse = np.linalg.inv(self._normal[np.ix_(free, free)])
        values[free] = inverse @ (self._right - self._normal @ values)[free]
        deviations[free] = np.sqrt(np.diag(inverse @ self._scatter[np.ix_(free, free)] @ inverse))
        return values, np.hypot(deviations, self.unsettled)

    def residuals(self, values: Floats) -> list[Complexes]:
        pairs = zip(self._parts, self._places, strict=True)
        return [residual + columns @ (values - self._x)[at] for (residual, columns), at in pairs]
