"""Whether the stated error holds on coarse grids when the radius is understated."""

import statistics

from common.measure import met, print_table
from rollaz.solver import Setup, solve
from support import coarse

TABLES = 280


def main() -> None:
    print("# Coarse grids and understated radii\n")
    print(
        f"{TABLES} seeded tables of closed-form fields ({', '.join(coarse.KINDS)}), on grids of "
        "10° to 30°, at 40 to 120 dB of SNR. Half end between θ = 125° and 170°. The antennas are "
        "from a fifth to one and a half times as large as the grid resolves. Each is solved as "
        "`transform` does, with its radius understated by up to five times, and again with the "
        "right one. A table holds if its estimate covers the true error, or if it ends "
        "undetermined with a warning that names the radius. No margin was set on these seeds.\n"
    )
    rows, share = [], 0.0
    for understated in (True, False):
        results = {False: [], True: []}
        for seed in range(TABLES):
            case = coarse.table(seed, understated)
            solution = solve(case.samples, Setup(case.stated_radius))
            results[case.truncated].append(coarse.slack_db(solution, case.antenna))
        for truncated, found in results.items():
            slacks = [each for each in found if each is not None]
            held = len(found) - sum(slack < 0 for slack in slacks)
            share += understated * held / TABLES
            rows.append(
                [
                    "understated" if understated else "right",
                    "truncated" if truncated else "whole",
                    f"{held} of {len(found)}",
                    len(found) - len(slacks),
                    f"{statistics.median(slacks):.1f} dB",
                    f"{min(slacks):.1f} dB",
                ]
            )
    titles = ["Radius", "Sphere", "Hold", "Undetermined", "Estimate above the true error, median"]
    print_table([*titles, "Least"], rows)
    print(f"Goal: 99 % of the understated tables hold. {100 * share:.1f} %: {met(share >= 0.99)}.")


if __name__ == "__main__":
    main()
