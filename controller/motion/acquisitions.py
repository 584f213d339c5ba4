"""Readings at rest, and the table that any acquisition gives."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...drivers.errors import ReadingError
from ...solver.arrays import Floats, Indices, from_db
from ...solver.corrections.table import MeasurementTable
from .axes import AXES, AZIMUTH, ROLL, Position
from .channels import shaped
from .rig import Rig
from .sweeps import ContinuousSweep

#: In degrees, more than any usable axis has of backlash.
_SHORT = 1.0
#: A step of the read-out is not recorded if it could not cost the finest detail this much.
_NEGLIGIBLE = from_db(-70.0)
_RESOLUTION_COLUMNS = {"azimuth": "azimuth", "roll": "roll", "polarization": "chi"}


def table_of(
    pose: Sequence[ArrayLike], values: ArrayLike, **columns: ArrayLike
) -> MeasurementTable:
    if not np.isfinite(values).all():
        raise ReadingError("the receiver gave a value that is not a number")
    r, azimuth, roll, chi = pose
    return MeasurementTable.of(
        distance=r, azimuth=azimuth, roll=roll, chi=chi, **columns, values=values
    )


def read_at(rig: Rig, position: Position, slots: Indices, epoch: int = 0) -> MeasurementTable:
    """One reading of every frequency and channel for each row of `slots`."""
    rig.go_to(position)
    channels = rig.channels
    # The axes are read before and after. If one crept meanwhile, it has settled by the second try.
    for _ in range(2):
        before, times, readings = np.array(rig.position), [], []
        for _ in slots:
            times.append(rig.clock.now())
            for state in channels.states:
                rig.select(*state)
                readings.append(shaped(rig.receiver.read(), *channels.shape))
        if rig.settling.has_stood_still():
            break
    values = np.array([reading.values for reading in readings])
    values = channels.traces(values.reshape(len(slots), -1, *channels.shape))
    overload = any(reading.overload for reading in readings)
    pose, more = ((before + rig.position) / 2).tolist(), channels.columns() | slack_columns(rig)
    more |= resolution_columns(rig)
    return table_of(pose, values, time=times, epoch=epoch, slot=slots, overload=overload, **more)


def take_up_slack(rig: Rig, position: Position) -> None:
    """Stop just short of it, on the side from which the axes were zeroed."""
    short = list(position)
    for at in (AZIMUTH, ROLL):
        axis = rig.capabilities.axes[AXES[at]]
        short[at] = axis.clipped(position[at] - _SHORT * (not (axis.approach or axis.manual)))
    rig.go_to((short[0], short[1], short[2], short[3]))


def slack_columns(rig: Rig) -> dict[str, ArrayLike]:
    """Which axes last turned against the sense in which they were zeroed, if that can be used."""
    cadence, axes = rig.capabilities.cadence, rig.capabilities.axes
    if cadence is None or cadence.kind == "points":
        return {}
    return {
        f"{name}_slack": int(bool(sense) * ((axes[name].approach or 1) - sense) / 2)
        for name in ("azimuth", "roll")
        for sense in [rig.senses.get(name, 0)]
    }


def resolution_columns(rig: Rig, moving: Collection[str] = ()) -> dict[str, ArrayLike]:
    """The steps in which the axes that stand still are read, if any is coarse."""
    degree = rig.capabilities.detail.degree
    steps: dict[str, ArrayLike] = {
        f"{column}_resolution": step
        for name, column in _RESOLUTION_COLUMNS.items()
        for step in [rig.resolutions.get(name, 0.0)]
        if name not in moving and np.radians(step / 2) * degree > _NEGLIGIBLE
    }
    return steps and steps | {"field_degree": degree}


def motion_columns(rig: Rig, sweep: ContinuousSweep, angles: Floats) -> dict[str, ArrayLike]:
    """Of rows at these angles of the leading axis. Each sample of the segment takes the nearest.

    A sample with no row within half a step stays unread.
    """
    segment, detail = sweep.segment, rig.capabilities.detail
    steps = (angles - segment.start[sweep.axis]) / sweep.step
    sample = np.rint(steps).astype(int)
    order = np.argsort(np.abs(steps - sample), kind="stable")
    rows = order[np.unique(sample[order], return_index=True)[1]]
    rows = rows[(sample[rows] >= 0) & (sample[rows] < len(segment))]
    slots, aim = np.full((len(angles), segment.slots.shape[1]), -1), np.zeros(len(angles))
    slots[rows], aim[rows] = segment.slots[sample[rows]], (sample - steps)[rows] * sweep.step
    columns: dict[str, ArrayLike] = {"slot": slots}
    if detail.is_bounded and not sweep.is_spiral:
        columns |= {"aim": aim, "degree": detail.degree}
    return (
        columns
        | rig.channels.columns()
        | slack_columns(rig)
        | resolution_columns(rig, sweep.speeds)
    )


def rate_columns(sweep: ContinuousSweep, speeds: dict[str, float]) -> dict[str, ArrayLike]:
    return {
        f"{name}_rate": float(np.copysign(speed, sweep.target[at] - sweep.origin[at]))
        for name, speed in speeds.items()
        for at in [AXES.index(name)]
    }
