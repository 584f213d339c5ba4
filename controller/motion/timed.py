"""Reads a continuous sweep by the clock: readings and position queries are stamped as they come."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ...drivers.errors import ReadingError
from ...drivers.protocols import Reading
from ...solver.arrays import Floats, Mask
from ...solver.corrections.table import MeasurementTable
from ...solver.corrections.tracks import Track, fitted_track
from .acquisitions import motion_columns, rate_columns, table_of
from .axes import AXES
from .cadence import Cadence
from .channels import shaped
from .readout import travel_reading
from .rig import LONGEST_POLL, Rig
from .sweeps import ContinuousSweep

#: Rows per step beyond which more add nothing but bulk. A simulation has to compute each one,
#: so it takes these few, or as many as the jitter calls for.
_MOST_DENSITY, _SIMULATED_DENSITY = 50, 2.6
#: A call that takes this many times the jitter longer than usual was held up.
_HELD_UP = 4.0
#: Some controllers want no more than ten queries a second, so only short sweeps get more.
_QUERY_SECONDS, _LEAST_QUERIES = 0.1, 200
#: A read-out that repeats itself is asked this often, since only the moments of its changes tell.
_STAIR_SECONDS = 0.004


class NoTrack(ReadingError):
    """So much of a sweep was held up that no reading has an angle."""


class TimedReader:
    """Remembers how long the instruments usually take to answer, on one connection."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._usual: dict[str, float] = {}
        #: Whether an axis has read the same twice while it cruised.
        self._repeating = dict.fromkeys(AXES, False)

    def read(self, sweep: ContinuousSweep, epoch: int = 0) -> MeasurementTable:
        """A reading that was held up has no known angle, and is left out."""
        rig, channels = self._rig, self._rig.channels
        stamps: list[tuple[float, float]] = []
        readings: list[Reading] = []
        queries: dict[str, list[tuple[float, float, float]]] = {name: [] for name in sweep.speeds}
        rig.go_to(sweep.origin)
        rig.settling.await_still()
        pose: list[ArrayLike] = list(rig.position)
        query = partial(next, self._querying(sweep, queries))
        travel_reading(rig, sweep, self._readout(sweep, stamps, readings), query, rests=False)

        tracks = {name: self._track(sweep, name, np.array(seen)) for name, seen in queries.items()}
        leading, count = tracks[AXES[sweep.axis]], len(stamps) // len(channels.states)
        if not count:
            raise NoTrack("no reading came while the axis moved")
        ends = np.array(stamps[: count * len(channels.states)]).reshape(count, -1, 2)
        prompt, late = self._prompt("receiver", ends[..., 1] - ends[..., 0], sweep, leading.rate)
        moments = ends.mean(axis=2)
        angles = leading.angle(moments)
        clear = self._is_clear_of_ramps(sweep, AXES[sweep.axis], angles, leading.rate)
        kept = (prompt & clear & leading.is_cruising(moments)).all(axis=1)
        if not kept.any():
            raise NoTrack("no reading came in time while the axis cruised")
        values = np.array([each.values for each in readings[: ends.size // 2]])
        values = channels.traces(values.reshape(count, -1, *channels.shape)[kept])

        moments = moments[kept]
        times = moments.mean(axis=1)
        for name, track in tracks.items():
            pose[AXES.index(name)] = track.angle(times)
        columns = motion_columns(rig, sweep, leading.angle(times))
        columns |= rate_columns(sweep, {name: track.rate for name, track in tracks.items()})
        if len(channels.states) > 1:
            delays = (leading.angle(moments) - leading.angle(times)[:, None]) / leading.rate
            spread = np.broadcast_to(delays[..., None, None], (*delays.shape, *channels.shape))
            columns["delay"] = channels.traces(spread)[:, :1]
        if np.ptp(pace := leading.pace(times)) > 1e-6:
            columns["pace"] = pace
        error, declared = math.hypot(leading.error, late), rig.resolutions[AXES[sweep.axis]]
        columns |= {"track_error": error, "resolution": max(leading.resolution, declared)}
        overload = any(each.overload for each in readings)
        return table_of(pose, values, time=times, epoch=epoch, overload=overload, **columns)

    def _querying(
        self, sweep: ContinuousSweep, queries: dict[str, list[tuple[float, float, float]]]
    ) -> Iterator[None]:
        """At uneven times: even ones would beat with a read-out that is renewed at its own pace."""
        rig, leading, uneven = self._rig, AXES[sweep.axis], random.Random(0)
        usual, due = min(_QUERY_SECONDS, sweep.seconds / _LEAST_QUERIES), rig.clock.now()
        while True:
            if rig.clock.now() >= due:
                for name, seen in queries.items():
                    before, position = rig.clock.now(), rig.drivers[name].position(name)
                    seen.append((before, rig.clock.now(), position))
                latest = np.array([each[2] for each in queries[leading][-2:]])
                if len(latest) > 1 and latest[0] == latest[1]:
                    self._repeating[leading] |= self._is_clear_of_ramps(sweep, leading, latest)[0]
                gap = min(usual, _STAIR_SECONDS) if self._repeating[leading] else usual
                due = rig.clock.now() + 2 * gap * uneven.random()
            # The wait comes last, so that a link that spaces its commands delays each query alike.
            if rig.chamber is None:  # In a simulation, the readings let the time pass.
                rig.pause(min(max(due - rig.clock.now(), 0.0), LONGEST_POLL))
            yield

    def _readout(
        self, sweep: ContinuousSweep, stamps: list[tuple[float, float]], readings: list[Reading]
    ) -> Iterator[float]:
        rig, channels = self._rig, self._rig.channels
        detail, speed = rig.capabilities.detail, abs(sweep.step) / sweep.step_seconds
        density = float(_MOST_DENSITY)
        if rig.chamber is not None and sweep.segment.slots.max() >= 0:  # A pass needs them all.
            jitter = cast(Cadence, rig.capabilities.cadence).jitter
            density = max(_SIMULATED_DENSITY, 2 * (speed / detail.steady_speed(jitter)) ** 2)
        period = min(detail.nyquist_step, abs(sweep.step)) / speed / density
        while True:
            began = rig.clock.now()
            for state in channels.states:
                if settling := rig.set_switch(*state):
                    yield settling
                before, reading = rig.clock.now(), rig.receiver.read()
                stamps.append((before, rig.clock.now()))
                readings.append(shaped(reading, *channels.shape))
                if state is not channels.states[-1]:
                    yield 0.0
            yield max(began + period - rig.clock.now(), 1e-9)

    def _track(self, sweep: ContinuousSweep, name: str, seen: Floats) -> Track:
        """From the queries made while the axis was clear of its ramps."""
        before, after, position = seen.reshape(-1, 3).T
        kept, late = self._is_clear_of_ramps(sweep, name, position), 0.0
        if kept.sum() > 1:
            rate = float(np.ptp(position[kept]) / np.ptp(before[kept]))
            prompt, late = self._prompt(name, after - before, sweep, rate)
            kept &= prompt & self._is_clear_of_ramps(sweep, name, position, rate)
        track = fitted_track((before + after)[kept] / 2, position[kept])
        if track is None:
            raise NoTrack(f"the {name} axis could not be read often enough while it cruised")
        return replace(track, error=math.hypot(track.error, late))

    def _is_clear_of_ramps(
        self, sweep: ContinuousSweep, name: str, angles: Floats, rate: float = 0.0
    ) -> Mask:
        """A controller with preset speeds may turn at a higher `rate` than it was asked for."""
        at, settings = AXES.index(name), self._rig.capabilities.axes[name].settings
        ramp = max(sweep.speeds[name], abs(rate)) ** 2 / settings.acceleration / 2
        low, high = sorted((sweep.origin[at], sweep.target[at]))
        return np.asarray((low + ramp < angles) & (angles < high - ramp))

    def _prompt(
        self, source: str, seconds: Floats, sweep: ContinuousSweep, rate: float
    ) -> tuple[Mask, float]:
        """Which calls took their usual time. In any other, the moment that counts is unknown.

        Also the rms error of the angles, if nearly all of them took a little longer.
        """
        capabilities = self._rig.capabilities
        # A computer that is busy for a whole sweep must not pass for the usual.
        quick = float(np.quantile(seconds, 0.25))
        usual = self._usual[source] = min(quick, self._usual.get(source, math.inf))
        # In degrees, so that a slower sweep forgives more, and an axis that is too fast less.
        jitter = cast(Cadence, capabilities.cadence).jitter * abs(sweep.step) / sweep.step_seconds
        allowed = max(_HELD_UP * jitter, capabilities.detail.tolerance)
        is_prompt = np.asarray(np.abs((seconds - usual) * rate) <= allowed)
        return is_prompt, min((quick - usual) * abs(rate), allowed) / 4
