"""Writes cuts, or a TRP grid: as a table in dB and degrees, as TICRA cuts, or as MSI Planet."""

import math
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path

import numpy as np

from ..formats import writing
from ..formats.cut_angles import Sweep
from ..formats.cut_tables import write_cut_table
from ..formats.frequencies import select
from ..formats.patterns import cut as ticra
from ..formats.patterns.fields import Field
from ..formats.patterns.msi import ANGLES, PlanetPattern, write_msi
from ..journal.direct_results import scales
from ..journal.run import StoredRun
from ..solver.arrays import Floats, angles_of, decibels, from_db, unit_vectors
from ..solver.direct.cuts import BOTH, TOTAL, FieldCut
from ..solver.direct.patterns import DirectPattern
from ..solver.errors import InputError
from .comparison import name_of
from .pattern_forms import Form, is_msi, msi_paths
from .planet import AXES, Installation

_COMPONENTS = {"theta-phi": BOTH, "ludwig3": ("x", "y"), "circular": ("rhcp", "lhcp")}
_TITLES = {"gain": "gain_dbi", "ieee-gain": "ieee_gain_dbi", "eirp": "eirp_dbm"}


def write_cuts(
    run: StoredRun,
    file: Path,
    step: float | None,
    frequencies: Sequence[float],
    overwrite: bool,
    form: Form,
) -> tuple[list[Path], list[str | None]]:
    """Of one channel: the files, and what to warn of. Raises InputError."""
    if not run.direct_patterns:
        raise InputError(f"{name_of(run)} has no cuts yet: the run is {run.status}")
    if file.suffix.lower() not in (".csv", ".cut") and not is_msi(file):
        raise InputError(
            f"{file}: {name_of(run)} read the far field directly and has no spherical waves, so it "
            "can be written only as .csv, .cut or .msi"
        )
    if step is not None:
        raise InputError(f"{name_of(run)} is written at its own angles, so it takes no --step")
    places = [at for _, at in select(run.history.frequencies, frequencies, name_of(run))]
    title, factors = _level(run, form, is_msi(file))
    patterns = [run.direct_patterns[at] for at in places]
    sweep = [
        (pattern.hz, tuple(cut.scaled(factors[at]) for cut in pattern.cuts))
        for at, pattern in zip(places, patterns, strict=True)
    ]
    said = ["Without a calibration, levels are relative to the peak of each frequency."]
    said *= title == "level_db"
    if is_msi(file):
        paths, more = _write_planet(run, file, sweep, patterns, title, form, overwrite)
        return paths, [*said, *more]
    if file.suffix.lower() == ".cut":
        return [file], [*said, *_write_ticra(file, sweep, overwrite)]
    write_cut_table(file, sweep, title, _names(file, sweep[0][1], form), overwrite=overwrite)
    return [file], list(said)


def _level(run: StoredRun, form: Form, for_planning: bool) -> tuple[str, list[float]]:
    """Unless one is named, the first absolute level that the run has."""
    patterns, known = run.direct_patterns, scales(run.history)
    absolute = ["gain_dbi", *["eirp_dbm"] * (not for_planning)]
    for title in [_TITLES.get(form.level, "")] if form.level else absolute:
        if title in known[0]:
            return title, [from_db(each[title].offset_db) for each in known]
    if patterns[0].is_sphere and form.level in (None, "directivity"):
        return "directivity_dbi", [1 / math.sqrt(each.sphere.mean or 1) for each in patterns]
    if form.level == "directivity":
        raise InputError(f"{name_of(run)} holds cuts, and only a whole sphere gives directivity")
    if form.level:
        raise InputError(f"{name_of(run)} has no calibration that gives {form.level}")
    return "level_db", [1 / (each.peak or 1) for each in patterns]


def _names(file: Path, cuts: Sequence[FieldCut], form: Form) -> list[str]:
    def given(*names: str) -> list[str]:
        return [name for name in names if all(cut.component(name) is not None for cut in cuts)]

    if form.components and not given(*_COMPONENTS[form.components]):
        raise InputError(
            f"{file}: {form.components} components need both polarizations, with their phase"
        )
    parts = given(*_COMPONENTS[form.components]) if form.components else given(*cuts[0].names)
    return list(dict.fromkeys([*given(TOTAL), *(parts or given("x", "y"))]))


