"""Carries error fields through to a pattern's figures, where independent ones add as squares."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Complexes, Floats, angles_of, from_db, to_db, unit_vectors
from ..fits.problem import Solution
from ..patterns.figures import Figures
from ..patterns.regions import ValidRegion
from ..waves.harmonics import Rings, fast_length
from ..waves.modes import Modes

Intervals = dict[str, Sequence[float]]

#: Degrees that hold less than this share of the power change no term.
_NEGLIGIBLE = 1e-5
#: Rings for each degree, and at least.
_FINENESS, _LEAST_RINGS = 1.5, 18
#: Steps from the beam along its two planes: itself, both ways along each, and the diagonals.
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])
_HALF = math.sqrt(0.5)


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
        self._grid = self._level[: self._cells] * self._valid
        self._beam = np.flatnonzero(self._grid >= _HALF * self._grid.max())
        #: Squared errors so far: of the level in each cell, across the beam, and of the figures.
        self._levels, self._crosses = np.zeros(self._cells), np.zeros(len(self._beam))
        self._squares = dict.fromkeys(["gain", "peak", "pointing", *self._edges], 0.0)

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

    @property
    def behind(self) -> float:
        """The highest level toward the mast."""
        return float(self._level[: self._cells][self._theta >= 135].max())

    def add(self, change: Complexes, any_phase: bool) -> float:
        """Counts this change of the coefficients, and returns its peak error.

        If it may have `any_phase`, each figure takes the worst.
        """

        def size(linear: Complexes | complex) -> Floats:
            return np.abs(linear if any_phase else np.real(linear))

        # A common phase is no error, and scaling to directivity takes out a common factor.
        common = complex((self.modes.q.conj() * change).sum()) / self.modes.power
        error = self._rings.synthesize(change - common * self.modes.q, 1)
        rise, cells, squares = (self._along * error).sum(axis=0), self._cells, self._squares
        at, levels = rise[cells:], size(rise[:cells])
        self._levels += levels**2
        squares["peak"] += float(size(at[0])) ** 2
        squares["gain"] += float(size(at[0] + common)) ** 2
        if self._least_bend > 0:
            slope = (at[[1, 3]] - at[[2, 4]]) / (2 * self._step)
            squares["pointing"] += float((size(np.linalg.solve(self._bend, slope)) ** 2).sum())
        for ends, (name, (_, fall)) in zip(at[7:].reshape(-1, 2), self._edges.items(), strict=True):
            squares[name] += float(size(((ends - _HALF * at[0]) / fall).sum())) ** 2
        if not self._solution.phase_known:
            return float((levels * self._valid).max())
        beam = self._beam
        cross = self._figures.co_and_cross(error[:, beam], self._theta[beam], self._phi[beam])[1]
        self._crosses += np.abs(cross) ** 2
        power = (error.real**2 + error.imag**2).sum(axis=0)
        return math.sqrt(max((power[:cells] * self._valid).max(), power[cells]))

    def gain_db(self, shapeless: float) -> float:
        """How far the level of the peak may be off. `shapeless` is the peak error of the terms
        that have no field, and so may lie anywhere."""
        return -to_db(1 - min(math.hypot(self._squares["gain"] ** 0.5, shapeless), 0.99))

    def intervals(self, shapeless: float, mounting: float) -> Intervals:
        """By the keys of the figures. `mounting` is the antenna's own misalignment, in degrees."""
        figures, squares, found = self._figures, self._squares, Intervals()
        peak = min(math.sqrt(squares["peak"] + shapeless**2), 0.99)
        top = from_db(figures.directivity_dbi)
        rms = 0.0
        if self._solution.valid_theta < 180:
            rms = power_error(self._solution, top, top * shapeless)
        if rms < 1:
            low, high = (1 - peak) / (1 + rms), (1 + peak) / (1 - rms)
            found["directivity_dbi"] = to_db(top * low), to_db(top * high)
        if self._least_bend > 0:
            # An error of degree N changes by about N/2 times its peak in a radian.
            shift = shapeless * self.modes.degree / 2 / self._least_bend
            angle = math.degrees(math.sqrt(squares["pointing"] + shift**2))
            found["pointing_deg"] = 0.0, min(math.hypot(angle, mounting), 180.0)
        for name, (_, fall) in self._edges.items():
            spread = (fall**-2.0).sum() + (_HALF / fall).sum() ** 2
            width, error = getattr(figures, name), math.sqrt(squares[name] + shapeless**2 * spread)
            found[name] = max(width - error, 0.0), min(width + error, 360.0)

        def about(level_db: float, square: float) -> tuple[float, float]:
            level = from_db(level_db)
            error = math.sqrt(square + shapeless**2 + (level * peak) ** 2)
            return to_db(level - error), min(to_db(level + error), 0.0)

        if figures.sidelobe_db is not None:
            found["sidelobe_db"] = about(figures.sidelobe_db, self._on_lobes(figures.sidelobe_db))
        if figures.cross_polar_db is not None:
            found["cross_polar_db"] = about(figures.cross_polar_db, float(self._crosses.max()))
        return found

    def _on_lobes(self, sidelobe_db: float) -> float:
        """The largest squared error on the lobes that could be the highest."""
        level = self._grid.reshape(self._shape)
        padded = np.pad(level, [(1, 1), (0, 0)], "edge")
        beside = [padded[2:], padded[:-2], np.roll(level, 1, 1), np.roll(level, -1, 1)]
        summits = (level >= np.max(beside, axis=0) - 1e-9).ravel() & self._valid
        lobe = from_db(sidelobe_db)
        near = (self._grid <= 1.1 * lobe) & (self._grid + np.sqrt(self._levels) >= _HALF * lobe)
        lobes = self._levels[summits & near]
        return float(lobes.max() if len(lobes) else self._levels.max())
