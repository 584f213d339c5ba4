"""Recalibrates the margins of solver/uncertainty/margins.py, on seeds that no figure uses.

Each margin is judged by the runs whose estimate its term leads. It should be just large enough for
99 % of those estimates to cover the true error. Where a run stops depends on the margins, so one
pass lowers none by more than 1 dB; repeat it until nothing changes.
"""

import argparse
import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from common.measure import print_table
from rollaz.analysis.workers import ordered_map, workers
from rollaz.solver import Poses, Setup, solve
from rollaz.solver.surfaces.solve_surface import solve_surface
from rollaz.solver.uncertainty import margins
from support import cases, coarse, fields, surfaces

#: Fewer runs than this can raise a margin, but not lower it.
_LEAST_RUNS = 20
#: The terms of an estimate in dB, and the true error.
Outcome = tuple[dict[str, float], float] | None


def _measured(tables, changes=None) -> Outcome:
    run = cases.score(tables, changes)
    (entry,) = run.result["frequencies"]
    terms = {term["name"]: term["error_db"] for term in entry["error_terms"]}
    if len(entry["details"].get("sphere_radii_m", ())) == 1 and "fit residual" in terms:
        terms["one sphere"] = terms.pop("fit residual")
    if entry["method"] == "arcs" and "noise and gaps" in terms:
        terms["noise"] = terms.pop("noise and gaps")
    return (terms, run.true_db) if entry["determined"] else None


def _solved(solution, true_db: float) -> Outcome:
    terms = {term.name: term.error_db for term in solution.terms}
    return (terms, true_db) if solution.determined else None


def linear(seed: int) -> Outcome:
    return _measured(cases.random_document(seed), {"procedure.growth": "doubling"})


def igloo(seed: int) -> Outcome:
    points = {"procedure.kind": "igloo", "positioner.mode": "stepped"}
    return _measured(cases.random_document(seed, (3.0, 8.0)), points)


def arcs(seed: int) -> Outcome:
    """The margin for ridges is a part of the term "gaps". It leads no run, and is left as it is."""
    return _measured(cases.random_document(seed), {"procedure.kind": "igloo"})


def phaseless(seed: int) -> Outcome:
    slide = (2.5, 2.5) if seed % 5 == 1 else cases.GOOD_SLIDE
    return _measured(cases.phaseless_document(5000 + seed, (1.5, 5.0), slide, [-30.0, -35.0]))


def in_a_room(seed: int) -> Outcome:
    """One surface, whose echo arrives at -40 to -25 dB."""
    tables, rng = cases.random_document(seed, (2.0, 5.0)), np.random.default_rng([14, seed])
    away = rng.uniform(0.6, 1.3)
    echo = {
        "surface": ("left", "floor", "right", "ceiling")[seed % 4],
        "distance": away * tables["range"]["distance"],
        "reflection": rng.uniform(-40, -25) + 20 * math.log10(math.hypot(1, 2 * away)),
    }
    return _measured(tables, {"simulation.range": {"echoes": [echo]}})


def truncated(seed: int) -> Outcome:
    table = coarse.table(1000 + seed)
    if not table.truncated:
        return None
    solution = solve(table.samples, Setup(table.stated_radius))
    return _solved(solution, coarse.true_error_db(solution, table.antenna))


def few_samples(seed: int) -> Outcome:
    """The whole spheres among the coarse tables, or as many samples in scattered directions."""
    table = coarse.table(1000 + seed, understated=seed % 4 == 0)
    samples = table.samples
    if table.truncated:
        poses = fields.fibonacci_poses(float(samples.poses.r[0]), len(samples) // 2)
        poses = Poses.join([poses, Poses.of(poses.r[0], 0, 0, np.zeros(12 * (seed % 2)))])
        samples = fields.with_noise(table.antenna.seen_by(None, poses), 60, seed)
    solution = solve(samples, Setup(table.stated_radius, target_db=-50), "sparse")
    return _solved(solution, coarse.true_error_db(solution, table.antenna))


def on_surfaces(seed: int) -> Outcome:
    rng = np.random.default_rng([13, seed])
    antenna = fields.cloud(surfaces.HZ, rng.uniform(0.5, 1.5), 12, seed)
    scans = (surfaces.spheroid(3.5, 5, 0.7), surfaces.rough_sphere(20, 1, 2.5, seed=seed))
    samples = surfaces.read(antenna, scans[seed % 2], None, rng.uniform(25, 70), seed)
    box = tuple(side * rng.choice([1, 1, 0.7]) for side in surfaces.box_of(antenna))
    solution = solve_surface(samples, replace(Setup(antenna.radius), box=box))
    return _solved(solution, fields.peak_error_db(solution.modes, antenna))


#: By family: how a seed becomes a run, and how many seeds there are.
FAMILIES = {
    "linear": (linear, 200),
    "truncated": (truncated, 400),
    "few samples": (few_samples, 200),
    "igloo": (igloo, 80),
    "arcs": (arcs, 120),
    "phaseless": (phaseless, 60),
    "range": (in_a_room, 60),
    "surfaces": (on_surfaces, 60),
}


def shortfalls(outcomes: list[Outcome]) -> dict[str, list[float]]:
    """By leading term, how many dB larger it had to be in each run, for the estimate to hold."""
    found = defaultdict(list)
    for terms, true_db in filter(None, outcomes):
        lead = max(terms, key=terms.get)
        left = 10 ** (true_db / 10) - sum(10 ** (db / 10) for n, db in terms.items() if n != lead)
        found[lead].append(10 * math.log10(max(left, 1e-30)) - terms[lead])
    return found


def proposed(margin: float, short: list[float]) -> float:
    if not short:
        return margin
    change = math.ceil(2 * np.quantile(short, 0.99, method="higher")) / 2
    return margin + max(change, -1.0 if len(short) >= _LEAST_RUNS else 0.0)


def rewritten(source: str, family: str, term: str, margin: float) -> str:
    return re.sub(rf'(\("{family}", "{term}", )[-\d.]+', rf"\g<1>{margin:.1f}", source)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python tasks.py calibrate", description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("--sample", type=int, metavar="N", help="only N seeds of each family")
    parser.add_argument("--write", action="store_true", help="put the new margins in the table")
    options = parser.parse_args()
    if unknown := set(options.families) - set(FAMILIES):
        parser.error(f"there is no family '{unknown.pop()}'")
    table, rows = Path(margins.__file__), []
    source = table.read_text("utf-8")
    for family in options.families or FAMILIES:
        run, count = FAMILIES[family]
        with workers() as pool:
            found = shortfalls(list(ordered_map(pool, run, range(options.sample or count))))
        for _, term, margin, _ in (row for row in margins.MARGINS if row[0] == family):
            short = found[term]
            new = proposed(margin, short)
            rows.append([family, term, len(short), sum(db > 0 for db in short), margin, new])
            source = rewritten(source, family, term, new)
    print_table(["Family", "Term", "Runs led", "Fell short", "Margin, dB", "Proposed"], rows)
    if options.write:
        table.write_text(source, "utf-8")


if __name__ == "__main__":
    main()
