"""Solves samples that were measured earlier or elsewhere, into a run folder."""

import math
import operator
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, cast

from ..formats import Blob, load, read_free_samples
from ..formats.patterns.reading import directivity_notes
from ..formats.patterns.samples import import_samples
from ..formats.recognition import format_of
from ..formats.scan_keys import Antenna, ProbeKeys
from ..formats.schema import KeyProblem
from ..formats.tables.kinds import kind_and_titles
from ..formats.tables.titles import given_meanings
from ..journal.budgets import with_budgets
from ..journal.corrections import run_samples
from ..journal.gating import gate_settings, is_gated, ungated
from ..journal.history import History
from ..journal.locks import owning_folder
from ..journal.profiles import profile_of, without_profile
from ..journal.records import (
    Outcome,
    free_samples_record,
    opening,
    plain_record,
    samples_record,
    solution_record,
)
from ..journal.run import StoredRun
from ..journal.storage import create_journal, require_unused
from ..solver.arrays import ORIGIN, Vector
from ..solver.corrections.flaws import Flaw
from ..solver.corrections.gating import GateMethod
from ..solver.corrections.geometry import Geometry
from ..solver.corrections.steps import Terms
from ..solver.corrections.table import MeasurementTable
from ..solver.errors import InputError
from ..solver.fits.problem import Setup, Solution, Surface, Symmetry
from ..solver.fits.samples import Samples
from ..solver.solving import require_method
from ..solver.surfaces.samples import FreeSamples
from ..solver.surfaces.solve_surface import SURFACE_METHODS, solve_surface
from ..solver.waves.degrees import full_scan_samples
from . import workers as pools
from .calibration import calibrated_probe
from .named_probes import probe_parts
from .patterns import is_run_folder
from .spheres import SphereFit

#: How accurate a transform tries to be. The samples decide how accurate it is.
_TARGET_DB = -80.0
#: Starting other processes pays only for this much work.
_WORTH_WORKERS_SECONDS = 15.0
_RANGE_ASSUMED = (
    "The file holds a far field. The total error takes it to come from a range with the default "
    "tolerances; if it was computed, only the estimated error applies."
)


