"""Carries error fields through to a pattern's figures, where independent ones add as squares."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Complexes, Floats, Indices, angles_of, from_db, to_db, unit_vectors
from ..fits.problem import Solution
from ..patterns.figures import Figures
from ..patterns.regions import ValidRegion
from ..waves.harmonics import Rings, fast_length
from ..waves.modes import Modes

Intervals = dict[str, Sequence[float]]
#: By the keys of the figures: angles in degrees, and levels as shares of the peak. "gain" is the
#: error of the beam before it is scaled to directivity.
Errors = Mapping[str, float]

#: Degrees that hold less than this share of the power change no term.
_NEGLIGIBLE = 1e-5
#: Rings for each degree, and at least.
_FINENESS, _LEAST_RINGS = 1.5, 18
#: Steps from the beam along its two planes: itself, both ways along each, and the diagonals.
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])
_HALF = math.sqrt(0.5)
#: An error field is kept as its peak in each of at most so many zones in θ, and twice that in φ.
_ZONES = 60


def power_error(solution: Solution, peak: float, error: float) -> float:
    """The rms error over the whole sphere, of a pattern of rms 1 that is valid on a part of it."""
    whole_db = solution.details.get("whole_sphere_error_db")
    unseen = (1 + math.cos(math.radians(solution.valid_theta))) / 2
    beyond = peak * from_db(whole_db) if isinstance(whole_db, float) else math.inf
    return math.sqrt((1 - unseen) * error**2 + unseen * beyond**2)


class Propagation:
    """Fields are shares of the peak, on a grid that is followed by the points of the figures."""

    def __init__(self, solution: Solution, figures: Figures) -> None:
        self._solution, self._figures = solution, figures
        whole = solution.modes.normalized()
        tail = np.cumsum(whole.n_spectrum()[::-1]) > _NEGLIGIBLE * whole.power
        degree = min(int(tail.sum()) + 1, whole.degree)
        #: With a peak of 1, and without the degrees that hold next to nothing.
        self.modes = Modes(whole.hz, whole.resized(degree).q / from_db(figures.directivity_dbi))
        rings = max(math.ceil(_FINENESS * degree), _LEAST_RINGS)
        theta, count = np.linspace(0, 180, rings + 1), fast_length(2 * rings)
        self._shape, self._cells = (rings + 1, count), (rings + 1) * count
        self._theta = np.repeat(theta, count)
        self._phi = np.tile(np.arange(count) * (360 / count), rings + 1)
        self._valid = ValidRegion.of(solution).holds(self._theta, self._phi)

        self._step = 0.1 / degree
        frame = figures.frame
        self._edges = self._half_power_points()
        places = [frame[0] + self._step * _STENCIL @ frame[1:]]
        down, around = angles_of(np.concatenate(places + [p for p, _ in self._edges.values()]))
        counts = np.r_[np.full(rings + 1, count), np.ones(len(down), int)]
        self._rings = Rings(np.r_[theta, down], counts, np.r_[np.zeros(rings + 1), around])
        field = self._rings.synthesize(self.modes.q, 1)
        self._level: Floats = np.linalg.norm(field, axis=0)
        self._along = field.conj() / np.maximum(self._level, 1e-12)
        self._grid: Floats = self._level[: self._cells] * self._valid
        self._beam = np.flatnonzero(self._grid >= _HALF * self._grid.max())
        self._lobes = self._lobe_cells()

        at = self._level[self._cells :][:7]
        first, second, both = at[1::2] + at[2::2] - 2 * at[0]
        mixed = (both - first - second) / 2
        self._bend = -np.array([[first, mixed], [mixed, second]]) / self._step**2
        self._least_bend = 0.0 if figures.omni_axis else float(np.linalg.eigvalsh(self._bend)[0])

    def _half_power_points(self) -> dict[str, tuple[Floats, Floats]]:
        """For each width, its two ends and the level's fall per degree there."""
        figures = self._figures
        widths = {"beamwidth_1_deg": figures.beamwidth_1_deg}
        widths["beamwidth_2_deg"] = figures.beamwidth_2_deg
        found = {}
        for cut, (name, width) in enumerate(widths.items()):
            if not width:
                continue
            offsets = np.linspace(-width, width, 41)
            theta, phi = (each[cut] for each in figures.cuts(offsets))
            line = Rings(theta, np.ones(len(theta), int), phi)
            level = np.linalg.norm(line.synthesize(self.modes.q, 1), axis=0)
            sides = np.arange(20, 41), np.arange(20, -1, -1)
            steps = [max(int(np.argmax(level[side] < _HALF * level[20])), 1) for side in sides]
            pairs = np.array([side[at - 1 : at + 1] for side, at in zip(sides, steps, strict=True)])
            fall = np.maximum(-np.diff(level[pairs])[:, 0] / (width / 20), 1e-9)
            found[name] = unit_vectors(theta[pairs], phi[pairs])[0].sum(axis=1), fall
        return found

    def _lobe_cells(self) -> Indices:
        level = self._grid.reshape(self._shape)
        padded = np.pad(level, [(1, 1), (0, 0)], "edge")
        beside = [padded[2:], padded[:-2], np.roll(level, 1, 1), np.roll(level, -1, 1)]
        summits = (level >= np.max(beside, axis=0) - 1e-9).ravel() & self._valid
        lobe = from_db(self._figures.sidelobe_db or 0.0)
        found = summits & (self._grid <= 1.1 * lobe)
        # The highest lobe may be no summit of so coarse a grid.
        seen = (self._grid[found] > _HALF * lobe).any()
        return np.flatnonzero(found if seen else self._valid)

    @property
    def behind(self) -> float:
        """The highest level toward the mast."""
        return float(self._level[: self._cells][self._theta >= 135].max())

    def _by_zone(self, error: Floats) -> Floats:
        """The last zone is the beam's peak, which may lie between the cells."""
        zones = (error[: self._cells] * self._valid).reshape(self._shape)
        for axis, count in enumerate(self._shape):
            starts = np.arange(0, count, math.ceil(count / (_ZONES * (axis + 1))))
            zones = np.maximum.reduceat(zones, starts, axis)
        return np.append(zones, error[self._cells])

    def of(self, change: Complexes, any_phase: bool) -> tuple[Errors, Floats]:
        """For this change of the coefficients: the figures' errors, and the field's by direction.

        With `any_phase`, each figure takes the worst.
        """

        def size(linear: Complexes) -> Floats:
            return np.abs(linear if any_phase else linear.real)

        # A common phase is no error, and scaling to directivity takes out a common factor.
        common = (self.modes.q.conj() * change).sum() / self.modes.power
        error = self._rings.synthesize(change - common * self.modes.q, 1)
        rise, cells = (self._along * error).sum(axis=0), self._cells
        at, field = rise[cells:], size(rise)
        found = {"sidelobe_db": field[self._lobes].max(initial=0.0)}
        found |= {"directivity_dbi": size(at[0]), "gain": size(at[0] + common)}
        if self._least_bend > 0:
            slope = (at[[1, 3]] - at[[2, 4]]) / (2 * self._step)
            shift = size(np.linalg.solve(self._bend, slope))
            found["pointing_deg"] = math.degrees(math.hypot(*shift))
        for ends, (name, (_, fall)) in zip(at[7:].reshape(-1, 2), self._edges.items(), strict=True):
            found[name] = size(((ends - _HALF * at[0]) / fall).sum())
        if self._solution.phase_known:
            beam, field = self._beam, np.sqrt((error.real**2 + error.imag**2).sum(axis=0))
            parts = self._figures.co_and_cross(error[:, beam], self._theta[beam], self._phi[beam])
            found["cross_polar_db"] = np.abs(parts[1]).max()
        return {name: float(value) for name, value in found.items()}, self._by_zone(field)

    def of_any_shape(self) -> Errors:
        """For an error with a peak of 1, which may lie anywhere."""
        levels = ("gain", "directivity_dbi", "sidelobe_db", "cross_polar_db")
        found = dict.fromkeys(levels, 1.0)
        if self._least_bend > 0:
            # An error of degree N changes by about N/2 times its peak in a radian.
            found["pointing_deg"] = math.degrees(self.modes.degree / 2 / self._least_bend)
        for name, (_, fall) in self._edges.items():
            found[name] = math.hypot(*(1 / fall), (_HALF / fall).sum())
        return found


def intervals_of(solution: Solution, figures: Figures, errors: Errors) -> Intervals:
    found, top = Intervals(), from_db(figures.directivity_dbi)
    peak, rms = min(errors["directivity_dbi"], 0.99), 0.0
    if solution.valid_theta < 180:
        rms = power_error(solution, top, top * from_db(solution.error_db))
    if rms < 1:
        low, high = (1 - peak) / (1 + rms), (1 + peak) / (1 - rms)
        found["directivity_dbi"] = to_db(top * low), to_db(top * high)
    if "pointing_deg" in errors:
        found["pointing_deg"] = 0.0, min(errors["pointing_deg"], 180.0)
    for name in ("beamwidth_1_deg", "beamwidth_2_deg"):
        if width := getattr(figures, name):
            found[name] = max(width - errors[name], 0.0), min(width + errors[name], 360.0)
    for name in ("sidelobe_db", "cross_polar_db"):
        if (level_db := getattr(figures, name)) is not None:
            level = from_db(level_db)
            error = math.hypot(errors[name], level * peak)
            found[name] = to_db(level - error), min(to_db(level + error), max(level_db, 0.0))
    return found
