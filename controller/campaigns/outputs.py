"""A campaign's results as JUnit XML and CSV, read from its folder one run at a time."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

from ...formats import writing
from .campaign import Campaign
from .limits.together import COVERED
from .store import CHECKS, JUNIT, REPORT, RUNS, SUMMARY, Store
from .verdicts import Verdict, Word

_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
#: Where a spreadsheet, whichever separator it expects, would see a cell begin with a formula.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@＝＋－＠])")
_RUN_COLUMNS = (
    "name",
    "verdict",
    "status",
    "samples",
    "chamber_seconds",
    "full_scan_seconds",
    "estimated_error_db",
    "tightened",
)
_CHECK_COLUMNS = ("limit", "hz", "verdict", "value", "low", "high", "min", "max", "note")


@dataclass
class Summary:
    """How a campaign stands."""

    campaign: Campaign
    store: Store
    #: Why it ended before its last run, if it did.
    ended_by: str | None = None
    #: Whether a person has to look at the range before it moves again.
    unsafe: bool = False
    counts: Counter[Word] = field(default_factory=Counter)
    chamber_seconds: float = 0.0
    full_scan_seconds: float = 0.0

    def __post_init__(self) -> None:
        for verdict in self.verdicts():
            self.counts[verdict.verdict] += 1
            if verdict.settled:
                self.chamber_seconds += verdict.chamber_seconds or 0.0
                self.full_scan_seconds += verdict.full_scan_seconds or 0.0

    @property
    def folder(self) -> Path:
        return self.store.folder

    @property
    def passed(self) -> bool:
        return self.counts["pass"] == len(self.campaign.runs)

    def verdicts(self) -> Iterator[Verdict]:
        """In the order of the campaign file."""
        return map(self.store.verdict, self.campaign.runs)

    def report_of(self, name: str) -> str | None:
        """The path of a run's report within the folder, if it has one."""
        return f"{RUNS}/{name}/{REPORT}" if self.store.has_report(name) else None


def write_tables(summary: Summary) -> None:
    """summary.csv has a row for each run, and checks.csv for each of its checks."""
    limits = summary.campaign.limit_names
    gains = ["gain_error_db"] * any(name in limits for name in ("gain_dbi", "efficiency"))
    named = limits * summary.campaign.has_channels
    columns = [*_CHECK_COLUMNS, *["channel"] * summary.campaign.has_channels]
    columns += ["percentile"] * any(name in COVERED for name in limits)
    with (
        writing(summary.folder / SUMMARY, overwrite=True) as runs_stream,
        writing(summary.folder / CHECKS, overwrite=True) as checks_stream,
    ):
        runs, checks = (csv.writer(s, lineterminator="\n") for s in (runs_stream, checks_stream))
        runs.writerow([*_RUN_COLUMNS, *limits, *gains, *(f"{n}_channel" for n in named), "reason"])
        checks.writerow(["name", *(c if c != "hz" else "frequency_hz" for c in columns)])
        for verdict in summary.verdicts():
            worst = verdict.worst_checks()
            values: list[object] = [worst[n].value if n in worst else None for n in limits]
            errors = [c.gain_error_db for c in verdict.checks if c.gain_error_db is not None]
            values += [max(errors, default=None)] * len(gains)
            values += [worst[limit].channel if limit in worst else None for limit in named]
            own = [getattr(verdict, column) for column in _RUN_COLUMNS]
            runs.writerow(_cells([*own, *values, verdict.reason]))
            for check in verdict.checks:
                checks.writerow(_cells([verdict.name, *(getattr(check, c) for c in columns)]))


def _cells(values: Iterable[object]) -> Iterator[object]:
    for value in values:
        if isinstance(value, str):
            yield _FORMULA.sub(r"\1'", " ".join(printable(value).split()))
        else:
            yield f"{value:.12g}" if isinstance(value, float) else value


def printable(text: str) -> str:
    """With a mark for each character that XML forbids or UTF-8 cannot hold."""
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)


def write_junit(summary: Summary) -> None:
    """One test case for each run, timed in chamber seconds. Only a pass is a success."""
    counts, title = summary.counts, _quoted(summary.campaign.title)
    totals = (
        f'name={title} tests="{counts.total()}" '
        f'failures="{counts["fail"] + counts["inconclusive"]}" '
        f'errors="{counts["error"] + counts["pending"]}" time="{summary.chamber_seconds:.1f}"'
    )
    with writing(summary.folder / JUNIT, overwrite=True) as stream:
        stream.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        stream.write(f'<testsuites {totals}>\n<testsuite {totals} skipped="0">\n')
        for verdict in summary.verdicts():
            stream.write(
                f"<testcase classname={title} name={_quoted(verdict.name)} "
                f'time="{verdict.chamber_seconds or 0:.1f}">\n'
            )
            if verdict.verdict != "pass":
                tag = "failure" if verdict.settled else "error"
                stream.write(
                    f'<{tag} type="{verdict.verdict}" message={_quoted(verdict.reason)}/>\n'
                )
            lines = [f"{c.verdict}: {c.in_words()}" for c in verdict.worst_checks().values()]
            text = printable("\n".join([*lines, *verdict.warnings]))
            stream.write(f"<system-out>{escape(text)}</system-out>\n</testcase>\n")
        stream.write("</testsuite>\n</testsuites>\n")


def _quoted(text: str) -> str:
    return quoteattr(printable(text))
