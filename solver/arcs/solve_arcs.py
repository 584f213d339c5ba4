"""Fits samples on polar arcs and conical cuts, and estimates the error between them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.sparse.linalg import LinearOperator, gmres

from ..arrays import ORIGIN, Complexes, Floats, Mask, energy, from_db, to_db, wavenumber
from ..errors import InputError
from ..fits.coverage import area_weights
from ..fits.direct import DirectFit
from ..fits.least_squares import LeastSquaresFit
from ..fits.model import Inverter, Model
from ..fits.problem import Setup, Solution
from ..fits.samples import Poses, Samples
from ..uncertainty.estimate import UNDETERMINED, ErrorEstimate, undetermined_warning
from ..uncertainty.linear import solve_linear
from ..uncertainty.margins import margins_of
from ..uncertainty.residuals import beyond_noise, focusing, noise_from_repeats, per_reading
from ..uncertainty.trials import fresh_errors
from ..uncertainty.validation import Split
from ..waves.modes import Modes
from ..waves.response import response_of
from .interpolation import Interpolation, Statistics
from .lattice import Lattice, Nodes
from .rings import RingInterpolation, Rows, ridge_factors

ARCS = "arcs"
#: The peak of a random field over its rms: on the sphere, and on one ring.
_CREST, _CREST_OF_A_RING = 3.0, 2.8
#: A fit is still open if this share of the strongest ring's power is.
_STILL_OPEN = 0.1
_MOST_STEPS = 12


@dataclass(frozen=True, eq=False)
class Gaps:
    """What a fit leaves open, for the procedure that chooses the next arcs."""

    statistics: Statistics
    interpolation: Interpolation
    #: By ring, the rms error of a reading: as expected, and as the estimate allows for.
    expected: Floats
    errors: Floats
    #: By how much the peak of the error between cones exceeds that of a random field.
    crest: float
    #: The error in a reading that makes an error of 1 in the estimate.
    scale: float


class ArcFit:
    """`held_out` samples that lie on the rings join the fit, and the others test it."""

    def __init__(
        self,
        samples: Samples,
        setup: Setup,
        held_out: Samples | None = None,
        lattice: Lattice | None = None,
    ) -> None:
        self._lattice = lattice = lattice or Lattice.of(samples.read_at or samples.poses)
        self._setup, self._noise, self._tests = setup, noise_from_repeats(samples), None
        if held_out:
            on_rings = lattice.holds(held_out.read_at or held_out.poses)
            samples, self._tests = Samples.join([samples, held_out[on_rings]]), held_out[~on_rings]
        self._samples, self._distance = samples, float(samples.poses.r[0])
        self._nodes = Nodes.of(lattice, samples.read_at or samples.poses)
        self._rows, self._grid = Rows(self._nodes), lattice.poses(self._distance)
        degree = min(setup.degree(samples.hz), lattice.degree)
        self._model = Model(samples.hz, setup, degree, degree)
        self._fit = self._grid_fit()
        node_poses = self._nodes.poses(self._distance)
        self._phases = self._center_phases(node_poses), self._center_phases(self._grid)
        self._values = samples.values * self._nodes.sign
        self._learn()
        if self._is_off(node_poses):
            self._bring_to(node_poses)

    def _learn(self) -> None:
        values, hz = self._values * self._phases[0], self._model.hz
        least = from_db(max(self._setup.target_db - 45, -110)) * float(np.abs(values).max())
        self._statistics = Statistics.learnt(
            self._rows, values, hz, self._setup, self._distance, max(self._noise, least)
        )
        self._whole = Interpolation(self._rows, self._statistics)

    def _completed(self, values: Complexes) -> Complexes:
        return np.asarray(self._whole(values * self._phases[0]).ravel() / self._phases[1])

    def _is_off(self, nodes: Poses) -> bool:
        """Whether a sample and its node could differ by enough to matter."""
        model = self._model
        (here, along), (there, other) = self._samples.poses.vectors(), nodes.vectors()
        apart = self._lattice.degree * np.linalg.norm(here - there, axis=1)
        apart += np.linalg.norm(along * self._nodes.sign[:, None] - other, axis=1)
        spins = response_of(self._setup.probe, model.hz, self._distance, model.degree).mixing
        is_lopsided = any(spin % 2 == 0 for spin in spins) and self._nodes.sign.min() < 0
        harm = (apart * np.abs(self._values)).max() / np.abs(self._values).max()
        return bool(is_lopsided or harm > from_db(self._setup.target_db - 25))

    def _bring_to(self, nodes: Poses) -> None:
        """Each value changes as the fitted pattern does from its own pose to its node."""
        at_own, at_node = self._model.operator(self._samples.poses), self._model.operator(nodes)
        measured, sign = self._values, self._nodes.sign

        def at_own_poses(values: Complexes) -> Complexes:
            q = self._fit.invert(self._completed(values))
            return np.asarray(values + sign * at_own.forward(q) - at_node.forward(q))

        system = LinearOperator((len(sign),) * 2, at_own_poses, dtype=complex)
        depth = from_db(self._setup.target_db - 22)
        # The spectra that were learnt first hold the misplacement too.
        for tolerance in (4 * depth, depth):
            self._values = gmres(
                system, measured, self._values, rtol=tolerance, restart=_MOST_STEPS, maxiter=1
            )[0]
            if tolerance > depth:
                self._learn()

    def _center_phases(self, poses: Poses) -> Complexes | float:
        """The factors that take out of a reading what the way from the center adds to it."""
        if not self._setup.offset:
            return 1.0
        ways = poses.vectors()[0] * self._distance - np.array(self._setup.center or ORIGIN)
        way = np.linalg.norm(ways, axis=1)
        return np.asarray(np.exp(1j * wavenumber(self._model.hz) * (way - self._distance)))

    @cached_property
    def _weights(self) -> Floats:
        return area_weights(self._grid, self._model.degree, self._model.order)

    def _grid_fit(self) -> Inverter:
        model, setup = self._model, self._setup
        response = response_of(setup.probe, model.hz, self._distance, model.degree)
        if response.first_order and not setup.offset:
            return DirectFit(model, self._lattice.grid, self._grid)
        return LeastSquaresFit(model, self._grid, self._weights, self._noise, regularized=False)

    @cached_property
    def _grid_noise(self) -> Complexes:
        return self._fit.invert(fresh_errors(len(self._grid), 1.0, seed=3))

    @cached_property
    def _noise_gain(self) -> float:
        """How much more the noise costs than it would on the full grid."""
        own = self._fit.invert(self._completed(fresh_errors(len(self._values), 1.0, seed=3)))
        peaks = [Modes(self._model.hz, each).peak() for each in (own, self._grid_noise)]
        return max(math.sqrt(energy(own) / energy(self._grid_noise)), peaks[0] / peaks[1], 1.0)

    @cached_property
    def noise_floor(self) -> float:
        """About the error that noise would leave of a full scan."""
        peak = Modes(self._model.hz, self._grid_noise).peak() * self._noise
        return margins_of("linear")["noise and gaps"] * peak / self._peak

    @cached_property
    def _pattern(self) -> Solution:
        samples = Samples(self._model.hz, self._grid, self._completed(self._values))
        # Samples as dense as the grid's need no margin.
        margin = min(margins_of("arcs")["noise"], self._noise_gain**2)
        split = Split(samples, None, margin * self._noise * self._noise_gain)
        return solve_linear(split, self._fit, self._weights)

    @cached_property
    def _peak(self) -> float:
        """An open fit loses the beam between the arcs, so its lowest orders stand in."""
        peak, spectra = max(self._pattern.modes.peak(), 1e-300), self._statistics.spectra
        if (self._whole.gaps < _STILL_OPEN * self._whole.power.max()).all():
            return peak
        lowest = spectra * (np.arange(spectra.shape[1]) < 2) + 1e-4 * spectra
        rings = RingInterpolation(self._whole.rows, lowest, self._statistics.noise)
        grid = rings(self._values * self._phases[0]).ravel() / self._phases[1]
        return max(Modes(self._model.hz, self._fit.invert(grid)).peak(), peak)

    @cached_property
    def _is_cone(self) -> Mask:
        """By ring."""
        return np.array([len(each) >= self._lattice.points for each in self._rows.places()])

    def cone_order(self, error: float) -> int:
        """The least |m| beyond which the conical cuts hold only this share of the peak reading."""
        spectra = np.fft.fft(self._whole(self._values * self._phases[0])[:, self._is_cone])
        m, order = np.abs(np.fft.fftfreq(spectra.shape[2], 1 / spectra.shape[2])), 1
        allowed = max(error * float(np.abs(self._values).max()), 4 * self._noise)
        while np.abs(np.fft.ifft(spectra * (m > order + 0.5))).max(initial=0.0) > allowed:
            order += 1
        return order

    def _misses(self) -> Floats:
        """By ring, how far the samples that took no part in it are missed, beyond noise."""
        lattice, nodes = self._lattice, self._nodes
        misses, found = np.zeros(lattice.degree + 1), []
        # Polar cuts take no part in the rings that come from their neighbours.
        if (unseen := self._whole.between[nodes.ring]).any():
            values = self._values * self._phases[0]
            spectrum = np.fft.fft(self._whole(values), axis=2, norm="forward")
            finer = np.zeros((*spectrum.shape[:2], lattice.places), complex)
            orders = np.arange(-lattice.degree, lattice.degree + 1)
            finer[..., orders] = spectrum[..., orders]
            predicted = np.fft.ifft(finer, axis=2, norm="forward").ravel()[nodes.keys[unseen]]
            found.append((nodes.ring[unseen], values[unseen] - predicted))
        if tests := self._tests:
            q = self._fit.invert(self._completed(self._values))
            residual = tests.values - self._model.operator(tests.poses).forward(q)
            steps = np.minimum(tests.poses.theta / lattice.step, lattice.degree)
            found += [(side(steps).astype(int), residual) for side in (np.floor, np.ceil)]
        for rings, residual in found:
            np.maximum.at(misses, rings, beyond_noise(np.abs(residual), 1.5 * self._noise, 1))
        return misses

    @cached_property
    def gaps(self) -> Gaps:
        margins, own, lattice = margins_of("arcs"), self._whole, self._lattice
        scale = self._peak / per_reading(self._model, self._grid) / _CREST / margins["gaps"]
        scale /= math.sqrt(focusing(self._model, self._distance))
        places = self._rows.places()
        spans = np.array(list(map(lattice.widest_gap, places))) * self._statistics.bounds
        # Conical cuts cross all the ridges that an aperture's edges throw, and show their crest.
        grid = own(self._values * self._phases[0])
        power = (np.abs(grid[:, self._is_cone]) ** 2).sum(axis=0)
        crests = np.sqrt(power.max(axis=1) / (power.mean(axis=1) + 1e-300))
        crest = float(np.max(crests / _CREST_OF_A_RING, initial=1.0))
        crest = max(crest, own.surprise(grid) / _CREST_OF_A_RING)
        expected = np.sqrt(own.gaps) * np.where(own.between, crest, ridge_factors(spans, crest))
        seen = self._misses() * margins["validation residual"] / margins["gaps"] / _CREST
        # What lies between the few samples of a ring can be as strong as the rings beside it.
        beside = maximum_filter1d(np.linalg.norm(grid, axis=0).max(axis=1) * own.known, 3) / _CREST
        beside *= np.sqrt(own.gaps / (own.power + 1e-300)) * ~(own.known | own.between)
        errors = np.max([expected, seen, beside], axis=0)
        return Gaps(self._statistics, own, expected, errors, crest, scale)

    @cached_property
    def solution(self) -> Solution:
        pattern, gaps = self._pattern, self.gaps
        expected = float(gaps.expected.max()) / gaps.scale
        between = {"gaps": expected, "validation residual": float(gaps.errors.max()) / gaps.scale}
        own = {term.name: from_db(term.error_db) for term in pattern.terms}
        # Errors between the arcs show in the top degrees too.
        signs = between | {"higher modes": own.pop("higher modes", 0.0)}
        estimate = ErrorEstimate.of(signs, *({name: error} for name, error in own.items()))
        determined = pattern.determined and max(between.values()) < UNDETERMINED
        warning = undetermined_warning(self._setup.radius)
        return estimate.solution(
            pattern.modes,
            ARCS,
            pattern.degree,
            center=pattern.center,
            determined=determined,
            warnings=tuple(dict.fromkeys((*pattern.warnings, *[warning] * (not determined)))),
            details={**pattern.details, "gaps_error_db": to_db(max(between.values()))},
        )


class OnlineArcs:
    """One trace's fit in a run, which keeps what that leaves open."""

    latest: ArcFit

    def __init__(self, setup: Setup, held_out: Samples | None, lattice: Lattice) -> None:
        self._given = setup, held_out, lattice

    def advance(self, samples: Samples) -> Solution:
        self.latest = ArcFit(samples, *self._given)
        return self.latest.solution


def suits(setup: Setup) -> bool:
    return setup.center is not None and setup.theta_max >= 180 and not setup.symmetry


def are_arcs(poses: Poses, on_grid: Mask | None) -> bool:
    """Whether they lie on a full scan's rings, and far more than the grid among them does."""
    try:
        on_rings = Lattice.of(poses).holds(poses)
    except InputError:
        return False
    beyond = on_rings if on_grid is None else on_rings & ~on_grid
    return bool(_is_whole(poses) and on_rings.mean() > 0.7 and beyond.mean() > 0.3)


def _is_whole(poses: Poses) -> bool:
    return bool(poses.theta.max() > 160 and not np.ptp(poses.r))


def solve_arcs(samples: Samples, setup: Setup, held_out: Samples | None) -> Solution:
    """Samples between the rings test the fit too."""
    poses = samples.read_at or samples.poses
    if not _is_whole(poses):
        raise InputError("the arcs method needs polar cuts from pole to pole, on one sphere")
    split = Split(samples, held_out, 0.0).holding_out(~Lattice.of(poses).holds(poses))
    return ArcFit(split.fitted, setup, split.held_out).solution
