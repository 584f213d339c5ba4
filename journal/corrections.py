"""From a run's readings to the samples that are solved. Runs and transforms share this path."""

from functools import partial
from itertools import chain

from ..solver.corrections.quarter_wave import averaged, whole_pairs
from ..solver.corrections.steps import Step, Terms, apply, worst
from ..solver.corrections.table import MeasurementTable
from ..solver.fits.samples import Samples
from .channels import timed_part
from .gating import first_round, gate_step, is_gated
from .history import History, Round
from .profiles import port_steps


def is_averaged(history: History) -> bool:
    """Whether each pose was read at two distances. A transform holds only their average."""
    return bool(history.opening["settings"].get("range", {}).get("quarter_wave_average"))


def corrections(history: History, round_: Round | None) -> list[Step]:
    """Those after the timing, from the settings and what had been recorded when the round ended."""
    steps = before_gate(history, round_)
    if is_gated(history.opening["settings"]):
        steps += gate_step(history, before_gate(history, first_round(history)))
    return [*steps, whole_pairs] if round_ and is_averaged(history) else steps


def before_gate(history: History, round_: Round | None) -> list[Step]:
    settings = history.opening["settings"]
    steps: list[Step] = []
    if round_ and history.references[: round_.references]:
        correct = settings.get("drift", {}).get("correct", True)
        steps.append(partial(history.drift(round_.references).step, correct=correct))
    return steps + port_steps(history)


def corrected_table(history: History, round_: Round | None) -> tuple[MeasurementTable, Terms]:
    timed = timed_part(history, round_, is_gated(history.opening["settings"]))
    return apply(corrections(history, round_), *timed)


def round_samples(
    history: History, round_: Round | None, corrected: bool = True
) -> tuple[list[Samples], Terms]:
    """Per trace, in the order of the request. The samples of a transform are in no round."""
    if corrected:
        table, terms = corrected_table(history, round_)
    else:
        table, terms = apply([], history.table_of(round_))
    return table.samples(history.trace_frequencies, history.has_phase), terms


def run_samples(history: History, corrected: bool = True) -> tuple[list[Samples], Terms]:
    """Of all rounds, each term at its largest. Traces that have no sample yet are left out."""
    rounds = [None] if history.imported else [each for each in history.rounds if each.entries]
    parts = [round_samples(history, each, corrected) for each in rounds]
    if corrected and is_averaged(history) and not history.imported:
        parts = [(list(map(averaged, samples)), terms) for samples, terms in parts]
    joined = map(Samples.join, zip(*(samples for samples, _ in parts), strict=True))
    terms = [worst(chain(*each)) for each in zip(*(terms for _, terms in parts), strict=True)]
    return [samples for samples in joined if len(samples)], terms
