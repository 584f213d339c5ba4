"""Finds a range's flaws from a run's own samples, and takes them out."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from itertools import chain, zip_longest

import numpy as np

from ..arrays import SPEED_OF_LIGHT, Floats, from_db
from ..fits.center import find_center
from ..fits.problem import Setup, Solution
from ..fits.samples import Samples
from ..uncertainty.estimate import with_term
from .flaws import Flaw, described
from .geometry import Geometry, aligned
from .joint_fit import ELECTRICAL, GEOMETRY, FittedFlaws, FrequencySystem, corrected, fitted_flaws

#: A disagreement this far below the target is not worth looking into.
_HARMLESS = from_db(-22.0)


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
    """From all of a run's samples with phase, per frequency.

    `known` is the geometry of the range's profile. It stands unless the samples refute it.
    `with_bounds`, samples that agree as they are still show how large the flaws could be.
    """
    order = np.argsort([each.hz for each in samples]).tolist()
    if setup.center is None:
        setup = replace(setup, center=find_center(samples[order[-1]], setup))
    wavelength = SPEED_OF_LIGHT / samples[order[-1]].hz
    height = min(0.02 * float(samples[0].poses.r.min()), 2 * wavelength)
    sizes = np.array([1.0, 0.2 * wavelength, 1.0, height, *[0.02 * wavelength] * 4, *ELECTRICAL])
    # The top, middle and lowest frequency fix the geometry for all.
    leading = list(dict.fromkeys([order[-1], order[len(order) // 2], order[0]]))
    systems = {index: FrequencySystem(samples[index], setup, known, sizes) for index in leading}
    harmless = _HARMLESS * from_db(max(setup.target_db, -50.0))
    if all(each.is_quiet(harmless) for each in systems.values()):
        if not with_bounds:
            return Calibration(known)
        top = fitted_flaws([systems[leading[0]]])
        top = replace(top, significant=top.significant & False)
        bounds = (_flaws(top, 0, sizes, hz, known) for hz in (None, samples[leading[0]].hz))
        return Calibration(known, flaws=tuple(chain(*bounds)))

    joint, shared = fitted_flaws(list(systems.values())), len(GEOMETRY)
    fits = {index: (joint, row) for row, index in enumerate(leading)}
    geometry = systems[leading[0]].parts(joint.applied[0])[0]
    flaws, electrical, rooms = _flaws(joint, 0, sizes, None, known), [], []
    for index, each in enumerate(samples):
        system = systems.get(index) or FrequencySystem(each, setup, known, sizes)
        fitted, row = fits.get(index) or (fitted_flaws([system], joint.applied[0, :shared]), 0)
        electrical.append(system.parts(fitted.applied[row])[1:])
        flaws += _flaws(fitted, row, sizes, each.hz, known)
        rooms.append(fitted.rooms[row])
    any_found = any(flaw.significant for flaw in flaws)
    return Calibration(geometry, electrical if any_found else (), tuple(flaws), rooms)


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
