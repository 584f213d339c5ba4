"""What the scorecards share: their command line, and the table of chamber time."""

import argparse
import random
import statistics
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from common.measure import print_table
from rollaz.controller import InputError, calibrate, run
from support.cases import Score, document, scan_of

Case = TypeVar("Case")
BASELINE = (
    "Chamber time is a share of that of a full scan with a VNA, in continuous cuts, on the same "
    "axes. Every run counts, converged or not. The chamber is perfect and self-calibration is off; "
    "the [flawed ranges](range_scorecard.md) show what it costs."
)


def arguments(description: str) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--sample", type=_count, metavar="N", help="only N antennas, by a seed")
    return parser.parse_args()


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("should be a whole number above 0")
    return int(text)


def sampled(cases: Sequence[Case], count: int | None) -> list[Case]:
    """So many of the cases, or all. A larger sample holds every smaller one."""
    order = random.Random(0).sample(range(len(cases)), len(cases))
    return [cases[index] for index in sorted(order[:count])]


def profile_of(tables: dict, flaws: dict) -> bytes | None:
    """From a horn at a random roll angle, on the same range."""
    seed, distance = tables["simulation"]["seed"], tables["range"]["distance"]
    changes = {
        "range.distance": 8.0 if isinstance(distance, list) else distance,
        "range.probe": tables["range"]["probe"],
        "range.frequencies": tables["range"]["frequencies"],
        "range.self_calibration": "always",
        "procedure.kind": "full",
        "simulation.range": flaws | {"seed": seed},
        "simulation.seed": seed + 1_000_000,
        "simulation.tilt": [0.0, 0.0, seed * 47 % 360],
    }
    horn = scan_of(document("horn", 1.9, width=3.0, height=2.2, length=8.0), changes)
    with tempfile.TemporaryDirectory() as name:
        try:
            calibrate(run(horn, Path(name, "horn")).folder, Path(name, "range.toml"))
        except InputError:
            return None
        return Path(name, "range.toml").read_bytes()


def excesses(scores: Iterable[Score]) -> list[float]:
    """The true error over the target, in dB, of each run that says `converged`."""
    return [each.true_db - each.target_db for each in scores if each.status == "converged"]


def print_times(scores: Sequence[Score]) -> None:
    """Medians and worst cases, by kind of antenna and of all."""
    kinds = sorted({each.kind for each in scores})
    groups = {kind: [each for each in scores if each.kind == kind] for kind in kinds}
    header = ["Antenna", "Runs", "Converged", "Median time", "Worst time", "Median samples"]
    print_table(
        [*header, "Median estimate over true error", "Least"],
        (_row(kind, own) for kind, own in (groups | {"**All**": scores}).items() if own),
    )


def _row(kind: str, scores: Sequence[Score]) -> list[object]:
    times = [each.time_share for each in scores]
    samples = statistics.median(each.sample_share for each in scores)
    over = [each.estimated_db - each.true_db for each in scores]
    return [
        kind,
        len(scores),
        len(excesses(scores)),
        *(f"{share:.0%}" for share in (statistics.median(times), max(times), samples)),
        *(f"{db:+.1f} dB" for db in (statistics.median(over), min(over))),
    ]
