"""How much chamber time do the procedures with phase save, and does `converged` hold?

With --sample N it runs N of the antennas.
"""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping

from common import scorecard_cases as listed
from common.measure import met, print_table
from common.scorecard_cases import FAMILIES, MEASURED, OTHERS, SMOOTH, WIRES, Case
from common.scorecards import arguments, excesses, sampled
from rollaz.analysis.workers import ordered_map, workers
from support import nec
from support.cases import Score
from support.planted import FAULTS

Runs = list[tuple[Case, Score]]


def median(values: Iterable[float]) -> float:
    return statistics.median(list(values) or [math.nan])


def worst(values: Iterable[float]) -> float:
    return max(values, default=math.nan)


def those(runs: Runs, condition: Callable[[Case], object]) -> list[Score]:
    return [run for case, run in runs if condition(case)]


def kept(scores: list[Score]) -> str:
    excess = excesses(scores)
    return f"{sum(db <= 0 for db in excess)} of {len(excess)}" if excess else ""


def print_groups(title: str, groups: Mapping[str, list[Score]]) -> None:
    def row(name: str, own: list[Score]) -> list[object]:
        times, excess = [run.time_share for run in own], excesses(own)
        over = [run.estimated_db - run.true_db for run in own]
        return [
            name,
            len(own),
            *(f"{pick(times):.0%}" for pick in (median, worst)),
            kept(own),
            f"{max(excess):+.1f} dB" if excess else "",
            *(f"{pick(over):+.1f} dB" for pick in (median, min)),
        ]

    header = [title, "Runs", "Median time", "Worst time", "`converged` within target"]
    print_table(
        [*header, "Worst over target", "Median estimate over true error", "Least"],
        (row(name, own) for name, own in groups.items() if own),
    )


def by_antenna(runs: Runs) -> dict[str, list[Score]]:
    """The runs on flawed ranges."""
    groups: dict[str, list[Score]] = {}
    for group in (*FAMILIES, SMOOTH, OTHERS, WIRES, MEASURED):
        for case, run in runs:
            if case.flawed and case.group == group:
                groups.setdefault(group + ", given the box" * bool(case.box), []).append(run)
    return groups


def print_goals(runs: Runs) -> None:
    groups, rows = by_antenna(runs), []
    goals = dict.fromkeys(FAMILIES, 0.65) | {f"{each}, given the box": 0.5 for each in FAMILIES}
    for name, goal in (goals | {SMOOTH: 0.15}).items():
        if name in groups:
            share = median(run.time_share for run in groups[name])
            rows.append([f"{name}: median time", f"{share:.1%}", f"≤ {goal:.0%}", share <= goal])
    auto = [(case, run) for case, run in runs if case.is_auto]
    longest = worst(run.time_share for _, run in auto)
    rows.append([f"The longest of {len(auto)} runs", f"{longest:.0%}", "≤ 105%", longest <= 1.05])
    for name, own in (
        ("With a planted fault", those(auto, lambda case: case.fault)),
        ("On flawed ranges", those(auto, lambda case: case.flawed)),
    ):
        if excess := excesses(own):
            within, most = statistics.fmean(db <= 0 for db in excess), max(excess)
            rows += [
                [f"{name}: `converged` within the target", kept(own), "≥ 99%", within >= 0.99],
                [f"{name}: the worst of those, over it", f"{most:+.1f} dB", "≤ 3 dB", most <= 3],
            ]
    print("## Goals for `auto`\n")
    print_table(["Figure", "Measured", "Goal", ""], ([*row[:3], met(row[3])] for row in rows))
    print("So few runs cannot tell a rate of 99% from one of 97%.\n")


def print_flawed(runs: Runs) -> None:
    (small, many), (middle, few) = listed.BANDS
    print(
        "## `auto` on flawed ranges\n\n"
        "Two typical and two well-aligned ranges take turns. Each has every flaw of its preset, "
        "mast and echoes included, and a profile from a horn. Self-calibration is on, and its cuts "
        "count. The probe is 25 λ from antennas up to 10 λ across, and 100 λ from larger ones. "
        f"To bound the computing, only built-in antennas up to {small:g} λ have {many} frequencies "
        f"over 10%. Those up to {middle:g} λ have {few}, and all others have one. The worst "
        "frequency counts.\n\n"
        f"Horns, arrays and reflectors with 3 or 4 struts take turns over {len(listed.SIZES)} "
        "sizes from 3 to 40 λ, evenly spaced in their logarithm. Smooth reflectors are 20 to 40 λ "
        "across. The other random antennas are 3 to 12 λ across, of any built-in model, and some "
        "are tilted or offset. The array element is the one measured pattern at hand with phase "
        "on the whole sphere. It is replayed with its noise, up to N = 180, so it counts as 55 λ "
        "across, and its range has no mast, echoes or offsets.\n"
    )
    print_groups("Antennas", by_antenna(runs))


