"""Solves samples that were measured earlier or elsewhere, into a run folder."""

import math
import operator
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..formats import Blob, load, read_free_samples, table_kind
from ..formats.scan_keys import Antenna, ProbeKeys
from ..formats.schema import KeyProblem
from ..formats.tables.samples import read_sample_tables
from ..journal.corrections import run_samples
from ..journal.history import History
from ..journal.locks import owning_folder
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
from ..solver.corrections.steps import Terms
from ..solver.corrections.table import Table
from ..solver.errors import InputError
from ..solver.fits.grids import require_no_holes
from ..solver.fits.problem import Setup, Solution, Surface, Symmetry
from ..solver.fits.samples import Samples
from ..solver.solving import require_method, solve
from ..solver.surfaces.samples import FreeSamples
from ..solver.surfaces.solve_surface import SURFACE_METHODS, solve_surface
from ..solver.uncertainty.health import convention_warning
from ..solver.waves.degrees import full_scan_samples
from . import workers as pools
from .named_probes import probe_parts

#: How accurate a transform tries to be. The samples decide how accurate it is.
_TARGET_DB = -80.0
#: A fit worse than this is tried with another sign convention.
_POOR_DB = -30.0
#: Starting other processes pays only for this much work.
_WORTH_WORKERS_SECONDS = 15.0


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
) -> StoredRun:
    """Solve a sample table or a run folder. A run's own settings fill in what is not given.

    `distance` and `frequency` supply a column that a table lacks, and `conjugate` is for one in
    exp(-jωt). Frequencies are shared among so many `workers` (None: one per core, if that pays),
    or those of a Dask `scheduler`. Raises InputError, and then writes nothing.
    """
    source, folder = Path(source), Path(out)
    require_unused(folder)
    if method not in SURFACE_METHODS:
        require_method(method)
    earlier = StoredRun.read(source) if source.is_dir() else None
    given = {
        "radius": radius,
        "center": center,
        "box": box,
        "surface": surface,
        "symmetry": symmetry,
        "planes": planes,
    }
    settings, files = _settings(earlier, given, probe)
    setup = _setup(settings, files)
    settings["transform"] = {"source": str(source), "method": method, "conjugate": conjugate}
    opened = partial(opening, "transform", str(source), settings, files=files)
    samples: Sequence[Samples] | Sequence[FreeSamples]
    terms: Terms = ()
    try:
        file = None if earlier else load(source)
        if file and (kind := table_kind(file)) != "anywhere":
            if kind != "samples":
                raise InputError(f"this is a {kind} table, where one of samples is needed")
            hz, tables, has_phase = read_sample_tables(file, distance, frequency, conjugate)
            records = [*opened(hz), *(samples_record(each, has_phase) for each in tables)]
            samples, terms = run_samples(History.of(records))
            jobs = _from_file(samples, setup, method)
        elif earlier and not earlier.history.free_table:
            samples, terms = run_samples(earlier.history)
            jobs = _from_run(earlier, samples, setup, method)
            tables = [Table.of_samples(each, index) for index, each in enumerate(samples)]
            records = opened([each.hz for each in samples])
            records += [samples_record(each, earlier.history.has_phase) for each in tables]
        else:
            free = earlier.history.free_table if earlier else []
            samples = free = free or read_free_samples(
                source, frequency=frequency, conjugate=conjugate
            )
            records = [*opened([each.hz for each in free]), *map(free_samples_record, free)]
            jobs = [partial(solve_surface, each, setup, method) for each in free]
        solutions = _solved(jobs, workers, scheduler)
    except InputError as error:
        named = str(error).startswith(str(source))
        raise InputError(str(error) if named else f"{source}: {error}") from None

    outcome = replace(_outcome(setup, len(samples[0]), solutions), correction_terms=terms)
    records += [*map(solution_record, solutions), plain_record("outcome", outcome)]
    with owning_folder(folder):
        create_journal(folder, records)
    result = StoredRun.read(folder)
    result.write_results()
    return result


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
    return {"antenna": antenna, "range": {"probe": named}}, files


def _setup(settings: dict[str, Any], files: dict[str, Blob]) -> Setup:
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
        probe = probe_parts(keys, "probe", read).pattern
    except KeyProblem as problem:
        raise InputError(f"{problem.key}: {problem}") from None
    box: Vector = antenna.box or ORIGIN
    radius = antenna.radius if "radius" in stated else math.hypot(*box) / 2
    if not radius:
        raise InputError("box: at least one side should be above 0")
    hints = (antenna.symmetry, antenna.surface, antenna.polarization)
    return Setup(radius, antenna.center, antenna.box, probe, _TARGET_DB, 180.0, *hints)


def _from_file(samples: list[Samples], setup: Setup, method: str) -> list[Callable[[], Solution]]:
    for each in samples if method in ("auto", "direct") else ():
        try:
            require_no_holes(each.poses)
        except InputError as error:
            raise InputError(
                f"at {each.hz / 1e9:g} GHz {error}. To fit it anyway, use --method least-squares"
            ) from None
    return [partial(_solve_table, each, setup, method) for each in samples]


def _solve_table(samples: Samples, setup: Setup, method: str) -> Solution:
    solution = solve(samples, setup, method)
    if not samples.has_phase:
        return solution
    if solution.error_db > _POOR_DB and (jump := _sign_jump(samples, setup, method, solution)):
        return replace(solution, determined=False, warnings=(jump,))
    warning = convention_warning(solution.modes, float(samples.poses.r.min()))
    return replace(solution, warnings=(*solution.warnings, warning)) if warning else solution


def _sign_jump(samples: Samples, setup: Setup, method: str, poor: Solution) -> str | None:
    """Rows beyond the pole are stored with the probe turned round, which is how they are known."""
    beyond = np.cos(np.radians(samples.poses.chi - 45)) < 0
    if beyond.all() or not beyond.any():
        return None
    negated = replace(samples, values=np.where(beyond, -samples.values, samples.values))
    error_db = solve(negated, replace(setup, center=poor.center), method).error_db
    if error_db > poor.error_db - 10:
        return None
    return (
        "The samples change sign where their cuts cross the pole. For negative θ (or θ above 180°) "
        "rollaz takes the probe to turn with the cut, and this table seems to take the unit "
        "vectors of φ + 180°. Negate the readings in those rows: the estimated error is then "
        f"{error_db:.0f} dB."
    )


def _from_run(
    earlier: StoredRun, samples: list[Samples], setup: Setup, method: str
) -> list[Callable[[], Solution]]:
    """A finished run that kept validation cuts out of its fit is solved the same way again."""
    if not samples:
        raise InputError("the run has no samples")
    checks = earlier.checks() if earlier.outcome.finished and earlier.history.rounds else None
    if checks is None or not checks.any() or method != "auto":
        return [partial(solve, each, setup, method) for each in samples]
    jobs: list[Callable[[], Solution]] = []
    for each, before in zip(samples, earlier.solutions, strict=True):
        order = before.details.get("order")
        limit = int(order) if isinstance(order, int | float) and order < before.degree else None
        jobs.append(partial(solve, each[~checks], setup, order=limit, held_out=each[checks]))
    return jobs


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
