"""Runs that are killed, struck by faults, or drift."""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from common.measure import met, print_table
from rollaz.analysis.workers import ordered_map, workers
from rollaz.controller import open_run, run
from support import faults, kills, scans
from support.cases import random_document, score

KILLS, FAULT_SEEDS, DRIFT_SEEDS = 50, range(1000, 1200), range(20_000, 20_012)


def killed() -> list[list[object]]:
    stepped = {"positioner__mode": "stepped", "antenna__radius": "6 cm", "simulation__speed": 2000}
    with tempfile.TemporaryDirectory() as name:
        whole, broken = Path(name, "whole"), Path(name, "broken")
        unbroken = run(scans.scan(**stepped), whole)
        file = scans.write(Path(name, "scan.toml"), **stepped)
        struck = kills.killed_and_resumed(file, broken, KILLS, np.random.default_rng(0), 12)
        resumed = open_run(broken)
        repeated = len(kills.readings(broken)) - len(kills.readings(whole))
    decisions = [[each.decision for each in ended.history.rounds] for ended in (unbroken, resumed)]
    change = float(np.abs(resumed.patterns[0].q - unbroken.patterns[0].q).max())
    return [
        [
            "Kills that struck a live run, none losing a recorded sample",
            struck,
            KILLS,
            met(struck == KILLS),
        ],
        [
            "Recorded readings taken twice",
            repeated,
            "≤ a cut per kill",
            met(repeated <= 45 * KILLS),
        ],
        [
            "Decisions that differ from the unbroken run's",
            sum(a != b for a, b in zip(*decisions, strict=True)),
            0,
            met(decisions[0] == decisions[1]),
        ],
        ["Largest change of a coefficient", f"{change:g}", 0, met(change == 0)],
    ]


def faulty(seed: int) -> tuple[str, list[str], list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        ended, struck, broken = faults.faulty_run(seed, Path(folder))
        return ended.status, struck, broken


def drifting(seed: int) -> float:
    tables, quiet = random_document(seed, (3, 10)), {"simulation.snr": 90, "procedure.target": -60}
    drift = {"gain": 0.5, "phase": 10, "per": score(tables, quiet).chamber_seconds}
    return score(tables, quiet | {"simulation.drift": drift}).true_db


def main() -> None:
    with workers() as pool:
        runs = list(ordered_map(pool, faulty, FAULT_SEEDS))
        drift = max(ordered_map(pool, drifting, DRIFT_SEEDS))
    endings = Counter(status for status, _, _ in runs)
    struck = Counter(kind for _, kinds, _ in runs for kind in kinds)
    broken = [
        f"seed {s}: {', '.join(r[2])}" for s, r in zip(FAULT_SEEDS, runs, strict=True) if r[2]
    ]
    print("# Kills, faults and drift\n")
    print(
        f"Simulation and emulators only. One stepped run is killed {KILLS} times, at random "
        f"moments from start-up on, and resumed. {len(runs)} runs over the wire, on random pairs "
        f"of drivers, meet {struck.total()} injected faults of {len(struck)} kinds; they ended "
        f"{', '.join(f'{count} {status}' for status, count in endings.most_common())}. "
        f"{len(DRIFT_SEEDS)} random antennas drift linearly by 0.5 dB and 10° over their run.\n"
    )
    print_table(
        ["", "Measured", "Goal", ""],
        [
            *killed(),
            [
                "Faulty runs that were silently wrong, named no cause, left an axis moving or "
                "RF on, or passed a limit",
                "; ".join(broken) or 0,
                0,
                met(not broken),
            ],
            [
                "Worst peak error after drift correction",
                f"{drift:.1f} dB",
                "< -50 dB",
                met(drift < -50),
            ],
        ],
    )


if __name__ == "__main__":
    main()
