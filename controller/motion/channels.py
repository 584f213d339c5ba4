"""Reads every channel: one reading of the receiver for each state of the switch."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...drivers.errors import ReadingError
from ...drivers.protocols import Reading
from ...solver.corrections.table import trace_columns

#: What a switch is expected to need for confirming a command.
_COMMAND_SECONDS = 0.003


@dataclass(frozen=True)
class Channel:
    """An antenna port or a beam state. A scan without `[[channel]]` has one, with no name."""

    name: str
    #: For each port of the probe, its place among the receiver's parameters.
    parameters: tuple[int, ...]
    #: What the switch is sent, if anything, and the wait after that, which goes by the command.
    command: str | None = None
    settling: float = 0.0


class Channels:
    """Channels with the same command differ by their parameters, and share a reading."""

    def __init__(self, channels: Sequence[Channel], frequencies: int) -> None:
        settling = {each.command: each.settling for each in channels}
        #: Each state of the switch: its command, and its settling time.
        self.states, commands = list(settling.items()), list(settling)
        self._state = np.array([commands.index(each.command) for each in channels])
        self._parameters = np.array([each.parameters for each in channels]).T
        #: Of one reading.
        self.shape = int(self._parameters.max()) + 1, frequencies

    @property
    def switching_seconds(self) -> float:
        """The longest change of state. With one state, nothing changes."""
        longest = max(settling for _, settling in self.states)
        return _COMMAND_SECONDS + longest if len(self.states) > 1 else 0.0

    def traces(self, readings: NDArray[Any]) -> NDArray[Any]:
        """From (rows, states, parameters, frequencies) to (rows, ports, traces)."""
        picked = readings[:, self._state, self._parameters]
        return picked.reshape(*picked.shape[:2], -1)

    def columns(self, frequencies: Sequence[int] | None = None) -> dict[str, Any]:
        """That say which trace is which: of all the frequencies, or of these."""
        if len(self._state) == 1:
            return {} if frequencies is None else {"frequency": frequencies[0]}
        every = range(self.shape[1]) if frequencies is None else frequencies
        return trace_columns(every, len(self._state))


def shaped(reading: Reading, *shape: int) -> Reading:
    """A copy, since a driver may fill the same array again."""
    if reading.values.shape != shape:
        raise ReadingError(f"the receiver gave {reading.values.shape} values in place of {shape}")
    return Reading(reading.values.copy(), reading.overload)
