"""The scorecard's cases. Each follows from its seed, and none was chosen after a result."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from common.scorecards import profile_of
from rollaz.controller.scans.scan import overridden
from support import nec
from support.cases import HZ, Score, document, kind_of, random_document, score
from support.planted import FAULTS, planted
from support.vendor import DATA
from support.wires import DESIGNS

Tables = dict[str, Any]
FIRST_SEED = 400_000
HORNS, ARRAYS, STRUTS = FAMILIES = ("Horns", "Tapered or steered arrays", "Reflectors with struts")
SMOOTH, OTHERS = "Smooth reflectors", "Other random antennas"
WIRES, MEASURED = "NEC-2 wire antennas", "A measured array element"
ELEMENT = DATA / "ticrautilities" / "center_element_rhcp_excited.cut"
SIZES = np.geomspace(3.0, 40.0, 24).tolist()
SMOOTH_SIZES = np.geomspace(20.0, 40.0, 6).tolist()
PLANTED, RANDOM, COMPARED = 90, 8, 16
#: The largest size in wavelengths that has so many frequencies. Larger antennas have one.
BANDS = ((5.5, 11), (10.0, 3))
PRESETS = ("typical", "well-aligned", "typical", "well-aligned")
#: What a pattern file cannot be replayed with.
_NOT_REPLAYED = ("intersection", "probe_offset", "probe_pointing", "echoes", "mast")
VARIANTS: dict[str, Tables] = {
    "`auto`": {"procedure.kind": "auto"},
    "`phi-doubling`": {"procedure.kind": "phi-doubling"},
    "`phi-doubling`, plain doubling": {
        "procedure.kind": "phi-doubling",
        "procedure.growth": "doubling",
    },
    "`phi-doubling`, published estimator": {
        "procedure.kind": "phi-doubling",
        "procedure.estimator": "published",
    },
    "`igloo`, stepped axes": {"procedure.kind": "igloo", "positioner.mode": "stepped"},
}


@dataclass(frozen=True)
class Case:
    """One run. The runs of one antenna share their seed."""

    group: str
    seed: int
    #: Empty for a wire antenna, which NEC-2 has yet to solve.
    tables: Tables = field(default_factory=dict)
    #: One of VARIANTS, or for a wire antenna the procedure's name.
    variant: str = "`auto`"
    flawed: bool = True
    box: list[float] | None = None
    fault: str | None = None
    wire: str | None = None

    @property
    def is_auto(self) -> bool:
        return self.variant.strip("`") == "auto"

    @property
    def preset(self) -> str:
        return PRESETS[self.seed % len(PRESETS)] if self.flawed else "perfect"


def antenna(group: str, size: float, seed: int) -> tuple[Tables, list[float]]:
    """So many wavelengths across, and its box."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0.5, math.pi / 4)
    width, height = size * math.cos(angle), size * math.sin(angle)
    own: Tables = {"polarization": str(rng.choice(["x", "y", "rhcp", "lhcp"]))}
    if group == HORNS:
        model = "horn"
        own |= {"width": width, "height": height, "length": size * rng.uniform(1.5, 6)}
    elif group == ARRAYS:
        model = "planar-array"
        columns, rows = (int(2 * side) + 1 for side in (width, height))
        width, height = (columns - 1) / 2, (rows - 1) / 2
        steered, tapered = ((True, False), (False, True), (True, True))[rng.integers(3)]
        own |= {"columns": columns, "rows": rows, "spacing": 0.5}
        own["steer"] = [steered * rng.uniform(10, 45), rng.uniform(0, 360)]
        own["taper"] = -tapered * rng.uniform(8, 20)
    else:
        model, width, height = "reflector", size, size
        own |= {"diameter": size, "edge_taper": -rng.uniform(8, 16)}
        own["feed_offset"] = (0.06 * rng.standard_normal(3)).tolist()
        if group == STRUTS:
            own["struts"] = int(rng.choice([3, 4]))
            own["strut_width"] = size * rng.uniform(0.005, 0.02)
    tables = overridden(document(model, size / 2, **own), {"simulation.seed": seed})
    return tables, [width, height, 0.5]


