"""When an igloo scan may stop, and when it must question the antenna size that it was given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from ...solver.arrays import SPEED_OF_LIGHT, from_db, wavenumber
from ...solver.errors import MAX_DEGREE
from ...solver.fits.problem import Setup
from ...solver.sparse.selection import Assessment

#: In directions per square beamwidth. Beyond it every round should bring the error down.
_AMPLE_DENSITY = 1.4
_PROGRESS = from_db(-3.0)
#: What evenly spread samples gain over the same number of uneven ones.
_EVENNESS = from_db(-2.0)
_BOX_STEPS, _RADIUS_STEPS = 2, 3


class Action(Enum):
    """What one frequency calls for, the most pressing first."""

    WIDEN = auto()
    GO_ON = auto()
    NOISE = auto()
    TRUNCATION = auto()
    MET = auto()


@dataclass(frozen=True)
class Progress:
    density: float
    share_of_full_scan: float
    #: The estimates of the earlier rounds under the same stated size.
    errors: Sequence[float]


def next_action(latest: Assessment, progress: Progress, setup: Setup) -> Action:
    target = from_db(setup.target_db)
    if latest.error <= target and latest.fit.valid_theta > 0:
        return Action.MET
    if latest.unexplained > target:
        return Action.WIDEN
    at_best = latest.noise_error * min(progress.share_of_full_scan, 1.0) ** 0.5 * _EVENNESS
    if not latest.beyond_noise and min(at_best, latest.noise_floor) > target:
        return Action.NOISE
    recent = [*progress.errors[-3:], latest.error]
    stalled = len(recent) > 3 and min(recent[1:]) > _PROGRESS * recent[0]
    if stalled and progress.density > _AMPLE_DENSITY:
        if latest.fit.valid_theta < 180:
            return Action.TRUNCATION
        if latest.beyond_noise:
            return Action.WIDEN
        if latest.noise_floor > _EVENNESS**2 * target:
            return Action.NOISE
    return Action.GO_ON


def larger_sizes(setup: Setup, hz: float, distance: float) -> list[Setup]:
    """Ever larger sizes: the box grows, then is given up, and then the radius grows."""
    wavelength, ladder = SPEED_OF_LIGHT / hz, [setup]
    for _ in range(_BOX_STEPS if setup.box else 0):
        ladder.append(grown(ladder[-1], 1.3, 0.7 * wavelength))
    if setup.box:
        ladder.append(replace(ladder[-1], box=None))
    for _ in range(_RADIUS_STEPS - (setup.box is not None)):
        ladder.append(grown(ladder[-1], 1.25, 0.5 * wavelength))
    reach = min(distance, MAX_DEGREE / wavenumber(hz))
    return [within_range(each, reach, setup.radius) for each in ladder[1:]]


def most_widenings(setup: Setup) -> int:
    return _RADIUS_STEPS + (_BOX_STEPS if setup.box else 0)


def grown(setup: Setup, factor: float, length: float) -> Setup:
    """Every side scaled by `factor`, and then longer by `length`."""
    x, y, z = (side * factor + length for side in setup.box or (0.0, 0.0, 0.0))
    radius = setup.radius * factor + length / 2
    return replace(setup, radius=radius, box=(x, y, z) if setup.box else None)


def within_range(setup: Setup, distance: float, least: float) -> Setup:
    """The probe stays outside the sphere, which is no smaller than `least`."""
    return replace(setup, radius=max(min(setup.radius, 0.9 * (distance - setup.offset)), least))
