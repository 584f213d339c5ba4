"""What a campaign concludes about one run, and the measuring on that an inconclusive one needs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from ...journal.results import worst_error_db
from ..runs.stored import Run
from .campaign_keys import Budget
from .limits.checks import Check, Specification, checks_of, guarded_by_total, worst

#: `error`: the run broke. `pending`: it has not been finished.
Word = Literal["pass", "fail", "inconclusive", "error", "pending"]
WORDS: tuple[Word, ...] = ("pass", "fail", "inconclusive", "error", "pending")

#: By how many dB a round lowers the error. The last few dB can double the chamber time, and a
#: figure may move clear of its limit on the way, so even a wide guard band is narrowed in steps.
_LEAST_STEP, _MOST_STEP = 2.0, 6.0
_THE_RANGE = "More samples would not settle it; the run's uncertainty budget says what would."


@dataclass(frozen=True)
class Verdict:
    name: str
    verdict: Word
    reason: str
    checks: list[Check] = field(default_factory=list)
    #: The run's own, as in result.json. These are None if it never began.
    status: str | None = None
    samples: int | None = None
    chamber_seconds: float | None = None
    full_scan_seconds: float | None = None
    #: The worst frequency's and channel's; None unless the pattern is determined at all of them.
    estimated_error_db: float | None = None
    #: How often its target was tightened.
    tightened: int = 0
    warnings: list[str] = field(default_factory=list)

    @property
    def settled(self) -> bool:
        """Whether running the campaign again leaves it as it is."""
        return self.verdict not in ("error", "pending")

    def worst_checks(self) -> dict[str, Check]:
        """For each limit, its worst frequency and channel."""
        by_limit: dict[str, list[Check]] = {}
        for check in self.checks:
            by_limit.setdefault(check.limit, []).append(check)
        return {limit: worst(checks) for limit, checks in by_limit.items()}


def settle(
    name: str,
    run: Run,
    specification: Specification,
    budget: Budget,
    tighten: Callable[[float], Run],
) -> tuple[Run, Verdict]:
    """Judge a run, and measure on toward tighter targets while that could settle it."""
    while (verdict := judged(name, run, specification)).verdict == "inconclusive":
        target, obstacle = _next_target(verdict, run, budget)
        if target is not None:
            run = tighten(target)
            if _tightened(run) > verdict.tightened:
                continue
        return run, replace(verdict, reason=f"{verdict.reason} {obstacle}".strip())
    return run, verdict


def judged(name: str, run: Run, specification: Specification) -> Verdict:
    outcome = run.outcome
    checks = checks_of(run, specification) if outcome.finished else []
    word: Word
    if not outcome.finished:
        word, reason = "error" if run.status == "failed" else "pending", outcome.reason
    elif not checks:
        word, reason = "inconclusive" if run.status == "unconverged" else "pass", outcome.reason
    else:
        word, reason = worst(checks).verdict, "Every limit is met."
    verdict = Verdict(
        name,
        word,
        reason,
        checks,
        run.status,
        outcome.samples,
        outcome.chamber_seconds,
        outcome.full_scan_seconds,
        worst_error_db(run.result["frequencies"]),
        _tightened(run),
        run.result["warnings"],
    )
    if checks and word != "pass":
        causes = [c.in_words() for c in verdict.worst_checks().values() if c.verdict == word]
        return replace(verdict, reason="; ".join(causes) + ".")
    return verdict


def _tightened(run: Run) -> int:
    return sum(each.new_target_db is not None for each in run.history.rounds)


def _next_target(verdict: Verdict, run: Run, budget: Budget) -> tuple[float | None, str]:
    """The next target if there is one, and what to say if the run goes no further."""
    error = max((solution.error_db for solution in run.solutions), default=None)
    open_checks = [check for check in verdict.checks if check.verdict == "inconclusive"]
    needs = [check.wanted_db for check in open_checks if check.wanted_db is not None]
    by_total = guarded_by_total(run)
    if error is None or not needs:
        return None, _THE_RANGE * any(c.value is not None for c in open_checks) * by_total
    if verdict.tightened >= budget.rounds:
        return None, f"budget.rounds allows {budget.rounds} further rounds."
    if error <= budget.target:
        return None, f"The error is within budget.target, {budget.target:g} dB."
    if (verdict.chamber_seconds or 0) >= budget.time * (verdict.full_scan_seconds or 0):
        return None, "The run has used up budget.time."
    step = min(max(max(needs) + 0.5, _LEAST_STEP), _MOST_STEP)
    return max(round(error - step, 1), budget.target), "More samples would not lower the error."
