"""Does `converged` mean within the target? φ-doubling on random antennas, by both estimators.

With --calibrate it uses other seeds and lists the closest runs, for setting the margins.
"""

import statistics
import sys
from dataclasses import dataclass
from typing import Any

from support.cases import Score, document, random_document, scan_of, score
from common.measure import met, print_table
from rollaz.controller.runs.outcomes import true_error
from rollaz.controller.workers import ordered_map, workers

REPORTED_SEEDS = range(10_000, 10_240)
CALIBRATION_SEEDS = range(200)


@dataclass(frozen=True)
class Case:
    seed: int
    model: str
    witness: Score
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
    return Case(seed, tables["antenna"]["name"], ours, published, min(enough, default=None))


def honesty(scores: list[Score]) -> tuple[int, float, float]:
    """How many converged, the share of those within the target, and the worst excess in dB."""
    excess = [each.true_db - each.target_db for each in scores if each.status == "converged"]
    return len(excess), sum(db <= 0 for db in excess) / len(excess), max(excess)


def print_scorecard(cases: list[Case]) -> None:
    count, within, worst = honesty([case.witness for case in cases])
    theirs = honesty([case.published for case in cases])
    cuts = [
        statistics.median(
            getattr(case, estimator).samples / case.least_samples
            for case in cases
            if case.least_samples
        )
        for estimator in ("witness", "published")
    ]
    print_table(
        ["", "Witness cuts", "Published estimator", "Goal", ""],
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
                "Median cuts, witnesses included, over the smallest doubling that meets the target",
                *(f"{ratio:.2f}" for ratio in cuts),
                "≤ 1.5",
                met(cuts[0] <= 1.5),
            ],
        ],
    )
    rows = []
    for model in sorted({case.model for case in cases}):
        own = [case.witness for case in cases if case.model == model]
        samples = statistics.median(each.samples / each.full_scan_samples for each in own)
        time = statistics.median(each.chamber_seconds / each.full_scan_seconds for each in own)
        margin = statistics.median(each.estimated_db - each.true_db for each in own)
        rows.append([model, len(own), f"{samples:.0%}", f"{time:.0%}", f"{margin:.1f} dB"])
    print("Medians by model, with witness cuts. Samples and time are shares of the full scan's.\n")
    print_table(["Model", "Runs", "Samples", "Chamber time", "Estimate over true error"], rows)


def print_reflectors() -> None:
    print("Smooth reflectors, with the feed 0.1 λ off axis, to -40 dB at 70 dB SNR.\n")
    small, large = (score(document("reflector", radius)) for radius in (10.0, 36.05))
    share = small.samples / small.full_scan_samples
    saved = 1 - large.chamber_seconds / large.full_scan_seconds
    rows = [
        (small, "20 λ", f"{share:.1%} of the samples", "≤ 30%", share <= 0.3),
        (large, "72 λ", f"{saved:.1%} of the time saved", "≥ 85%", saved >= 0.85),
    ]
    print_table(
        ["Diameter", "N", "Status", "True error", "Measured", "Goal", ""],
        (
            [
                size,
                run.result["frequencies"][0]["degree"],
                run.status,
                f"{run.true_db:.1f} dB",
                measured,
                goal,
                met(reached and run.status == "converged" and run.true_db <= -40),
            ]
            for run, size, measured, goal, reached in rows
        ),
    )


def main() -> None:
    calibrating = "--calibrate" in sys.argv
    seeds = CALIBRATION_SEEDS if calibrating else REPORTED_SEEDS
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
    if not calibrating:
        print_reflectors()
        return
    closest = sorted(cases, key=lambda case: case.witness.estimated_db - case.witness.true_db)[:15]
    print_table(
        ["Seed", "Model", "Status", "Target", "Estimate", "True"],
        (
            [c.seed, c.model, s.status, s.target_db, f"{s.estimated_db:.1f}", f"{s.true_db:.1f}"]
            for c in closest
            for s in [c.witness]
        ),
    )


if __name__ == "__main__":
    main()
