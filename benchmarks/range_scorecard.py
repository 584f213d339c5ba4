"""Does the promise hold on flawed ranges, with and without a profile, and at what cost in time?

With --sample N it runs N of the pairs, and fewer of the other cases.
"""

import math
import statistics
import tempfile
import time
import tracemalloc
from dataclasses import dataclass

from common.measure import met, print_table
from common.scorecards import arguments, profile_of, sampled
from rollaz.analysis.workers import ordered_map, workers
from rollaz.controller import run
from rollaz.controller.scans.scan import overridden
from rollaz.solver.corrections.geometry import Geometry
from rollaz.solver.corrections.self_calibration import self_calibrated
from support.cases import (
    GOOD_SLIDE,
    Score,
    document,
    random_document,
    scan_of,
    score,
    without_phase,
)

SEEDS = range(110_000, 110_204)
KINDS = ("phi-doubling", "igloo", "auto", "full", "spiral", "phaseless")
#: A phaseless run takes five times the computing of the others, and has half as many turns.
TURNS = (*KINDS[:-1], *KINDS)
ADAPTIVE = KINDS[:3]
PRESETS = ("typical", "well-aligned", "typical", "hand-aligned")
ALIGNMENT = ("theta_zero", "intersection", "squareness", "probe_offset")
ROOM = ("echoes", "mast", "multiple_reflections")
CALIBRATED, UNCALIBRATED = {"range.self_calibration": True}, {"range.self_calibration": False}


def antenna(seed: int, kind: str) -> dict:
    tables = random_document(seed, (1.5, 2.5) if kind == "phaseless" else (2.0, 5.0))
    distance = max(tables["range"]["distance"], 8.0)
    changes = {"procedure.kind": kind, "procedure.target": -40.0, "simulation.snr": 70.0}
    tables = overridden(tables, changes | {"range.distance": distance} | CALIBRATED)
    if kind == "phaseless":
        return overridden(
            without_phase(tables, GOOD_SLIDE), {"procedure.target": -30.0, "procedure.budget": 4.5}
        )
    return tables


def only(tables: dict, preset: str, names: tuple[str, ...]) -> dict:
    """These flaws of the seed's range, and no others."""
    flaws = scan_of(tables, {"simulation.range": {"preset": preset}}).scene.flaws
    return flaws.model_dump(include=set(names), mode="json")


@dataclass(frozen=True)
class Pair:
    kind: str
    preset: str
    plain: Score
    #: None if the horn's scan was refused.
    profiled: Score | None
    #: For adaptive runs on typical ranges: the error that the room alone leaves in a full scan,
    #: and the perfect chamber's runs with and without self-calibration.
    room_db: float = 0.0
    perfect: tuple[Score, ...] = ()