def _random(seed: int, sizes: tuple[float, float]) -> Tables:
    changes = {"procedure.target": -40.0, "simulation.snr": 70.0}
    return overridden(random_document(seed, sizes), changes)


def cases() -> Iterator[Case]:
    seeds = itertools.count(FIRST_SEED)
    for size, group in zip(SIZES, itertools.cycle((STRUTS, HORNS, ARRAYS))):
        tables, box = antenna(group, size, seed := next(seeds))
        yield Case(group, seed, tables)
        yield Case(group, seed, tables, box=box)
    for size, seed in zip(SMOOTH_SIZES, seeds, strict=False):
        yield Case(SMOOTH, seed, antenna(SMOOTH, size, seed)[0])
    for seed in itertools.islice(seeds, RANDOM):
        yield Case(OTHERS, seed, _random(seed, (3.0, 12.0)))
    for name, seed in zip(DESIGNS, seeds, strict=False):
        yield Case(WIRES, seed, variant="auto", wire=name)
        for kind in nec.PROCEDURES:
            yield Case(WIRES, seed, variant=kind, flawed=False, wire=name)
    replayed = {"simulation.antenna": ELEMENT.name, "simulation.seed": (seed := next(seeds))}
    yield Case(MEASURED, seed, overridden(document("element", 27.4), replayed))
    for index, seed in enumerate(itertools.islice(seeds, PLANTED)):
        group = (HORNS, ARRAYS, SMOOTH)[index % 3]
        sizes = (6.0, 16.0) if group == SMOOTH else (3.0, 12.0)
        size = math.exp(np.random.default_rng([seed, 1]).uniform(*np.log(sizes)))
        tables, box = antenna(group, size, seed)
        case = Case(group, seed, tables, flawed=False, fault=FAULTS[index // 3 % 3])
        yield replace(case, box=box) if index // 9 % 3 == 2 else case
    for seed in itertools.islice(seeds, COMPARED):
        for variant in VARIANTS:
            yield Case(OTHERS, seed, _random(seed, (3.0, 10.0)), variant, flawed=False)


def _band(points: int) -> list[float]:
    return np.linspace(HZ, 0.9 * HZ, points)[::-1].tolist()


@cache
def _range(index: int, distance: float, replayed: bool) -> tuple[Tables, bytes]:
    """The keys of one of the flawed ranges, and its profile."""
    flaws: Tables = {"preset": PRESETS[index], "seed": FIRST_SEED + index}
    keys = {"range.distance": distance, "range.probe": "dipole"}
    horn = keys | {"range.frequencies": _band(3), "simulation.seed": flaws["seed"]}
    left_out = dict.fromkeys(_NOT_REPLAYED if replayed else (), False)
    profile = profile_of(overridden(document("horn", 2.0), horn), flaws | left_out)
    assert profile, "the horn's scan was refused"
    keys |= {"range.self_calibration": True, "range.profile": "range.toml"}
    return keys | {"simulation.range": flaws}, profile


def run_case(case: Case) -> Score:
    tables, files, judge = case.tables, {}, None
    if case.wire:
        wires = nec.solved(case.wire)
        tables, changes = wires.document(case.variant, case.seed), {}
        files, judge = wires.files, wires.exported_error_db
    else:
        changes = dict(VARIANTS[case.variant])
    if case.fault:
        tables, files = planted(tables, case.fault, case.seed)
    if case.group == MEASURED:
        files = {ELEMENT.name: ELEMENT.read_bytes()}
    if case.box:
        changes["antenna.box"] = case.box
    if case.flawed:
        size = 2 * tables["antenna"]["radius"]
        distance = 25.0 if size <= 10 else 100.0
        keys, profile = _range(case.seed % len(PRESETS), distance, case.group == MEASURED)
        points = 1 if files else next((n for most, n in BANDS if size <= most), 1)
        changes |= keys | {"range.frequencies": _band(points)}
        files = files | {"range.toml": profile}
    try:
        return score(tables, changes, files=files, judge=judge)
    except RuntimeError as error:  # It has no pattern, and counts as having saved nothing.
        result = {"frequencies": [{}], "reason": str(error)}
        return Score("failed", -40.0, 0.0, 0.0, 1, 1, 1.0, 1.0, 0.0, 1.0, kind_of(tables), result)
