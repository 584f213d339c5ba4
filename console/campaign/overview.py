"""index.html: a row for each run, with its limits and a link to its report."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from urllib.parse import quote

from ...controller.campaigns import Check, Summary, Verdict
from ...controller.campaigns.outputs import printable
from ...controller.campaigns.store import OVERVIEW
from ...controller.campaigns.verdicts import WORDS
from ...formats import writing
from ..report.rendering import environment

#: Each limit's heading, unit and decimals.
_LIMITS = {
    "directivity_dbi": ("Directivity", "dBi", 2),
    "gain_dbi": ("Gain", "dBi", 2),
    "efficiency": ("Efficiency", "", 3),
    "ieee_gain_dbi": ("IEEE gain", "dBi", 2),
    "radiation_efficiency": ("Radiation efficiency", "", 3),
    "trp_dbm": ("TRP", "dBm", 2),
    "eirp_dbm": ("EIRP", "dBm", 2),
    "pointing_deg": ("Pointing", "°", 2),
    "beamwidth_1_deg": ("Beamwidth 1", "°", 2),
    "beamwidth_2_deg": ("Beamwidth 2", "°", 2),
    "sidelobe_db": ("Sidelobe", "dB", 1),
    "front_to_back_db": ("Front-to-back", "dB", 1),
    "ripple_db": ("Ripple", "dB", 2),
    "cross_polar_db": ("Cross-polar", "dB", 1),
    "xpd_db": ("XPD", "dB", 1),
    "phase_center_m": ("Phase center", "m", 4),
    "axial_ratio_db": ("Axial ratio", "dB", 2),
    "mask": ("Over the mask", "dB", 1),
    "golden": ("From golden", "dB", 1),
    "envelope_correlation": ("Envelope correlation", "", 3),
    "coverage_gain_dbi": ("Coverage, gain", "dBi", 2),
    "coverage_eirp_dbm": ("Coverage, EIRP", "dBm", 2),
    "coverage_db": ("Coverage", "dB of the peak", 2),
}
#: The runs that are listed by name at the top of the page.
_FAILURES_SHOWN = 25


@dataclass(frozen=True)
class _Row:
    verdict: Verdict
    report: str | None
    checks: dict[str, Check]


def write_overview(summary: Summary) -> Path:
    """The page is written as it is made, so its size costs no memory."""

    def rows() -> Iterator[_Row]:
        for verdict in summary.verdicts():
            link = summary.report_of(verdict.name)
            yield _Row(verdict, link and quote(link), verdict.worst_checks())

    failures = (row for row in rows() if row.verdict.verdict not in ("pass", "pending"))
    not_passed = summary.counts.total() - summary.counts["pass"] - summary.counts["pending"]
    template = environment().get_template("overview.html")
    pieces = template.generate(
        summary=summary,
        words=WORDS,
        limits={name: _LIMITS[name] for name in summary.campaign.limit_names},
        rows=rows(),
        failures=list(islice(failures, min(not_passed, _FAILURES_SHOWN))),
        not_passed=not_passed,
    )
    with writing(summary.folder / OVERVIEW, overwrite=True) as stream:
        stream.writelines(map(printable, pieces))
    return summary.folder / OVERVIEW
