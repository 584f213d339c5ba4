"""Does every procedure keep its promise on wire antennas, by NEC-2's own far field?"""

import statistics
import sys

from common.measure import met, print_table
from common.scorecards import BASELINE, arguments, excesses, sampled
from rollaz.analysis.workers import ordered_map, workers
from support import nec
from support.cases import Score
from support.wires import DESIGNS

SEEDS = range(40_000, 40_003)
#: Each procedure's runs of one antenna.
Runs = dict[str, list[Score]]


def run_antenna(name: str) -> tuple[list[object], Runs]:
    antenna = nec.solved(name)
    sizes = [name, antenna.segments, f"{2 * antenna.radius:.1f} λ", f"{antenna.floor_db():.0f} dB"]
    return sizes, {kind: [antenna.score(kind, seed) for seed in SEEDS] for kind in nec.PROCEDURES}


def print_procedures(antennas: list[Runs]) -> None:
    rows = []
    for kind in nec.PROCEDURES:
        own = [each for runs in antennas for each in runs[kind]]
        excess, times = excesses(own), [each.time_share for each in own]
        over = min(each.estimated_db - each.true_db for each in own)
        rows.append(
            [
                f"`{kind}`",
                len(own),
                sum(each.status in ("converged", "complete") for each in own),
                f"{sum(db <= 0 for db in excess)} of {len(excess)}" if excess else "",
                f"{over:+.1f} dB",
                met(over >= 0 and max(excess, default=0) <= 0),
                f"{statistics.median(times):.0%}",
                f"{max(times):.0%}",
            ]
        )
    print(f"Goal: every stated error covers the true one. {BASELINE}\n")
    header = ["Procedure", "Runs", "Converged or complete", "Converged within target"]
    print_table([*header, "Least estimate over true error", "", "Median time", "Worst time"], rows)


def _cell(scores: list[Score]) -> str:
    time = statistics.median(each.time_share for each in scores)
    return f"{max(each.true_db for each in scores):.0f} dB, {time:.0%}"


def main() -> None:
    names = sampled(list(DESIGNS), arguments(__doc__).sample)
    if nec.MISSING:
        sys.exit(f"This scorecard {nec.MISSING}.")
    with workers() as pool:
        antennas = list(ordered_map(pool, run_antenna, names))
    print("# Wire antenna scorecard\n")
    print(
        f"{len(names)} wire antennas, solved by NEC-2 (`nec2c`). The simulated range is given "
        "NEC's currents, and the exported pattern is compared with NEC's own far field every 3°, "
        "with only a common phase fitted. No margin was set on them. Each procedure runs with "
        f"{len(SEEDS)} seeds of noise, to -40 dB at 70 dB SNR; `phaseless` to -35 dB at 60 dB, and "
        "it is judged by magnitude unless it claims the phase.\n"
    )
    print_procedures([runs for _, runs in antennas])
    print(
        "The worst true error and the median time. The floor is the error of the currents "
        "themselves, unscanned: NEC prints phases to 0.01°, which alone is -81 dB.\n"
    )
    print_table(
        ["Antenna", "Segments", "Across", "Floor", *(f"`{kind}`" for kind in nec.PROCEDURES)],
        ([*sizes, *map(_cell, runs.values())] for sizes, runs in antennas),
    )


if __name__ == "__main__":
    main()
