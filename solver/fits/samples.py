"""Where the probe was, and what it read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Complexes, Floats, Indices, Mask, unit_vectors


@dataclass(frozen=True, eq=False)
class Poses:
    """Probe poses on spheres, in metres and degrees: θ from 0 to 180, φ and χ from 0 to 360.

    The probe looks at the origin, polarized along θ̂·cos χ + φ̂·sin χ.
    """

    r: Floats
    theta: Floats
    phi: Floats
    chi: Floats

    @classmethod
    def of(cls, r: ArrayLike, theta: ArrayLike, phi: ArrayLike, chi: ArrayLike) -> "Poses":
        """From any angles that broadcast together: (-θ, φ, χ) is (θ, φ + 180°, χ + 180°)."""
        r, t, p, c = (np.ravel(a).astype(float) for a in np.broadcast_arrays(r, theta, phi, chi))
        t = np.where(np.abs(t) > 180, (t + 180) % 360 - 180, t)
        turn = np.where(t < 0, 180.0, 0.0)
        return cls(r, np.abs(t), (p + turn) % 360, (c + turn) % 360)

    @classmethod
    def join(cls, parts: Sequence["Poses"]) -> "Poses":
        columns = zip(*((part.r, part.theta, part.phi, part.chi) for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, which: Mask | Indices | slice) -> "Poses":
        return Poses(self.r[which], self.theta[which], self.phi[which], self.chi[which])

    def vectors(self) -> tuple[Floats, Floats]:
        """The unit vectors toward the probe and along its polarization, each (samples, 3)."""
        toward, theta_hat, phi_hat = unit_vectors(self.theta, self.phi)
        chi = np.radians(self.chi)[:, None]
        return toward, theta_hat * np.cos(chi) + phi_hat * np.sin(chi)

    def with_poles_at(self, phi: float, tolerance: float = 1e-9) -> "Poses":
        """The same poses, those at a pole all written with one φ: there φ only turns the probe."""
        rows = np.flatnonzero((self.theta <= tolerance) | (self.theta >= 180 - tolerance))
        phis, chi = self.phi.astype(float), self.chi.astype(float)
        chi[rows] = (chi[rows] + np.sign(90 - self.theta[rows]) * (phis[rows] - phi)) % 360
        phis[rows] = phi
        return replace(self, phi=phis, chi=chi)

    def direction_keys(self) -> Indices:
        """One integer per direction, to 1e-7°, that sorts by θ and then by φ."""
        phi = np.rint(self.phi * 1e7).astype(np.int64) % 3_600_000_000
        return (np.rint(self.theta * 1e7).astype(np.int64) << 32) + phi


@dataclass(frozen=True, eq=False)
class Samples:
    """The readings of one frequency, in exp(+jωt). Without phase the values are magnitudes."""

    hz: float
    poses: Poses
    values: Complexes
    has_phase: bool = True
    #: Which were read at a negative azimuth. None stands for none.
    mirrored: Mask | None = None
    #: The poses as the axes read them, if `poses` have been corrected for the range's geometry.
    read_at: Poses | None = None

    @classmethod
    def join(cls, parts: Sequence["Samples"]) -> "Samples":
        poses = Poses.join([part.poses for part in parts])
        values = np.concatenate([part.values for part in parts])
        mirrored = np.concatenate([part._mirrored for part in parts])
        read_at = None
        if any(part.read_at for part in parts):
            read_at = Poses.join([part.read_at or part.poses for part in parts])
        return replace(parts[0], poses=poses, values=values, mirrored=mirrored, read_at=read_at)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, which: Mask | Indices | slice) -> "Samples":
        mirrored = None if self.mirrored is None else self.mirrored[which]
        poses, read_at = self.poses[which], self.read_at[which] if self.read_at else None
        return replace(
            self, poses=poses, values=self.values[which], mirrored=mirrored, read_at=read_at
        )

    @property
    def _mirrored(self) -> Mask:
        return np.zeros(len(self), bool) if self.mirrored is None else self.mirrored

    def axes(self) -> tuple[Floats, Floats, Floats]:
        """The azimuth with its sign, the roll and the probe's χ, as the axes stood."""
        poses, turn = self.poses, 180.0 * self._mirrored
        return poses.theta * (1 - turn / 90), (poses.phi - turn) % 360, (poses.chi - turn) % 360
