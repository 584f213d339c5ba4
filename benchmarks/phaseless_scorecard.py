"""Whether phaseless runs that say `converged` are within their target.

`--sample N` runs N of the antennas.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.measure import met, print_table
from common.scorecards import BASELINE, arguments, excesses, print_times, sampled
from support.cases import GOOD_SLIDE, Score, phaseless_document, score


@dataclass(frozen=True)
class Group:
    name: str
    runs: int
    #: The slide's ends as shares of the Rayleigh distance, and sizes in wavelengths.
    slide: tuple[float, float]
    sizes: tuple[float, float]
    targets: tuple[float, ...]


GOOD = Group("Slide 10 % to 45 %, target −35 dB", 72, GOOD_SLIDE, (3.0, 6.0), (-35.0,))
GROUPS = (
    GOOD,
    Group("The same slide, −30, −40 or −45 dB", 9, GOOD.slide, (3.0, 5.0), (-30.0, -40.0, -45.0)),
    # At 3 % the probe clears only an antenna of about 10 wavelengths or more.
    Group("Slide 3 % to 6 %, −35 dB", 10, (0.03, 0.06), (9.5, 10.0), (-35.0,)),
    Group("No slide, 10 Rayleigh distances, −30 or −35 dB", 10, (10, 10), (2, 4), (-30.0, -35.0)),
)


def _cases(first_seed: int, share: float) -> Iterator[tuple[Group, dict[str, Any]]]:
    for index, group in enumerate(GROUPS):
        for run in range(round(share * group.runs)):
            seed = first_seed + 100 * index + run
            yield group, phaseless_document(seed, group.sizes, group.slide, group.targets)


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
    cases = sampled(list(_cases(0, 1.0)), sample)
    runs = [(group, tables, score(tables)) for group, tables in cases]
    scores = [each for *_, each in runs]
    print("# Phaseless scorecard\n")
    print(
        f"{len(runs)} simulated runs through the controller, with a power meter at 60 dB SNR: "
        "random horns, reflectors, arrays and dipoles, with no box or polarization stated. They "
        "are small: up to 6 λ across, and 10 λ for the short slide. The "
        "margins were set on other seeds. The true error is the peak error of the magnitude, or of "
        "the complex field where the run claims the phase. A slide that would touch a small "
        "antenna is moved out, in the same ratio.\n"
    )
    header = ["Runs", "Count", "Converged", "Of those, within target", "Worst, beyond target (dB)"]
    header += ["Median true error (dB)", "Median estimate over true (dB)", "Phase claimed"]
    groups = {group.name: [s for g, _, s in runs if g == group] for group in GROUPS}
    groups |= {
        "All": scores,
        "Of all: offset": [s for _, tables, s in runs if any(tables["antenna"]["center"])],
        "Of all: circularly polarized": [s for _, tables, s in runs if _is_circular(tables)],
    }
    print_table([*header, "Median time"], (_row(name, own) for name, own in groups.items() if own))
    print(f"{BASELINE} A scan without phase saves a VNA, and no time.\n")
    print_times(scores)

    beyond = np.array(excesses(scores) or [np.nan])
    within, worst = 100 * np.mean(beyond <= 0), beyond.max()
    rate = 100 * np.mean([s.status == "converged" for s in groups[GOOD.name]] or [np.nan])
    print_table(
        ["Figure", "Measured", "Goal", ""],
        [
            ["Runs", len(runs), "at least 100", met(len(runs) >= 100)],
            ["Converged runs within target", f"{within:.0f} %", "97 %", met(within >= 97)],
            ["Worst of them, beyond its target", f"{worst:+.1f} dB", "+6 dB", met(worst <= 6)],
            ["Converged at −35 dB with the good slide", f"{rate:.0f} %", "80 %", met(rate >= 80)],
        ],
    )


if __name__ == "__main__":
    main(arguments(__doc__).sample)
