"""Patterns whose phases a retrieval can start from."""

import math

import numpy as np

from ..arrays import Complexes, angles_of, complex_noise, energy
from ..fits.model import Model
from ..fits.problem import Polarization
from ..uncertainty.trials import random_antenna
from ..waves.harmonics import Grid, degree_of, fast_length
from ..waves.modes import resize
from ..waves.motion import rotate
from ..waves.probes import DipoleProbe, HuygensProbe
from .projections import begin, raar
from .system import System

#: Along x and y, as seen along the beam.
POLARIZATIONS: dict[Polarization, tuple[complex, complex]] = {
    "x": (1, 0),
    "y": (0, 1),
    "rhcp": (math.sqrt(0.5), -1j * math.sqrt(0.5)),
    "lhcp": (math.sqrt(0.5), 1j * math.sqrt(0.5)),
}
#: The turns, φ and θ, that take a dipole along x to each axis.
_DIPOLES = {"x": (0.0, 0.0), "y": (90.0, 0.0), "z": (0.0, 90.0)}
_TRIAL_ROUNDS = 10


def _crossed_sources(hz: float, theta: float, phi: float, degree: int) -> Complexes:
    """Two Huygens sources at the center that face this way, along x and y as far as they can be."""
    source = HuygensProbe().pattern(hz)
    return np.array([resize(rotate(source, phi, theta, chi - phi).q, degree) for chi in (0, 90)])


def _beam(system: System) -> tuple[float, float]:
    """The mean direction of the strong samples on the outermost sphere."""
    samples = max(system.spheres, key=lambda sphere: sphere.radius).samples
    strong = samples[np.abs(samples.values) > 0.5 * np.abs(samples.values).max()]
    theta, phi = angles_of(strong.poses.vectors()[0].mean(axis=0))
    return float(theta), float(phi)


def small_source(system: System) -> Complexes:
    """A Huygens source along the beam or a dipole: the best fit of the stated polarization."""
    model = system.model
    x, y = _crossed_sources(model.hz, *_beam(system), model.degree)
    stated = model.setup.polarization
    pairs = [POLARIZATIONS[stated]] if stated else list(POLARIZATIONS.values())
    sources: list[Complexes] = [along_x * x + along_y * y for along_x, along_y in pairs]
    dipole = DipoleProbe().pattern(model.hz)
    sources += [
        resize(rotate(dipole, *angles).q, model.degree)
        for axis, angles in _DIPOLES.items()
        if stated in (None, axis)
    ]
    if len(sources) == 1:
        return sources[0]
    return min(
        sources, key=lambda q: system.misfit(raar(system, begin(system, q), _TRIAL_ROUNDS, 0.6))
    )


def scrambled(model: Model, source: Complexes, seed: int) -> Complexes:
    """A random antenna of the stated size, which shares only its polarization with the source."""
    grid = Grid(model.degree + 4, fast_length(2 * model.degree + 6))
    waves = model.prior[:1] * complex_noise(np.random.default_rng([7, seed]), model.prior[:1].shape)
    return grid.analyze(grid.synthesize(source, 1) * grid.synthesize(waves, 0), 1, model.degree)


def shaken(model: Model, q: Complexes, seed: int) -> Complexes:
    """The pattern with a random one added, of the same power: only its strongest lobes survive."""
    return q + random_antenna(q.shape, lambda white: model.prior * white, energy(q), seed=10 + seed)


def other_sense(hz: float, q: Complexes) -> Complexes:
    """The same pattern with the sense of its polarization reversed in every direction.

    Far away, a linearly polarized probe reads the same magnitudes from both, at every χ.
    """
    degree = degree_of(q)
    grid = Grid(2 * degree + 1, fast_length(4 * degree))
    field = grid.synthesize(q, 1)
    ring, meridian = np.unravel_index(np.linalg.norm(field, axis=0).argmax(), field.shape[1:])
    sources = _crossed_sources(hz, float(grid.theta[ring]), float(grid.phi[meridian]), 1)
    main = np.zeros_like(field)
    for source in sources:
        pattern = grid.synthesize(source, 1)
        main += pattern * (pattern.conj() * field)[:, ring, meridian].sum()
    phase = np.angle((field * main.conj()).sum(axis=0))
    return grid.analyze(field.conj() * np.exp(2j * phase), 1, degree)
