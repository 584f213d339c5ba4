"""What a run takes from its range profile, and what it says of it."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from ..formats.profiles import GainReference, Profile, read_profile
from ..formats.scan_keys import ReceiverKeys
from ..solver.arrays import Floats, Mask
from ..solver.corrections.flaws import Flaw
from ..solver.corrections.steps import Step, Terms
from ..solver.corrections.table import MeasurementTable
from .channels import each_channel
from .history import History


def profile_name(history: History) -> str | None:
    name: str | None = history.opening["settings"].get("range", {}).get("profile")
    return name


def profile_of(history: History) -> Profile | None:
    name = profile_name(history)
    return None if name is None else read_profile(history.files[name])


def without_profile(history: History) -> History:
    """The same run, with its ports as they were read."""
    settings, result = history.opening["settings"], copy(history)
    keys = {**settings.get("range", {}), "profile": None}
    result.opening = {**history.opening, "settings": {**settings, "range": keys}}
    return result


def _receiver(history: History) -> ReceiverKeys | None:
    """None for a table of samples, whose receiver is not known."""
    stated = history.opening["settings"].get("receiver")
    return ReceiverKeys.checked(stated) if stated else None


def _same_ports(profile: Profile | GainReference, receiver: ReceiverKeys | None) -> bool:
    return receiver is None or _words(receiver.parameter) == _words(profile.parameter)


def _power_step(gain: GainReference, receiver: ReceiverKeys | None) -> float | None:
    """By how many dB a stronger source raises the readings; None if the reference does not hold."""
    if receiver is None:
        return 0.0
    if receiver.driver.lower() != gain.receiver.lower():
        return None
    if gain.power is None:
        return 0.0 if _same_ports(gain, receiver) else None
    step = receiver.power - gain.power
    return step if abs(step) < 1e-3 or (gain.power_was_set and sets_power(receiver)) else None


def sets_power(receiver: ReceiverKeys) -> bool:
    """Of a receiver that reads a power: whether its source follows `receiver.power`."""
    return bool(receiver.generator) or receiver.driver.startswith("simulated")


def balance_holds(profile: Profile, receiver: ReceiverKeys | None) -> bool:
    """That of a probe that is turned is its own. That of two ports takes in the receiver's."""
    turned = receiver is not None and len(receiver.parameter) == len(profile.parameter) == 1
    return turned or _same_ports(profile, receiver)


def is_second(chi: Floats) -> Mask:
    """Whether the probe reads the second polarization at this angle."""
    return np.abs(np.sin(np.radians(chi))) > 0.7


def _words(parameter: Sequence[str]) -> str:
    return " and ".join(parameter).upper()


def port_steps(history: History) -> list[Step]:
    """The step that balances the two polarizations, if the run has a profile."""
    profile = profile_of(history)
    if profile is None or not profile.at:
        return []
    holds = [balance_holds(profile, _receiver(each)) for each in each_channel(history)]
    if not any(holds):
        return []
    balance = [profile.port_balance(hz) for hz in history.frequencies]
    ratios = np.where(np.array(holds)[:, None], balance, 1.0).ravel()

    def step(table: MeasurementTable) -> tuple[MeasurementTable, Terms]:
        second = is_second(table.chi + 90.0 * table.port)
        values = table.values / np.where(second, ratios, 1.0)
        return table.with_columns(values=values), [()] * len(ratios)

    return [step]


def gain_reference(history: History) -> dict[str, Mapping[str, Any]]:
    """The profile's, in the form of a "gain" record, if it holds for the run's receiver."""
    profile, receiver = profile_of(history), _receiver(history)
    gain = profile.gain if profile else None
    if gain is None or (step := _power_step(gain, receiver)) is None:
        return {}
    if receiver is None and history.has_phase != (gain.power is None):
        return {}
    gains, offsets, errors = gain.interpolated(history.frequencies)
    assumed = (
        "A table of samples does not record its receiver, so the gain holds only if it was read "
        "with the cables and receiver of the profile."
    )
    body = {
        "standard": gain.standard,
        "table": gain.table,
        "time": gain.made,
        "standard_gain_dbi": gains.tolist(),
        "power_step_db": step,
        "offset_db": (offsets - step).tolist(),
        "error_db": errors.tolist(),
        "warnings": [*gain.warnings, *[assumed] * (receiver is None)],
    }
    return {"substitution": body}


def unused_parts(profile: Profile, receiver: ReceiverKeys | None) -> list[str]:
    """Warnings, if parts of the profile do not hold for this receiver."""
    if receiver is None:
        return []
    parts: dict[str, list[str]] = {}
    here = f"{receiver.driver} ({_words(receiver.parameter)})"
    if profile.at and not balance_holds(profile, receiver):
        parts[f"{profile.receiver} ({_words(profile.parameter)})"] = ["port balance"]
    if (gain := profile.gain) and _power_step(gain, receiver) is None:
        there = f"{gain.receiver} ({_words(gain.parameter)})"
        if gain.power is not None and gain.receiver == receiver.driver:
            there, here = f"{there} at {gain.power:g} dBm", f"{here} at {receiver.power:g} dBm"
        parts.setdefault(there, []).append("gain reference")
    return [
        f"The profile was measured with {there}, and the receiver here is {here}, so its "
        f"{' and '.join(names)} cannot be applied."
        for there, names in parts.items()
    ]


def profile_warnings(history: History, flaws: Sequence[Flaw]) -> list[str]:
    """`flaws` are those of the run's own fit, which are significant where they differ."""
    profile = profile_of(history)
    if profile is None:
        return []
    receiver = _receiver(history)
    stated = {name for name, each in profile.alignment if each}
    if balance_holds(profile, receiver):
        stated |= {name for row in profile.at for name, each in row if each is not None}
    differing = dict.fromkeys(f.name for f in flaws if f.significant and f.name in stated)
    disagrees = (
        f"The run's own fit disagrees with the profile {profile_name(history)} in "
        f"{', '.join(differing)}. The fit's values were used. If the range has been changed, χ "
        "zero and the probe's polarization may have changed too: calibrate it again."
    )
    return unused_parts(profile, receiver) + [disagrees] * bool(differing)
