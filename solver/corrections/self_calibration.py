"""Finds a range's flaws from a run's own samples, and takes them out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import zip_longest

import numpy as np

from ..arrays import SPEED_OF_LIGHT, Floats, energy, from_db
from ..fits.center import find_center
from ..fits.problem import Setup, Solution
from ..fits.samples import Samples
from ..uncertainty.estimate import with_term
from .channels import channel_slices
from .flaws import Flaw, described
from .geometry import Geometry, aligned
from .joint_fit import ELECTRICAL, GEOMETRY, FittedFlaws, FrequencySystem, corrected, fitted_flaws

#: A disagreement this far below the target is not worth looking into.
_HARMLESS = from_db(-22.0)
#: Beside the strongest, a channel that is to show the geometry; and how many do.
_STRONG, _MOST_CHANNELS = from_db(-20.0), 3


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is to be taken out of a run's samples, and what was found on the way."""

    geometry: Geometry
    #: By frequency: the electrical flaws, and the strongest reading, which they refer to.
    electrical: Sequence[tuple[Floats, float]] = ()
    flaws: tuple[Flaw, ...] = ()
    #: By frequency, the peak error that is left between the two sides of the azimuth axis.
    room: Sequence[float] = ()

    @property
    def found_flaws(self) -> bool:
        return any(flaw.significant for flaw in self.flaws)

    def applied(self, batch: Sequence[Samples]) -> list[Samples]:
        if not self.electrical:
            return [aligned(each, self.geometry) for each in batch]
        pairs = zip(batch, self.electrical, strict=True)
        return [corrected(each, self.geometry, *own) for each, own in pairs]

    def with_room(self, solutions: Sequence[Solution]) -> list[Solution]:
        pairs = zip_longest(solutions, self.room[: len(solutions)])
        return [with_term(solution, "room", room or 0.0) for solution, room in pairs]


def self_calibrated(
    samples: Sequence[Samples], setup: Setup, known: Geometry, with_bounds: bool = False
) -> Calibration:
    """From all of a run's samples with phase, per trace.

    `known` is the geometry of the range's profile. It stands unless the samples refute it.
    `with_bounds`, samples that agree as they are still show how large the flaws could be.
    """
    channels = [range(len(samples))[own] for own in channel_slices([s.hz for s in samples])]
    orders = [sorted(own, key=lambda index: samples[index].hz) for own in channels]
    tops, count = [order[-1] for order in orders], len(orders[0])
    wavelength = SPEED_OF_LIGHT / samples[tops[0]].hz
    height = min(0.02 * float(samples[0].poses.r.min()), 2 * wavelength)
    sizes = np.array([1.0, 0.2 * wavelength, 1.0, height, *[0.02 * wavelength] * 4, *ELECTRICAL])
    setups = [replace(setup, center=setup.center or find_center(samples[t], setup)) for t in tops]

    def system_of(index: int) -> FrequencySystem:
        return FrequencySystem(samples[index], setups[index // count], known, sizes)

    def flaws_of(fit: FittedFlaws, row: int, index: int) -> list[Flaw]:
        own = _flaws(fit, row, sizes, samples[index].hz, known)
        return [replace(each, channel=index // count) for each in own]

    systems = {index: system_of(index) for index in tops}
    # A channel's top, middle and lowest frequency, and a few unlike channels, fix the geometry.
    first, *others = _telling(systems)
    order = orders[first // count]
    leading = list(dict.fromkeys([first, order[count // 2], order[0], *others]))
    systems |= {index: system_of(index) for index in leading if index not in systems}
    harmless = _HARMLESS * from_db(max(setup.target_db, -50.0))
    if all(each.is_quiet(harmless) for each in systems.values()):
        if not with_bounds:
            return Calibration(known)
        top = fitted_flaws([systems[first]])
        top = replace(top, significant=top.significant & False)
        bounds = _flaws(top, 0, sizes, None, known) + flaws_of(top, 0, first)
        return Calibration(known, flaws=tuple(bounds))

    shared = len(GEOMETRY)
    joint = fitted_flaws([systems[index] for index in leading])
    # A channel that does not fit the stated size leaves a residual that hides every flaw.
    for index in [first, *others] if others else ():
        if not joint.significant[0, :shared].any():
            alone = fitted_flaws([systems[index]])
            if alone.significant[0, :shared].any():
                joint, leading = alone, [index]
    fits = {index: (joint, row) for row, index in enumerate(leading)}
    geometry = systems[first].parts(joint.applied[0])[0]
    flaws, electrical, rooms = _flaws(joint, 0, sizes, None, known), [], []
    for index in range(len(samples)):
        system = systems.get(index) or system_of(index)
        fitted, row = fits.get(index) or (fitted_flaws([system], joint.applied[0, :shared]), 0)
        electrical.append(system.parts(fitted.applied[row])[1:])
        flaws += flaws_of(fitted, row, index)
        rooms.append(fitted.rooms[row])
    # The flip cuts miss some channels' beams, which the room disturbs no less.
    seen = rooms[first - first % count :]
    rooms = [max(room, seen[index % count]) for index, room in enumerate(rooms)]
    any_found = any(flaw.significant for flaw in flaws)
    return Calibration(geometry, electrical if any_found else (), tuple(flaws), rooms)


def _telling(systems: Mapping[int, FrequencySystem]) -> list[int]:
    """The strongest where directions were read twice, and then strong ones that are least alike."""

    def strength(index: int) -> float:
        own = systems[index]
        return energy(own.samples.values[own.twins.rows]) + 1e-9 * energy(own.samples.values)

    chosen = [max(systems, key=strength)]
    lead = systems[chosen[0]]
    shapes = {
        index: np.abs(each.samples.values) / math.sqrt(energy(each.samples.values))
        for index, each in systems.items()
        if each.peak > _STRONG * lead.peak and len(each.samples) == len(lead.samples)
    }
    while len(chosen) < min(len(shapes), _MOST_CHANNELS):
        left = (index for index in shapes if index not in chosen)
        chosen.append(min(left, key=lambda n: max(shapes[n] @ shapes[each] for each in chosen)))
    return chosen


def _flaws(
    fit: FittedFlaws, row: int, sizes: Floats, hz: float | None, known: Geometry
) -> list[Flaw]:
    """Those of the geometry, or of this frequency, of which the samples have shown anything."""
    values, deviations, shared = fit.values[row] * sizes, fit.deviations[row], len(GEOMETRY)
    values[:shared] += astuple(known)
    named = {name: ([index], 1.0) for index, name in enumerate(GEOMETRY)}
    if hz is not None:
        named = {
            "port_gain": ([shared], 20 / math.log(10)),
            "port_phase": ([shared + 1], math.degrees(1)),
            "leakage": (list(range(shared + 2, shared + 6)), 1.0),
        }
    found = []
    for name, (at, unit) in named.items():
        if deviations[at].min() < 0.5:
            parts = values[at]
            value = unit * float(parts[0] if len(at) == 1 else np.abs(parts.view(complex)).max())
            uncertainty = 2 * unit * float(np.median((deviations * sizes)[at]))
            found.append(described(name, value, uncertainty, fit.significant[row, at].any(), hz))
    return found
