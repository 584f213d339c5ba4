"""How long phaseless runs take, and whether those that say `converged` are within their target.

`--sample N` runs N of the antennas.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import numpy as np

from common.measure import met, print_table
from common.scorecards import BASELINE, arguments, excesses, print_times, sampled
from rollaz.solver.phaseless import solve_phaseless
from rollaz.solver.phaseless.retrieval import retrieve
from support.cases import GOOD_SLIDE, Score, phaseless_document, score


@dataclass(frozen=True)
class Group:
    name: str
    runs: int
    #: The slide's ends as shares of the Rayleigh distance, and sizes in wavelengths.
    slide: tuple[float, float]
    sizes: tuple[float, float]
    targets: tuple[float, ...]


FIRST_SEED = 91_000
GOOD = (
    Group("Slide 10 % to 45 %, −35 dB, 3 to 10 λ", 64, GOOD_SLIDE, (3.0, 10.0), (-35.0,)),
    Group("The same, 10 to 20 λ", 12, GOOD_SLIDE, (10.0, 20.0), (-35.0,)),
)
GROUPS = (
    *GOOD,
    Group("The same slide, −30, −40 or −45 dB", 9, GOOD_SLIDE, (3.0, 5.0), (-30.0, -40.0, -45.0)),
    Group("Slide 3 % to 6 %, −35 dB, 5 to 10 λ", 10, (0.03, 0.06), (5.0, 10.0), (-35.0,)),
    Group("No slide, 10 Rayleigh distances, −30 or −35 dB", 10, (10, 10), (2, 4), (-30.0, -35.0)),
)


@dataclass(frozen=True)
class Scored:
    group: Group
    tables: dict[str, Any]
    score: Score
    #: The degree about the origin and the processor's seconds, of each retrieval.
    retrievals: list[tuple[int, float]]


def cases(first_seed: int = FIRST_SEED) -> Iterator[tuple[Group, dict[str, Any]]]:
    for index, group in enumerate(GROUPS):
        for run in range(group.runs):
            seed = first_seed + 100 * index + run
            yield group, phaseless_document(seed, group.sizes, group.slide, group.targets)


def scored(group: Group, tables: dict[str, Any]) -> Scored:
    retrievals = []

    def timed(system: Any, *others: Any) -> Any:
        began = time.process_time()
        found = retrieve(system, *others)
        retrievals.append((system.outer_degree, time.process_time() - began))
        return found

    with patch.object(solve_phaseless, "retrieve", timed):
        return Scored(group, tables, score(tables), retrievals)


def goals(runs: Sequence[Scored]) -> list[list[object]]:
    """Rows of a figure, what was measured, its goal, and whether that is met."""
    beyond = np.array(excesses(run.score for run in runs) or [np.nan])
    within, worst = np.mean(beyond <= 0), beyond.max()
    good = [run.score for run in runs if run.group in GOOD]
    share = np.median([each.time_share for each in good] or [np.nan])
    rate = np.mean([each.status == "converged" for each in good] or [np.nan])
    slowest = max((s for run in runs for n, s in run.retrievals if n <= 60), default=np.nan)
    return [
        ["Median time to −35 dB with the good slide", f"{share:.0%}", "200%", met(share <= 2)],
        ["Of those runs, converged", f"{rate:.0%}", "80%", met(rate >= 0.8)],
        ["Converged runs within target", f"{within:.0%}", "99%", met(within >= 0.99)],
        ["Worst of them, beyond its target", f"{worst:+.1f} dB", "+3 dB", met(worst <= 3)],
        [
            "Longest retrieval at N ≤ 60, on one core",
            f"{slowest:.0f} s",
            "60 s",
            met(slowest <= 60),
        ],
        ["Runs", len(runs), "at least 100", met(len(runs) >= 100)],
    ]


def _is_circular(tables: dict[str, Any]) -> bool:
    return tables["simulation"]["model"].get("polarization") in ("rhcp", "lhcp")


def _row(name: str, scores: Sequence[Score]) -> list[object]:
    beyond = excesses(scores)
    return [
        name,
        len(scores),
        len(beyond),
        sum(excess <= 0 for excess in beyond),
        f"{max(beyond):+.1f}" if beyond else "",
        f"{np.median([each.true_db for each in scores]):.1f}",
        f"{np.median([each.estimated_db - each.true_db for each in scores]):+.1f}",
        sum(each.result["frequencies"][0]["phase_known"] for each in scores),
        f"{np.median([each.time_share for each in scores]):.0%}",
    ]


def main(sample: int | None) -> None:
    runs = [scored(*case) for case in sampled(list(cases()), sample)]
    scores = [run.score for run in runs]
    print("# Phaseless scorecard\n")
    print(
        f"{len(runs)} simulated runs through the controller, with a power meter at 60 dB SNR: "
        "random horns, reflectors, arrays and dipoles, with no box or polarization stated. Where "
        "no size is given, they are up to 5 λ across. The "
        "margins were set on other seeds. The true error is the peak error of the magnitude, or of "
        "the complex field where the run claims the phase. A slide that would touch a small "
        "antenna is moved out, in the same ratio.\n"
    )
    header = ["Runs", "Count", "Converged", "Of those, within target", "Worst, beyond target (dB)"]
    header += ["Median true error (dB)", "Median estimate over true (dB)", "Phase claimed"]
    groups = {group.name: [r.score for r in runs if r.group == group] for group in GROUPS}
    groups |= {
        "All": scores,
        "Of all: offset": [r.score for r in runs if any(r.tables["antenna"]["center"])],
        "Of all: circularly polarized": [r.score for r in runs if _is_circular(r.tables)],
    }
    print_table([*header, "Median time"], (_row(name, own) for name, own in groups.items() if own))
    print(
        f"{BASELINE} A scan without phase saves a VNA, and no time. The slide's moves count, at "
        "0.05 λ/s.\n"
    )
    print_times(scores)
    print_table(["Figure", "Measured", "Goal", ""], goals(runs))


if __name__ == "__main__":
    main(arguments(__doc__).sample)
