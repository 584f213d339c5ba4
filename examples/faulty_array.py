"""Writes scan files for a simulated 16 × 16 array, once whole and once with three faults.

python examples/faulty_array.py
rollaz run good.toml --out good-run
rollaz run faulty.toml --out faulty-run
rollaz diagnose faulty-run --against good-run
"""

from pathlib import Path

SIDE, PITCH = 16, 0.015
#: By column and row, the weights of two dead elements and of one with its phase reversed.
FAULTS = {(3, 11): 0, (12, 12): 0, (9, 4): -1}

SCAN = """\
[antenna]
name = "16 × 16 array, {name}"
radius = "16 cm"

[range]
distance = "2 m"
frequencies = ["10 GHz"]
probe = "dipole"

[procedure]
kind = "full"
target = "-50 dB"

[positioner]
driver = "simulated"

[receiver]
driver = "simulated"

[simulation]
antenna = "{name}.csv"
snr = "70 dB"
seed = {seed}
"""


def write(name: str, faults: dict[tuple[int, int], int], seed: int) -> None:
    rows = ["x_m,y_m,z_m,type,dx,dy,dz,re,im"]
    for column in range(SIDE):
        for row in range(SIDE):
            x, y = ((index - (SIDE - 1) / 2) * PITCH for index in (column, row))
            weight = faults.get((column, row), 1)
            rows += [f"{x:.4f},{y:.4f},0,{part},{weight},0" for part in ("e,1,0,0", "m,0,1,0")]
            if weight != 1:
                print(f"{name}: weight {weight} at x = {1000 * x:.1f} mm, y = {1000 * y:.1f} mm")
    for suffix, text in (("csv", "\n".join(rows)), ("toml", SCAN.format(name=name, seed=seed))):
        with Path(f"{name}.{suffix}").open("x", encoding="utf-8") as file:
            print(text.rstrip(), file=file)


if __name__ == "__main__":
    write("good", {}, seed=1)
    write("faulty", FAULTS, seed=2)
