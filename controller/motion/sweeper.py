"""Takes the continuous sweeps of a session, and slows them if the instruments cannot keep up."""

from typing import cast

import numpy as np

from ...solver.arrays import from_db
from ...solver.corrections.latency import Lag
from ...solver.corrections.table import MeasurementTable
from ...solver.corrections.timing import peaks_of, timing_errors
from .acquisitions import read_at
from .cadence import Cadence
from .pulsed import read_pulsed
from .rig import Rig
from .routes import step_seconds
from .stalls import require_no_stall
from .sweeps import LEAST_DENSITY, ContinuousSweep, PulsedSweep, sweep_along
from .timed import NoTrack, TimedReader

#: How much slower a sweep is when it is tried again, and how much of that the next ones keep.
_RETRIED, _KEPT = 1.5, 1.25
#: After each sweep that went well, they are this much faster again.
_RECOVERY = 1.05
_SLOWEST = 30.0
_PATIENCE = 3
#: A timed sweep is lost if its track alone could come this near the target.
_ROUGH_DB = -4.0


class Sweeper:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._timed, self._slowing = rig, TimedReader(rig), 1.0
        self.has_worked = False
        self._too_slow, self._peaks = 0, np.zeros(1)

    @property
    def is_futile(self) -> bool:
        """Whether timed sweeps keep having to be slower than stepping."""
        return self._too_slow >= _PATIENCE

    def read(
        self, sweep: ContinuousSweep, frequency: int, epoch: int, attempt: int
    ) -> MeasurementTable:
        """`attempt` counts the earlier tries of this sweep."""
        capabilities, slowing = self._rig.capabilities, self._slowing * _RETRIED**attempt
        if slowing > 1:
            slower = sweep_along(sweep.segment, capabilities, slowing * sweep.slowing)
            sweep = slower if slower and all(slower.fits(capabilities)) else sweep
        if isinstance(sweep, PulsedSweep):
            taken = read_pulsed(self._rig, sweep, frequency, epoch)
            self.has_worked = True
            if cast(Cadence, capabilities.cadence).kind != "points":
                self._adjust(_KEPT**attempt if attempt else 1 / _RECOVERY)
            return taken
        return self._read_timed(sweep, epoch)

    def _read_timed(self, sweep: ContinuousSweep, epoch: int) -> MeasurementTable:
        capabilities, segment = self._rig.capabilities, sweep.segment
        if segment.slots.max() < 0:
            return self._by_the_clock(sweep, epoch)
        if sweep.slowing > 1 and sweep.step_seconds >= step_seconds(segment, capabilities):
            # But for one sample, the segment is measured later with all others that were missed.
            self._too_slow += 1
            self._slowing = _RETRIED  # The trouble may pass.
            return read_at(self._rig, segment.start, segment.slots[:1], epoch)
        try:
            taken = self._by_the_clock(sweep, epoch)
            self._require_fine_track(taken)
        except NoTrack:
            self._adjust(_RETRIED)
            return read_at(self._rig, segment.end, segment.slots[-1:], epoch)
        angles = np.sort(taken.positions[:, sweep.axis])
        spacing = min(abs(sweep.step), capabilities.detail.nyquist_step)
        gaps = np.diff(angles) / spacing
        # A few stalls are no reason to slow down, but gaps all along the sweep are.
        usual = float(np.quantile(gaps, 0.9)) if len(gaps) else 4.0
        if usual * LEAST_DENSITY < 1.1:
            self._too_slow = 0
        self._adjust(float(np.clip(0.9 * usual * LEAST_DENSITY, 1 / _RECOVERY, 4.0)))
        return taken

    def _by_the_clock(self, sweep: ContinuousSweep, epoch: int) -> MeasurementTable:
        taken = self._timed.read(sweep, epoch)
        require_no_stall(self._rig, sweep, taken)
        return taken

    def _require_fine_track(self, taken: MeasurementTable) -> None:
        """No timing pass could make up for a rough one."""
        capabilities = self._rig.capabilities
        self._peaks = np.maximum(self._peaks, peaks_of([taken], 1))
        errors, _ = timing_errors(taken, Lag.unknown(capabilities.frequencies, 0.0))
        if (errors > from_db(capabilities.detail.target_db + _ROUGH_DB) * self._peaks).any():
            raise NoTrack("the positions scatter too much for the target")

    def _adjust(self, factor: float) -> None:
        self._slowing = min(max(self._slowing * factor, 1.0), _SLOWEST)
