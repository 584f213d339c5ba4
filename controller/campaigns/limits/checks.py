"""Holds a run against its limits: pass, fail, or inconclusive where a guard band spans a limit."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import combinations
from typing import Any, Literal

from ....analysis.comparison import Pattern
from ....analysis.cut_comparison import Side
from ....formats.planes import planes_in
from ....journal.across_channels import Entry, by_frequency, correlations_of
from ....journal.direct_results import scales
from ....journal.storage import Record
from ....solver.arrays import from_db, to_db
from ....solver.fits.problem import Solution
from ....solver.patterns.figures import Figures
from ....solver.patterns.planes import Planes
from ...runs.stored import Run
from .. import campaign_keys as keys
from . import bands, direct, golden, masks, ratios, together
from .patches import Band, Measured, TooRough, Unknown

Conformity = Literal["pass", "fail", "inconclusive"]
_WORST_FIRST: tuple[Conformity, ...] = ("fail", "inconclusive", "pass")
#: How much smaller an error to ask for, if there is no band yet to tell.
_ROUGH_DB = 6.0
_OF_SEVERAL = ("envelope_correlation", *together.COVERED)


@dataclass(frozen=True, eq=False)
class Specification:
    """Limits, with what their files hold."""

    limits: keys.Limits
    #: The journal record that gives a run its absolute level.
    calibration: Record | None = None
    #: By the name of the file.
    mask: Mapping[str, tuple[masks.Envelope, ...]] = field(default_factory=dict)
    #: By the name of the file and the scan's channel: one for each frequency, in the scan's order.
    golden: Mapping[tuple[str, str | None], Sequence[Pattern]] = field(default_factory=dict)
    #: Those of the scan.
    channels: tuple[str, ...] = ()
    #: As `golden`, for a scan that reads the far field directly.
    golden_cuts: Mapping[tuple[str, str | None], Sequence[Side]] = field(default_factory=dict)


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
    #: Its channel, or those that a correlation or a coverage is of, with commas between them. None
    #: for a run without channels, and for the coverage of them all.
    channel: str | None = None
    #: Of a coverage.
    percentile: float | None = None

    @property
    def margin(self) -> float:
        """How far the guard band stays within the limits; negative if it does not."""
        if self.low is None or self.high is None:
            return -math.inf
        above = math.inf if self.min is None else self.low - self.min
        return min(above, math.inf if self.max is None else self.max - self.high)

    def in_words(self) -> str:
        share = "" if self.percentile is None else f" (percentile {self.percentile:g})"
        own = "" if self.channel is None else f" of {self.channel}"
        place = f"{self.limit}{share}{own} at {self.hz / 1e9:.6g} GHz"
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
    if not specification.limits.stated():
        return []
    if run.is_direct:
        return [
            check for part in run.each_channel() for check in _direct_checks(part, specification)
        ]
    entries, solutions = run.result["frequencies"], list(run.solutions)
    for index, entry in enumerate(entries):
        if guarded_by_total(run) and "total_error_db" in entry:
            solutions[index] = replace(solutions[index], error_db=entry["total_error_db"])
            if gain := entry["intervals"].get("gain_dbi"):
                entry["gain_error_db"] = gain[1] - entry["gain_dbi"]
    judge = _Judge(specification, _uncovered(run), guarded_by_total(run), planes_in(run.settings))
    checks: list[Check] = []
    for index, trace in enumerate(zip(solutions, run.figures, entries, strict=True)):
        checks += judge.alone(index, *trace)
    for traces in by_frequency(solutions):
        checks += judge.together(solutions[traces], entries[traces])
    return checks


def _direct_checks(run: Run, specification: Specification) -> Iterator[Check]:
    """Of one channel. More samples would settle none of them."""
    by_total, channel = guarded_by_total(run), run.channel_name
    judge = _Judge(specification, _uncovered(run), False, "auto")

    def band(read: direct.Read, index: int, name: str, limit: keys.Limit) -> Band:
        if isinstance(limit, keys.MaskLimit):
            return read.excess(specification.mask[limit.file])
        if isinstance(limit, keys.GoldenLimit):
            unit = specification.golden_cuts[limit.file, channel]
            return read.distance(unit[index], limit.magnitudes)
        return read.figure(name, limit)

    for index, pair in enumerate(
        zip(run.direct_patterns, scales(run.history, by_total), strict=True)
    ):
        read, entry = direct.Read(*pair, by_total), {"hz": pair[0].hz, "channel": channel or ""}
        for name, limit in specification.limits.each():
            if limit.holds_for(channel):
                found = judge.check(name, limit, [entry], partial(band, read, index, name, limit))
                yield replace(found, wanted_db=None)


@dataclass(frozen=True)
class _Judge:
    specification: Specification
    uncovered: str | None
    by_total: bool
    planes: Planes

    def alone(
        self, index: int, solution: Solution, figures: Figures, entry: Entry
    ) -> Iterator[Check]:
        """The limits on the trace of this number."""
        measured = cache(partial(Measured, solution, figures, self.planes))

        def band(name: str, limit: keys.Limit) -> Band:
            if solution.valid_theta <= 0:
                raise Unknown("no part of the pattern is valid")
            if not solution.determined:
                raise TooRough("the samples do not determine the pattern")
            return band_of(name, limit, self.specification, measured(), entry, index)

        for name, limit in self.specification.limits.each():
            if name not in _OF_SEVERAL and limit.holds_for(entry.get("channel")):
                check = self.check(name, limit, [entry], partial(band, name, limit))
                is_gain = name in bands.OF_GAIN and check.value is not None
                yield replace(check, gain_error_db=entry["gain_error_db"]) if is_gain else check

    def together(self, solutions: Sequence[Solution], entries: Sequence[Entry]) -> Iterator[Check]:
        """The limits on the channels of one frequency."""
        for name, limit in self.specification.limits.each():
            named = [i for i, each in enumerate(entries) if limit.holds_for(each.get("channel"))]
            patterns, own = [solutions[i] for i in named], [entries[i] for i in named]
            if isinstance(limit, keys.CoverageLimit):
                what = together.COVERED[name], limit.percentile
                check = self.check(
                    name, limit, own, partial(together.coverage, patterns, own, *what)
                )
                channel = check.channel if limit.channel else None
                yield replace(check, channel=channel, percentile=limit.percentile)
            elif name == "envelope_correlation":
                found = correlations_of(patterns, own)
                for pair in combinations(range(len(own)), 2):
                    band = partial(together.correlation, found, patterns, pair)
                    yield self.check(name, limit, [own[i] for i in pair], band)

    def check(
        self, name: str, limit: keys.Limit, entries: Sequence[Entry], band: Callable[[], Band]
    ) -> Check:
        hz = entries[0]["hz"]
        try:
            if self.uncovered:
                raise Unknown(self.uncovered)
            check = check_of(name, hz, limit, band())
        except Unknown as cause:
            wanted = _ROUGH_DB if isinstance(cause, TooRough) else None
            check = Check(name, hz, "inconclusive", limit.min, limit.max)
            check = replace(check, note=str(cause), wanted_db=wanted)
        if self.by_total and all("total_error_db" in entry for entry in entries):
            check = _of_the_estimate(check, max(entries, key=lambda each: each["total_error_db"]))
        return replace(check, channel=", ".join(e.get("channel", "") for e in entries) or None)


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
    limit: keys.Limit,
    specification: Specification,
    measured: Measured,
    entry: Mapping[str, Any],
    index: int,
) -> Band:
    """`entry` is that of result.json for the trace of this number."""
    match limit, name:
        case keys.PointingLimit(), _:
            return bands.pointing(measured, (limit.theta, limit.phi))
        case keys.CrossPolarLimit(), _:
            return bands.cross_polar(measured, limit.polarization)
        case keys.DiscriminationLimit(), _:
            return ratios.discrimination(measured, limit.polarization)
        case keys.PlaceLimit(), _:
            return ratios.phase_center(measured, limit.position, entry)
        case _, "front_to_back_db":
            return ratios.front_to_back(measured)
        case keys.GoldenLimit(), _:
            unit = specification.golden[limit.file, entry.get("channel")]
            return golden.distance(measured, unit[index % len(unit)], limit.magnitudes)
        case keys.MaskLimit(), _:
            return masks.excess(measured, specification.mask[limit.file])
        case _, "directivity_dbi":
            return bands.directivity(measured)
        case _, "beamwidth_1_deg" | "beamwidth_2_deg":
            return bands.beamwidth(measured, int(name == "beamwidth_2_deg"))
        case _, "sidelobe_db":
            return bands.sidelobe(measured)
        case _, "axial_ratio_db":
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
