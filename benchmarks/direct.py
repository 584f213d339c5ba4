"""Whether the stated errors of TRP grids and of cuts at a finite distance hold."""

import numpy as np

from common.measure import met, print_table
from support import devices

DEVICES, ANTENNAS = 200, 200


def main() -> None:
    print("# TRP grids, and cuts at a finite distance\n")
    print(
        f"{DEVICES} seeded devices for each row: 2 to 12 electric and magnetic dipoles, in a ball "
        "or on a board, turned at random. A dipole probe reads their closed-form fields without "
        "noise, at 1 to 4 times the far-field distance. The margins were set on seeds from 1000 "
        "on, and these begin at 0.\n"
    )
    rows, least = [], 1.0
    for step, largest in ((15, 1.5), (15, 3.0), (30, 1.5), (30, 3.0)):
        found = np.array([devices.trp_case(seed, step, largest) for seed in range(DEVICES)])
        true, stated, true_grid, grid, peak = found.T
        least = min(least, (true <= stated).mean())
        shares = (
            f"{100 * np.mean(each):.1f} %" for each in (true <= stated, true_grid <= grid, peak)
        )
        sizes = (f"{each:.3f} dB" for each in (*np.percentile(true, [50, 95]), np.median(stated)))
        rows.append([f"{step}°", f"0.1 to {largest:g} λ", *shares, *sizes])
    held = ["TRP holds", "Grid error holds", "Peak EIRP holds"]
    print_table(["Grid", "Radius", *held, "True error, median", "95 %", "Stated, median"], rows)
    print(f"Goal: TRP is within its stated error for 95 % of devices: {met(least >= 0.95)}.\n")
    print(
        f"Two cuts each of {ANTENNAS} antennas, from a third of the far-field distance to ten "
        "times it. Half are up to 1 λ off center. The error is that of the magnitudes.\n"
    )
    found = np.array([devices.distance_case(seed) for seed in range(ANTENNAS)])
    kinds = {
        "Horns, reflectors and arrays, 0.6 to 4 λ": found[::2],
        "Devices, 0.1 to 2 λ": found[1::2],
    }
    rows = [
        [
            name,
            *(f"{100 * np.mean(own[:, n] <= own[:, n + 1]):.0f} %" for n in (0, 2)),
            f"{np.median(20 * np.log10(own[:, 1] / own[:, 0])):.0f} dB",
        ]
        for name, own in kinds.items()
    ]
    titles = ["Pattern error holds", "Peak error holds", "Estimate above the true error, median"]
    print_table(["Antennas, by radius", *titles], rows)


if __name__ == "__main__":
    main()
