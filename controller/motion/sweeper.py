"""Takes the continuous sweeps of a session, and slows them if the instruments cannot keep up."""

from typing import cast

import numpy as np

from ...solver.corrections.table import MeasurementTable
from .acquisitions import read_at
from .cadence import Cadence
from .pulsed import read_pulsed
from .rig import Rig
from .sweeps import LEAST_DENSITY, ContinuousSweep, PulsedSweep, sweep_along
from .timed import NoTrack, TimedReader

#: How much slower a sweep is when it is tried again, and how much of that the next ones keep.
_RETRIED, _KEPT = 1.5, 1.25
#: After each sweep that went well, they are this much faster again.
_RECOVERY = 1.05
_SLOWEST = 30.0


class Sweeper:
    def __init__(self, rig: Rig) -> None:
        self._rig, self._timed, self._slowing = rig, TimedReader(rig), 1.0
        self.has_worked = False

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
            if cast(Cadence, capabilities.cadence).kind == "lockstep":
                self._adjust(_KEPT**attempt if attempt else 1 / _RECOVERY)
            return taken
        try:
            taken = self._timed.read(sweep, epoch)
        except NoTrack:
            self._adjust(_RETRIED)
            if sweep.segment.slots.max() < 0:
                raise
            # Its samples are measured again with all others that were missed.
            return read_at(self._rig, sweep.segment.end, sweep.segment.slots[-1:], epoch)
        angles = np.sort(taken.positions[:, sweep.axis])
        spacing = min(abs(sweep.step), capabilities.detail.nyquist_step)
        gaps = np.diff(angles) / spacing
        # A few stalls are no reason to slow down, but gaps all along the sweep are.
        usual = float(np.quantile(gaps, 0.9)) if len(gaps) else 4.0
        self._adjust(float(np.clip(0.9 * usual * LEAST_DENSITY, 1 / _RECOVERY, 4.0)))
        return taken

    def _adjust(self, factor: float) -> None:
        self._slowing = min(max(self._slowing * factor, 1.0), _SLOWEST)
