"""Iterations that pass between the measured magnitudes and the fields an antenna can radiate."""

import numpy as np

from ..arrays import Complexes, Floats, energy
from .system import Iterate, System

#: RAAR wanders out of false minima at the first β, and settles at the second.
_HOT, _COLD = 0.98, 0.6
#: Waves whose expected power is below this share are held back during the search.
_SUPPORT = 3e-3
#: In its first third, the search is held to the stronger waves, which have fewer false minima.
_COARSE_SUPPORT = 3e-2
#: Rounds between updates of the levels and of the magnitudes' corrections.
_REFRESH = 40
_TINY = 1e-150


def with_magnitudes(field: Complexes, magnitudes: Floats) -> Complexes:
    scale = np.abs(field)
    scale += _TINY
    np.divide(magnitudes, scale, out=scale)
    return field * scale


def begin(system: System, q: Complexes) -> Iterate:
    """The fit of the measured magnitudes under the phases of this pattern.

    The levels follow from the same power passing through every sphere.
    """
    weighting, magnitudes = system.weighting(), system.magnitudes()
    power = system.per_sphere(weighting.nodes * magnitudes**2)
    levels = np.sqrt(power / power[0])
    field = with_magnitudes(system.forward(q), magnitudes / system.per_node(levels))
    return Iterate(weighting.steps * system.adjoint(weighting.nodes * field), levels)


def _levels(system: System, weights: Floats, field: Complexes, magnitudes: Floats) -> Floats:
    """The gains that bring the field closest to the magnitudes."""
    size = np.abs(field)
    gains = system.per_sphere(weights * size * magnitudes) / system.per_sphere(weights * size**2)
    return np.asarray(gains / gains[0])


def _support(system: System, least: float = _SUPPORT) -> Floats:
    """Damps the top degrees, which a fit far out leaves free to swamp a sphere close in."""
    power = system.prior**2
    return np.minimum((1 + least) * power / (power + least), 1.0)


def raar(system: System, start: Iterate, rounds: int, hot: float = _HOT) -> Iterate:
    """Relaxed averaged alternating reflections, on all the spheres at once.

    A round takes one adjoint and one forward transform. Where the fit is not exact in one step,
    each round carries on from the last.
    """
    weighting, levels, q = system.weighting(), start.levels, start.q
    coarse, fine = _support(system, _COARSE_SUPPORT), _support(system)
    cooling = np.linspace(hot, _COLD, rounds // 5)
    field = system.forward(q)
    state = field.copy()
    for index, beta in enumerate([hot] * (rounds - len(cooling)) + cooling.tolist()):
        if index % _REFRESH == 0:
            magnitudes = system.magnitudes(q if index else None)
            if index:
                levels = _levels(system, weighting.nodes, field, magnitudes)
            magnitudes = magnitudes / system.per_node(levels)
        # state ← β·(state + field) + (1 - 2β)·nearest, where field fits 2·nearest - state.
        nearest = with_magnitudes(state, magnitudes)
        state -= nearest
        field += state
        np.subtract(nearest, field, out=field)
        field *= weighting.nodes
        q = (coarse if 3 * index < rounds else fine) * (q + weighting.steps * system.adjoint(field))
        field = system.forward(q)
        state += field
        state -= nearest
        state *= beta
        state += nearest
    return Iterate(q, levels)


def gerchberg_saxton(system: System, start: Iterate, rounds: int = 1000) -> Iterate:
    """The published baseline: put the measured magnitudes on each sphere in turn, and refit."""
    alone = [system.weighting(shares) for shares in np.eye(len(system.spheres))]
    q, support = start.q, _support(system)
    for index in range(rounds):
        if index % _REFRESH == 0:
            magnitudes = system.magnitudes(q) / system.per_node(start.levels)
        for which in reversed(range(len(alone))):
            weighting, rows = alone[which], system.rows[which]
            field = system.forward_on(which, q)
            change = weighting.nodes[rows] * (with_magnitudes(field, magnitudes[rows]) - field)
            q = support * (q + weighting.steps * system.adjoint_on(which, change))
    return Iterate(q, start.levels)


def wirtinger_flow(system: System, start: Iterate, rounds: int = 1000) -> Iterate:
    """The other baseline: steepest descent on the misfit in power, with the best step each time."""
    weighting, q = system.weighting(), start.q
    weights = weighting.nodes / system.per_node(system.spreading**2)
    field = system.forward(q)
    for index in range(rounds):
        if index % _REFRESH == 0:
            power = (system.magnitudes(q) / system.per_node(start.levels)) ** 2
        misfit = np.abs(field) ** 2 - power
        direction = -weighting.steps * system.adjoint(weights * misfit * field)
        if not energy(direction):
            break
        direction *= np.sqrt(energy(q) / energy(direction))
        change = system.forward(direction)
        linear, square = 2 * (field.conj() * change).real, np.abs(change) ** 2
        terms = (
            square**2,
            2 * linear * square,
            linear**2 + 2 * misfit * square,
            2 * misfit * linear,
        )
        quartic = np.array([*((weights * term).sum() for term in terms), 0.0])
        steps = np.roots(np.polyder(quartic)).real
        step = steps[np.polyval(quartic, steps).argmin()]
        q, field = q + step * direction, field + step * change
    return Iterate(q, start.levels)