def run_pair(seed: int) -> Pair:
    kind, preset = TURNS[seed % 11], PRESETS[seed // 11 % 4]
    tables, flaws = antenna(seed, kind), {"simulation.range": {"preset": preset}}
    profile = profile_of(tables, {"preset": preset})
    named = flaws | {"range.profile": "range.toml"}
    timed = preset == "typical" and kind in ADAPTIVE
    scores = (
        score(tables, flaws, timed=timed),
        profile and score(tables, named, files={"range.toml": profile}, timed=False),
    )
    if not timed:
        return Pair(kind, preset, *scores)
    room = {"simulation.range": only(tables, preset, ROOM), "procedure.kind": "full"}
    room_db = score(tables, room | UNCALIBRATED, timed=False).true_db
    return Pair(kind, preset, *scores, room_db, (score(tables), score(tables, UNCALIBRATED)))


def total_over_true(scores: list[Score]) -> list[float]:
    totals = ((each, each.result["frequencies"][0].get("total_error_db")) for each in scores)
    return [total - each.true_db for each, total in totals if total is not None]


def median(values) -> float:
    return statistics.median(list(values) or [math.nan])


def share(conditions) -> float:
    return statistics.fmean(list(conditions) or [math.nan])


def honesty(pairs: list[Pair]) -> list[list[object]]:
    groups = {name: [p for p in pairs if p.preset == name] for name in dict.fromkeys(PRESETS)}
    groups |= {f"`{name}`": [p for p in pairs if p.kind == name] for name in KINDS}
    rows = []
    for name, own in (groups | {"**All**": pairs}).items():
        plain, profiled = [p.plain for p in own], [p.profiled for p in own if p.profiled]
        excess = [s.true_db - s.target_db for s in profiled if s.status == "converged"]
        over, without = total_over_true(profiled), total_over_true(plain)
        within, worst = share(db <= 0 for db in excess), max(excess, default=math.nan)
        covered = [share(db >= 0 for db in each) for each in (without, over)]
        errors = (f"{median(s.true_db for s in each):.0f} dB" for each in (plain, profiled))
        converged = f"{sum(db <= 0 for db in excess)} of {len(excess)}" if excess else ""
        rows.append([name, len(own), *errors, converged, *(f"{each:.0%}" for each in covered)])
    header = ["", "Pairs", "Median true error", "With a profile", "`converged` within target"]
    print_table([*header, "Total covers it", "With a profile"], rows)
    return [
        ["`converged` within the target, with a profile", f"{within:.1%}", "99%", within >= 0.99],
        ["The worst of them, beyond its target", f"{worst:+.1f} dB", "+3 dB", worst <= 3],
        ["The total covers the true error", f"{covered[0]:.1%}", "95%", covered[0] >= 0.95],
        ["The same with a profile", f"{covered[1]:.1%}", "95%", covered[1] >= 0.95],
        ["Its median excess with a profile", f"{median(over):.1f} dB", "8 dB", median(over) <= 8],
    ]


def times(pairs: list[Pair]) -> list[list[object]]:
    timed = [each for each in pairs if each.perfect]
    allowed = [each for each in timed if each.room_db < -43]
    rate = share(each.plain.status == "converged" for each in allowed)
    ratio = median(each.plain.time_share for each in allowed)
    ratio /= median(each.perfect[0].time_share for each in allowed)
    cost = median(each.perfect[0].time_share / each.perfect[1].time_share for each in timed) - 1
    what = f"Converged, of {len(allowed)} adaptive runs on typical ranges whose room leaves -43 dB"
    return [
        [what, f"{rate:.0%}", "90%", rate >= 0.9],
        ["Their median time over the perfect chamber's", f"{ratio:.2f}", "1.25", ratio <= 1.25],
        ["Median cost in the perfect chamber", f"{cost:.1%}", "10%", cost <= 0.1],
    ]


def realigned(seed: int) -> tuple[float, float]:
    """What alignment errors leave once corrected, and how much of them the advice removes."""
    tables = overridden(antenna(seed, "full"), {"simulation.snr": 90.0})
    flaws = only(tables, "hand-aligned", ALIGNMENT)
    corrected = score(tables, {"simulation.range": flaws})
    found = {f["name"]: f["value"] for f in corrected.result["range_flaws"] if f["significant"]}
    left = {name: flaws[name] - found.get(name, 0.0) for name in ALIGNMENT[:3]}
    sideways, up = flaws["probe_offset"]
    left["probe_offset"] = [sideways, up - found.get("probe_height", 0.0)]
    before, after = (score(tables, {"simulation.range": f} | UNCALIBRATED) for f in (flaws, left))
    return corrected.true_db, 1 - 10 ** ((after.true_db - before.true_db) / 20)


def echoing(seed: int) -> tuple[str, Score, float]:
    """One surface, whose echo arrives at -25 dB: the run, and its time over the perfect one's."""
    tables = antenna(seed, ADAPTIVE[seed % 3])
    surface, away = ("left", "floor", "right", "ceiling", "back")[seed % 5], 0.6 + seed % 7 / 10
    path = 1 + 2 * away if surface == "back" else math.hypot(1, 2 * away)
    echo = {"surface": surface, "distance": away * tables["range"]["distance"]}
    flaws = {"echoes": [echo | {"reflection": -25 + 20 * math.log10(path)}]}
    ended = score(tables, {"simulation.range": flaws}, timed=False)
    return surface, ended, ended.chamber_seconds / score(tables, timed=False).chamber_seconds


def stops_for_the_room(ended: Score) -> bool:
    return "The room limits it" in ended.result["reason"]


def warns_of_the_room(ended: Score) -> bool:
    return any("The room may have made it" in each for each in ended.result["warnings"])


def rooms(echoes: list[tuple[str, Score, float]], perfect: list[Score]) -> list[list[object]]:
    """`echoes` are those that spoil the target."""
    slowest = max((ratio for *_, ratio in echoes), default=math.nan)
    runs = [ended for _, ended, _ in echoes]
    behind = [ended for surface, ended, _ in echoes if surface == "back"]
    others = [ended for surface, ended, _ in echoes if surface != "back"]

    def all_of(what: str, conditions) -> list[object]:
        found = list(conditions)
        return [what, f"{sum(found)} of {len(found)}", "all", all(found)]

    return [
        [
            "An echo at -25 dB that spoils the target: most time",
            f"{slowest:.2f}",
            "2",
            slowest <= 2,
        ],
        all_of("Such runs that stop and name the room", map(stops_for_the_room, runs)),
        all_of("Those with a side wall, the floor or the ceiling", map(stops_for_the_room, others)),
        all_of(
            "Those with the back wall that warn of the room, and whose total covers the error",
            (warns_of_the_room(s) and min(total_over_true([s]), default=-1) >= 0 for s in behind),
        ),
        all_of(
            "Runs in the perfect chamber that say nothing of the room",
            (not (stops_for_the_room(s) or warns_of_the_room(s)) for s in perfect),
        ),
    ]


def computing() -> list[list[object]]:
    flaws = {"simulation.range": {"preset": "typical", "room": False}}
    large = document("reflector", 14.4, struts=3)
    scan = scan_of(large, flaws | UNCALIBRATED | {"procedure.kind": "full"})
    with tempfile.TemporaryDirectory() as folder:
        samples = run(scan, folder).samples()
    tracemalloc.start()
    began = time.process_time()
    self_calibrated(samples, scan.setup, Geometry())
    seconds, memory = time.process_time() - began, tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    top = large["range"]["frequencies"][0]
    band = {"range.frequencies": {"start": 0.8 * top, "stop": top, "points": 21}}
    swept = score(document("horn", 2.0), flaws | band | CALIBRATED)
    waiting = swept.solver_seconds / swept.chamber_seconds
    return [
        ["Self-calibration of a full scan at N = 100", f"{seconds:.0f} s", "30 s", seconds <= 30],
        ["Its peak of array memory", f"{memory:.2f} GB", "1 GB", memory <= 1],
        ["The positioner waits, at 21 frequencies", f"{waiting:.2%}", "3%", waiting <= 0.03],
    ]


def main() -> None:
    count = arguments(__doc__).sample
    seeds, others = sampled(SEEDS, count), SEEDS[: min(count or 15, 15)]
    with workers() as pool:
        pairs = list(ordered_map(pool, run_pair, seeds))
        left, removed = zip(*ordered_map(pool, realigned, others), strict=True)
        echoes = [each for each in ordered_map(pool, echoing, others) if each[1].true_db > -40]
    print("# Flawed ranges\n")
    print(
        f"{len(pairs)} seeded pairs of a simulated antenna, 2 to 5 λ across, and a simulated range "
        "with every flaw of its preset, mast and echoes included. The procedures take turns, to "
        "-40 dB at 70 dB SNR; `phaseless` to -30 dB at 60 dB, on antennas up to 2.5 λ. Each pair "
        "is measured without a profile and with one, made from a horn on the same range; "
        f"{sum(not each.profiled for each in pairs)} of those horn scans were refused. The total "
        "is `total_error_db` with the default tolerances, which are those of a typical range. "
        "Nothing was set on these seeds.\n"
    )
    rows = honesty(pairs) + times(pairs)
    rows += [
        [
            f"Hand-aligned axes once corrected, worst of {len(left)}",
            f"{max(left):.0f} dB",
            "-50 dB",
            max(left) < -50,
        ],
        [
            "Their effect that the advice removes, least",
            f"{min(removed):.0%}",
            "80%",
            min(removed) >= 0.8,
        ],
        *rooms(echoes, [each.perfect[0] for each in pairs if each.perfect]),
        *([] if count else computing()),
    ]
    print_table(["Figure", "Measured", "Goal", ""], ([*row[:3], met(row[3])] for row in rows))
    print(
        "No scan at one frequency and distance can tell the back wall's echo from a back lobe, so "
        "such a run can end as `converged`. See [the room](../calibration.md#the-room)."
    )


if __name__ == "__main__":
    main()
