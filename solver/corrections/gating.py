"""Time gating: keeps the delays of the direct path, and removes the echoes before and after it.

A gate is one matrix over the frequencies, applied alike to the sweep of every pose. It passes its
flat top, and removes what lies more than a roll-off beyond that.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from ..arrays import SPEED_OF_LIGHT, Complexes, Floats, Mask, to_db
from ..errors import InputError
from ..fits.problem import Setup, Term
from ..fits.samples import Poses
from .delays import (
    OVERSAMPLING,
    alias_period,
    kaiser,
    power_delay_profile,
    steering,
    strongest_delay,
)
from .steps import Terms
from .table import MeasurementTable

GateMethod = Literal["least-squares", "window"]
#: The start and the stop of the flat top, in seconds.
Span = tuple[float, float] | Literal["auto"]

TERM = "time gate"
#: In resolution cells, which are 1 / bandwidth.
_ROLL_OFF = {"least-squares": 2.5, "window": 4.0}
_LEAST_HALF_WIDTH, _LEAST_STOPBAND, _RESOLVED = 0.5, 2.0, 30.0
#: An echo this near the flat top cannot be told from the direct path, like one inside it.
_BLUR = 1.0
_WINDOW_BETA = 6.2
#: The power of echoes that the first round did not show, and of noise, over the direct path's.
_UNSEEN, _NOISE = 1e-6, 1e-9
#: From the rms error of the worst sample to the peak error of the far field.
_MARGIN = 2.0
#: So many of the strongest sweeps, and as many with the strongest echoes, stand for all.
_ROWS = 200


@dataclass(frozen=True, eq=False)
class GateShape:
    """What is known of a gate before anything is measured."""

    hz: Floats
    half_width: float
    method: GateMethod

    @classmethod
    def of(cls, hz: Floats, span: Span, method: GateMethod, setup: Setup) -> Self:
        """Raises InputError if these frequencies leave no delay that could be removed."""
        if len(hz) < 2:
            raise InputError("gating needs a sweep, such as 41 frequencies over a 20 % band")
        # The strongest path may start anywhere on the antenna, and the others a diameter from it.
        extent = (setup.offset + 2 * setup.radius) / SPEED_OF_LIGHT
        least = _LEAST_HALF_WIDTH / float(np.ptp(hz))
        shape = cls(hz, max(extent, least) if span == "auto" else (span[1] - span[0]) / 2, method)
        needed = 2 * shape.reach + _LEAST_STOPBAND * shape.cell
        if alias_period(hz) < needed:
            raise InputError(
                f"{len(hz)} frequencies cannot separate echoes: their delays repeat every "
                f"{alias_period(hz) * 1e9:.3g} ns, and the gate with its roll-off takes "
                f"{2 * shape.reach * 1e9:.3g} ns. This band needs {shape._points(needed)}"
            )
        return shape

    @property
    def cell(self) -> float:
        return 1 / float(np.ptp(self.hz))

    @property
    def reach(self) -> float:
        """From the middle of the gate to the first delay that is removed."""
        return self.half_width + _ROLL_OFF[self.method] * self.cell

    def _points(self, period: float) -> str:
        steps = math.ceil(period / self.cell)
        return f"at least {steps + 1} even frequencies, {1e-6 / self.cell / steps:.3g} MHz apart"

    def warnings(self, distance: float) -> list[str]:
        """The room is unknown, so the yardstick is the reflection between antenna and probe."""
        bounce, period = 2 * distance / SPEED_OF_LIGHT, alias_period(self.hz)
        echo = f"the reflection between antenna and probe, which is {2 * distance:.3g} m longer"
        if self.reach > bounce:
            spare = bounce - self.half_width
            band = _ROLL_OFF[self.method] / spare / 1e6 if spare > 0 else None
            return [
                f"the gate removes only echoes over {self.reach * SPEED_OF_LIGHT:.3g} m longer "
                f"than the direct path, and not {echo}. That needs "
                + (f"a band of {band:.0f} MHz." if band else "a narrower gate.")
            ]
        if period < bounce + self.reach:
            return [
                f"with this step, echoes that are a multiple of {period * SPEED_OF_LIGHT:.3g} m "
                f"longer than the direct path alias into the gate. To be sure of {echo}, take "
                f"{self._points(bounce + self.reach)}."
            ]
        return []

    def delays(self) -> Floats:
        """One period, about the middle of the gate."""
        period = alias_period(self.hz)
        count = math.ceil(OVERSAMPLING * period / self.cell)
        return (np.arange(count) - count // 2) * period / count

    def profile(self, sweeps: Complexes) -> Floats:
        """The power at `delays`, of sweeps whose gate has been shifted to zero."""
        delays = self.delays()
        near = abs(delays) < self.reach + _RESOLVED * self.cell
        outside = sweeps - sweeps @ self.window().T
        rows = np.union1d(_strongest(sweeps, _ROWS), _strongest(outside, _ROWS))
        return power_delay_profile(self.hz, sweeps[rows], delays, near)

    def window(self) -> Floats:
        """A rectangle with Kaiser edges, divided by its response to a delay in its middle."""
        apart = np.subtract.outer(self.hz, self.hz)
        kernel = np.sinc(apart * (self.half_width + self.reach))
        kernel *= kaiser(2 * apart * self.cell, _WINDOW_BETA)
        return np.asarray(kernel / kernel.sum(axis=1, keepdims=True))

    def least_squares(self, sweeps: Complexes) -> Complexes:
        """The Wiener estimate of the flat top's part, among the echoes that these sweeps show."""
        delays, level = self.delays(), (abs(sweeps) ** 2).mean(axis=1).max() + 1e-300
        removed = abs(delays) >= self.reach
        power = self.profile(sweeps) / level + removed * _UNSEEN / removed.sum()
        paths = steering(self.hz, delays) * np.sqrt(power)
        # What is found in the roll-off is kept, or else the band's edges would amplify it.
        inside, outside = paths[:, ~removed], paths[:, removed]
        flat = np.sinc(2 * self.half_width * np.subtract.outer(self.hz, self.hz))
        kept = flat + inside @ inside.conj().T
        whole = kept + outside @ outside.conj().T + _NOISE * np.eye(len(kept))
        return np.asarray(np.linalg.solve(whole, kept).conj().T)