def transform(
    source: str | Path,
    out: str | Path,
    *,
    radius: float | str | None = None,
    probe: str | None = None,
    center: Sequence[float | str] | Literal["auto"] | None = None,
    box: Sequence[float | str] | None = None,
    method: str = "auto",
    surface: Surface | None = None,
    symmetry: Symmetry | None = None,
    planes: str | float | Sequence[float] | None = None,
    distance: float | None = None,
    frequency: float | None = None,
    conjugate: bool = False,
    workers: int | None = 1,
    scheduler: str | None = None,
    gate: str | Sequence[str] | None = None,
    gate_method: GateMethod | None = None,
    profile: str | Path | None = None,
    self_calibration: bool | None = None,
    channel: str | None = None,
) -> StoredRun:
    """Solve a file of samples or of a far field, or a run, whose settings fill in the rest.

    `distance` (inf for a far field) and `frequency` supply what a file lacks, and `conjugate` is
    for one in exp(-jωt). Frequencies are shared among so many `workers` (None: one per core, if
    that pays), or those of a Dask `scheduler`. All of a run's channels are solved, unless one is
    named.
    Raises InputError, and then writes nothing.
    """
    source, folder = Path(source), Path(out)
    require_unused(folder)
    if method not in SURFACE_METHODS:
        require_method(method)
    earlier = _earlier(source, channel)
    if earlier and earlier.is_direct:
        raise InputError(
            f"{earlier.folder} holds a far field that was read directly. If its samples cover the "
            "sphere, write them with rollaz export --samples, and transform that table"
        )
    channels = earlier.channels if earlier else []
    given = {
        "radius": radius,
        "center": center,
        "box": box,
        "surface": surface,
        "symmetry": symmetry,
        "planes": planes,
    }
    settings, files = _settings(earlier, given, probe)
    settings["range"] |= gate_settings(earlier.settings if earlier else {}, gate, gate_method)
    _add_profile(settings, files, earlier, profile)
    if self_calibration is None and earlier:
        self_calibration = earlier.settings["range"].get("self_calibration")
    if self_calibration is not None:
        settings["range"]["self_calibration"] = self_calibration
    setup, notes = _setup(settings, files)
    calibrated = partial(_calibrated, setup, settings["range"], files)
    settings["transform"] = {"source": str(source), "method": method, "conjugate": conjugate}
    if meanings := given_meanings():
        settings["transform"]["columns"] = meanings
    _add_channels(settings, earlier)
    opened = partial(opening, "transform", str(source), settings, files=files, channels=channels)
    samples: Sequence[Samples] | Sequence[FreeSamples]
    terms: Terms = ()
    flaws: Sequence[Flaw] = ()
    free: Sequence[FreeSamples] = ()
    stated_dbi: Sequence[float] = ()
    try:
        file = None if earlier else load(source)
        if file and _is_on_spheres(file):
            read = import_samples(file, distance, frequency, conjugate)
            if read.is_far_field and (
                probe not in (None, "dipole") or profile not in (None, "off")
            ):
                raise InputError(
                    "this is a far field, in which no probe or range is left to correct; if it "
                    "holds a probe's readings, give their --distance"
                )
            hz, notes, stated_dbi = read.frequencies, [*read.notes, *notes], read.stated_dbi
            notes += [_RANGE_ASSUMED] * read.is_far_field
            setup = calibrated(hz)
            records = [*opened(hz), *(samples_record(each, read.has_phase) for each in read.tables)]
            samples, terms = run_samples(History.of(records))
        elif earlier and not earlier.history.free_table:
            samples, terms = run_samples(without_profile(ungated(earlier.history)))
            hz, tables = _tables_of(samples, earlier)
            setup, records = calibrated(hz), opened(hz)
            records += [samples_record(each, earlier.history.has_phase) for each in tables]
            if samples and (is_gated(settings) or "profile" in settings["range"]):
                samples, more = run_samples(History.of(records))
                terms = [(*old, *new) for old, new in zip(terms, more, strict=False)]
        elif is_gated(settings):
            raise InputError("only samples on spheres can be gated")
        else:
            free = earlier.history.free_table if earlier else []
            samples = free = free or read_free_samples(
                source, frequency=frequency, conjugate=conjugate
            )
            setup = calibrated([each.hz for each in free])
            records = [*opened([each.hz for each in free]), *map(free_samples_record, free)]
        solved = partial(_solved, count=workers, scheduler=scheduler)
        if free:
            solutions = solved([partial(solve_surface, each, setup, method) for each in free])
        else:
            stored = profile_of(History.of(records))
            known, fit = (
                stored.geometry if stored else Geometry(),
                SphereFit(setup, method, earlier, solved),
            )
            fits = settings["range"].get("self_calibration", True)
            solutions, flaws = fit.of(cast(Sequence[Samples], samples), known, fits)
    except InputError as error:
        named = str(error).startswith(str(source))
        raise InputError(str(error) if named else f"{source}: {error}") from None

    for dbi, solution in zip(stated_dbi, solutions, strict=False):
        if solution.determined and solution.valid_theta == 180:
            notes += directivity_notes(str(source), dbi, solution.modes)
    outcome = _outcome(setup, len(samples[0]), solutions)
    outcome = replace(outcome, correction_terms=terms, flaws=flaws, warnings=notes)
    outcome = with_budgets(outcome, History.of(records), solutions, samples, setup.probe)
    records += [*map(solution_record, solutions), plain_record("outcome", outcome)]
    with owning_folder(folder):
        create_journal(folder, records)
    result = StoredRun.read(folder)
    result.write_results()
    return result


def _is_on_spheres(file: Blob) -> bool:
    kind = kind_and_titles(file)[0] if format_of(file) == "table" else "samples"
    if kind == "dipoles":
        raise InputError(f"this is a {kind} table, where one of samples is needed")
    return kind != "anywhere"


def _earlier(source: Path, channel: str | None) -> StoredRun | None:
    if is_run_folder(source):
        run = StoredRun.read(source)
        return run if channel is None else run.channel(channel)
    if channel is not None:
        raise InputError(f"{source} is no run folder, and only a run has channels")
    return None


