"""What a run takes from its range profile, and what it says of it."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from ..formats.profiles import Profile, read_profile
from ..formats.scan_keys import ReceiverKeys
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


def _same_ports(profile: Profile, receiver: ReceiverKeys | None) -> bool:
    return receiver is None or _words(receiver.parameter) == _words(profile.parameter)


def _same_receiver(profile: Profile, receiver: ReceiverKeys | None) -> bool:
    same_driver = receiver is None or receiver.driver.lower() == profile.receiver.lower()
    return same_driver and _same_ports(profile, receiver)


def _balance_holds(profile: Profile, receiver: ReceiverKeys | None) -> bool:
    """That of a probe that is turned is its own. That of two ports takes in the receiver's."""
    turned = receiver is not None and len(receiver.parameter) == len(profile.parameter) == 1
    return turned or _same_ports(profile, receiver)


def _words(parameter: Sequence[str]) -> str:
    return " and ".join(parameter).upper()


def port_steps(history: History) -> list[Step]:
    """The step that balances the two polarizations, if the run has a profile."""
    profile = profile_of(history)
    if profile is None:
        return []
    holds = [_balance_holds(profile, _receiver(each)) for each in each_channel(history)]
    if not any(holds):
        return []
    balance = [profile.port_balance(hz) for hz in history.frequencies]
    ratios = np.where(np.array(holds)[:, None], balance, 1.0).ravel()

    def step(table: MeasurementTable) -> tuple[MeasurementTable, Terms]:
        second = np.abs(np.sin(np.radians(table.chi + 90.0 * table.port))) > 0.7
        values = table.values / np.where(second, ratios, 1.0)
        return table.with_columns(values=values), [()] * len(ratios)

    return [step]


def gain_reference(history: History) -> dict[str, Mapping[str, Any]]:
    """The profile's, in the form of a "gain" record, if it holds for the run's receiver."""
    profile, receiver = profile_of(history), _receiver(history)
    if not (profile and profile.at[0].gain_offset and _same_receiver(profile, receiver)):
        return {}
    if receiver is None and not history.has_phase:
        return {}
    gains, offsets, errors = zip(*map(profile.gain_reference, history.frequencies), strict=True)
    assumed = (
        "A table of samples does not record its receiver, so the gain holds only if it was read "
        "with the cables and receiver of the profile."
    )
    body = {
        "standard": profile.standard,
        "table": profile.table,
        "time": profile.made,
        "standard_gain_dbi": list(gains),
        "power_step_db": 0.0,
        "offset_db": list(offsets),
        "error_db": list(errors),
        "warnings": [] if receiver else [assumed],
    }
    return {"substitution": body}


def unused_parts(profile: Profile, receiver: ReceiverKeys | None) -> list[str]:
    """A warning, if parts of the profile do not hold for this receiver."""
    parts = ["port balance"] * (not _balance_holds(profile, receiver))
    if profile.at[0].gain_offset and not _same_receiver(profile, receiver):
        parts.append("gain reference")
    if not (parts and receiver):
        return []
    return [
        f"The profile was measured with {profile.receiver} ({_words(profile.parameter)}), and the "
        f"receiver here is {receiver.driver} ({_words(receiver.parameter)}), so its "
        f"{' and '.join(parts)} cannot be applied."
    ]


def profile_warnings(history: History, flaws: Sequence[Flaw]) -> list[str]:
    """`flaws` are those of the run's own fit, which are significant where they differ."""
    profile = profile_of(history)
    if profile is None:
        return []
    receiver = _receiver(history)
    stated = {name for name, each in profile.alignment if each}
    if _balance_holds(profile, receiver):
        stated |= {name for row in profile.at for name, each in row if each is not None}
    differing = dict.fromkeys(f.name for f in flaws if f.significant and f.name in stated)
    disagrees = (
        f"The run's own fit disagrees with the profile {profile_name(history)} in "
        f"{', '.join(differing)}. The fit's values were used. If the range has been changed, χ "
        "zero and the probe's polarization may have changed too: calibrate it again."
    )
    return unused_parts(profile, receiver) + [disagrees] * bool(differing)
