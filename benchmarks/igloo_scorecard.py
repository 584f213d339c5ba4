"""Does `converged` mean within the target for `igloo` and `auto`, and what do they save?"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.measure import met, print_table
from common.scorecards import BASELINE, arguments, excesses, print_times, sampled
from rollaz.analysis.workers import ordered_map, workers
from rollaz.controller import plan
from rollaz.controller.scans.scan import overridden
from support.cases import Score, document, random_document, scan_of, score

FAMILIES = ("horn", "planar-array", "linear-array")
SIZES = np.geomspace(4.0, 16.0, 4).tolist()
FIRST_SEED = 30_000
RANDOM_ANTENNAS, WITH_AUTO = 70, 20
HARDWARE = {"stepped": "stepped", "on the fly": "auto"}
Tables = dict[str, Any]


@dataclass(frozen=True)
class Job:
    group: str
    kind: str
    hardware: str
    tables: Tables

    @property
    def seed(self) -> int:
        """The jobs of one antenna share it."""
        return self.tables["simulation"]["seed"]

    @property
    def changes(self) -> Tables:
        return {"procedure.kind": self.kind, "positioner.mode": HARDWARE[self.hardware]}


def boxed_antenna(model: str, size: float, seed: int) -> tuple[Tables, list[float]]:
    """An antenna so many wavelengths across, and its box. Arrays are steered by 10° to 45°."""
    rng = np.random.default_rng(seed)
    angle = 0.0 if model == "linear-array" else rng.uniform(0.5, math.pi / 4)
    width, height = size * math.cos(angle), size * math.sin(angle)
    parameters: Tables = {"width": width, "height": height}
    if model != "horn":
        steer = [rng.uniform(10, 45), rng.uniform(0, 360) if angle else 0.0]
        counts = [round(2 * side) + 1 for side in (width, height)]
        parameters = {"steer": steer, "taper": -float(rng.choice([0, 10])), "spacing": 0.5}
        parameters |= (
            {"columns": counts[0], "rows": counts[1]} if angle else {"elements": counts[0]}
        )
        width, height = ((count - 1) / 2 for count in counts)
    tables = document(model, math.hypot(width, height) / 2, **parameters)
    return overridden(tables, {"simulation.seed": seed}), [width, max(height, 0.5), 0.5]


def jobs() -> list[Job]:
    listed, seeds, modes = [], iter(range(FIRST_SEED, FIRST_SEED + 1000)), list(HARDWARE)
    for row, model in enumerate(FAMILIES):
        for column, size in enumerate(SIZES):
            tables, box = boxed_antenna(model, size, next(seeds))
            hardware = modes[(row + column) % 2]
            listed.append(Job("radius", "igloo", hardware, tables))
            listed.append(Job("box", "igloo", hardware, overridden(tables, {"antenna.box": box})))
    for index in range(6):
        tables, box = boxed_antenna(FAMILIES[index % 3], 4.0 + index % 4 / 2, next(seeds))
        share = (0.6, 0.85, 0.85, 0.75, 0.75, 0.6)[index]
        wrong: Tables = {"antenna.box": [share * side for side in box]}
        if index in (3, 4):
            wrong = {"antenna.radius": share * tables["antenna"]["radius"]}
        listed.append(Job("understated", "igloo", "stepped", overridden(tables, wrong)))
    for index in range(3):
        tables, _ = boxed_antenna(FAMILIES[index % 3], 3.0 + index / 2, seed := next(seeds))
        position = np.random.default_rng(seed).uniform(-1.5, 1.5, 3).tolist()
        moved = {"antenna.center": "auto", "simulation.position": position}
        listed.append(Job("center unknown", "igloo", "stepped", overridden(tables, moved)))
    for index in range(RANDOM_ANTENNAS):
        tables, hardware = random_document(next(seeds), (3.0, 8.0)), modes[index % 2]
        kinds = ("igloo", "auto", "phi-doubling") if index < WITH_AUTO else ("igloo",)
        listed += [Job("random", kind, hardware, tables) for kind in kinds]
    return listed


def run_job(job: Job) -> Score:
    return score(job.tables, job.changes)


Runs = Sequence[tuple[Job, Score]]


def print_honesty(runs: Runs) -> None:
    groups = {
        "`igloo`, radius or box right": ("igloo", "radius", "box"),
        "`igloo`, box or radius understated by 15 to 40%": ("igloo", "understated"),
        '`igloo`, `center = "auto"`': ("igloo", "center unknown"),
        "`igloo`, random antennas": ("igloo", "random"),
        "`auto`, random antennas": ("auto", "random"),
    }
    chosen = {
        label: [run for job, run in runs if job.kind == kind and job.group in names]
        for label, (kind, *names) in groups.items()
    }
    chosen["All"] = [run for group in chosen.values() for run in group]
    rows = []
    for label, group in chosen.items():
        if not (excess := excesses(group)):
            rows += [[label, len(group), 0, "", "", ""]] if group else []
            continue
        within = sum(db <= 0 for db in excess) / len(excess)
        verdict = met(within >= 0.99 and max(excess) <= 3)
        rows.append(
            [label, len(group), len(excess), f"{within:.1%}", f"{max(excess):+.1f} dB", verdict]
        )
    print("Goal: 99% of `converged` runs within the target, and none more than 3 dB outside.\n")
    print_table(["", "Runs", "Converged", "Within target", "Worst over target", ""], rows)


def shares(runs: Runs) -> list[str]:
    """The median and the worst chamber time on each hardware, and then the median samples."""
    cells = []
    for name in ("on the fly", "stepped"):
        times = [run.time_share for job, run in runs if job.hardware == name]
        cells += [f"{pick(times):.0%}" if times else "" for pick in (statistics.median, max)]
    return [*cells, f"{statistics.median(run.sample_share for _, run in runs):.0%}"]


def print_random_times(runs: Runs) -> None:
    print(f"{BASELINE} A range that can only step is held to that same scan.\n")
    for kind, hardware in (("igloo", "on the fly"), ("auto", "on the fly"), ("igloo", "stepped")):
        chosen = ("random", kind, hardware)
        if own := [run for job, run in runs if (job.group, job.kind, job.hardware) == chosen]:
            print(f"`{kind}` on the random antennas, {hardware}:\n")
            print_times(own)


def print_savings(runs: Runs) -> None:
    rows = []
    for group, goal in (("radius", 0.45), ("box", 0.25)):
        for models in (*([model] for model in FAMILIES), FAMILIES):
            if own := [(j, run) for j, run in runs if j.group == group and run.kind in models]:
                share = statistics.median(run.sample_share for _, run in own)
                name = models[0] if len(models) == 1 else "all three"
                rows.append([group, name, *shares(own), f"≤ {goal:.0%}", met(share <= goal)])
    for group in ("understated", "center unknown"):
        if own := [(job, run) for job, run in runs if job.group == group]:
            rows.append([group, "", *shares(own), "", ""])
    print(
        "`igloo` on horns and steered arrays, to -40 dB at 70 dB SNR and up to 16 λ across. Check "
        "samples count.\n"
    )
    times = ["Median time, on the fly", "Worst", "Median time, stepped", "Worst"]
    print_table(["Given", "Antennas", *times, "Median samples", "Goal for samples", ""], rows)


def print_choices(runs: Runs) -> None:
    rows = []
    for hardware in HARDWARE:
        ratios, names = [], []
        for job, run in runs:
            if job.kind != "auto" or job.hardware != hardware:
                continue
            times = [
                rival.chamber_seconds
                for other, rival in runs
                if other.tables is job.tables and other.kind != "auto"
                if rival.status == "converged"
            ]
            for kind in ("full", "spiral"):
                fixed = scan_of(job.tables, job.changes | {"procedure.kind": kind})
                times.append(plan(fixed).seconds[0])
            ratios.append(run.chamber_seconds / min(times))
            names.append(run.result["chosen_procedure"])
        if not ratios:
            continue
        median = statistics.median(ratios)
        chose = ", ".join(f"{name} {names.count(name)}" for name in sorted(set(names)))
        figures = [f"{median:.2f}", f"{max(ratios):.2f}", "≤ 1.25", met(median <= 1.25)]
        rows.append([hardware, chose, *figures])
    print(
        "The chamber time of `auto` over that of the quickest of `igloo`, `phi-doubling`, `full` "
        "and `spiral` on the same antenna.\n"
    )
    print_table(["Hardware", "Chose", "Median", "Worst", "Goal for the median", ""], rows)


def main() -> None:
    listed = jobs()
    seeds = sorted({job.seed for job in listed})
    chosen = sampled(seeds, arguments(__doc__).sample)
    listed = [job for job in listed if job.seed in chosen]
    with workers() as pool:
        runs = list(zip(listed, ordered_map(pool, run_job, listed), strict=True))
    print("# Igloo and auto scorecard\n")
    print(
        f"{len(chosen)} simulated antennas through the real controller, from seeds that "
        "calibration did not use. "
        "The random ones are 3 to 8 λ across, drawn from the built-in models, with targets of -30 "
        "to -50 dB. The true error is the peak error against the closed-form far field. So few "
        "runs cannot tell a rate of 99% from one of 97%.\n"
    )
    print_honesty(runs)
    print_random_times(runs)
    print_savings(runs)
    print_choices(runs)


if __name__ == "__main__":
    main()
