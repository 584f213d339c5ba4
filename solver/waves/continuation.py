"""Spherical waves for a far field that is known on some rings of θ alone.

They pass through the samples and go on smoothly beyond them, where they mean nothing. Each
azimuthal order of Eθ ± jEφ is a series in Wigner's d, whose terms have the likely sizes of an
antenna's. That antenna's size, and the noise, are those that make the samples most probable.
"""

import numpy as np

from ..arrays import SPEED_OF_LIGHT, Complexes, Floats, Indices
from .degrees import expected_amplitudes
from .harmonics import Grid
from .modes import Modes
from .response import wigner_d

_MOST_DEGREE = 400
#: Noise powers that are tried, relative to the power of the strongest shape.
_NOISES = 10.0 ** np.arange(-13, -1.9, 0.5)
#: So many of the strongest orders, and as many spread over all, choose the size and the noise.
_JUDGES = 4


def continued(hz: float, theta: Floats, first_phi: float, field: Complexes) -> tuple[Modes, float]:
    """From Eθ and Eφ on whole rings. Also gives about the largest error between those rings."""
    n_phi, x = field.shape[2], np.cos(np.radians(theta))
    top = int(np.clip(180 / np.diff(theta).max() + 1e-6, 2, _MOST_DEGREE))
    orders = np.arange(-min((n_phi - 1) // 2, top), min((n_phi - 1) // 2, top) + 1)
    # Order m of Eθ + jEφ and order -m of Eθ - jEφ are series of the same functions.
    plus, minus = np.fft.fft([field[0] + 1j * field[1], field[0] - 1j * field[1]]) / n_phi
    data = np.stack([plus.T[orders], minus.T[-orders]], axis=2)
    power = (np.abs(data) ** 2).sum(axis=(1, 2))
    used = np.flatnonzero(power > 1e-13 * power.max())
    spread = used[np.linspace(0, len(used) - 1, _JUDGES + 2).astype(int)]
    judges = np.union1d(np.intersect1d(np.argsort(power)[-_JUDGES:], used), spread)
    sizes, noise = _likeliest(orders[judges], data[judges], x, top)

    degree = len(sizes) - 1
    grid = Grid(degree + 2, 2 * degree + 2, first_phi=first_phi)
    between = np.cos(np.radians(theta[1:] + theta[:-1]) / 2)
    places = np.concatenate([x, between, np.cos(np.radians(grid.theta))])
    whole = np.zeros((2, grid.n_theta, grid.n_phi), complex)
    fitted = np.zeros((2, len(x), n_phi), complex)
    open_, scale, count = np.zeros(len(between)), 0.0, 0
    for m, own in zip(orders[used].tolist(), data[used], strict=True):
        if abs(m) > degree:
            continue
        known, inner, everywhere = np.split(_shapes(m, places, sizes), [len(x), 2 * len(x) - 1])
        gram, links = known @ known.T + noise * np.eye(len(x)), known @ inner.T
        weights = np.linalg.solve(gram, own)
        series = known.T @ weights
        whole[0, :, m], whole[1, :, -m] = (everywhere @ series).T
        fitted[0, :, m], fitted[1, :, -m] = (known @ series).T
        open_ += (inner**2).sum(axis=1) - (links * np.linalg.solve(gram, links)).sum(axis=0)
        scale, count = scale + np.vdot(own, weights).real, count + own.size
    modes = Modes.from_grid(hz, grid, _components(whole))
    misfit = np.linalg.norm(_components(fitted) - field, axis=0).max()
    # What φ aliases is judged by the last orders that it holds.
    edge = np.abs(data[np.abs(orders) > (n_phi - 1) // 2 - 1]).sum(axis=0).max(initial=0)
    unseen = 2 * np.sqrt(max(open_.max(), 0) * scale / max(count, 1))
    return modes, float(max(misfit, edge, unseen))


def _components(spectra: Complexes) -> Complexes:
    plus, minus = np.fft.ifft(spectra, norm="forward")
    return np.array([(plus + minus) / 2, (plus - minus) / 2j])


def _shapes(m: int, x: Floats, sizes: Floats) -> Floats:
    """A column for each degree."""
    n = np.arange(len(sizes))
    return np.asarray(np.array([*wigner_d(len(n) - 1, m, -1, x)]).T * sizes * np.sqrt(2 * n + 1))


def _likeliest(orders: Indices, data: Complexes, x: Floats, top: int) -> tuple[Floats, float]:
    """The size of each degree's terms, and the power of the noise."""
    reach = int(1.3 * top) + 8  # Waves that the rings cannot resolve count as what is left open.
    shapes = [_shapes(m, x, np.ones(reach + 1)) for m in orders.tolist()]
    best = np.inf, np.ones(2), 0.0
    for kr in np.geomspace(0.5, 1.2 * top, int(6 * np.log(top)) + 4):
        sizes = expected_amplitudes(SPEED_OF_LIGHT / (2 * np.pi), float(kr) - 0.5, reach)
        powers, axes = np.linalg.eigh([(each * sizes**2) @ each.T for each in shapes])
        seen = (np.abs(axes.transpose(0, 2, 1) @ data) ** 2).sum(axis=2).ravel()
        noises = _NOISES * powers.max()
        expected = np.maximum(powers.ravel(), 0) + noises[:, None]
        costs = np.log((seen / expected).mean(axis=1)) + np.log(expected).mean(axis=1)
        if costs.min() < best[0]:
            kept = sizes[: max((sizes**2 > _NOISES[costs.argmin()] / 100).sum(), 2)]
            best = costs.min(), kept, float(noises[costs.argmin()])
    return best[1:]
