"""Holds a run against its limits: pass, fail, or inconclusive where a guard band spans a limit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from ....analysis.comparison import Pattern
from ....formats.planes import planes_in
from ....journal.storage import Record
from ....solver.arrays import from_db, to_db
from ...runs.stored import Run
from .. import campaign_keys as keys
from . import bands, golden, masks
from .patches import Band, Measured, TooRough, Unknown

Conformity = Literal["pass", "fail", "inconclusive"]
_WORST_FIRST: tuple[Conformity, ...] = ("fail", "inconclusive", "pass")
#: How much smaller an error to ask for, if there is no band yet to tell.
_ROUGH_DB = 6.0


@dataclass(frozen=True, eq=False)
class Specification:
    """Limits, with what their files hold."""

    limits: keys.Limits
    #: The journal record that gives a run its absolute level.
    calibration: Record | None = None
    mask: tuple[masks.Envelope, ...] = ()
    #: One for each frequency of the scan, in its order.
    golden: Sequence[Pattern] = ()


@dataclass(frozen=True)
class Check:
    """One limit at one frequency. The true value lies between `low` and `high`."""

    limit: str
    hz: float
    verdict: Conformity
    min: float | None
    max: float | None
    value: float | None = None
    low: float | None = None
    high: float | None = None
    #: Why there is no value.
    note: str = ""
    #: By how many dB a smaller error would settle it, if one could and the value stayed.
    wanted_db: float | None = None
    #: Of a gain or an efficiency, as in result.json.
    gain_error_db: float | None = None

    @property
    def margin(self) -> float:
        """How far the guard band stays within the limits; negative if it does not."""
        if self.low is None or self.high is None:
            return -math.inf
        above = math.inf if self.min is None else self.low - self.min
        return min(above, math.inf if self.max is None else self.max - self.high)

    def in_words(self) -> str:
        place = f"{self.limit} at {self.hz / 1e9:.6g} GHz"
        if self.value is None:
            return f"{place} is unknown: {self.note}"
        ends = (("at least", self.min), ("at most", self.max))
        wanted = " and ".join(f"{words} {end:g}" for words, end in ends if end is not None)
        error = "" if self.gain_error_db is None else f" ±{self.gain_error_db:.2f} dB"
        return (
            f"{place} is {self.value:.4g}{error} (between {self.low:.4g} and {self.high:.4g}), "
            f"and should be {wanted}"
        )


def worst(checks: Sequence[Check]) -> Check:
    return min(checks, key=lambda check: (_WORST_FIRST.index(check.verdict), check.margin))


def checks_of(run: Run, specification: Specification) -> list[Check]:
    """Of a finished run."""
    limits, uncovered = specification.limits.stated(), _uncovered(run)
    planes = planes_in(run.settings)
    checks: list[Check] = []
    for index, entry in enumerate(run.result["frequencies"] if limits else ()):
        solution, measured, first = run.solutions[index], None, len(checks)
        if by_total := guarded_by_total(run) and "total_error_db" in entry:
            solution = replace(solution, error_db=entry["total_error_db"])
            if gain := entry["intervals"].get("gain_dbi"):
                entry["gain_error_db"] = gain[1] - entry["gain_dbi"]
        for name, limit in limits.items():
            try:
                if uncovered or solution.valid_theta <= 0:
                    raise Unknown(uncovered or "no part of the pattern is valid")
                if not solution.determined:
                    raise TooRough("the samples do not determine the pattern")
                measured = measured or Measured(solution, run.figures[index], planes)
                band = band_of(name, specification, measured, entry, index)
                error = entry["gain_error_db"] if name in ("gain_dbi", "efficiency") else None
                check = check_of(name, entry["hz"], limit, band)
                checks.append(replace(check, gain_error_db=error))
            except Unknown as cause:
                check = Check(name, entry["hz"], "inconclusive", limit.min, limit.max)
                wanted = _ROUGH_DB if isinstance(cause, TooRough) else None
                checks.append(replace(check, note=str(cause), wanted_db=wanted))
        if by_total:
            checks[first:] = [_of_the_estimate(check, entry) for check in checks[first:]]
    return checks


def guarded_by_total(run: Run) -> bool:
    """Defaults alone say too little of a range to judge an antenna by them."""
    return any(key in run.settings.get("range", {}) for key in ("profile", "tolerances"))


def _of_the_estimate(check: Check, entry: Mapping[str, Any]) -> Check:
    """More samples lower only the estimate, which therefore has to fall by more than the total."""
    if check.wanted_db is None:
        return check
    total, estimate = from_db(entry["total_error_db"]), from_db(entry["estimated_error_db"])
    left = estimate**2 - total**2 * (1 - from_db(-check.wanted_db) ** 2)
    return replace(check, wanted_db=to_db(estimate / math.sqrt(left)) if left > 0 else None)


def _uncovered(run: Run) -> str | None:
    """What went wrong that the estimated error does not cover."""
    history = run.history
    if any(entry.acquisition.overload.any() for each in history.rounds for entry in each.entries):
        return "the receiver was overloaded"
    if any(event["kind"] == "warning" for event in history.events):
        return "the run has a warning that its estimated error does not cover"
    return None


def band_of(
    name: str,
    specification: Specification,
    measured: Measured,
    entry: Mapping[str, Any],
    index: int,
) -> Band:
    """`entry` is that of result.json for the frequency of this number."""
    match name, getattr(specification.limits, name):
        case _, keys.PointingLimit() as limit:
            return bands.pointing(measured, (limit.theta, limit.phi))
        case _, keys.CrossPolarLimit() as limit:
            return bands.cross_polar(measured, limit.polarization)
        case _, keys.GoldenLimit() as limit:
            return golden.distance(measured, specification.golden[index], limit.magnitudes)
        case "mask", _:
            return masks.excess(measured, specification.mask)
        case "directivity_dbi", _:
            return bands.directivity(measured)
        case "beamwidth_1_deg" | "beamwidth_2_deg", _:
            return bands.beamwidth(measured, int(name == "beamwidth_2_deg"))
        case "sidelobe_db", _:
            return bands.sidelobe(measured)
        case "axial_ratio_db", _:
            return bands.axial_ratio(measured)
    return bands.calibrated(measured, name, entry)


def check_of(name: str, hz: float, limit: keys.Limit, band: Band) -> Check:
    low, high = band.low - limit.uncertainty, band.high + limit.uncertainty
    least = -math.inf if limit.min is None else limit.min
    most = math.inf if limit.max is None else limit.max
    figures = limit.min, limit.max, band.value, low, high
    if least <= low and high <= most:
        return Check(name, hz, "pass", *figures)
    if high < least or low > most:
        return Check(name, hz, "fail", *figures)
    end = min((e for e in (least, most) if low <= e <= high), key=lambda e: abs(e - band.value))
    reach = band.high - band.value if end > band.value else band.value - band.low
    room = abs(end - band.value) - limit.uncertainty
    hopeless = room + (band.high - band.low) / 2 <= 0 or reach <= 0
    wanted = None if hopeless else -to_db(room / reach)
    return Check(name, hz, "inconclusive", *figures, wanted_db=wanted)