def _write_ticra(file: Path, sweep: Sweep, overwrite: bool) -> list[str]:
    cuts = sweep[0][1]
    first = cuts[0]
    if any(c.conical != first.conical or not np.array_equal(c.angles, first.angles) for c in cuts):
        raise InputError(f"{file}: its cuts must be of one kind, with the same angles; use .csv")
    if any(not set(cut.names) <= set(BOTH) for cut in cuts):
        raise InputError(f"{file}: it holds Eθ and Eφ, which these cuts do not give; use .csv")
    whole_steps = first.closed and abs(len(first.angles) * first.step - 360) < 1e-6
    rows = np.arange(len(first.angles) + whole_steps)
    along, fixed = first.angles[0] + rows * first.step, np.array([cut.fixed for cut in cuts])
    fields = []
    for hz, own in sweep:
        values = np.zeros((2, len(rows), len(own)), complex)
        for number, cut in enumerate(own):
            values[list(map(BOTH.index, cut.names)), :, number] = cut.field.take(
                rows, 1, None, "wrap"
            )
        fields.append(Field(hz, along, fixed, values))
    with writing(file, overwrite=overwrite) as stream:
        ticra.write(stream, fields, conical=first.conical)
    said = ["No phase was measured, so it is written as 0°."] * (not first.has_phase)
    one = any(len(cut.names) < 2 for cut in cuts)
    return said + ["The polarization that was not measured is written as 0."] * one


def _write_planet(
    run: StoredRun,
    file: Path,
    sweep: Sweep,
    patterns: Sequence[DirectPattern],
    title: str,
    form: Form,
    overwrite: bool,
) -> tuple[list[Path], list[str]]:
    beam = unit_vectors(*patterns[len(patterns) // 2].beam)[0]
    named = Installation.named(form.front, form.up)
    ways = [Installation(*pair) for pair in permutations(AXES, 2) if pair[0][1] != pair[1][1]]
    ways = [w for w in ways if named[0] in (None, w.front) and named[1] in (None, w.up)]
    ways.sort(key=lambda way: (way.up not in ("+y", "+z"), -round(float(way.vectors[0] @ beam), 1)))
    mounted = next((way for way in ways if _planet_cuts(sweep[0][1], way)), None)
    if mounted is None:
        raise InputError(
            f"{file}: an MSI file needs a horizontal and a vertical cut, each round the whole "
            f"circle, such as φ = 0° and 90°; {name_of(run)} has no such pair"
            + " for this --front and --up"
            * any(named)
        )
    paths = msi_paths(file, [hz for hz, _ in sweep], overwrite)
    name = run.settings["antenna"].get("name") or run.folder.resolve().name
    whole = all(cut.whole for cut in sweep[0][1])
    comment = f"rollaz: {title}, {'both polarizations' if whole else 'one polarization'}, {mounted}"
    for path, (hz, cuts) in zip(paths, sweep, strict=True):
        horizontal, vertical = _planet_cuts(cuts, mounted)
        write_msi(path, PlanetPattern(name, hz, horizontal, vertical, comment), overwrite=overwrite)
    said = [f"The antenna is taken to stand with {mounted}; see --front and --up."]
    said *= not all(named)
    stands_in = {"level_db": "0 dBi", "directivity_dbi": "the directivity"}.get(title)
    return paths, said + [f"No gain is known, so GAIN is {stands_in}."] * bool(stands_in)


def _planet_cuts(cuts: Sequence[FieldCut], mounted: Installation) -> list[Floats]:
    """The horizontal and the vertical one in dB, or neither."""
    (front, up), found = mounted.vectors, list[Floats]()
    cos, sin = (part(np.radians(ANGLES))[:, None] for part in (np.cos, np.sin))
    for sideways in (np.cross(front, up), -up):
        wanted, normal = front * cos + sideways * sin, np.cross(front, sideways)
        for cut in (each for each in cuts if each.closed):
            away = np.abs(unit_vectors(*cut.directions())[0] @ normal)
            # The horizontal cut of a tilted beam is a cone.
            if away.max() < 1e-6 or (not found and np.ptp(away) < 1e-6 and away.max() < 0.5):
                x, y, _ = unit_vectors(90.0, cut.fixed)[0]
                polar = np.degrees(np.arctan2(wanted @ [x, y, 0], wanted[:, 2]))
                found.append(decibels(cut.level_at(angles_of(wanted)[1] if cut.conical else polar)))
                break
        else:
            return []
    return found
