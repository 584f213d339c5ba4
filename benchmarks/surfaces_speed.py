"""Time and memory of the multilevel operator against the direct sum, and of the aperture field."""

import time

import numpy as np

from common.measure import best_seconds, in_fresh_process, met, print_table
from rollaz.solver.arrays import complex_noise, to_db
from rollaz.solver.patterns.aperture import Plane, aperture_field
from rollaz.solver.surfaces.cells import Cells
from rollaz.solver.surfaces.coupling.operators import ACCURACY_DB, operator_for
from rollaz.solver.waves.modes import Modes
from support.surfaces import HZ, mispointed, probe_of, spheroid, yagis

SIDES = (10, 20, 40, 80)
#: The direct sum is taken over about this many pairs of a sample and a cell.
PAIRS = 60_000


def measure(side: int) -> dict[str, float]:
    rng, pattern = np.random.default_rng(side), probe_of(yagis(1)).pattern(HZ)
    scan = mispointed(spheroid(0.85 * side, 0.4 * side, 0.55), 15)
    began = time.perf_counter()
    cells = Cells(HZ, (side, side, 0.5))
    operator = operator_for("multilevel", cells, pattern, scan)
    q = complex_noise(rng, cells.shape)
    values = operator.forward(q)
    setup = time.perf_counter() - began
    repeats = 3 if side < 80 else 1
    forward = best_seconds(lambda: operator.forward(q), repeats)
    adjoint = best_seconds(lambda: operator.adjoint(values), repeats)

    rows = rng.choice(len(scan), PAIRS // cells.shape[0], replace=False)
    began = time.perf_counter()
    direct = operator_for("direct-sum", cells, pattern, scan[rows])
    exact = direct.forward(q)
    summed, whole = time.perf_counter() - began, len(scan) / len(rows)
    return {
        "samples": len(scan),
        "cells": cells.shape[0],
        "setup": setup,
        "forward": forward,
        "adjoint": adjoint,
        "direct": summed * whole,
        "stored": best_seconds(lambda: direct.forward(q)) * whole,
        "matrix": len(scan) * q.nbytes / 1e9,
        "error": to_db(np.abs(values[rows] - exact).max() / np.abs(exact).max()),
    }


def aperture_seconds() -> float:
    modes = Modes(HZ, complex_noise(np.random.default_rng(0), (2, 171**2)))
    square = Plane(size=170 / np.pi + 3, points=500)
    return best_seconds(lambda: aperture_field(modes, square))


def main() -> None:
    print("# Arbitrary surfaces and aperture diagnosis: speed\n")
    print(
        "All of this is simulation. A square box 0.5 λ thick is read by a mispointed Yagi probe on "
        "a spheroid with half-axes of 0.85 and 0.4 times its side, in 0.55 λ steps. The direct sum "
        "is computed for a random few of the samples, which give the error, and its times are "
        "scaled up to all of them. The set-up includes a first product.\n"
    )
    results = {}
    for side in SIDES:
        figures, memory = in_fresh_process(measure, side)
        results[side] = figures | {"memory": memory}
    forms = {
        "Samples": "{samples:,}",
        "Cells": "{cells:,}",
        "Set-up": "{setup:.1f} s",
        "Forward": "{forward:.2f} s",
        "Adjoint": "{adjoint:.2f} s",
        "Memory": "{memory:.2f} GB",
        "Error": "{error:.0f} dB",
        "Direct sum": "{direct:,.0f} s",
        "Direct sum, stored": "{stored:,.2f} s, {matrix:,.1f} GB",
    }
    rows = [[f"{s} λ", *(form.format(**results[s]) for form in forms.values())] for s in SIDES]
    print_table(["Side", *forms], [[cell.replace("-", "−") for cell in row] for row in rows])

    seconds = [results[side]["forward"] + results[side]["adjoint"] for side in SIDES]
    exponent = np.log(seconds[-1] / seconds[0]) / np.log(SIDES[-1] / SIDES[0])
    error, memory = (max(each[key] for each in results.values()) for key in ("error", "memory"))
    gain, aperture = results[20]["direct"] / results[20]["forward"], aperture_seconds()
    goals = [
        (
            "Error against the direct sum",
            f"{error:.0f} dB",
            f"{ACCURACY_DB:.0f} dB",
            error <= ACCURACY_DB,
        ),
        ("Exponent of the time, 10 λ to 80 λ", f"{exponent:.2f}", "2.5", exponent <= 2.5),
        ("Memory", f"{memory:.1f} GB", "8 GB", memory <= 8),
        ("Faster than the direct sum at 20 λ", f"{gain:,.0f} times", "10 times", gain >= 10),
        (
            "Aperture, N = 170, 500 × 500 points",
            f"{aperture:.2f} s",
            "0.5 s (published: 1.7 s)",
            aperture <= 0.5,
        ),
    ]
    print_table(
        ["Figure", "Measured", "Goal", ""],
        [[name, *(x.replace("-", "−") for x in pair), met(ok)] for name, *pair, ok in goals],
    )
    print(
        "The goal at 20 λ is judged against computing the sum. The last column of the first table "
        "is a product with the sum's matrix once that is computed, and the memory that it takes."
    )


if __name__ == "__main__":
    main()