@dataclass(frozen=True, eq=False)
class Gate:
    shape: GateShape
    #: The delay in the middle of the flat top, with the probe at `distance`. It follows a slide.
    middle: float
    distance: float
    matrix: Complexes
    #: Per frequency, the strongest value of the table that placed it.
    peaks: Floats

    @classmethod
    def placed(
        cls, table: MeasurementTable, hz: Floats, span: Span, method: GateMethod, setup: Setup
    ) -> "Gate":
        """From one table `in_slots`, for all the others of its run. Raises InputError."""
        shape = GateShape.of(hz, span, method, setup)
        sweeps, poses, _ = sweeps_of(table)
        if not len(sweeps):
            raise InputError("gating needs poses that were read at every frequency")
        distance = float(poses.r.min())
        if span == "auto":
            strong = _strongest(sweeps, 50)
            probe = poses[strong].vectors()[0] * poses.r[strong, None]
            path = np.linalg.norm(probe - (setup.center or 0.0), axis=1) - distance
            centered = sweeps[strong] * steering(hz, -path / SPEED_OF_LIGHT).T
            middle = strongest_delay(hz, centered, distance / SPEED_OF_LIGHT - shape.reach)
            if setup.center is None:
                early, late = _spread(shape, sweeps, poses.r - distance, middle, distance)
                # A gate that cannot be so wide stays as it is, and its term shows the harm.
                with suppress(InputError):
                    wider = (early - shape.half_width, late + shape.half_width)
                    shape, middle = GateShape.of(hz, wider, method, setup), (early + late) / 2
        else:
            middle = (span[0] + span[1]) / 2
        gate = cls(shape, middle, distance, shape.window().astype(complex), abs(sweeps).max(axis=0))
        if method == "window":
            return gate
        return replace(gate, matrix=shape.least_squares(sweeps * gate.shift(poses)))

    def shift(self, poses: Poses) -> Complexes:
        """The factors that move the middle of the gate to a delay of zero."""
        radii, which = np.unique(poses.r, return_inverse=True)
        delays = self.middle + (radii - self.distance) / SPEED_OF_LIGHT
        return steering(self.shape.hz, -delays).T[which]

    def step(
        self, table: MeasurementTable, peaks: Floats | float = 0.0
    ) -> tuple[MeasurementTable, Terms]:
        """Terms are relative to the strongest value here, in the first table or among `peaks`.

        A pose that lacks some frequency cannot be gated, and is left out.
        """
        sweeps, poses, whole = sweeps_of(table)
        values, terms = table.values.copy(), [list[Term]() for _ in self.peaks]
        if whole.any():
            shift = self.shift(poses)
            gated = (sweeps * shift) @ self.matrix.T
            values[whole, 0] = gated / shift
            peak = np.maximum(np.maximum(self.peaks, peaks), abs(sweeps).max(axis=0)) + 1e-300
            errors = self._errors(sweeps * shift, gated, peak)
            terms = [[Term(TERM, to_db(error))] for error in errors]
        slot = table.slot if whole.all() else np.where(whole[:, None, None], table.slot, -1)
        return table.with_columns(values=values, slot=slot), terms

    def _errors(self, sweeps: Complexes, gated: Complexes, peak: Floats) -> Floats:
        """The gate's departure from the ideal at each delay, times the power that is there."""
        shape, delays = self.shape, self.shape.delays()
        pure = steering(shape.hz, delays)
        response = self.matrix @ pure / pure
        # What lies in the roll-off may be the antenna's or an echo, so the worse case counts.
        lost = abs(1 - response) * (abs(delays) < shape.reach)
        leaked = abs(response) * (abs(delays) > shape.half_width + _BLUR * shape.cell)
        errors = _MARGIN * np.sqrt(np.maximum(lost, leaked) ** 2 @ shape.profile(sweeps)) / peak
        # If most of the strongest signal is removed, the gate has missed the direct path.
        removed = float(np.median(abs(sweeps - gated).max(axis=0) / peak))
        return np.asarray(np.maximum(errors, 1.0) if removed > 0.7 else errors)


