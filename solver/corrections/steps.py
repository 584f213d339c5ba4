"""A correction is a pure step from one measurement table to the next."""

from collections.abc import Callable, Iterable, Sequence

from ..fits.problem import Term
from .table import MeasurementTable

#: For each frequency, terms of the uncertainty budget.
Terms = Sequence[Sequence[Term]]
#: Takes a table `in_slots`. It returns a new one, and the error that it may have left there.
Step = Callable[[MeasurementTable], tuple[MeasurementTable, Terms]]


def apply(
    steps: Iterable[Step], table: MeasurementTable, terms: Terms = ()
) -> tuple[MeasurementTable, Terms]:
    """`terms` are those of what was done to the table before."""
    terms = terms or [()] * table.shape[2]
    for step in steps:
        table, more = step(table)
        terms = [(*old, *new) for old, new in zip(terms, more, strict=True)]
    return table, terms


def worst(terms: Iterable[Term]) -> list[Term]:
    """The largest term of each name, the largest first."""
    largest: dict[str, Term] = {}
    for term in sorted(terms, key=lambda term: -term.error_db):
        largest.setdefault(term.name, term)
    return list(largest.values())
