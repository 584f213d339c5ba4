"""Comparing patterns in the very directions that a file has, where it covers part of the sphere."""

from dataclasses import dataclass

import numpy as np

from ..formats.patterns.expansion import is_partial
from ..formats.patterns.fields import Field, goes_round, jumps_at_pole
from ..formats.poles import averaged
from ..solver.arrays import Complexes, Floats, Indices, Mask
from ..solver.errors import InputError
from ..solver.fits.samples import Poses
from ..solver.patterns.regions import ValidRegion


@dataclass(frozen=True)
class CutsRegion(ValidRegion):
    """Too few cuts to give the pattern between them."""

    phi: tuple[float, ...] = ()

    @classmethod
    def of_field(cls, field: Field) -> "CutsRegion":
        return cls(float(Directions.of(field).theta.max()), phi=tuple(field.phi.tolist()))

    @property
    def whole(self) -> bool:
        return False

    @property
    def reach(self) -> float:
        """Whatever asks for this means to sample whole rings."""
        raise self.no_map()

    def no_map(self) -> InputError:
        return InputError(f"no map can be drawn of a pattern that is known only {self}")

    def holds(self, theta: Floats, phi: Floats) -> Mask:
        off = (np.asarray(phi)[..., None] - self.phi + 90) % 180 - 90
        return np.asarray(super().holds(theta, phi) & (np.abs(off) < 1e-6).any(axis=-1))

    def __str__(self) -> str:
        listed = ", ".join(f"{phi:g}°" for phi in self.phi[:6]) + ", ..." * (len(self.phi) > 6)
        return f"at the samples of the cuts φ = {listed}, up to θ = {self.theta_max:.1f}°"


def is_few_cuts(field: Field) -> bool:
    """Whether samples that gave no spherical waves are sound, and only cover too little."""
    phi = np.unique(Directions.of(field).phi)
    is_sphere = len(phi) > 6 and goes_round(phi) and not is_partial(field)
    return not is_sphere and not jumps_at_pole(field) and bool(field.values.any())


def cut_notes(field: Field, name: str) -> tuple[str, ...]:
    return (*field.notes, *averaged(name, max(field.spread, field.readings().spread(True))))


@dataclass(frozen=True, eq=False)
class Directions:
    """Each direction of a file once, with θ from 0° to 180°, and the mean of its samples."""

    keys: Indices
    theta: Floats
    phi: Floats
    values: Complexes

    @classmethod
    def of(cls, field: Field) -> "Directions":
        poses = Poses.of(1.0, field.theta.round(5)[:, None], field.phi.round(5), 0.0)
        values = field.values.reshape(2, -1) * np.where(poses.chi, -1, 1)
        keys, first, which = np.unique(poses.direction_keys(), True, True)
        sums = [np.bincount(which, v.real) + 1j * np.bincount(which, v.imag) for v in values]
        return cls(keys, poses.theta[first], poses.phi[first], np.array(sums) / np.bincount(which))

    def __getitem__(self, which: Mask) -> "Directions":
        return Directions(
            self.keys[which], self.theta[which], self.phi[which], self.values[:, which]
        )

    def shared_with(self, other: "Directions") -> "Directions":
        return self[np.isin(self.keys, other.keys)]