def sweeps_of(table: MeasurementTable) -> tuple[Complexes, Poses, Mask]:
    """Of a table `in_slots`: the rows that have every frequency, their poses, and their mask."""
    whole = np.asarray((np.broadcast_to(table.slot, table.shape) >= 0).all(axis=(1, 2)))
    columns = (table.radius, table.azimuth, table.roll, table.chi)
    middle = (np.broadcast_to(c, table.shape)[whole, 0, table.shape[2] // 2] for c in columns)
    return table.values[whole, 0], Poses.of(*middle), whole


def is_swept(table: MeasurementTable) -> bool:
    """Whether each row holds every frequency at about one pose."""
    first, *others = table.samples([1.0] * table.shape[2], True)
    vectors = np.array(first.poses.vectors())
    return all(
        len(each) == len(first)
        and np.allclose(each.poses.r, first.poses.r)
        and np.allclose(each.poses.vectors(), vectors, atol=math.radians(2))
        for each in others
    )


def _spread(
    shape: GateShape, sweeps: Complexes, further: Floats, middle: float, distance: float
) -> tuple[float, float]:
    """The first and last arrival of the strong sweeps, which an unknown center spreads apart."""
    levels = np.linalg.norm(sweeps, axis=1)
    strong = levels >= levels.max() / 3
    limit = min(distance / SPEED_OF_LIGHT, alias_period(shape.hz) / 2)
    delays = middle + np.arange(-limit, limit, shape.cell / 8)
    nearest = sweeps[strong] * steering(shape.hz, -further[strong] / SPEED_OF_LIGHT).T
    arrivals = delays[abs(nearest @ steering(shape.hz, -delays)).argmax(axis=1)]
    return float(arrivals.min()), float(arrivals.max())


def _strongest(sweeps: Complexes, count: int) -> np.ndarray:
    return np.argsort(-np.linalg.norm(sweeps, axis=1), kind="stable")[:count]
