"""Keeps the bound of an undetermined fit from being shown as a round's estimate."""

from dataclasses import replace

from ...procedures.requests import Decision, Procedure


def as_shown(decision: Decision, procedure: Procedure) -> Decision:
    """An igloo scan has patterns only at its verdict. Until then it states measured misses."""
    unfitted = getattr(procedure, "any_poses", False) and not decision.verdict
    if decision.error_db is None or unfitted or all(s.determined for s in procedure.solutions):
        return decision
    return replace(decision, error_db=None)
