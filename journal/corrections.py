"""From a run's readings to the samples that are solved. Runs and transforms share this path."""

from functools import partial
from itertools import chain

from ..solver.corrections.steps import Step, Terms, apply, worst
from ..solver.fits.samples import Samples
from .gating import first_round, gate_step, is_gated
from .history import History, Round
from .profiles import port_steps


def corrections(history: History, round_: Round | None) -> list[Step]:
    """In their order, from the settings and from what had been recorded when the round ended."""
    steps = before_gate(history, round_)
    if is_gated(history.opening["settings"]):
        steps += gate_step(history, before_gate(history, first_round(history)))
    return steps


def before_gate(history: History, round_: Round | None) -> list[Step]:
    settings = history.opening["settings"]
    steps: list[Step] = []
    if round_ and history.references[: round_.references]:
        correct = settings.get("drift", {}).get("correct", True)
        steps.append(partial(history.drift(round_.references).step, correct=correct))
    return steps + port_steps(history)


def round_samples(
    history: History, round_: Round | None, corrected: bool = True
) -> tuple[list[Samples], Terms]:
    """Per frequency, in the order of the request. The samples of a transform are in no round."""
    steps = corrections(history, round_) if corrected else []
    table, terms = apply(steps, history.table_of(round_))
    return table.samples(history.frequencies, history.has_phase), terms


def run_samples(history: History, corrected: bool = True) -> tuple[list[Samples], Terms]:
    """Of all rounds, each term at its largest. Frequencies that have no sample yet are left out."""
    rounds = [None] if history.imported else [each for each in history.rounds if each.entries]
    parts = [round_samples(history, each, corrected) for each in rounds]
    joined = map(Samples.join, zip(*(samples for samples, _ in parts), strict=True))
    terms = [worst(chain(*each)) for each in zip(*(terms for _, terms in parts), strict=True)]
    return [samples for samples in joined if len(samples)], terms
