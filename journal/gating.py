"""A run's time gate. Its first round places it, so it is the same in every round and session."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any, get_args
from weakref import WeakKeyDictionary

import numpy as np

from ..formats.gates import parse_gate
from ..formats.scan_keys import Antenna
from ..formats.schema import suggest
from ..solver.corrections.channels import by_channel, channel_part
from ..solver.corrections.gating import TERM, Gate, GateMethod, is_swept
from ..solver.corrections.steps import Step, Terms, apply
from ..solver.errors import InputError
from ..solver.fits.problem import Setup
from .history import History, Round
from .timing import timed_table

#: Each with the last reading that it was placed from.
_PLACED: WeakKeyDictionary[History, tuple[object, list[Gate]]] = WeakKeyDictionary()


def is_gated(settings: Mapping[str, Any]) -> bool:
    return parse_gate(settings.get("range", {}).get("gate", "off")) is not None


def gate_settings(before: Mapping[str, Any], gate: object, method: str | None) -> dict[str, Any]:
    """A transform's keys in `[range]`: those that are given, or else those of its source."""
    given = {"gate": gate, "gate_method": method}
    keys = {key: before.get("range", {}).get(key) if v is None else v for key, v in given.items()}
    if method not in (None, *get_args(GateMethod)):
        raise InputError(f"gate method: {suggest(str(method), list(get_args(GateMethod)))}")
    try:
        span = parse_gate("off" if keys["gate"] is None else keys["gate"])
    except InputError as error:
        raise InputError(f"gate: {error}") from None
    return {key: value for key, value in keys.items() if span and value}


def ungated(history: History) -> History:
    """The same run with every correction but the gate."""
    settings, result = history.opening["settings"], copy(history)
    keys = {**settings.get("range", {}), "gate": "off"}
    result.opening = {**history.opening, "settings": {**settings, "range": keys}}
    return result


def first_round(history: History) -> Round | None:
    return None if history.imported or not history.rounds else history.rounds[0]


def gates_of(history: History, before: Sequence[Step]) -> list[Gate]:
    """One for each channel, as their delays differ. `before` corrects the first round.

    Raises InputError if no gate can be placed.
    """
    settings, first = history.opening["settings"], first_round(history)
    latest = first.entries[-1] if first and first.entries else None
    if history in _PLACED and _PLACED[history][0] is latest:
        return _PLACED[history][1]
    if not history.has_phase:
        raise InputError("gating needs phase, and these samples are magnitudes")
    stated, keys = settings["antenna"], settings["range"]
    antenna = Antenna.checked({"radius": 1.0} | stated)
    radius = antenna.radius if "radius" in stated else float(np.linalg.norm(antenna.box or 0)) / 2
    table, _ = apply(before, *timed_table(history, first, common_angles=True))
    if history.imported and not is_swept(table):
        raise InputError("gating needs the same poses at every frequency, to within 2°")
    span, method = parse_gate(keys["gate"]) or "auto", keys.get("gate_method", "least-squares")
    hz = np.array(history.frequencies)
    parts = [channel_part(table, n) or table for n in range(len(history.channels))] or [table]
    gates = [Gate.placed(each, hz, span, method, Setup(radius, antenna.center)) for each in parts]
    _PLACED[history] = latest, gates
    return gates


def gate_of(history: History, before: Sequence[Step]) -> Gate:
    """Of a run without channels, or of one channel."""
    (gate,) = gates_of(history, before)
    return gate


def gate_step(history: History, before: Sequence[Step]) -> list[Step]:
    """Nothing, for a run that ended before any pose had all its frequencies."""
    try:
        gates = gates_of(history, before)
    except InputError:
        if (first := first_round(history)) and len(history.rounds) == 1 and not first.decision:
            return []
        raise
    strong = [abs(each.acquisition.values).max(axis=(0, 1)) for each in history.references]
    peaks = np.max(strong, axis=0).reshape(len(gates), -1) if strong else np.zeros(len(gates))
    steps: list[Step] = [partial(g.step, peaks=own) for g, own in zip(gates, peaks, strict=True)]
    return [by_channel([[each] for each in steps])] if history.channels else steps


def gate_shortfall(frequencies: Sequence[float], terms: Terms, target_db: float) -> str | None:
    """Names the frequencies at which the gate may have left more than the target."""
    pairs = zip(frequencies, terms, strict=False)
    errors = {hz: term.error_db for hz, own in pairs for term in own if term.name == TERM}
    poor = sorted(hz for hz, error in errors.items() if error > target_db)
    if not poor:
        return None
    good = sorted(set(errors) - set(poor))
    found = f"But the time gate may leave up to {max(errors.values()):.1f} dB"
    if not good:
        return (
            f"{found}, and misses the target at every frequency. See in the report whether it "
            "holds the direct path, and whether an echo lies in its roll-off."
        )
    return (
        f"{found}, and misses the target at {len(poor)} of the frequencies. Those that meet it "
        f"lie between {good[0] / 1e9:g} and {good[-1] / 1e9:g} GHz. Sweep a band wider than the "
        "one that you need."
    )
