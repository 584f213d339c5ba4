"""Does `converged` mean within the target? φ-doubling on random antennas, by both estimators.

With --sample N it runs N of the antennas, and leaves out the large reflectors.
"""

import math
import statistics
from dataclasses import dataclass
from typing import Any

from common.measure import met, print_table
from common.scorecards import BASELINE, arguments, excesses, print_times, sampled
from rollaz.analysis.workers import ordered_map, workers
from rollaz.controller.runs.outcomes import true_error
from support.cases import Score, document, random_document, scan_of, score

REPORTED_SEEDS = range(10_000, 10_240)


@dataclass(frozen=True)
class Case:
    seed: int
    validated: Score
    published: Score
    #: Samples of the smallest doubling that was within the target, if any was.
    least_samples: int | None


def run_case(seed: int) -> Case:
    tables = random_document(seed)
    scan = scan_of(tables)
    grids: dict[int, Any] = {}

    def keep(kind: str, values: dict[str, Any]) -> None:
        if kind == "decision":
            solution = values["solutions"][0]
            grids[solution.details["order"]] = solution

    ours = score(tables, listener=keep)
    assert scan.scene is not None
    enough = [
        (order + 1) * 2 * (2 * solution.degree + 1)
        for order, solution in grids.items()
        if true_error(scan.scene, solution).peak_db <= ours.target_db
    ]
    published = score(tables, {"procedure.estimator": "published"})
    return Case(seed, ours, published, min(enough, default=None))


def honesty(scores: list[Score]) -> tuple[int, float, float]:
    """How many converged, the share of those within the target, and the worst excess in dB."""
    excess = excesses(scores)
    within = sum(db <= 0 for db in excess) / len(excess) if excess else math.nan
    return len(excess), within, max(excess, default=math.nan)


def print_scorecard(cases: list[Case]) -> None:
    count, within, worst = honesty([case.validated for case in cases])
    theirs = honesty([case.published for case in cases])
    cuts = [
        statistics.median(
            [getattr(c, estimator).samples / c.least_samples for c in cases if c.least_samples]
            or [math.nan]
        )
        for estimator in ("validated", "published")
    ]
    print_table(
        ["", "Validation cuts", "Published estimator", "Goal", ""],
        [
            ["Runs that say `converged`", count, theirs[0], "", ""],
            [
                "Of those, within the target",
                f"{within:.1%}",
                f"{theirs[1]:.1%}",
                "≥ 99%",
                met(within >= 0.99),
            ],
            [
                "Worst true error over the target",
                f"{worst:+.1f} dB",
                f"{theirs[2]:+.1f} dB",
                "≤ 3 dB",
                met(worst <= 3),
            ],
            [
                "Median cuts, validation included, over the least doubling that meets the target",
                *(f"{ratio:.2f}" for ratio in cuts),
                "≤ 1.5",
                met(cuts[0] <= 1.5),
            ],
        ],
    )
    print(f"By kind of antenna, with validation cuts. {BASELINE}\n")
    print_times([case.validated for case in cases])


def print_reflectors() -> None:
    print(
        "Large reflectors, with the feed 0.1 λ off axis, to -40 dB at 70 dB SNR. A smooth one is "
        "the best case. Each strut is a hundredth of the diameter wide.\n"
    )
    rows = []
    for radius, struts, goal in ((10.0, 0, 0.3), (10.0, 4, None), (36.05, 0, 0.15)):
        run = score(document("reflector", radius, struts=struts))
        kept = run.status == "converged" and run.true_db <= run.target_db
        rows.append(
            [
                f"{2 * radius:.0f} λ",
                struts,
                run.result["frequencies"][0]["degree"],
                run.status,
                f"{run.true_db:.1f} dB",
                f"{run.sample_share:.1%}",
                f"{run.time_share:.1%}",
                f"≤ {goal:.0%}" if goal else "",
                met(kept and run.time_share <= goal) if goal else "",
            ]
        )
    header = ["Diameter", "Struts", "N", "Status", "True error", "Samples", "Chamber time"]
    print_table([*header, "Goal for time", ""], rows)


def main() -> None:
    options = arguments(__doc__)
    seeds = sampled(REPORTED_SEEDS, options.sample)
    with workers() as pool:
        cases = list(ordered_map(pool, run_case, seeds))
    print("# φ-doubling scorecard\n")
    print(
        f"{len(seeds)} simulated antennas, 3 to 20 λ across, from seeds that calibration did not "
        "use: every built-in model, rings and struts of up to 32-fold symmetry, tilts and offsets. "
        "Targets are -30 to -50 dB, at 65 to 80 dB SNR. The true error is the peak error against "
        "the closed-form far field, with no fitted scale.\n"
    )
    print_scorecard(cases)
    if not options.sample:
        print_reflectors()


if __name__ == "__main__":
    main()
