"""How samples about the box's center cover a surface: their weights, and the valid directions."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Mask, Vector, angles_of, distinct, unit_vectors
from ..errors import InputError
from ..fits.coverage import crowding
from .tree import blocks

#: An empty cap is an opening if its radius exceeds this many of the steps that the field needs,
#: and this many times the radius that is usual between the samples.
_OPENING_STEPS, _OPENING_USUAL = 1.5, 2.5


def sample_areas(positions: Floats, radius: float, wavelength: float) -> Floats:
    """The area that each sample stands for, with a mean of 1.

    Beyond the antenna's `radius` the field varies only with direction, so density is measured
    with the samples drawn in to that sphere.
    """
    spread = np.maximum(np.linalg.norm(positions, axis=1) / max(radius, wavelength), 1.0)
    weights = spread**2 / crowding(positions / (spread[:, None] * wavelength))
    return np.asarray(weights / weights.mean())


@dataclass(frozen=True, eq=False)
class Coverage:
    """The openings of a scanned surface, as empty caps seen from the box's center."""

    box: Vector
    #: The axis of each cap, and the cosine of its radius.
    axes: Floats
    cosines: Floats
    #: Points along the openings' edges, and the samples that stand there.
    edge: Floats
    rim: Mask

    @classmethod
    def of(cls, positions: Floats, box: Vector, wavelength: float) -> "Coverage":
        from scipy.spatial import ConvexHull, QhullError

        distances = np.linalg.norm(positions, axis=1)
        toward = positions / distances[:, None]
        first, spot = distinct(np.rint(toward * 1e5).astype(np.intp))
        try:
            # The faces of the hull of unit vectors are the triangles whose caps are empty.
            hull = ConvexHull(toward[first], qhull_options="QJ")
        except QhullError:
            raise InputError("the samples' positions are too few to span a surface") from None
        corners, cosines = first[hull.simplices], np.clip(-hull.equations[:, 3], -1, 1)
        radius = max(math.hypot(*box) / 2, wavelength)
        sizes = np.arccos(cosines) * np.minimum(distances[corners].min(axis=1), radius)
        usual = np.median(sizes[sizes > 0] if sizes.any() else sizes)
        opening = (sizes > max(_OPENING_STEPS * wavelength / 2, _OPENING_USUAL * usual)) | (
            cosines < 0.5
        )
        faces, across = np.nonzero(opening[:, None] & ~opening[hull.neighbors])
        ends = [positions[corners[faces, (across + turn) % 3]] for turn in (1, 2)]
        edge = np.concatenate([ends[0] + (ends[1] - ends[0]) * t for t in (0, 1 / 3, 2 / 3, 1)])
        rim = np.isin(spot, hull.simplices[opening])
        return cls(box, hull.equations[opening, :3], cosines[opening], edge, rim)

    @property
    def closed(self) -> bool:
        return not len(self.axes)

    def valid(self, toward: Floats) -> Mask:
        """The directions for which the rays from all of the box cross the scanned surface."""
        result = np.ones(len(toward), bool)
        if self.closed:
            return result
        for run in blocks(len(toward), len(self.axes)):
            result[run] = (toward[run] @ self.axes.T < self.cosines).all(axis=1)
        candidates, half = np.flatnonzero(result), np.array(self.box) / 2
        for run in blocks(len(candidates), max(len(self.edge), 1)):
            # A ray from the box meets an edge point if one length suits all three of its slabs.
            enter, leave = np.zeros(1), np.full(1, np.inf)
            for along, place, side in zip(
                toward[candidates[run]].T, self.edge.T, half, strict=True
            ):
                inverse = 1 / np.where(np.abs(along) < 1e-12, 1e-12, along)[:, None]
                middle, width = place * inverse, side * np.abs(inverse)
                enter, leave = np.maximum(enter, middle - width), np.minimum(leave, middle + width)
            result[candidates[run]] = ~(enter <= leave).any(axis=1)
        return result

    @cached_property
    def region(self) -> "Region":
        theta, phi = np.arange(181.0), np.arange(0, 360, 2.0)
        toward = unit_vectors(theta[:, None], phi)[0]
        return Region(toward, self.valid(toward.reshape(-1, 3)).reshape(toward.shape[:2]))


@dataclass(frozen=True, eq=False)
class Region:
    """The valid directions, on rings 1° apart."""

    toward: Floats
    valid: Mask

    def holds(self, theta: Floats, phi: Floats) -> Mask:
        """Whether the nearest of the directions is valid."""
        columns = self.valid.shape[1]
        column = np.rint(phi * (columns / 360)).astype(np.intp) % columns
        return np.asarray(self.valid[np.rint(theta).astype(np.intp), column])

    @property
    def share(self) -> float:
        """Of the whole sphere."""
        area = np.hypot(*self.toward[:, 0, :2].T)
        return float(np.average(self.valid.mean(axis=1), weights=area))

    @property
    def band(self) -> tuple[float, float] | None:
        """The first and last θ of the widest run of rings that are valid at every φ."""
        changes = np.flatnonzero(np.diff(self.valid.all(axis=1), prepend=False, append=False))
        runs = [(float(first), float(end - 1)) for first, end in changes.reshape(-1, 2)]
        return max(runs, key=lambda run: run[1] - run[0], default=None)

    @property
    def cap(self) -> float:
        """The θ up to which every direction is valid."""
        return max(float(np.append(self.valid.all(axis=1), False).argmin()) - 1, 0.0)

    def widest_cone(self) -> tuple[float, float, float]:
        """θ and φ of the axis of the widest valid cone, and its half-angle."""
        from scipy.spatial import KDTree

        inside = self.toward[self.valid]
        around = [np.roll(self.valid, shift, axis) for shift in (1, -1) for axis in (0, 1)]
        border = KDTree(self.toward[~self.valid & np.any(around, axis=0)])
        chords = np.asarray(border.query(inside)[0])
        theta, phi = angles_of(inside[chords.argmax()])
        half_angle = max(math.degrees(2 * math.asin(min(chords.max() / 2, 1))) - 1, 0)
        return round(float(theta)), round(float(phi)), math.floor(half_angle)
