"""Closed-form dipole fields, written apart from both the solver and the simulator."""

from dataclasses import dataclass

import numpy as np

from rollaz.solver.fits.samples import Poses, Samples

C = 299_792_458.0


def frame(theta, phi):
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    r = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)
    f = np.stack([-np.sin(p), np.cos(p), 0 * p], -1)
    return r, np.cross(f, r), f


@dataclass
class Sources:
    """Electric and magnetic moments, each (n, 3), at positions (n, 3)."""

    hz: float
    at: np.ndarray
    electric: np.ndarray
    magnetic: np.ndarray

    @property
    def k(self):
        return 2 * np.pi * self.hz / C

    @property
    def radius(self):
        return float(np.linalg.norm(self.at, axis=1).max())

    def moved(self, shift):
        return Sources(self.hz, self.at + shift, self.electric, self.magnetic)

    def far_field(self, theta, phi):
        r, t, f = frame(theta, phi)
        phases = np.exp(1j * self.k * r @ self.at.T)
        total = phases @ self.electric + np.cross(phases @ self.magnetic, r)
        return np.array([(total * t).sum(-1), (total * f).sum(-1)])

    def near_fields(self, points):
        """E and ηH."""
        e, h = np.zeros((2, *points.shape), complex)
        for at, p, m in zip(self.at, self.electric, self.magnetic, strict=True):
            distance = np.linalg.norm(points - at, axis=-1, keepdims=True)
            u, x = (points - at) / distance, 1 / (1j * self.k * distance)
            g = np.exp(-1j * self.k * distance) / distance
            for field, own, other in ((e, p, m), (h, m, -p)):
                along = u * (u @ own)[..., None]
                field += g * ((own - along) + (own - 3 * along) * (x + x * x))
                field += g * (1 + x) * np.cross(other, u)
        return e, h

    def seen_by(self, probe, poses):
        """Samples read by a probe made of sources (boresight +z), or by an ideal one."""
        probe = probe or huygens(self.hz, [[0, 0, 0]], magnetic=0)
        r, t, f = frame(poses.theta, poses.phi)
        chi = np.radians(poses.chi)[:, None]
        x = t * np.cos(chi) + f * np.sin(chi)
        axes = np.stack([x, np.cross(-r, x), -r], axis=1)
        values = 0
        for at, p, m in zip(probe.at, probe.electric, probe.magnetic, strict=True):
            e, h = self.near_fields(r * poses.r[:, None] + at @ axes)
            values = values + (e * (p @ axes) - h * (m @ axes)).sum(-1)
        return Samples(self.hz, poses, values / probe.far_field(0, 0)[0])


def huygens(hz, at, weights=1.0, polarization=(1, 0, 0), magnetic=1):
    """Huygens sources toward +z."""
    at = np.array(at, float)
    electric = np.broadcast_to(weights, len(at))[:, None] * np.array(polarization, complex)
    return Sources(hz, at, electric, magnetic * np.cross([0, 0, 1], electric))


def array(hz, columns, rows, spacing=0.5, steer=(0, 0), **options):
    """A uniform planar array; the spacing is in wavelengths."""
    x, y = np.meshgrid(np.arange(columns) - (columns - 1) / 2, np.arange(rows) - (rows - 1) / 2)
    at = np.stack([x.ravel(), y.ravel(), 0 * x.ravel()], -1) * spacing
    return huygens(hz, at * C / hz, np.exp(-2j * np.pi * at @ frame(*steer)[0]), **options)


def cloud(hz, radius, count=12, seed=0):
    """Random dipoles within a radius: an antenna with no symmetry at all."""
    rng = np.random.default_rng(seed)
    at = rng.standard_normal((count, 3))
    at *= radius / np.linalg.norm(at, axis=1).max()
    moments = rng.standard_normal((2, count, 3)) + 1j * rng.standard_normal((2, count, 3))
    return Sources(hz, at, *moments)


def grid_poses(r, n_theta, n_phi, theta_max=180):
    theta, phi = np.linspace(0, theta_max, n_theta), np.arange(n_phi) * 360 / n_phi
    return Poses.of(r, theta[:, None, None], phi[:, None], [0, 90])


def with_noise(samples, snr_db, seed=0):
    noise = np.random.default_rng(seed).standard_normal((2, len(samples))) / np.sqrt(2)
    scale = np.abs(samples.values).max() * 10 ** (-snr_db / 20)
    return Samples(samples.hz, samples.poses, samples.values + scale * (noise[0] + 1j * noise[1]))


def errors(modes, sources, theta_max=180):
    """|E - E_true| over the peak of |E_true|, on a grid, with no fitted scale."""
    theta, phi = np.linspace(0, theta_max, 91)[:, None], np.arange(120) * 3.0
    truth = sources.far_field(theta, phi)
    miss = np.linalg.norm(modes.far_field(theta, phi) - truth, axis=0)
    return miss / np.linalg.norm(truth, axis=0).max()


def peak_error_db(modes, sources, theta_max=180):
    return 20 * np.log10(errors(modes, sources, theta_max).max())


def modes_of(sources, degree):
    """The solver's expansion of the closed-form far field."""
    from rollaz.solver.waves.harmonics import Grid
    from rollaz.solver.waves.modes import Modes

    grid = Grid(degree + 2, 2 * degree + 2)
    return Modes.from_grid(sources.hz, grid, sources.far_field(grid.theta[:, None], grid.phi))


def spiral_poses(r, degree, density=1.1):
    """A spiral with `density` times the samples of the full grid."""
    turns = round(np.sqrt(density) * (degree + 1))
    count = round(density * (degree + 1) * (2 * degree + 1))
    share = (np.arange(count)[:, None] + 0.5) / count
    return Poses.of(r, 180 * share, 360 * turns * share, [0, 90])


def fibonacci_poses(r, count):
    index = np.arange(count)[:, None]
    return Poses.of(
        r, np.degrees(np.arccos(1 - (2 * index + 1) / count)), 137.50776 * index, [0, 90]
    )


def igloo_poses(r, rings):
    theta = np.linspace(0, 180, rings)
    counts = np.maximum(np.round(2 * (rings - 1) * np.sin(np.radians(theta))), 1).astype(int)
    phi = np.concatenate([np.arange(count) * 360 / count for count in counts])
    return Poses.of(r, np.repeat(theta, counts)[:, None], phi[:, None], [0, 90])


def horn(hz, side):
    """A square aperture with a cosine taper and a quadratic phase error."""
    count = int(2.2 * side * hz / C) + 2
    at = array(hz, count, count, spacing=side * hz / C / count).at
    delay = (at**2).sum(1) / (4 * side)
    return huygens(hz, at, np.cos(np.pi * at[:, 1] / side) * np.exp(-2j * np.pi * hz / C * delay))


def half_wave_dipole(hz):
    """Along z."""
    z = np.linspace(-0.25, 0.25, 11)[1:-1]
    along = np.array([0, 0, 1.0])
    current = np.outer(np.cos(2 * np.pi * z), along) + 0j
    return Sources(hz, np.outer(z * C / hz, along), current, 0 * current)


def probe_of(sources):
    """The solver's probe for one that is made of sources."""
    from rollaz.solver.waves.probes import PatternProbe

    return PatternProbe([modes_of(sources, int(sources.k * sources.radius) + 16)])
