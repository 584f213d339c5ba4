"""Random devices and antennas, read directly by a dipole probe. All fields are closed-form."""

import math

import numpy as np

from rollaz.formats.flaw_keys import SimulatedRange
from rollaz.simulators.antennas.dipoles import SPEED_OF_LIGHT, Dipoles, frame
from rollaz.simulators.antennas.models import MODELS, Room
from rollaz.simulators.antennas.scenes import DipoleScene
from rollaz.solver.direct.cuts import FieldCut
from rollaz.solver.direct.distance import FiniteRange
from rollaz.solver.direct.patterns import DirectPattern

#: Lengths are in wavelengths.
HZ = SPEED_OF_LIGHT
_PROBE = Dipoles(HZ, np.zeros((1, 3)), np.array([[1, 0, 0]], complex), np.zeros((1, 3), complex))


def device(rng, radius):
    """Two to twelve electric and magnetic dipoles, in a ball or on a board."""
    count = int(rng.integers(2, 13))
    places = rng.standard_normal((count, 3)) * [1, 1, rng.choice([1, 0.05])]
    places -= places.mean(axis=0)
    places *= radius / np.linalg.norm(places, axis=1).max()
    moments = rng.standard_normal((2, count, 3, 2)).view(complex)[..., 0]
    moments *= rng.uniform(0, 1, (2, count, 1)) ** 2
    return Dipoles(HZ, places, *moments).placed(_turned(rng), (0, 0, 0))


def antenna(rng, radius):
    """One of the simulator's, which fills the radius."""
    name = rng.choice(["horn", "reflector", "planar-array", "linear-array", "ring-array"])
    return MODELS[name]().build(Room(radius, None, HZ), HZ)


def _turned(rng):
    return frame(math.degrees(math.acos(rng.uniform(-1, 1))), rng.uniform(0, 360))[[1, 2, 0]].T


def read(sources, radius, distance, step, planes=None, offset=(0, 0, 0)):
    """The pattern that is read, and the true one. Both are scaled to directivity.

    Without `planes` they are those of a TRP grid, whose true mean is 1.
    """
    placed = sources.placed(np.eye(3), offset)
    scene = DipoleScene(lambda hz: placed, lambda hz: _PROBE, distance, 0.0, SimulatedRange())
    theta, is_sphere = np.arange(-180, 180, float(step)), planes is None
    seen, true = [], []
    for phi in np.arange(0, 180, step) if is_sphere else planes:
        poses = np.broadcast_arrays(distance, theta, phi, [[0.0], [90.0]])
        values = scene.signal(HZ, *(each.ravel() for each in poses)).reshape(2, -1)
        scale = 4 * math.pi * distance / math.sqrt(1.5)
        seen.append(FieldCut(False, phi, theta, np.abs(values) * scale + 0j, has_phase=False))
        true.append(FieldCut(False, phi, theta, scene.far_field(HZ, theta, phi)))
    finite = FiniteRange(HZ, distance, radius, math.hypot(*offset))
    return (DirectPattern(HZ, tuple(c), finite, is_sphere=is_sphere) for c in (seen, true))


def trp_case(seed, step, largest=1.5):
    """In dB: the true error of TRP, the stated one, the grid's part of each, and whether the
    interval of the peak holds."""
    rng = np.random.default_rng(seed)
    radius = rng.uniform(0.1, largest)
    sources = device(rng, radius)
    distance = max(8 * radius**2, 6 * radius, 3) * rng.uniform(1, 4)
    seen, true = read(sources, radius, distance, step)
    found = seen.figures(total=False)[0]
    mean, peak = found["mean_db"], found["peak_db"]
    fine = np.abs(sources.far_field(np.arange(0, 181, 3.0)[:, None], np.arange(0, 360, 3.0))) ** 2
    coarse = np.abs(sources.far_field(true.cuts[0].angles, 0.0)) ** 2
    top = 10 * math.log10(fine.sum(axis=0).max() * (true.cuts[0].level ** 2).sum() / coarse.sum())
    stated = mean.high - mean.value if mean.value < 0 else mean.value - mean.low
    grid = 10 * math.log10(1 + true.grid_errors[0] / true.sphere.mean)
    true_grid = abs(10 * math.log10(true.sphere.mean))
    return abs(mean.value), stated, true_grid, grid, peak.low <= top <= peak.high


def distance_case(seed):
    """As shares of the peak: the true and the stated error of two cuts, and those of the peak."""
    rng = np.random.default_rng(seed)
    is_device = seed % 2
    radius = rng.uniform(0.1, 2) if is_device else rng.uniform(0.6, 4)
    sources = (device if is_device else antenna)(rng, radius)
    offset = _turned(rng)[0] * rng.choice([0, 1]) * rng.uniform(0, 1)
    nearest = FiniteRange(HZ, 1.0, radius, math.hypot(*offset)).far_field
    distance = max(nearest * 10 ** rng.uniform(-0.5, 1), 3 * (radius + math.hypot(*offset)))
    seen, true = read(sources, radius, distance, 2, (0.0, 90.0), offset)
    pairs = zip(seen.cuts, true.cuts, strict=True)
    worst = max(np.abs(np.abs(a.field) - np.abs(b.field)).max() for a, b in pairs) / true.peak
    at_peak = abs(seen.peak / true.peak - 1)
    return worst, seen.finite.pattern_error, at_peak, seen.finite.peak_error
