"""The mean of a power pattern over the sphere, from a grid of equal steps in θ and φ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import jv

from ..arrays import Floats
from .cuts import FieldCut

#: The detail of a grid is what lies above this share of the highest order that it resolves.
_FINEST = 0.7
#: The margins on the mean and on the peak, and the least that an order twice as high is taken to
#: have of the finest detail. benchmarks/direct.py tests them on other seeds than set them.
_MEAN_MARGIN, _PEAK_MARGIN, _LEAST_DECAY = 2.5, 2.0, 0.05


def clenshaw_curtis(intervals: int) -> Floats:
    """The weights of the rings from pole to pole. They sum to 2."""
    theta, k = np.linspace(0, np.pi, intervals + 1), np.arange(1, intervals // 2 + 1)
    terms = np.where(2 * k == intervals, 1, 2) / (4 * k**2 - 1)
    weights = 2 / intervals * (1 - np.cos(2 * np.outer(theta, k)) @ terms)
    weights[[0, -1]] /= 2
    return np.asarray(weights)


@dataclass(frozen=True, eq=False)
class PowerPattern:
    #: Shaped (rings, φ). Rings that were not reached repeat the last that was.
    power: Floats
    #: How many were reached.
    rings: int

    @classmethod
    def of(cls, cuts: Sequence[FieldCut]) -> "PowerPattern":
        """From polar cuts through the pole, at every step of φ below 180°."""
        count = len(cuts)
        power, rings = np.zeros((count + 1, 2 * count)), 0
        for number, cut in enumerate(cuts):
            ring = np.rint(cut.angles / cut.step).astype(int)
            power[np.abs(ring), number + count * (ring < 0)] = cut.level**2
            rings = int(np.abs(ring).max()) + 1
        power[0], power[-1] = power[0, :count].mean(), power[-1, count:].mean()
        power[rings:] = power[rings - 1]
        return cls(power, rings)

    @property
    def weights(self) -> Floats:
        """Of a sample in each ring. Over the grid they sum to 1."""
        return np.asarray(clenshaw_curtis(len(self.power) - 1)[:, None] / (2 * len(self.power.T)))

    @property
    def mean(self) -> float:
        return float((self.weights * self.power).sum())

    @property
    def peak(self) -> float:
        return float(self.power.max())

    @property
    def beam(self) -> tuple[float, float]:
        """θ and φ of the strongest sample."""
        ring, meridian = np.unravel_index(self.power.argmax(), self.power.shape)
        step = 180 / (len(self.power) - 1)
        return float(ring * step), float(meridian * step)

    @property
    def unseen(self) -> float:
        """The share of the sphere that was not reached."""
        return float(self.weights[self.rings :].sum()) * len(self.power.T)

    def errors(self, size: float) -> tuple[float, float]:
        """As powers: how far `mean` may be off, and how far the true peak may exceed `peak`.

        Only detail of twice the highest order that the grid resolves can alias into the mean. It is
        judged by the finest that the grid shows, and by how a source of this k·radius falls off.
        """
        count = len(self.power) - 1
        torus = np.vstack([self.power, np.roll(self.power, count, axis=1)[-2:0:-1]])
        spectrum, orders = np.fft.fft2(torus), np.abs(np.fft.fftfreq(2 * count, 1 / (2 * count)))
        finest = orders >= _FINEST * count
        shell = finest[:, None] | finest
        detail = np.fft.ifft2(spectrum * shell).real[: count + 1]
        parts = self.weights * detail
        # Its parts add up by chance, or in step along rings or meridians.
        sums = [(parts, shell), (parts.sum(axis=0), finest), (parts.sum(axis=1), finest)]
        spread = max(math.sqrt((each**2).sum() / share.mean()) for each, share in sums)
        reach = np.linspace(0, min(2 * size + 2, 4 * count), 200)
        seen, aliased = (float(np.abs(jv(order, reach)).max()) for order in (count, 2 * count))
        decay = max(aliased / max(seen, 1e-300), _LEAST_DECAY)
        between = _finer(torus).max() - self.peak
        missed = max(between, 0.0) + _PEAK_MARGIN * float(np.abs(detail).max())
        lost = self.unseen * self.peak
        return _MEAN_MARGIN * decay * spread + lost, missed


def _finer(torus: Floats) -> Floats:
    from scipy.signal import resample

    count = max(len(torus), min(4 * len(torus), 720))
    return np.asarray(resample(resample(torus, count, axis=0), count, axis=1))
