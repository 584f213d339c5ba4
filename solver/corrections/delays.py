"""What a sweep shows of the delays in it. Sweeps are the rows of an array, in exp(+jωt)."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import i0

from ..arrays import Complexes, Floats, Mask

#: Delays are tried this many times per resolution cell, which is 1 / bandwidth.
OVERSAMPLING = 3
#: Of the Kaiser window, whose sidelobes are then at -70 dB.
_BETA = 9.5
_ITERATIONS = 25
#: No noise is taken to be weaker than this share of the strongest sweep's power.
_LEAST_NOISE = 1e-10


def kaiser(place: Floats, beta: float = _BETA) -> Floats:
    """From -1 to 1, and zero beyond."""
    return np.where(abs(place) <= 1, i0(beta * np.sqrt(np.maximum(1 - place**2, 0))), 0.0)


def steering(hz: Floats, delays: Floats) -> Complexes:
    """The sweep of each pure delay, shaped (frequencies, delays)."""
    return np.asarray(np.exp(-2j * np.pi * np.outer(hz, delays)))


def alias_period(hz: Floats) -> float:
    """Delays this far apart cannot be told apart. Of uneven steps, the usual one counts."""
    steps = np.diff(np.sort(hz))
    return 1 / max(float(np.median(steps)), float(steps.mean()) / 4)


def impulse_response(hz: Floats, sweeps: Complexes, delays: Floats, beta: float = _BETA) -> Floats:
    """At each delay, the largest magnitude of any sweep."""
    window = kaiser(2 * (hz - hz.min()) / np.ptp(hz) - 1, beta)
    weighted = sweeps * window / window.sum()
    parts = np.array_split(delays, len(delays) // 1000 + 1)
    return np.concatenate([abs(weighted @ steering(hz, -part)).max(axis=0) for part in parts])


def strongest_delay(hz: Floats, sweeps: Complexes, earliest: float) -> float:
    """Even steps show it only up to whole periods, and give the first one after `earliest`."""
    steps = np.diff(np.sort(hz))
    even = np.ptp(steps) < 1e-4 * steps.mean()
    first, span = (earliest, alias_period(hz)) if even else (earliest - 1e-7, 1.1e-6)
    cell = 1 / np.ptp(hz)
    coarse = np.arange(first, first + span, cell / OVERSAMPLING)
    best = coarse[impulse_response(hz, sweeps, coarse, 2.0).argmax()]
    fine = best + cell * np.linspace(-0.5, 0.5, 41)
    return float(fine[impulse_response(hz, sweeps, fine, 2.0).argmax()])


def power_delay_profile(hz: Floats, sweeps: Complexes, delays: Floats, near: Mask) -> Floats:
    """The most power that any sweep has at each delay, without the noise.

    A window would smear the direct path over the echoes beside it. So the `near` delays are
    resolved by maximum likelihood, with the fixed-point iteration of sparse Bayesian learning.
    """
    scale = float(np.sqrt((abs(sweeps) ** 2).mean(axis=1).max())) or 1.0
    sweeps, (rows, count) = sweeps / scale, sweeps.shape
    # Paths fill few dimensions, so the weakest quarter holds only noise.
    weakest = np.quantile(np.linalg.svd(sweeps, compute_uv=False), 0.25)
    noise = max(weakest**2 / max(rows, count), _LEAST_NOISE) if rows >= 8 else _LEAST_NOISE
    power = impulse_response(hz, sweeps, delays) ** 2 / OVERSAMPLING
    power[~near] = np.maximum(power[~near] - 16 * noise / count / OVERSAMPLING, 0)

    far = steering(hz, delays[~near])
    root = cholesky((far * power[~near]) @ far.conj().T + noise * np.eye(count), lower=True)
    basis, paths = np.linalg.qr(solve_triangular(root, steering(hz, delays[near]), lower=True))
    data = basis.conj().T @ solve_triangular(root, sweeps.T, lower=True)
    condensed = np.linalg.qr(data.conj().T).R.conj().T / np.sqrt(rows)
    mean = power[near] + 1e-30
    for _ in range(_ITERATIONS):
        filters = np.linalg.solve((paths * mean) @ paths.conj().T + np.eye(len(paths)), paths)
        seen = (abs(filters.conj().T @ condensed) ** 2).sum(axis=1)
        mean *= seen / abs((filters.conj() * paths).sum(axis=0))
    crest = (abs(filters.conj().T @ data) ** 2).max(axis=1) / (seen + 1e-300)
    power[near] = mean * crest
    return np.asarray(power * scale**2)
