"""Runs that are killed, struck by faults, or drift."""

import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from common.measure import met, print_table
from rollaz.analysis.workers import ordered_map, workers
from rollaz.controller import open_run, run
from support import faults, kills, scans
from support.cases import random_document, score
from support.continuous import band

KILLS, DRIFT_SEEDS = 50, range(20_000, 20_012)
#: By how the cuts are taken: the keys of the run that is killed, and the seeds of the faulty runs.
BEAMS = [{"name": "ahead"}, {"name": "aside", "simulation": {"tilt": [20, 0]}}]
MOTIONS = {
    None: ({"positioner__mode": "stepped"}, range(1000, 1060)),
    "pulsed": ({"range__frequencies": band(3), "channel": BEAMS}, range(2000, 2030)),
    "timed": ({"positioner__mode": "timed", "simulation__latency": 0.03}, range(3000, 3020)),
}
#: For each driver of `faults.NAMED`, which all the faults strike: its stepped and its timed seeds.
NAMED = {
    name: {None: range(first, first + 12), "timed": range(first + 50, first + 52)}
    for index, name in enumerate(faults.NAMED)
    for first in [4000 + 100 * index]
}
del NAMED["spectrum-analyser"]["timed"]  # Two spheres in real time would take many minutes.


def killed(motion: str | None) -> list[object]:
    """Kills that struck a live run, readings taken twice, and whether the result is the same."""
    keys = {"antenna__radius": "6 cm", "simulation__speed": 2000, **MOTIONS[motion][0]}
    keys |= {"antenna__radius": "12 cm", "simulation__tilt": [30, 0]} if motion else {}
    with tempfile.TemporaryDirectory() as name:
        whole, broken = Path(name, "whole"), Path(name, "broken")
        unbroken = run(scans.scan(**keys), whole)
        file, rng = scans.write(Path(name, "scan.toml"), **keys), np.random.default_rng(0)
        count = KILLS // 2 if motion else KILLS
        struck = kills.killed_and_resumed(file, broken, count, rng, 1 if motion else 12)
        resumed = open_run(broken)
        repeated = len(kills.readings(broken)) - len(kills.readings(whole))
    decisions = [[each.decision for each in ended.history.rounds] for ended in (unbroken, resumed)]
    pairs = zip(resumed.patterns, unbroken.patterns, strict=True)
    same = decisions[0] == decisions[1] and all(np.array_equal(a.q, b.q) for a, b in pairs)
    return [
        f"{struck} of {count}",
        repeated,
        "yes" if same else "no",
        met(struck == count and same),
    ]


def faulty(job: tuple[str | None, int, str | None]) -> tuple[str, list[str], list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        ended, struck, broken = faults.faulty_run(job[1], Path(folder), 0.6, job[0], job[2])
        return ended.status, struck, broken


def fault_row(runs: list[tuple[str, list[str], list[str]]], seeds: Sequence[int]) -> list[object]:
    endings = Counter(status for status, _, _ in runs).most_common()
    struck = Counter(kind for _, kinds, _ in runs for kind in kinds)
    broken = [f"seed {s}: {', '.join(r[2])}" for s, r in zip(seeds, runs, strict=True) if r[2]]
    ended = ", ".join(f"{count} {status}" for status, count in endings)
    return [
        f"{struck.total()} of {len(struck)} kinds",
        ended,
        "; ".join(broken) or 0,
        met(not broken),
    ]


def drifting(seed: int) -> float:
    tables, quiet = random_document(seed, (3, 10)), {"simulation.snr": 90, "procedure.target": -60}
    drift = {"gain": 0.5, "phase": 10, "per": score(tables, quiet).chamber_seconds}
    return score(tables, quiet | {"simulation.drift": drift}).true_db


def main() -> None:
    with workers(4) as pool:  # Much of their time is spent waiting.
        faulted = [
            fault_row(list(ordered_map(pool, faulty, [(motion, s, None) for s in seeds])), seeds)
            for motion, (_, seeds) in MOTIONS.items()
        ]
        for name, motions in NAMED.items():
            jobs = [(motion, seed, name) for motion, seeds in motions.items() for seed in seeds]
            runs = list(ordered_map(pool, faulty, jobs))
            faulted.append(fault_row(runs, [seed for _, seed, _ in jobs]))
        resumed = list(ordered_map(pool, killed, MOTIONS))
        drift = max(ordered_map(pool, drifting, DRIFT_SEEDS))
    print("# Kills, faults and drift\n")
    print(
        "Simulation and emulators only. A run is killed again and again, at random moments from "
        "start-up on, and resumed. No kill may lose a recorded sample. The decisions and the "
        "coefficients must equal those of an unbroken run to the last bit.\n"
    )
    names = ["Stepped", "By pulses, with three frequencies and two channels", "Timed"]
    header = ["Cuts", "Kills that struck a live run", "Readings taken twice", "The same result", ""]
    print_table(header, ([name, *row] for name, row in zip(names, resumed, strict=True)))
    print(
        "Runs over the wire, on random pairs of drivers, meet injected faults. None may be "
        "silently wrong, name no cause, leave an axis moving or RF on, or pass a limit.\n"
    )
    names[:2] = ["Stepped, or by pulses at one frequency", "By pulses at three, half with a switch"]
    names += [
        f"{'Stepped or timed' if 'timed' in NAMED[n] else 'Stepped'}, on `{n}`" for n in NAMED
    ]
    header = ["Cuts", "Faults that struck", "The runs ended", "Runs that broke a promise", ""]
    print_table(header, ([name, *row] for name, row in zip(names, faulted, strict=True)))
    print(
        f"{len(DRIFT_SEEDS)} random antennas drift linearly by 0.5 dB and 10° over their run. "
        f"The worst peak error after correction is {drift:.1f} dB; the goal is -50 dB: "
        f"{met(drift < -50)}."
    )


if __name__ == "__main__":
    main()
