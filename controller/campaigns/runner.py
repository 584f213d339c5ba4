"""Runs a campaign, or what is left of it."""

from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path

from ...analysis.workers import Workers, cores, ordered_map
from ...analysis.workers import workers as pool_of
from ...formats.schema import suggest
from ...journal.locks import owning_folder
from ...journal.storage import JOURNAL, StorageError
from ...solver.errors import InputError
from ..runs.session import Operator
from ..scans.plausibility import unit_warnings
from . import jobs
from .campaign import Campaign, Planned, load_campaign
from .jobs import Attend, Reporter, RunJob
from .outputs import Summary, write_junit, write_tables
from .store import Store, storing
from .verdicts import Verdict


@dataclass(frozen=True)
class Observers:
    """Those who follow a campaign. All but `reporter` are called in the caller's thread."""

    #: Is told each new verdict, and of each run that is set aside or begins on the range.
    on_verdict: Callable[[Verdict], object] = lambda verdict: None
    on_note: Callable[[str], object] = lambda text: None
    #: Shows a run's `prompt`, and returns once it has been carried out.
    operator: Operator | None = None
    attend: Attend = jobs.unattended
    reporter: Reporter | None = None
    #: Writes the overview, whenever the other outputs are written.
    overview: Callable[[Summary], object] = lambda summary: None


def run_campaign(
    campaign: Campaign | str | Path,
    out: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    hook: Callable[[Planned], object] | None = None,
    redo: Collection[str] = (),
    observers: Observers | None = None,
) -> Summary:
    """Take every run that the folder `out` has not settled to a verdict, and write the outputs.

    Raises InputError before anything moves. `hook` is called before each hardware run, as the
    file's own is. The runs named in `redo` are set aside and measured anew.
    """
    campaign = campaign if isinstance(campaign, Campaign) else load_campaign(campaign)
    observers = observers or Observers()
    for warning in dict.fromkeys(
        each for run in campaign.runs for each in unit_warnings(run.document)
    ):
        observers.on_note(f"Warning: {warning}")
    runner = _Runner(campaign, Store(Path(out)), hook, observers)
    runner.check(redo)
    with owning_folder(Path(out)), ExitStack() as stack:
        left = [run for run in campaign.runs if run.name in redo or not runner.is_done(run)]
        simulated = sum(run.simulated for run in left)
        if scheduler is None and (workers is None or workers > 0):
            workers = max(min(workers or cores(), simulated), 1)
        pool = stack.enter_context(pool_of(workers, scheduler))
        runner.store.create()
        return runner.run(left, redo, pool)


@dataclass
class _Runner:
    _campaign: Campaign
    store: Store
    _hook: Callable[[Planned], object] | None
    _observers: Observers
    _ended_by: str | None = None
    _unsafe: bool = False

    def check(self, redo: Collection[str]) -> None:
        campaign, observers = self._campaign, self._observers
        self.store.require_ours()
        names = [run.name for run in campaign.runs]
        for name in set(redo).difference(names):
            raise InputError(f"{campaign.path} has no run {name!r}; {suggest(name, names):.200}")
        for run in (run for run in campaign.runs if not run.simulated):
            unprompted = run.prompt and observers.operator is None
            if unprompted or (run.manual and observers.attend is jobs.unattended):
                need = "has a prompt" if unprompted else "has a manual axis"
                raise InputError(
                    f"{campaign.path}: run {run.name!r} {need}, and there is no operator to ask"
                )

    def is_done(self, run: Planned) -> bool:
        verdict = self.store.verdict(run)
        wanted = jobs.wants_report(self._campaign.keys.reports, verdict)
        lacks_report = self._observers.reporter and wanted and not self.store.has_report(run.name)
        return verdict.settled and not lacks_report

    def run(self, left: list[Planned], redo: Collection[str], pool: Workers) -> Summary:
        for run in left:
            asked = run.name in redo and self.store.folder_of(run.name).exists()
            if asked or self.store.of_another_scan(run):
                cause = "is measured anew" if asked else "no longer matches its journal"
                place = self.store.set_aside(run.name)
                self._observers.on_note(f"{run.name} {cause}; the earlier run is kept in {place}")
        try:
            self._publish_interim()
            for simulated, group in groupby(left, lambda run: run.simulated):
                take = partial(self._simulate, pool) if simulated else self._measure
                take(list(group))
                if self._ended_by is not None:
                    break
        except KeyboardInterrupt:
            self._ended_by = self._ended_by or "The campaign was interrupted."
            self._publish_interim()
            raise
        except Exception as error:
            self._ended_by = f"The campaign broke off: {error}"
            self._publish_interim()
            raise
        return self._publish()

    def _job(self, run: Planned) -> RunJob:
        keys, store = self._campaign.keys, self.store
        job = RunJob(run, keys.budget, keys.reports, self._observers.reporter)
        if run.simulated and store.has_journal(run.name):
            # The worker does not see an earlier report, which measuring on would leave stale.
            reports = "all" if store.has_report(run.name) else keys.reports
            journal = (store.folder_of(run.name) / JOURNAL).read_bytes()
            return replace(job, reports=reports, journal=journal)
        return job

    def _simulate(self, pool: Workers, runs: list[Planned]) -> None:
        def lost(job: RunJob) -> tuple[Verdict, Mapping[str, bytes]]:
            return jobs.broken(job), {}

        results = ordered_map(pool, jobs.simulate, map(self._job, runs), lost=lost)
        with closing(results):
            for run, (verdict, files) in zip(runs, results, strict=True):
                self.store.keep(run, verdict, files)
                self._observers.on_verdict(verdict)

    def _measure(self, runs: list[Planned]) -> None:
        for run in runs:
            folder, prepare = self.store.folder_of(run.name), partial(self._prepare, run)
            turn = jobs.OnRange(self._job(run), folder, prepare, self._observers.attend)
            verdict = turn.verdict()
            if turn.unsafe:
                self._unsafe = True
                hazards = "".join(f"{each} " for each in turn.hazards)
                self._ended_by = f"{hazards}Look at the range before it moves again. {run.name}: "
                self._ended_by += verdict.reason.removeprefix(hazards)
            elif turn.stopped:
                self._ended_by = f"The campaign was stopped during {run.name}."
            self.store.keep(run, verdict, {})
            self._observers.on_verdict(verdict)
            if self._ended_by is not None:
                return
            self._publish_interim()

    def _prepare(self, run: Planned) -> None:
        observers = self._observers
        observers.on_note(f"Next on the range: {run.name}")
        if run.hook:
            jobs.call_hook(run.hook, self._campaign.path.parent)
        if self._hook is not None:
            self._hook(run)
        if run.prompt and observers.operator is not None:
            observers.operator(run.prompt)

    def _publish_interim(self) -> None:
        """A table that is open in a spreadsheet, and so locked, is no reason to stop measuring."""
        with suppress(StorageError):
            self._publish()

    def _publish(self) -> Summary:
        summary = Summary(self._campaign, self.store, self._ended_by, self._unsafe)
        with storing(summary.folder):
            write_junit(summary)
            self._observers.overview(summary)
            write_tables(summary)
        return summary
