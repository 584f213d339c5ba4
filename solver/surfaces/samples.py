"""Readings of a probe that may stand anywhere and point any way."""

from dataclasses import dataclass

from ..arrays import Complexes, Floats, Indices, Mask


@dataclass(frozen=True, eq=False)
class FreeSamples:
    """The readings of one frequency, in exp(+jωt), with the probe's poses, each (samples, 3).

    Positions are in metres. A boresight points from the probe toward what it looks at, and the
    polarization lies across it. The lengths of both are ignored.
    """

    hz: float
    positions: Floats
    boresights: Floats
    polarizations: Floats
    values: Complexes

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Mask | Indices | slice) -> "FreeSamples":
        poses = (self.positions[which], self.boresights[which], self.polarizations[which])
        return FreeSamples(self.hz, *poses, self.values[which])
