"""Makes evenly stepped cuts of values whose angles lie as a file has them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..solver.arrays import Complexes, Floats
from ..solver.direct.cuts import BOTH, FieldCut, spline
from ..solver.errors import InputError
from .angles import restore_steps

#: The cuts of each frequency, which is NaN if it is not stated.
Sweep = list[tuple[float, tuple[FieldCut, ...]]]

#: In steps: the widest gap that is bridged.
_WIDEST_GAP = 3.5
#: Two samples of one direction may differ from their mean by this share of the peak.
_REPEATS = 0.1
_MOST_CUTS = 720
#: Among more rings than this, a grid is taken as polar cuts.
_MOST_CONES = 6


def is_conical(theta: Floats, phi: Floats) -> bool:
    rings, meridians = len(np.unique(theta)), len(np.unique(phi))
    return rings < meridians and (rings <= _MOST_CONES or meridians > _MOST_CUTS)


def split(
    theta: Floats, phi: Floats, field: Complexes, names: tuple[str, ...], has_phase: bool
) -> list[FieldCut]:
    """Rows in any order, as cuts that are yet to be `tidied`."""
    conical = is_conical(theta, phi)
    fixed, angles = (theta, phi) if conical else (phi, theta)
    return [
        FieldCut(conical, at, angles[kept], field[:, kept], names, has_phase)
        for at in list(dict.fromkeys(fixed.tolist()))[: _MOST_CUTS + 1]
        for kept in [fixed == at]
    ]


def tidied(raw: Sequence[FieldCut], name: str, peak: float = 0.0) -> tuple[FieldCut, ...]:
    """From cuts whose angles lie anywhere. Halves that meet at the pole become one cut.

    `peak` is the antenna's, if these cuts may not hold it.
    """
    if len(raw) > _MOST_CUTS:
        raise InputError(f"{name} has more than {_MOST_CUTS} cuts, or its angles lie on none")
    cuts: list[FieldCut] = []
    peak = max([peak, *(float(cut.level.max()) for cut in raw)])
    for cut in raw:
        if any(not c.conical and c.fixed == cut.fixed - 360 for c in raw):
            continue
        halves = (n for n, each in enumerate(cuts) if _is_half(each) and _is_half(cut))
        other = next((n for n in halves if (cut.fixed - cuts[n].fixed) % 360 == 180), None)
        if other is None:
            cuts.append(cut)
            continue
        turned = -1 if cut.has_phase and set(cut.names) <= set(BOTH) else 1
        angles = np.concatenate([cuts[other].angles, -cut.angles])
        field = np.hstack([cuts[other].field, turned * cut.field])
        cuts[other] = replace(cuts[other], angles=angles, field=field)
    return tuple(_even(each, name, peak) for each in cuts)


def _is_half(cut: FieldCut) -> bool:
    return not cut.conical and 0 <= cut.angles.min() <= cut.angles.max() <= 180


def _even(cut: FieldCut, name: str, peak: float) -> FieldCut:
    """Repeats of a direction are averaged, and uneven angles are brought to their median step."""
    turned = np.round(restore_steps(cut.angles) % 360, 7) % 360
    angles, which, counts = np.unique(turned, return_inverse=True, return_counts=True)
    if len(angles) < 3:
        raise InputError(f"{name}: the cut {cut.title} has fewer than three angles")
    field: Complexes = np.zeros((len(cut.field), len(angles)), complex)
    np.add.at(field.T, which, (cut.field / counts[which]).T)
    if (spread := np.abs(field[:, which] - cut.field).max(axis=0)).max() > _REPEATS * peak:
        raise InputError(
            f"{name}: the cut {cut.title} has different levels at "
            f"{cut.angles[spread.argmax()]:g}°; if these are other frequencies or cuts, give each "
            "row its frequency_hz and phi_deg"
        )
    gaps = np.diff(angles, append=angles[0] + 360)
    step = float(np.median(gaps if len(gaps) > 4 else np.sort(gaps)[:-1]))
    closed = bool(gaps.max() < 1.5 * step)
    start = float(angles[(gaps.argmax() + 1) % len(angles)])
    if closed:
        start = float(angles[np.argmin((angles - 180 * (not cut.conical)) % 360)])
    start -= 360 * (start >= 180 and not (cut.conical and closed))
    order = np.argsort(angles := (angles - start + 1e-9) % 360 + start - 1e-9)
    angles, field = angles[order], field[:, order]
    if (inner := np.diff(angles)).max() > _WIDEST_GAP * step:
        first, last = angles[inner.argmax() :][:2]
        raise InputError(f"{name}: the cut {cut.title} has no samples from {first:g}° to {last:g}°")
    span = 360 if closed else angles[-1] - start
    count = round(span / step)
    even: Floats = start + np.arange(count + (not closed)) * span / count
    if len(even) != len(angles) or np.abs(even - angles).max() > 1e-6:
        moved = spline(angles, field if cut.has_phase else np.abs(field) ** 2, closed, even)
        field = moved if cut.has_phase else np.sqrt(np.maximum(moved.real, 0)).astype(complex)
    return replace(cut, angles=even, field=field)
