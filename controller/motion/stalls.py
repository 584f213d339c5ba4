"""Notices an open-loop axis that stalled in a timed sweep, while its controller counted on.

The next long move would start from the wrong place, and could pass a limit.
"""

import math

import numpy as np

from ...drivers.errors import MotionError
from ...solver.arrays import from_db
from ...solver.corrections.table import MeasurementTable
from .acquisitions import read_at
from .axes import AXES
from .rig import Rig
from .sweeps import ContinuousSweep

#: The signal must have stood still for so many steps of Nyquist's, and so many readings.
_STEPS, _READINGS = 2, 6
#: In units of the readings' scatter: what counts as no change, as a change, and as an abrupt one.
_STILL, _CHANGED, _ABRUPT = 4.0, 10.0, 20.0
#: The least scatter, as a share of the strongest reading. A read-out may round the noise away.
_LEAST_SCATTER = from_db(-75.0)
#: The same as a share of the frozen readings, which still drift.
_DRIFT = from_db(-52.0)


def require_no_stall(rig: Rig, sweep: ContinuousSweep, taken: MeasurementTable) -> None:
    """If the signal froze on the way, a step back shows whether the pattern is truly flat there.

    That step is within what the axis has truly travelled, so it is safe either way. A stall at the
    very start of a sweep leaves no room for it.
    """
    angles, step = taken.positions[:, sweep.axis], rig.capabilities.detail.nyquist_step
    values, left = taken.values.reshape(len(angles), -1), np.abs(angles - angles[-1])
    end = values[-max(int((left <= _STEPS * step).sum()), _READINGS) :]
    if len(end) == len(values):
        return
    scatter = math.sqrt(float((np.abs(np.diff(end, axis=0)) ** 2).sum(axis=1).mean()) / 2)
    scatter = max(scatter, _LEAST_SCATTER * float(np.abs(values).max()), 1e-300)
    scatter = max(scatter, _DRIFT * float(np.linalg.norm(end[-1])))
    changes = np.linalg.norm(values - end.mean(axis=0), axis=1) / scatter
    last = int(np.flatnonzero(changes > _STILL).max(initial=0))
    before = (left >= left[last]) & (left <= left[last] + step)
    if last >= len(values) - len(end) or changes[before].max() < _ABRUPT:
        return

    # It goes back to one of the frozen readings. A late computer can leave gaps among them.
    frozen = np.arange(last + 1, len(angles))
    row = frozen[np.abs(left[frozen] - step).argmin()]
    back, slots = list(sweep.target), np.full((1, taken.shape[1]), -1)
    back[sweep.axis] = float(angles[row])
    is_safe = abs(angles[row] - sweep.target[sweep.axis]) <= abs(angles[last] - angles[0])
    if not (is_safe and step / 2 < left[row] < _STEPS * step):
        return
    there = read_at(rig, (back[0], back[1], back[2], back[3]), slots).values.ravel()
    if np.linalg.norm(there - end.mean(axis=0)) > _CHANGED * scatter:
        raise MotionError(
            f"the {AXES[sweep.axis]} axis stalled near {angles[last]:.0f}° while its controller "
            "counted on, so its position is lost; clear the cause, and home it first"
        )
    rig.go_to(sweep.target)
