"""Counts the turns of a table that reads only 0° to 360°, so that its cable is never wound up."""

import math

from ..errors import MotionError
from ..settings import AxisSettings

#: One seek covers less than a turn, and leaves at least so much for the next.
_LONGEST_LEG, _SHORTEST_LEG = 270.0, 30.0


class Turns:
    """All in the controller's degrees, with whole turns added."""

    def __init__(self, axis: AxisSettings) -> None:
        self._axis = axis
        self.leg_end = math.nan
        #: The table is within half a turn of this, however long it has not been read.
        self._middle: float | None = None

    def unwrapped(self, reading: float) -> float:
        if self._middle is None:
            self._middle = self._first(reading)
        return _nearest(reading, self._middle)

    def next_leg(self, origin: float, target: float) -> float:
        """Where the next seek ends, which is to be sent at once."""
        way = target - origin
        is_last = abs(way) <= _LONGEST_LEG + _SHORTEST_LEG
        self.leg_end = target if is_last else origin + math.copysign(_LONGEST_LEG, way)
        self._middle = (origin + self.leg_end) / 2
        return self.leg_end

    def _first(self, reading: float) -> float:
        """Only the limits can tell which turn the table is on."""
        axis = self._axis
        low, high = sorted(map(axis.to_controller, axis.limits))
        nearest = _nearest(reading, (low + high) / 2)
        margin = axis.tolerance
        others = [
            at for at in (nearest - 360, nearest + 360) if low - margin <= at <= high + margin
        ]
        if others and high - low <= 1e6:
            first, second = sorted(map(axis.from_controller, (nearest, others[0])))
            clear = f"{axis.limits[1] - 360:g}° and {axis.limits[0] + 360:g}°"
            raise MotionError(
                f"the {axis.name} axis may stand at {first:g}° or at {second:g}°, as its table "
                "does not count turns; watch the cable, and turn it from the panel to between "
                + clear
            )
        return nearest


def _nearest(reading: float, near: float) -> float:
    return reading + 360 * round((near - reading) / 360)
