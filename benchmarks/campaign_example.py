"""The example campaign, and whether guard bands hold the true figures of random antennas."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from common.measure import met, print_table
from rollaz.analysis.workers import ordered_map, workers
from rollaz.console.words import duration
from rollaz.controller import run
from rollaz.controller.campaigns import run_campaign
from rollaz.solver.fits.problem import Solution
from support.campaigns import bands_and_truths, disturbed, expansion_of
from support.cases import HZ, random_document, scan_of

EXAMPLE = Path(__file__).parents[1] / "examples" / "campaign" / "campaign.toml"
FAULTY = {"unit-18", "unit-19", "unit-20"}
SEEDS = range(1000, 1100)


def example() -> None:
    with tempfile.TemporaryDirectory() as folder:
        summary = run_campaign(EXAMPLE, folder)
        verdicts = list(summary.verdicts())
    right = all(each.verdict == ("fail" if each.name in FAULTY else "pass") for each in verdicts)
    share = summary.chamber_seconds / summary.full_scan_seconds
    counts = ", ".join(f"{count} {word}" for word, count in summary.counts.items())
    times = f"{duration(summary.chamber_seconds)} of {duration(summary.full_scan_seconds)}"
    print("Twenty simulated 30 cm reflectors at 10 GHz, of which the last three have a fault.\n")
    print_table(
        ["Goal", "Result", ""],
        [
            ["Exactly the faulty units fail", counts, met(right)],
            ["Under half the time of full scans", f"{share:.0%}: {times}", met(share < 0.5)],
        ],
    )
    print_table(
        ["Unit", "Verdict", "Failed on", "Tightened", "Estimated error", "Of a full scan's time"],
        (
            [
                each.name,
                each.verdict,
                ", ".join(f"`{check.limit}`" for check in each.checks if check.verdict == "fail"),
                each.tightened,
                f"{each.estimated_error_db:.1f} dB",
                f"{(each.chamber_seconds or 0) / (each.full_scan_seconds or 1):.0%}",
            ]
            for each in verdicts
        ),
    )


def held(seed: int) -> list[tuple[str, str, bool]]:
    """The kind of case, the figure, and whether its band holds the true value."""
    rng = np.random.default_rng(seed)
    cut_off = {"range.theta_max": 130} if seed % 7 == 0 else {}
    scan = scan_of(random_document(seed, (2, 6)), cut_off)
    with tempfile.TemporaryDirectory() as folder:
        (solution,) = run(scan, folder).solutions
    degree = solution.modes.degree
    truth = expansion_of(scan.scene, HZ, degree)
    exact = Solution(truth.resized(degree), "direct", degree, -300.0)
    golden = disturbed(exact, rng, -22).modes
    cases = {"run": solution, "planted": disturbed(exact, rng, rng.uniform(-55, -22))}
    return [
        (kind, figure, band.low <= value <= band.high)
        for kind, case in cases.items()
        if case.determined
        for figure, band, value in bands_and_truths(case, truth, golden)
    ]


def guard_bands() -> None:
    with workers() as pool:
        tally = Counter(each for found in ordered_map(pool, held, SEEDS) for each in found)
    print("## Guard bands\n")
    print(
        f"How often the figure of the closed-form field lies within its band, for {len(SEEDS)} "
        "random antennas up to 6 wavelengths across. No limit can give a wrong pass or fail while "
        "it does. A planted error is as large as its estimate, from −55 to −22 dB, and mostly "
        "gathered near the beam. Figures that are unknown are left out.\n"
    )
    rows = []
    for figure in dict.fromkeys(figure for _, figure, _ in tally):
        pairs = [(tally[k, figure, True], tally[k, figure, False]) for k in ("run", "planted")]
        cells = [f"{inside} of {inside + outside}" for inside, outside in pairs]
        rows.append([figure, *cells, met(not any(outside for _, outside in pairs))])
    print_table(["Figure", "Simulated runs", "Planted errors", ""], rows)


def main() -> None:
    print("# The example campaign\n")
    example()
    guard_bands()


if __name__ == "__main__":
    main()
