"""Whether every channel of a run ends within its stated error, and what more channels cost."""

import tempfile
import time

import numpy as np

from common.measure import print_table
from rollaz.controller import run
from support import scans

#: For each procedure: how many runs, and what it changes in the scan.
_PHASELESS = {"procedure__target": -25, "range__distance": [0.1, 0.6], "antenna__radius": 0.02}
_CASES = {
    "phi-doubling": (4, {}),
    "igloo": (4, {}),
    "auto": (2, {}),
    "spiral": (1, {}),
    "phaseless": (1, _PHASELESS),
}


def channels(seed: int, count: int) -> list[dict]:
    rng, found = np.random.default_rng(seed), []
    for number in range(count):
        aim = [rng.uniform(0, 50), rng.uniform(0, 360)]
        kind = ("planar-array", "horn", "ring-array")[number % 3]
        own = {"tilt": aim} if kind == "horn" else {"model": {"steer": aim}}
        own |= {"antenna": kind, "cable_loss": rng.uniform(0, 10)}
        found.append({"name": str(number), "simulation": own})
    return found


def result_of(kind: str, seed: int, count: int, **changes: object) -> dict:
    shared = {"antenna__radius": 0.06, "simulation__snr": 80, "simulation__seed": seed}
    scan = scans.scan(procedure__kind=kind, channel=channels(seed, count), **shared | changes)
    with tempfile.TemporaryDirectory() as folder:
        return run(scan, folder).result


def main() -> None:
    print("# Ports and beams\n")
    print(
        "Each simulated run has three channels at 10 GHz: a planar array, a horn and a ring array, "
        "4 λ across. Each points up to 50° off the axis and loses up to 10 dB, at random. The SNR "
        "of the strongest is 80 dB, and the target is −40 dB. The phaseless run has antennas 1.3 λ "
        "across and a target of −25 dB. True errors are against the closed-form fields.\n"
    )
    rows = []
    for kind, (runs, changes) in _CASES.items():
        results = [result_of(kind, seed, 3, **changes) for seed in range(runs)]
        entries = [entry for each in results for entry in each["frequencies"]]
        ended = sum(each["status"] in ("converged", "complete") for each in results)
        held = sum(each["true_error_db"] <= each["estimated_error_db"] for each in entries)
        worst = max(each["true_error_db"] for each in entries)
        rows.append([kind, f"{ended} of {runs}", f"{held} of {len(entries)}", f"{worst:.1f} dB"])
    print_table(
        ["Procedure", "Converged or complete", "Stated error holds", "Worst true error"], rows
    )
    seconds = []
    for count in (3, 12):
        began = time.process_time()
        result_of("full", 0, count, antenna__radius=0.02)
        seconds.append(time.process_time() - began)
    print(
        f"\nA full scan of 12 channels, simulation included, takes {seconds[1] / seconds[0]:.1f} "
        "times the processor time of one with 3. Linear growth would be 4."
    )


if __name__ == "__main__":
    main()
