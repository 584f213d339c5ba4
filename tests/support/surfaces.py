"""Scan surfaces, Yagis, and what a probe made of dipoles reads anywhere, in closed form."""

from dataclasses import replace

import numpy as np

from rollaz.simulators.antennas.dipoles import Dipoles, NearField
from rollaz.solver.surfaces.samples import FreeSamples
from rollaz.solver.waves.probes import PatternProbe

from .fields import C, Sources, frame, huygens, modes_of

#: A wavelength of one metre.
HZ = C


def posed(positions, boresights, across):
    """Two crossed polarizations at each position, with no readings yet."""
    boresights = np.broadcast_to(boresights, positions.shape)
    boresights = boresights / np.linalg.norm(boresights, axis=1, keepdims=True)
    second = np.cross(boresights, across)
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    polarizations = np.stack([np.cross(second, boresights), second], axis=1).reshape(-1, 3)
    twice = (np.repeat(part, 2, axis=0) for part in (positions, boresights))
    return FreeSamples(HZ, *twice, polarizations, np.zeros(len(polarizations), complex))


def spheroid(across, along, step=0.5):
    """A spiral with turns and samples `step` apart, the probe looking along the inward normal."""
    t = np.linspace(0, np.pi, 20_001)
    turns = np.cumsum(np.hypot(across * np.cos(t), along * np.sin(t))) * t[1] / step
    path = np.cumsum(np.hypot(2 * np.pi * across * np.sin(t), step) * np.gradient(turns))
    places = np.arange(step / 2, path[-1], step)
    theta, phi = np.degrees(np.interp(places, path, t)), 360 * np.interp(places, path, turns)
    toward, theta_hat, _ = frame(theta, phi)
    axes = np.array([across, across, along])
    return posed(toward * axes, -toward / axes, theta_hat)


def rough_sphere(radius, roughness, step, seed=0):
    """A spiral on a sphere, each position off in radius by up to `roughness`."""
    scan = spheroid(radius, radius, step)
    errors = np.random.default_rng(seed).uniform(-roughness, roughness, len(scan) // 2)
    return replace(scan, positions=scan.positions * (1 + np.repeat(errors, 2)[:, None] / radius))


def plane(width, height, step=0.5):
    line = np.arange(-width / 2, width / 2 + step / 2, step)
    positions = np.stack(np.broadcast_arrays(line[:, None], line, height), -1).reshape(-1, 3)
    return posed(positions, [0, 0, -1.0], [1, 0, 0])


def cylinder(radius, length, step=0.5):
    """About the z axis, with open ends."""
    count = int(2 * np.pi * radius / step)
    z = np.arange(-length / 2, length / 2 + step / 2, step)
    outward = np.tile(frame(90, np.arange(count) * 360 / count)[0], (len(z), 1))
    return posed(outward * radius + np.outer(np.repeat(z, count), [0, 0, 1]), -outward, [0, 0, 1])


def mispointed(scan, most, seed=0):
    """The probe tilted a random way at each sample, by up to `most` degrees."""
    from scipy.spatial.transform import Rotation

    rng = np.random.default_rng(seed)
    axes = np.cross(scan.boresights, rng.standard_normal((len(scan), 3)))
    axes *= (rng.uniform(0, most, len(scan)) / np.linalg.norm(axes, axis=1))[:, None]
    tilt = Rotation.from_rotvec(axes, degrees=True).apply
    return replace(scan, boresights=tilt(scan.boresights), polarizations=tilt(scan.polarizations))


def yagis(side, spacing=0.8):
    """A square array of Yagis toward +z: a reflector, a driven dipole and a director each."""
    line = (np.arange(side) - (side - 1) / 2) * spacing
    at = np.stack(np.meshgrid(line, line, [-0.25, 0, 0.25]), -1).reshape(-1, 3)
    return huygens(HZ, at, np.tile([0.6j, 1, -0.6j], side**2), magnetic=0)


def box_of(sources):
    return tuple(2 * np.abs(sources.at).max(axis=0))


def probe_of(sources):
    """The solver's probe for one made of dipoles."""
    return PatternProbe([modes_of(sources, int(2 * np.pi * sources.radius) + 14)])


def read(antenna: Sources, scan, probe: Sources | None = None, snr_db=None, seed=0):
    """The scan with its readings. The noise is relative to the strongest of them."""
    probe = probe or huygens(HZ, [[0, 0, 0]], magnetic=0)
    x, z = scan.polarizations, scan.boresights
    axes = np.stack([x, np.cross(z, x), z], axis=1)
    near = NearField(Dipoles(HZ, antenna.at, antenna.electric, antenna.magnetic))
    values = 0
    for at, p, m in zip(probe.at, probe.electric, probe.magnetic, strict=True):
        e, h = near(scan.positions + at @ axes).transpose(1, 0, 2)
        values = values + (e * (p @ axes) - h * (m @ axes)).sum(-1)
    values = values / probe.far_field(0, 0)[0]
    if snr_db is not None:
        noise = np.random.default_rng(seed).standard_normal((len(values), 2)) @ [1, 1j]
        values = values + noise * np.abs(values).max() * 10 ** (-snr_db / 20) / np.sqrt(2)
    return replace(scan, values=values)
