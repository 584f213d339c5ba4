"""Interpolates each ring in φ, as a Gaussian process whose spectrum the samples themselves show.

An antenna radiates orders up to about kρ·sin θ toward θ. How much of that it uses is learnt for a
few neighbouring rings at a time. Where the samples are too few to tell, all those orders count as
present.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from ..arrays import Complexes, Floats, Indices
from ..uncertainty.margins import margins_of
from .lattice import FINER, Lattice, Nodes

#: Each band of orders is so much wider than the one before.
_GROWTH = 1.3
#: The least power of orders that the antenna is too small for, and the most by which the power may
#: fall from band to band. With a steeper fall, high orders would pass for low ones on few samples.
_OUTSIDE, _STEEPEST = 1e-7, 0.1
_STEPS = 7
#: Samples this many steps of Nyquist's apart still see a ridge, whose power halves in so many
#: degrees.
_SEES_RIDGES = 1.5
_RIDGE_DEGREES = 8.0


@dataclass(frozen=True, eq=False)
class RowGroup:
    """Rows of one window with samples at the same places."""

    window: int
    rows: Indices
    places: Indices
    #: Shaped (places, rows): the node of each value.
    nodes: Indices


class Rows:
    """The samples by row, with those of one node averaged."""

    def __init__(self, nodes: Nodes) -> None:
        self.lattice, self.nodes = nodes.lattice, nodes
        keys, self._node = np.unique(nodes.keys, return_inverse=True)
        self._counts = np.bincount(self._node)
        row, place = np.divmod(keys, self.lattice.places)
        found: dict[tuple[int, bytes], list[Indices]] = {}
        for own in np.split(np.arange(len(keys)), np.flatnonzero(np.diff(row)) + 1):
            window = int(self.lattice.window_of[row[own[0]] % (self.lattice.degree + 1)])
            found.setdefault((window, place[own].tobytes()), []).append(own)
        self.groups = [
            RowGroup(window, row[each[0]], place[each[:, 0]], each)
            for (window, _), members in found.items()
            for each in [np.column_stack(members)]
        ]

    def averaged(self, values: Complexes) -> Complexes:
        """By node."""
        real, imaginary = (np.bincount(self._node, p) for p in (values.real, values.imag))
        return np.asarray((real + 1j * imaginary) / self._counts)

    def places(self) -> list[Indices]:
        """By ring, those of the polarization that has fewer."""
        count = self.lattice.degree + 1
        found = [np.empty(0, np.intp)] * (2 * count)
        for group in self.groups:
            for row in group.rows.tolist():
                found[row] = group.places
        return [min(pair, key=len) for pair in zip(found[:count], found[count:], strict=True)]


def possible_orders(lattice: Lattice, bound: float) -> Floats:
    """For each |m|, the power that sources up to kρ·sin θ = `bound` can have, at most 1.

    Beyond the bound it falls as the Bessel function does. The field's two components reach one
    order further than its sources.
    """
    m = np.maximum(np.arange(lattice.degree + 1) - 1.0, 1e-9)
    ratio = np.minimum((bound + 1e-9) / m, 1.0)
    fall = np.arccosh(1 / ratio) - np.sqrt(1 - ratio**2)
    return np.asarray(np.maximum(np.exp(-2 * m * fall), _OUTSIDE))


@lru_cache(maxsize=8)
def _bands(degree: int) -> Indices:
    """The band of each |m|. The orders 0 and 1 have one each."""
    edges = [1]
    while edges[-1] <= degree:
        edges.append(max(round(edges[-1] * _GROWTH), edges[-1] + 1))
    return np.searchsorted(edges, np.arange(degree + 1), "right")


def correlation(lattice: Lattice, spectrum: Floats) -> Floats:
    """At each distance in places, for this power in each of the orders m and -m."""
    return np.fft.irfft(spectrum, lattice.places, norm="forward")


def ring_powers(lattice: Lattice, spectra: Floats) -> Floats:
    return np.asarray(2 * spectra.sum(axis=1) - spectra[:, 0])[lattice.window_of]


def covariance(table: Floats, places: Indices, noise: float) -> Floats:
    floor = noise**2 + 1e-9 * table[0] + 1e-200
    return np.asarray(table[np.abs(places[:, None] - places)] + floor * np.eye(len(places)))


def learnt_spectra(rows: Rows, values: Complexes, bounds: Floats, noise: float) -> Floats:
    """Shaped (windows, |m|), by MacKay's iteration for the most likely power in each band."""
    lattice, by_node = rows.lattice, rows.averaged(values)
    band, orders = _bands(lattice.degree), np.arange(lattice.degree + 1)
    twice, spectra = np.where(orders, 2.0, 1.0), []
    for window, bound in enumerate(lattice.by_window(bounds).tolist()):
        shape = possible_orders(lattice, bound)
        groups = [each for each in rows.groups if each.window == window]
        data = [by_node[each.nodes] for each in groups]
        power = np.mean([np.mean(np.abs(each) ** 2) for each in data]) if groups else 0.0
        weights = np.full(band[-1] + 1, (power + noise**2 + 1e-200) / (twice @ shape))
        for _ in range(_STEPS * bool(groups)):
            table = correlation(lattice, weights[band] * shape)
            seen, expected = np.zeros((2, len(orders)))
            for group, own in zip(groups, data, strict=True):
                inverse = np.linalg.inv(covariance(table, group.places, noise))
                whitened = inverse @ own
                seen += _by_order(lattice, group.places, whitened @ whitened.conj().T)
                expected += own.shape[1] * _by_order(lattice, group.places, inverse)
            more, less = (abs(np.bincount(band, twice * shape * each)) for each in (seen, expected))
            weights = weights * np.clip(more / (less + 1e-300), 1e-2, 1e2)
            for index in range(2, len(weights)):
                weights[index] = max(weights[index], _STEEPEST * weights[index - 1])
        spectra.append(weights[band] * shape)
    return np.array(spectra)