def _tables_of(
    samples: Sequence[Samples], run: StoredRun
) -> tuple[list[float], list[MeasurementTable]]:
    """The frequencies, and a table for each trace."""
    if not (run.channels and samples):
        hz = [each.hz for each in samples]
        return hz, [MeasurementTable.of_samples(each, index) for index, each in enumerate(samples)]
    hz = run.history.frequencies
    if len(samples) < len(run.history.trace_frequencies):
        raise InputError("some channels have no samples yet; resume the run, or give --channel")
    return hz, [
        MeasurementTable.of_samples(each, index % len(hz)).with_columns(channel=index // len(hz))
        for index, each in enumerate(samples)
    ]


def _add_channels(settings: dict[str, Any], earlier: StoredRun | None) -> None:
    """Their parameters say which of a profile's calibrations hold for them."""
    if earlier and earlier.channel_name:
        settings["transform"]["channel"] = earlier.channel_name
    elif earlier and earlier.channels:
        keys = ("name", "parameter") if "receiver" in settings else ("name",)
        stated = earlier.settings["channel"]
        settings["channel"] = [{key: own[key] for key in keys if key in own} for own in stated]


def _solved(
    jobs: Sequence[Callable[[], Solution]], count: int | None, scheduler: str | None
) -> list[Solution]:
    done = []
    if count is None and scheduler is None:
        began = time.perf_counter()
        done.append(jobs[0]())
        if len(jobs) < 3 or (time.perf_counter() - began) * len(jobs) < _WORTH_WORKERS_SECONDS:
            count = 1
    with pools.workers(count, scheduler) as pool:
        return [*done, *pools.ordered_map(pool, operator.call, jobs[len(done) :])]


def _settings(
    earlier: StoredRun | None, given: dict[str, Any], probe: str | None
) -> tuple[dict[str, Any], dict[str, Blob]]:
    """In the tables of a scan file, with the probe's file if it has one."""
    before = earlier.settings if earlier else {}
    antenna = {**before.get("antenna", {}), **{k: v for k, v in given.items() if v is not None}}
    files = dict(earlier.history.files) if earlier and probe is None else {}
    named = probe or before.get("range", {}).get("probe", "dipole")
    keys = ("tolerances", "quarter_wave_average")
    kept = {key: value for key, value in before.get("range", {}).items() if key in keys}
    return {"antenna": antenna, "range": {"probe": named, **kept}}, files


def _add_profile(
    settings: dict[str, Any],
    files: dict[str, Blob],
    earlier: StoredRun | None,
    given: str | Path | None,
) -> None:
    """The one given, or else the run's own. What of it applies depends on the run's receiver."""
    before = earlier.settings if earlier else {}
    if given is None and earlier and (name := before.get("range", {}).get("profile")):
        settings["range"]["profile"], files[name] = name, earlier.history.files[name]
    elif given not in (None, "off"):
        name = settings["range"]["profile"] = str(given)
        files[name] = load(Path(name))
    if "profile" in settings["range"] and "receiver" in before:
        settings["receiver"] = before["receiver"]


def _calibrated(
    setup: Setup, keys: dict[str, Any], files: dict[str, Blob], frequencies: Sequence[float]
) -> Setup:
    if "profile" not in keys:
        return setup
    named = keys["probe"]
    probe = ProbeKeys.checked({"model": named} if isinstance(named, str) else named)
    pattern = calibrated_probe(files[keys["profile"]], setup.probe, probe, files, frequencies)
    return replace(setup, probe=pattern)


def _setup(settings: dict[str, Any], files: dict[str, Blob]) -> tuple[Setup, list[str]]:
    """With the notes on reading the probe's file."""

    def read(name: str) -> Blob:
        if name not in files:
            files[name] = load(Path(name))
        return files[name]

    stated, named = settings["antenna"], settings["range"]["probe"]
    if "radius" not in stated and "box" not in stated:
        raise InputError("the antenna's size is missing: give its --radius, or its --box")
    try:
        antenna = Antenna.checked({"radius": 1.0} | stated)
        keys = ProbeKeys.checked({"model": named} if isinstance(named, str) else named)
        probe = probe_parts(keys, "probe", read)
    except KeyProblem as problem:
        raise InputError(f"{problem.key}: {problem}") from None
    box: Vector = antenna.box or ORIGIN
    radius = antenna.radius if "radius" in stated else math.hypot(*box) / 2
    if not radius:
        raise InputError("box: at least one side should be above 0")
    hints = (antenna.symmetry, antenna.surface, antenna.polarization)
    setup = Setup(radius, antenna.center, antenna.box, probe.pattern, _TARGET_DB, 180.0, *hints)
    return setup, list(probe.notes)


def _outcome(setup: Setup, samples: int, solutions: Sequence[Solution]) -> Outcome:
    methods = " and ".join(dict.fromkeys(solution.method for solution in solutions))
    error = max(solution.error_db for solution in solutions)
    reason = f"Solved by the {methods} method, with an estimated error of {error:.1f} dB."
    determined = all(solution.determined for solution in solutions)
    if not determined:
        reason = f"The samples do not determine the pattern (tried by the {methods} method)."
    degree = replace(setup, center=solutions[-1].center).origin_degree(solutions[-1].modes.hz)
    status = "complete" if determined else "unconverged"
    return Outcome(status, reason, "transform", samples, full_scan_samples(degree))
