"""Seeded tables on coarse grids, as arches and older ranges take them, from closed-form fields."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from rollaz.solver import Poses, Samples

from . import fields
from .fields import C, Sources

STEPS = (10, 12, 15, 18, 20, 22.5, 30)
KINDS = ("off-center dipole", "cloud", "array", "horn", "device with a cable", "ring", "collinear")


@dataclass
class Table:
    kind: str
    step: float
    truncated: bool
    antenna: Sources
    samples: Samples
    stated_radius: float


def table(seed, understated=True):
    """The antenna's kr is from a fifth to one and a half times the degree that the grid resolves.

    An understated radius is up to five times too small. The wavelength is 1 m.
    """
    rng = np.random.default_rng([12, seed])
    kind, step = KINDS[seed % len(KINDS)], float(rng.choice(STEPS))
    radius = 180 / step * np.exp(rng.uniform(np.log(0.2), np.log(1.5))) / (2 * np.pi)
    antenna = _turned(_antenna(kind, radius, rng), rng)
    truncated = bool(rng.random() < 0.5)
    last = rng.uniform(125, 170) if truncated else 180
    distance = max(antenna.radius * rng.uniform(2.5, 12), 3.0)
    theta = np.arange(0, last + 1e-9, step)
    if rng.random() < 0.5:
        theta, phi = np.union1d(-theta, theta), np.arange(0, 180, step)
    else:
        phi = np.arange(0, 360, step)
    samples = antenna.seen_by(None, Poses.of(distance, theta[:, None, None], phi[:, None], [0, 90]))
    samples = fields.with_noise(samples, rng.choice([40, 50, 60, 80, 120]), seed)
    factor = np.exp(rng.uniform(0, np.log(5))) if understated else 1 / 1.02
    return Table(kind, step, truncated, antenna, samples, antenna.radius / factor)


def true_error_db(solution, antenna):
    """As the estimate is meant: of the pattern scaled to directivity, over its valid part."""
    from rollaz.solver.patterns.errors import error_signal

    theta, phi = np.linspace(0, solution.valid_theta, 61)[:, None], np.arange(120) * 3.0
    truth, found = antenna.far_field(theta, phi), solution.modes.far_field(theta, phi)
    if solution.valid_theta == 180:
        found = found * np.sqrt(fields.modes_of(antenna, 45).power / solution.modes.power)
    signal = error_signal(found, truth, fit_scale=solution.valid_theta < 180)
    return 20 * np.log10(signal.max())


def _antenna(kind, radius, rng):
    if kind == "off-center dipole":
        return _turned(fields.half_wave_dipole(C), rng).moved([max(radius - 0.2, 0), 0, 0])
    if kind == "cloud":
        return fields.cloud(C, radius, int(rng.integers(2, 20)), int(rng.integers(2**31)))
    if kind == "array":
        slope = rng.uniform(0.1, np.pi / 4)
        columns, rows = (round(4 * radius * side) + 1 for side in (np.cos(slope), np.sin(slope)))
        return fields.array(C, columns, rows, steer=(rng.uniform(0, 40), rng.uniform(0, 360)))
    if kind == "horn":
        return fields.horn(C, 1.6 * radius)
    if kind == "collinear":
        at = np.outer(
            np.linspace(-radius, radius, round(radius * rng.uniform(2.3, 4)) + 2), [0, 0, 1]
        )
        currents = np.outer(np.exp(-2j * np.pi * rng.uniform(0, 0.2) * at[:, 2]), [0, 0, 1])
        return Sources(C, at, currents, 0 * currents)
    if kind == "ring":
        count = int(rng.integers(3, 25))
        turn = 2 * np.pi * np.arange(count) / count
        return fields.huygens(C, radius * np.stack([np.cos(turn), np.sin(turn), 0 * turn], -1))
    device = fields.cloud(C, radius / 5, 3, int(rng.integers(2**31)))
    along = np.linspace(radius / 5, radius, int(8 * radius) + 3)
    level = 10 ** (rng.uniform(-40, -10) / 20) * np.abs(device.electric).max() / len(along) * 4
    current = np.outer(level * np.exp(-2j * np.pi * along), [0, 0, 1])
    return Sources(
        C,
        np.vstack([device.at, np.outer(along, [0, 0, -1])]),
        np.vstack([device.electric, current]),
        np.vstack([device.magnetic, 0 * current]),
    )


def _turned(antenna, rng):
    """Half stay as they were built, along the range's axes."""
    turn = Rotation.random(rng=rng).as_matrix() if rng.random() < 0.5 else np.eye(3)
    return Sources(C, antenna.at @ turn.T, antenna.electric @ turn.T, antenna.magnetic @ turn.T)


def slack_db(solution, antenna):
    """How far the estimate lies above the true error. None if it is withheld, naming the radius."""
    if not solution.determined and any("radius" in warning for warning in solution.warnings):
        return None
    return solution.error_db - true_error_db(solution, antenna)