def with_ridges(rows: Rows, spectra: Floats, bounds: Floats, strongest: float) -> Floats:
    """Windows with few samples are given what their neighbours show, up to this power.

    An aperture's edges throw narrow ridges along θ, which go on through the rings that missed them.
    """
    lattice = rows.lattice
    gaps = np.array(list(map(lattice.widest_gap, rows.places()))) * bounds / 180
    is_sparse, theta = lattice.by_window(-gaps) < -_SEES_RIDGES, lattice.by_window(lattice.theta)
    powers, limits = lattice.by_window(ring_powers(lattice, spectra)), lattice.by_window(bounds)
    capped, found = spectra * np.minimum(strongest / powers, 1.0)[:, None], spectra.copy()
    for window in np.flatnonzero(is_sparse).tolist():
        shares = 0.5 ** (np.abs(theta - theta[window]) / _RIDGE_DEGREES)
        nearby = (shares[:, None] * capped).max(axis=0) * possible_orders(lattice, limits[window])
        found[window] = np.maximum(spectra[window], nearby)
    return found


def _by_order(lattice: Lattice, places: Indices, matrix: NDArray[Any]) -> Floats:
    """For each |m|, the quadratic form of this Hermitian matrix with exp(jmφ)."""
    summed = np.bincount(
        np.abs(places[:, None] - places).ravel(), matrix.real.ravel(), lattice.places
    )
    return np.asarray(np.fft.rfft(summed).real[: lattice.degree + 1])


class RingInterpolation:
    """Linear in the values, once the spectra are fixed."""

    def __init__(self, rows: Rows, spectra: Floats, noise: float) -> None:
        self._rows, lattice = rows, rows.lattice
        count, points = lattice.degree + 1, np.arange(lattice.points) * FINER
        tables = [correlation(lattice, each) for each in spectra]
        #: Per ring: the field's power, and the largest variance of the result without and with
        #: noise.
        self.power = ring_powers(lattice, spectra)
        gaps, whole = np.tile(self.power, (2, 2))
        self._weights = []
        for group in rows.groups:
            table = tables[group.window]
            across = table[np.abs(group.places[:, None] - points)]
            weights = cho_solve(cho_factor(covariance(table, group.places, noise)), across)
            variance = np.maximum(table[0] - (weights * across).sum(axis=0), 0.0)
            whole[group.rows] = variance.max()
            gaps[group.rows] = max((variance - noise**2 * (weights**2).sum(axis=0)).max(), 0.0)
            self._weights.append(weights.T)
        self.gaps, self.variance = (each.reshape(2, count).max(axis=0) for each in (gaps, whole))

    def __call__(self, values: Complexes) -> Complexes:
        """Shaped (polarizations, rings, points)."""
        lattice, by_node = self._rows.lattice, self._rows.averaged(values)
        grid = np.zeros((2 * (lattice.degree + 1), lattice.points), complex)
        for group, weights in zip(self._rows.groups, self._weights, strict=True):
            own = np.ascontiguousarray(by_node[group.nodes])
            grid[group.rows] = (weights @ own.view(float)).view(complex).T
        return grid.reshape(2, -1, lattice.points)


def variances_in_turn(lattice: Lattice, spectrum: Floats, places: Indices, noise: float) -> Floats:
    """The largest variance on a ring that has none of these places, then the first, and so on."""
    table, points = correlation(lattice, spectrum), np.arange(0, lattice.places, FINER // 2)
    factor = np.linalg.cholesky(covariance(table, places, noise))
    parts = solve_triangular(factor, table[np.abs(places[:, None] - points)], lower=True)
    return np.append(table[0], (table[0] - np.cumsum(parts**2, axis=0)).max(axis=1))


def ridge_factors(spans: Floats, crest: float) -> Floats:
    """How far the error's peak may exceed that of a random field, between sparse polar arcs.

    `spans` are their widest gap in degrees of φ, times the highest order that can be there.
    `crest` is the same factor as conical cuts have shown it.
    """
    return np.interp(spans / 180, (1.3, 2.4), (1.0, max(margins_of("arcs")["ridges"], crest)))
