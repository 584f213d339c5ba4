"""What the poles show of a file's conventions, as a field is continuous there.

A sample at negative θ, or above 180°, lies behind the pole. rollaz keeps the unit vectors of the
cut's own φ there. Some programs take those of (|θ|, φ + 180°), which have the other sign.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..solver.arrays import Complexes, Floats, Indices, Mask, energy, to_db
from ..solver.errors import InputError
from ..solver.fits.samples import Poses

#: One reading of a file is chosen if the other leaves so many times its misfit, in power.
_DECISIVE = 16
#: Samples that differ by less than this part of the peak are the same but for their last digits.
ROUNDING = 2e-5
#: A ring this close to a pole stands for it, in degrees.
_NEAR_POLE = 3.0


@dataclass(frozen=True, eq=False)
class Readings:
    """Those of one frequency, with θ as the file has it."""

    theta: Floats
    phi: Floats
    chi: Floats
    values: Complexes

    @classmethod
    def of_field(cls, theta: Floats, phi: Floats, field: Complexes) -> "Readings":
        """Eθ and then Eφ, at angles that broadcast to the shape of each."""
        chi = np.reshape([0.0, 90.0], (2,) + (1,) * (field.ndim - 1))
        angles = (np.broadcast_to(each, field.shape).ravel() for each in (theta, phi, chi))
        return cls(next(angles), next(angles), next(angles), field.ravel())

    def by_pose(self) -> tuple[Indices, Complexes]:
        """A number for each pose, and the values, once θ is from 0° to 180° and χ below 180°."""
        poses = Poses.of(1.0, *(each.round(5) for each in (self.theta, self.phi, self.chi)))
        direction = np.unique(poses.direction_keys(), return_inverse=True)[1]
        keys = direction * 180_000 + np.rint(poses.chi * 1000).astype(np.intp) % 180_000
        return keys, np.where(poses.chi >= 180, -self.values, self.values)

    def spread(self, has_phase: bool) -> float:
        """How far the readings of one pose differ, as a part of the peak."""
        keys, values = self.by_pose()
        values = values if has_phase else np.abs(values) + 0j
        _, pose, counts = np.unique(keys, return_inverse=True, return_counts=True)
        mean = (np.bincount(pose, values.real) + 1j * np.bincount(pose, values.imag)) / counts
        return float(2 * np.abs(mean[pose] - values).max() / (np.abs(values).max() or 1))


def averaged(name: str, spread: float) -> list[str]:
    """A sentence, unless repeated samples agreed."""
    return [
        f"{name} gives some directions more than once. Those samples were averaged; "
        f"they differed by up to {100 * spread:.2g} % of the peak ({to_db(spread):.0f} dB)."
    ] * (spread > ROUNDING)


def is_behind(theta: Floats) -> Mask:
    return np.asarray(np.sin(np.radians(theta)) < -1e-7)


def signs_found(parts: Sequence[Readings], name: str) -> tuple[list[Floats], list[str]]:
    """For each frequency the factors that give rollaz's convention, and what was found."""
    signs = [np.ones(len(part.values)) for part in parts]
    if not any(is_behind(part.theta).any() for part in parts):
        return signs, []
    found = {has_other_sign(part) for part in parts}
    if {True, False} <= found:
        raise InputError(
            f"{name} changes sign where its cuts cross the pole at some frequencies and not at "
            "others, so its convention for negative θ cannot be told"
        )
    start = f"{name} has samples at negative θ (or above 180°)."
    if True in found:
        return [_other_signs(part) for part in parts], [
            f"{start} Continuity at the pole shows that they take the unit vectors of φ + 180°, "
            "so their sign was changed."
        ]
    own = "the unit vectors of the cut's own φ"
    if False in found:
        return signs, [f"{start} Continuity at the pole shows that they keep {own}."]
    return signs, [
        f"{start} They are too coarse or too weak at the pole to show their sign convention, and "
        f"were taken to keep {own}. If they do not, their phase is wrong by 180°."
    ]


def has_other_sign(readings: Readings) -> bool | None:
    """Whether the samples behind the pole must be negated; None if they do not show it."""
    behind = is_behind(readings.theta)
    if not behind.any():
        return None
    keys, values = readings.by_pose()
    front = is_behind(-readings.theta)
    _, ours, theirs = np.intersect1d(keys[front], keys[behind], return_indices=True)
    first, second = values[front][ours], values[behind][theirs]
    misfits = [(energy(first - second), energy(first + second), len(first))]
    if grid := _as_grid(readings):
        misfits += [(*_roughness(*grid[:2], rings), grid[1].shape[1]) for rings in (8, 3)]
    for given, turned, count in misfits:
        floor = 1e-8 * count * float(np.abs(values).max()) ** 2
        if max(given, turned) > _DECISIVE * min(given, turned) + floor:
            return given > turned
    return None


