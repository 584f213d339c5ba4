"""What a report says first: how the run ended, how accurate it is, and what it cost."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...journal.across_channels import worst_trace
from .. import words
from ..budgets import worst_entry
from ..endings import ending
from .rendering import number

_HEADLINES = {
    "converged": ("good", "Converged: the estimated error is within the target"),
    "complete": ("plain", "Complete"),
    "unconverged": ("caution", "Unconverged: the pattern is not shown to be accurate enough"),
    "aborted": ("bad", "Aborted: the run has not finished"),
    "failed": ("bad", "Failed: the run has not finished"),
}
#: Times that differ by less than this share count as the same.
_SAME_TIME = 0.03


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str


@dataclass(frozen=True)
class Banner:
    #: good, plain, caution or bad.
    tone: str
    headline: str
    tiles: list[Tile]
    reason: str


def verdict_of(result: Mapping[str, Any], target_db: float | None) -> Banner:
    """`result` is what result.json holds. A transform has no target."""
    status, entries = result["status"], result["frequencies"]
    tone, headline = _HEADLINES[status]
    error = max((entry["estimated_error_db"] for entry in entries), default=None)
    missed = error is not None and target_db is not None and error > target_db
    if status == "complete" and missed:
        tone, headline = "caution", "Complete, but the estimated error is above the target"
    hazards, reason = ending(result)
    headline = " ".join(hazards) or headline
    tiles = [_samples(result)]
    if result["chamber_seconds"] is not None:
        tiles.insert(0, _time(result, earned=tone in ("good", "plain")))
    worst = f", the worst of {len(entries):,} frequencies" if len(entries) > 1 else ""
    if entries and len(channels := result.get("channels", ())) > 1:
        worst = f"; in {worst_trace(entries)['channel']}, the worst of {len(channels)} channels"
    if not all(entry.get("determined", True) for entry in entries):
        tiles.append(Tile("Estimated peak error", "none", "the pattern is undetermined"))
    elif error is not None:
        aim = "no target was set" if target_db is None else f"target {number(target_db, 'dB', 0)}"
        tiles.append(Tile("Estimated peak error", number(error, "dB"), aim + worst))
        if entry := worst_entry(result):
            note = f"largest term: {entry['budget'][0]['name']}"
            tiles.append(Tile("Total peak error", number(entry["total_error_db"], "dB"), note))
    true = [entry["true_error_db"] for entry in entries if "true_error_db" in entry]
    if true:
        beyond = target_db is not None and max(true) > target_db
        note = "outside the target" if beyond else "known only in a simulation"
        tiles.append(Tile("True peak error", number(max(true), "dB"), note))
    return Banner(tone, headline, tiles, reason)


def direct_verdict(result: Mapping[str, Any], figures: list[Tile]) -> Banner:
    """Of cuts or a TRP grid, which have no target and stand in for no full scan."""
    (tone, headline), (hazards, reason) = _HEADLINES[result["status"]], ending(result)
    tiles = list(figures)
    if result["chamber_seconds"] is not None:
        spent = words.duration(result["chamber_seconds"])
        tiles.append(Tile("Chamber time", spent, f"{result['samples']:,} samples"))
    return Banner(tone, " ".join(hazards) or headline, tiles, reason)


def _time(result: Mapping[str, Any], earned: bool) -> Tile:
    """A saving counts only for a run that delivered."""
    taken, full = result["chamber_seconds"], result["full_scan_seconds"]
    spent = words.duration(taken)
    if not full:
        return Tile("Chamber time", spent, "so far")
    phaseless = "phaseless" in (result["procedure"], result.get("chosen_procedure"))
    predicted = f"a full scan{' with phase' * phaseless} would take {words.duration(full)}"
    if taken > full * (1 + _SAME_TIME):
        return Tile("Chamber time", spent, f"{100 * (taken / full - 1):.0f} % longer: {predicted}")
    if not earned:
        return Tile("Chamber time", spent, f"no saving is claimed; {predicted}")
    if taken > full * (1 - _SAME_TIME):
        return Tile("Chamber time", spent, "about as long as a full scan")
    return Tile("Time saved", f"{int(100 * (1 - taken / full))} %", f"{spent}; {predicted}")


def _samples(result: Mapping[str, Any]) -> Tile:
    count, full = result["samples"], result["full_scan_samples"]
    note = f"{100 * count / full:.0f} % of a full scan's {full:,}" if full else "so far"
    return Tile("Samples", f"{count:,}", note)
