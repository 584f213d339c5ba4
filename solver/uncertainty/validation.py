"""Which samples stay out of a fit, to test it."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Indices, Mask
from ..fits.samples import Samples


@dataclass(frozen=True)
class Split:
    """The samples to fit, those to test the fit on, and their rms noise, or 0 if unknown."""

    fitted: Samples
    held_out: Samples | None
    noise: float

    def holding_out(self, rows: Mask) -> "Split":
        """With these of the fitted samples held out too."""
        if not rows.any():
            return self
        more = self.fitted[rows]
        held_out = Samples.join([self.held_out, more]) if self.held_out else more
        return Split(self.fitted[~rows], held_out, self.noise)


def draw(groups: Indices, count: int, kept: Mask | None = None) -> Mask:
    """The samples of so many random groups, numbered from 0. Groups that are `kept` come last."""
    lots = np.random.default_rng(0).random(int(groups.max()) + 1)
    return np.isin(groups, np.argsort(lots if kept is None else lots + kept)[:count])