def _as_grid(readings: Readings) -> tuple[Floats, Complexes, Indices] | None:
    """The different θ, the values by θ and cut, and the ring of each reading."""
    theta, ring = np.unique(readings.theta.round(5), return_inverse=True)
    cuts, cut = np.unique(readings.phi.round(5) + 1j * readings.chi.round(5), return_inverse=True)
    if len(theta) * len(cuts) > 2 * len(ring):
        return None
    values = np.full((len(theta), len(cuts)), np.nan, complex)
    values[ring, cut] = readings.values
    return theta, values, ring


def _about(theta: Floats, pole: float, most: int) -> tuple[Floats, Indices]:
    """Up to so many rings on each side of a pole, and its own: their angles from it, and places."""
    angles, rings = np.unique(((theta - pole + 180) % 360 - 180).round(5), True)
    each_side = min((angles < 0).sum(), (angles > 0).sum(), most)
    near = slice((angles < 0).sum() - each_side, (angles <= 0).sum() + each_side)
    return angles[near], rings[near]


def _roughness(theta: Floats, values: Complexes, most: int) -> tuple[float, float]:
    """Of the cuts through the poles as they are, and with the other sign on one side."""
    given = turned = 0.0
    for pole in (0, 180):
        angles, rings = _about(theta, pole, most)
        if len(angles) < 4 or np.abs(angles[angles != 0]).min() > 45:
            continue
        near = values[rings][:, np.isfinite(values[rings]).all(axis=0)]
        # What no polynomial of nearly full degree explains is a step, a kink or noise.
        smooth = np.polynomial.chebyshev.chebvander(angles / np.abs(angles).max(), len(angles) - 3)
        rough = np.linalg.qr(smooth, "complete")[0][:, -2:].T
        given += energy(rough @ near)
        # The pole's own sample may belong to either side.
        sides = (angles < 0, angles <= 0)
        turned += min(energy((rough * np.where(side, -1, 1)) @ near) for side in sides)
    return given, turned


def _other_signs(readings: Readings) -> Floats:
    """-1 behind the pole, and at a pole whose own samples belong to that side."""
    signs = np.where(is_behind(readings.theta), -1.0, 1.0)
    if not (grid := _as_grid(readings)):
        return signs
    theta, values, ring = grid
    values = np.nan_to_num(values) * np.where(is_behind(theta), -1, 1)[:, None]
    is_pole = ~(is_behind(theta) | is_behind(-theta))
    others = np.flatnonzero(~is_pole)
    for pole in np.flatnonzero(is_pole):
        away = np.abs((theta[others] - theta[pole] + 180) % 360 - 180)
        beside = values[others[away < away.min() + 1e-4]].mean(axis=0)
        if np.vdot(beside, values[pole]).real < 0:
            signs[ring == pole] = -1
    return signs


def continuous_one(candidates: Sequence[Readings]) -> int | None:
    """Which of these readings of a file has one field at each pole, whatever φ and χ are."""
    misfits, count = np.zeros(len(candidates)), 0
    theta = candidates[0].theta
    for pole in (-180, 0, 180, 360):
        ring = theta[np.abs(theta - pole).argmin()]
        if abs(ring - pole) > _NEAR_POLE:
            continue
        rows = np.abs(theta - ring) < 1e-4
        count += int(rows.sum())
        for index, each in enumerate(candidates):
            turn = np.radians(each.phi[rows] + each.chi[rows] * (-1 if pole % 360 else 1))
            basis, values = np.column_stack([np.cos(turn), np.sin(turn)]), each.values[rows]
            misfits[index] += energy(basis @ np.linalg.lstsq(basis, values, 1e-6)[0] - values)
    best, next_best = np.argsort(misfits)[:2]
    floor = 1e-5 * count * float(np.abs(candidates[0].values).max()) ** 2
    return int(best) if misfits[next_best] > _DECISIVE / 2 * misfits[best] + floor else None


def is_mirrored(theta: Floats, phi: Floats, field: Complexes) -> bool:
    """Whether Eθ and Eφ turn the wrong way at the poles, as if one had the other sign."""
    other = np.array([field[0], -field[1]])
    return continuous_one([Readings.of_field(theta, phi, each) for each in (field, other)]) == 1
