"""What is left to measure of a round, also when the limits have changed since it began."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...journal.history import Round
from ...procedures.requests import Cut, count_samples
from ...solver.errors import InputError
from ..motion.axes import Capabilities, Position
from ..motion.routes import RoutedSegment, route
from ..motion.segments import Segment


def remainder(
    round_: Round, capabilities: Capabilities, here: Position
) -> tuple[list[RoutedSegment], int]:
    """Its route, and how many of their steps are done. Raises InputError if out of reach."""
    try:
        routed = route(round_.request.cuts, capabilities, round_.start)
        if _followed(round_, routed, capabilities):
            return routed, len(round_.entries)
    except InputError:
        pass  # What cannot be reached may have been measured already.
    return missing_route(round_, capabilities, here), 0


def missing_route(round_: Round, capabilities: Capabilities, here: Position) -> list[RoutedSegment]:
    """Through the samples that have not been read. A stall costs a timed sweep some."""
    missing = _missing(round_, capabilities.frequencies)
    cuts, slots = _stretches(round_.request.cuts, missing), np.append(np.flatnonzero(missing), -1)

    def renumbered(segment: Segment) -> Segment:
        return replace(segment, slots=slots[segment.slots])

    return [
        replace(
            each,
            segment=renumbered(each.segment),
            sweeps=tuple(
                replace(sweep, segment=renumbered(sweep.segment)) for sweep in each.sweeps
            ),
        )
        for each in (route(cuts, capabilities, here) if cuts else [])
    ]


def _followed(round_: Round, routed: Sequence[RoutedSegment], capabilities: Capabilities) -> bool:
    every = list(range(capabilities.frequencies))
    planned = (
        (each.sweeps[index].segment.slots, [index] if capabilities.motions > 1 else every)
        if each.sweeps
        else (each.segment.slots[index : index + 1], every)
        for each in routed
        for index in range(each.steps)
    )
    return all(
        set(entry.acquisition.slot.ravel().tolist()) <= {-1, *slots.ravel().tolist()}
        and sorted(set(entry.acquisition.frequency.ravel().tolist())) == frequencies
        for entry, (slots, frequencies) in zip(round_.entries, planned, strict=False)
    )


def _missing(round_: Round, frequencies: int) -> np.ndarray:
    """For each sample of the request, whether any frequency lacks it."""
    taken = np.zeros((count_samples(round_.request.cuts) + 1, frequencies), bool)
    for entry in round_.entries:
        taken[entry.acquisition.slot, entry.acquisition.frequency] = True
    return np.asarray(~taken[:-1].all(axis=1))


def _stretches(cuts: Sequence[Cut], missing: np.ndarray) -> list[Cut]:
    """The unbroken stretches of these cuts that are missing, in their order."""
    stretches, first = [], 0
    for cut in cuts:
        edges = np.diff(missing[first : first + cut.count], prepend=False, append=False)
        for a, b in np.flatnonzero(edges).reshape(-1, 2).tolist():
            theta, phi = cut.theta + a * cut.theta_step, cut.phi + a * cut.phi_step
            stretches.append(replace(cut, theta=theta, phi=phi, count=b - a))
        first += cut.count
    return stretches