def print_failures(runs: Runs) -> None:
    rows = [
        [
            case.wire or f"{run.kind}, {2 * case.tables['antenna']['radius']:.1f} λ",
            ", ".join(filter(None, (case.preset, case.fault, "given the box" * bool(case.box)))),
            case.seed,
            f"`{run.status}`",
            f"{run.time_share:.0%}",
            *(f"{db:.1f} dB" for db in (run.estimated_db, run.true_db)),
            _total(run),
        ]
        for case, run in runs
        if case.is_auto and (run.status != "converged" or run.true_db > run.target_db)
    ]
    print(
        "## Where `auto` failed\n\n"
        "These runs did not converge, or did so outside the target. The total is "
        "`total_error_db`, which adds [what samples cannot show](../limits.md).\n"
    )
    header = ["Antenna", "Range and fault", "Seed", "Status", "Time"]
    print_table([*header, "Estimate", "True error", "Total"], rows)


def _total(run: Score) -> str:
    totals = [entry.get("total_error_db") for entry in run.result["frequencies"]]
    return "" if None in totals else f"{max(totals):.1f} dB"


def print_faults(runs: Runs) -> None:
    print(
        "## `auto` with planted faults\n\n"
        "Horns and arrays of 3 to 12 λ and smooth reflectors of 6 to 16 λ, each with a fault that "
        "peaks 25 to 36 dB below the beam, where its own field is weak. Three in ten are given "
        "their box, which a leaking cable leaves. The chamber is perfect, self-calibration is off, "
        "and there is one frequency.\n"
    )
    faulty = [(case, run) for case, run in runs if case.fault]
    groups = {f"A {name}": [run for case, run in faulty if case.fault == name] for name in FAULTS}
    for name in (*FAMILIES, SMOOTH):
        groups[name] = [run for case, run in faulty if case.group == name]
    print_groups("By fault, and by antenna", groups)


def print_procedures(runs: Runs) -> None:
    print(
        "## The procedures side by side\n\n"
        "Each measures the same random antennas, 3 to 10 λ across, at one frequency in a perfect "
        "chamber with self-calibration off. Stepped axes are held to the same continuous scan.\n"
    )
    perfect = [(case, run) for case, run in runs if not case.flawed and not case.fault]
    print_groups(
        "Procedure",
        {name: [run for case, run in perfect if case.variant == name] for name in listed.VARIANTS},
    )
    print(
        "The wire antennas, 1 to 4.3 λ across, are measured in that chamber too. NEC-2 "
        "(`nec2c`) solves them, and the simulated range is given its currents. The exported "
        "pattern is compared with NEC's own far field every 3°, with only a common phase fitted. "
        "`phaseless` runs to -35 dB at 60 dB SNR, and is judged by magnitude unless it claims the "
        "phase.\n"
    )
    print_groups(
        "Procedure",
        {
            f"`{name}`": [r for case, r in perfect if case.variant == name]
            for name in nec.PROCEDURES
        },
    )


def print_page(runs: Runs) -> None:
    print(
        "# Scorecard\n\n"
        f"{len(runs)} simulated runs of {len({case.seed for case, _ in runs})} antennas through "
        "the real controller, to -40 dB at 70 dB SNR. The cases were fixed beforehand, on seeds "
        "that no calibration used. Time is chamber time as a share of that of a full scan with a "
        "VNA, in continuous cuts, on the same axes. Every run counts, even one that gave up early. "
        "The true error is the peak error against the antenna's own far field, with no fitted "
        "scale. Scans without phase have [their own scorecard](phaseless_scorecard.md), and so do "
        "the [corrections of a range](range_scorecard.md).\n"
    )
    if nec.MISSING:
        print(f"The wire antennas are left out, since each {nec.MISSING}.\n")
    if not listed.ELEMENT.exists():
        print("The measured element is left out, since its file is not in `../shared/data`.\n")
    for print_part in (print_goals, print_flawed, print_faults, print_failures, print_procedures):
        print_part(runs)


def main() -> None:
    absent = {WIRES: nec.MISSING, MEASURED: not listed.ELEMENT.exists()}
    cases = [case for case in listed.cases() if not absent.get(case.group)]
    seeds = sampled(sorted({case.seed for case in cases}), arguments(__doc__).sample)
    cases = [case for case in cases if case.seed in seeds]
    with workers() as pool:
        print_page(list(zip(cases, ordered_map(pool, listed.run_case, cases), strict=True)))


if __name__ == "__main__":
    main()
