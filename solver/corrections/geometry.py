"""Where the probe really stood, given how the range's axes are out of line."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, angles_of, unit_vectors, wavenumber
from ..fits.samples import Poses, Samples


@dataclass(frozen=True)
class Geometry:
    """Degrees and metres. Directions are the antenna's own, at azimuth 0 and roll 0."""

    #: The true azimuth less the one read back. A probe that stands toward +x adds to it.
    theta_zero: float = 0.0
    #: How far toward +x the roll axis passes the azimuth axis.
    intersection: float = 0.0
    #: How far the roll axis is raised toward +y, at its front end.
    squareness: float = 0.0
    #: How far toward +y the probe stands.
    probe_height: float = 0.0
    #: The path that cable and rotary joint add: times cos and sin of the roll, and of twice that.
    roll_cos: float = 0.0
    roll_sin: float = 0.0
    roll_cos2: float = 0.0
    roll_sin2: float = 0.0


def true_poses(samples: Samples, geometry: Geometry) -> tuple[Poses, Floats]:
    """The poses on their nominal spheres, and how much farther out the probe was."""
    g, r = geometry, samples.poses.r
    if not (g.theta_zero or g.intersection or g.squareness or g.probe_height):
        return samples.poses, np.zeros(len(r))
    azimuth, roll, chi = samples.axes()
    toward, across, up = unit_vectors(azimuth + g.theta_zero, 0.0)
    shift = np.array([-g.intersection, g.probe_height, 0.0])
    place = toward + shift / r[:, None]
    along = across * np.cos(np.radians(chi))[:, None] + up * np.sin(np.radians(chi))[:, None]
    cos, sin = math.cos(math.radians(g.squareness)), math.sin(math.radians(g.squareness))
    raised = np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])
    theta, phi = angles_of(place @ raised)
    on_theta, on_phi = (
        (along @ raised * each).sum(axis=1) for each in unit_vectors(theta, phi)[1:]
    )
    poses = Poses.of(r, theta, phi + roll, np.degrees(np.arctan2(on_phi, on_theta)))
    farther = (2 * toward @ shift + shift @ shift / r) / (np.linalg.norm(place, axis=1) + 1)
    return poses, farther


def aligned(samples: Samples, geometry: Geometry) -> Samples:
    """At their true angles, and with the values that an outgoing wave has on the nominal sphere."""
    if geometry == Geometry():
        return samples
    g, (poses, farther) = geometry, true_poses(samples, geometry)
    values, roll = samples.values * (1 + farther / poses.r), np.radians(samples.axes()[1])
    if samples.has_phase:
        path = farther + g.roll_cos * np.cos(roll) + g.roll_sin * np.sin(roll)
        path += g.roll_cos2 * np.cos(2 * roll) + g.roll_sin2 * np.sin(2 * roll)
        values = values * np.exp(1j * wavenumber(samples.hz) * path)
    return replace(samples, poses=poses, values=values, mirrored=None, read_at=samples.poses)
