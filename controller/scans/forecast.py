"""What a scan will take, worked out before anything moves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...procedures.requests import Outlook, count_samples
from ...procedures.sampling import fastest_full_grid
from ...solver.errors import InputError
from ...solver.fits.problem import Details
from ...solver.waves.degrees import full_scan_samples
from ..motion.passes import passes_seconds
from ..motion.predictions import require_reach, travel_of
from .plausibility import unit_warnings, with_warnings
from .scan import Scan


@dataclass(frozen=True)
class Forecast:
    """Pairs are the least and the most that the procedure could take."""

    procedure: str
    #: About the antenna's center, at the highest frequency.
    degree: int
    samples: tuple[int, int]
    seconds: tuple[float, float]
    #: None for cuts and TRP grids, which do not stand in for a full scan.
    full_scan_samples: int | None
    full_scan_seconds: float | None
    on_the_fly: bool
    theta_max: float
    #: Per axis, the lowest and highest position of the longest run, run-ups included.
    travel: Mapping[str, tuple[float, float]]
    warnings: tuple[str, ...]
    notes: Details
    #: How the cuts are read: "stepped", "on the fly" or "timed".
    motion: str = "stepped"
    #: What the same run would take if it were timed, where that is clearly less.
    timed_seconds: tuple[float, float] | None = None


def plan(scan: Scan) -> Forecast:
    """Sizes, travel and predicted chamber time. Raises InputError if a cut cannot be reached."""
    outlook, top = checked_outlook(scan), max(scan.frequencies)
    travel, is_swept = travel_of(outlook.most, scan.capabilities)
    shortest, longest = scan.seconds(outlook.least), scan.seconds(outlook.most)
    warnings = [*scan.warnings, *outlook.warnings, *filter(None, [scan.unready])]
    if scan.setup.theta_max < scan.keys.range.theta_max - 1:
        warnings.append(f"The azimuth limits end the scan at θ = {scan.setup.theta_max:g}°.")
    degree, is_direct = scan.setup.origin_degree(top), scan.keys.procedure.is_direct
    by_hand = _settings_by_hand(scan, outlook) if is_direct else 1
    seconds = with_overheads(scan, shortest, by_hand), with_overheads(scan, longest, by_hand)
    continuous = "timed" if scan.capabilities.mode == "timed" else "on the fly"
    return Forecast(
        scan.keys.procedure.kind,
        scan.setup.degree(top),
        (count_samples(outlook.least), count_samples(outlook.most)),
        seconds,
        None if is_direct else full_scan_samples(degree),
        None if is_direct else full_scan_seconds(scan, degree),
        is_swept,
        scan.setup.theta_max,
        travel,
        tuple(warnings),
        outlook.notes,
        continuous if is_swept else "stepped",
        None if is_swept or scan.capabilities.mode == "timed" else _if_timed(scan, seconds[1]),
    )


def _settings_by_hand(scan: Scan, outlook: Outlook) -> int:
    manual = [name for name, axis in scan.capabilities.axes.items() if axis.manual]
    return len(
        {(c.phi * ("roll" in manual), c.chi * ("polarization" in manual)) for c in outlook.most}
    )


def _if_timed(scan: Scan, longest: float) -> tuple[float, float] | None:
    positioner = scan.keys.positioner.model_copy(update={"mode": "timed"})
    timed = replace(scan, keys=scan.keys.model_copy(update={"positioner": positioner}))
    outlook = timed.procedure().outlook()
    least, most = (with_overheads(timed, timed.seconds(c)) for c in (outlook.least, outlook.most))
    return (least, most) if most < 0.9 * longest else None


def checked_outlook(scan: Scan) -> Outlook:
    """The procedure's outlook, once every cut of it is known to be within reach."""
    try:
        outlook = scan.procedure().outlook()
        require_reach(outlook.most, scan.capabilities)
    except InputError as error:
        raise InputError(
            with_warnings(f"{scan.name}: {error}", unit_warnings(scan.document))
        ) from None
    return outlook


def full_scan_seconds(scan: Scan, degree: int) -> float:
    cuts = fastest_full_grid(scan.capabilities.distance, degree, scan.setup.theta_max, scan.seconds)
    return with_overheads(scan, scan.seconds(cuts))


def with_overheads(scan: Scan, seconds: float, settings: int = 1) -> float:
    """A trip to the drift reference is taken to run from the end of a cut to the pole and back.

    Each of so many `settings` of manual axes has its own reference. A timed run makes its
    timing passes too.
    """
    drift = scan.keys.drift
    trip = 2 * scan.capabilities.axes["azimuth"].seconds(0.0, scan.setup.theta_max)
    if scan.capabilities.mode == "timed":
        seconds += passes_seconds(scan.capabilities)
    return seconds + drift.correct * trip * max(1 + seconds // drift.interval, 1.5 * settings)
