"""What a time gate gains, what it harms, and whether its term covers what it leaves."""

import numpy as np

from common.measure import met, print_table
from support import echoes

METHODS = ("least-squares", "window")
CASES = 40
OFFSET = {"antenna__center": [0.03, 0.03, 0.04]}


def goals() -> None:
    hz, rows = echoes.band(41), []
    wall = {"simulation__wall": echoes.wall(1.2, -6)}
    for name, changes, room in (("With the echo", {}, wall), ("Offset, no echo", OFFSET, {})):
        setup, clean = echoes.swept(hz, 7.5, cable=37e-9, **changes)
        table = echoes.swept(hz, 7.5, cable=37e-9, **changes, **room)[1] if room else clean
        tables = {"no gate": table} if room else {}
        tables |= {method: echoes.gated(table, hz, setup, method)[0] for method in METHODS}
        for method, each in tables.items():
            errors = [echoes.far_error_db(each, clean, hz, setup, i) for i in (0, 2, 10, 20, 40)]
            rows.append([name, method, *errors])
    print(
        "A horn 2 wavelengths across stands 1 m from the probe, behind 37 ns of cable, without "
        "noise. It is swept at 41 frequencies from 9 to 11 GHz, and the gate is `auto`. The echo "
        "is 1.2 m longer than the direct path, and the offset is 6 cm. Each figure is the peak "
        "difference in dB from the far field of the same range with no wall and no gate.\n"
    )
    titles = ["Case", "Gate", "9 GHz", "9.1 GHz", "9.5 GHz", "10 GHz", "11 GHz"]
    print_table(titles, [[*row[:2], *(f"{each:.0f}" for each in row[2:])] for row in rows])
    gain, harm = rows[0][5] - rows[1][5], max(rows[3][2:])
    print(f"Goal: the default gate gains 25 dB at mid-band. {gain:.0f} dB: {met(gain >= 25)}.\n")
    print(f"Goal: it harms by less than -55 dB. {harm:.0f} dB at worst: {met(harm < -55)}.\n")


def coverage() -> None:
    slacks = {(method, place): [] for method in METHODS for place in ("edge", "inside")}
    for seed in range(CASES):
        rng = np.random.default_rng([7, seed])
        points, share = int(rng.choice([21, 31, 41])), rng.uniform(0.12, 0.3)
        hz, distance = echoes.band(points, share), rng.uniform(0.4, 1.5)
        cell = 0.03 / share
        stated = {
            "simulation__antenna": str(rng.choice(["horn", "dipole", "reflector", "planar-array"])),
            "simulation__tilt": [rng.uniform(0, 90), rng.uniform(0, 360)],
            "antenna__center": list(rng.uniform(-0.02, 0.02, 3)),
            "cable": rng.uniform(0, 1e-7),
            "distance": distance,
        }
        longer = 0.15 + cell * rng.uniform(1.2, points - 7)
        wall = echoes.wall(longer, rng.uniform(-25, -5), distance)
        setup, clean = echoes.swept(hz, 9, **stated)
        _, table = echoes.swept(hz, 9, **stated, simulation__wall=wall)
        for method in METHODS:
            after, terms = echoes.gated(table, hz, setup, method)
            for place, index in (("edge", -(seed % 2)), ("inside", rng.integers(2, points - 2))):
                error = echoes.far_error_db(after, clean, hz, setup, index)
                slacks[method, place].append(terms[index] - error)
    print(
        f"## The term\n\n{CASES} seeded cases without noise: four kinds of antenna, tilted and "
        "offset, 21 to 41 frequencies over 12 to 30 %, and one wall, whose echo lies in the "
        "roll-off or beyond it. The term is compared with the true far-field error at one edge of "
        "the band, and at one frequency inside it.\n"
    )
    rows = [
        [*key, f"{sum(s >= 0 for s in found)} of {CASES}"]
        + [f"{each(found):.1f} dB" for each in (np.median, min)]
        for key, found in slacks.items()
    ]
    print_table(["Gate", "Frequency", "Covered", "Term above the error, median", "Least"], rows)
    share = np.mean(np.array(list(slacks.values())) >= 0)
    print(f"Goal: the term covers 95 %. {100 * share:.0f} %: {met(share >= 0.95)}.")


def main() -> None:
    print("# Time gating\n")
    goals()
    coverage()


if __name__ == "__main__":
    main()
