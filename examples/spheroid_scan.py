"""Writes spheroid.csv: a simulated robot scan on a spheroid, with a probe that points badly.

python examples/spheroid_scan.py
rollaz transform spheroid.csv --box 12cm,6cm,0 --probe huygens --out spheroid-run
"""

from pathlib import Path

import numpy as np

from rollaz.formats import write_free_samples
from rollaz.simulators.antennas.dipoles import Dipoles, NearField
from rollaz.solver.surfaces.samples import FreeSamples

HZ, POSITIONS = 10e9, 600
#: The spheroid's half-axes in metres. It is long in x, as the antenna is.
AXES = np.array([0.15, 0.09, 0.09])


def unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def main() -> None:
    x, y = np.meshgrid(np.linspace(-0.06, 0.06, 9), np.linspace(-0.03, 0.03, 5))
    antenna = Dipoles.huygens(HZ, np.column_stack([x.flat, y.flat, np.zeros(45)]), np.ones(45))

    # A spiral with the golden angle between its points, each visited with two polarizations.
    index = np.arange(2 * POSITIONS) // 2
    along, turn = (2 * index + 1) / POSITIONS - 1, index * np.pi * (3 - np.sqrt(5))
    across = np.sqrt(1 - along**2)
    toward = np.column_stack([along, across * np.cos(turn), across * np.sin(turn)])
    wobble = 0.1 * np.random.default_rng(1).standard_normal(toward.shape)
    positions, boresights = toward * AXES, unit(unit(-toward / AXES) + wobble)
    polarizations = unit(np.cross(boresights, [1.0, 0.0, 0.0]))
    polarizations[1::2] = np.cross(boresights, polarizations)[1::2]

    # A Huygens probe is an electric and a magnetic dipole.
    e, h = NearField(antenna)(positions).transpose(1, 0, 2)
    values = (e * polarizations - h * np.cross(boresights, polarizations)).sum(axis=1) / 2
    samples = FreeSamples(HZ, positions, boresights, polarizations, values)
    write_free_samples(Path("spheroid.csv"), [samples])
    print(f"Wrote {len(samples)} samples to spheroid.csv")


if __name__ == "__main__":
    main()
