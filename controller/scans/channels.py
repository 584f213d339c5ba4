"""From a scan file's `[[channel]]` and `[switch]` to how each channel is selected."""

from collections.abc import Sequence
from dataclasses import replace

from ...analysis.named_receivers import SIMULATED_RECEIVERS, receiver_parameters
from ...drivers.registry import switch_names
from ...drivers.settings import SwitchSettings
from ...formats.scan_keys import ScanKeys
from ...formats.schema import KeyProblem, suggest
from ..motion.channels import Channel

SIMULATED = "simulated"


def channels_of(keys: ScanKeys) -> tuple[Channel, ...]:
    """Raises KeyProblem unless every channel is selected in a way of its own."""
    if not keys.channel:
        return (Channel("", tuple(range(len(keys.receiver.parameter)))),)
    places = {name.casefold(): place for place, name in enumerate(receiver_parameters(keys))}
    channels = [
        Channel(own.name, tuple(places[n.casefold()] for n in names), own.command, own.settling)
        for own, names in zip(keys.channel, keys.channel_parameters, strict=True)
    ]
    if _ambiguity(channels) and keys.receiver.driver in SIMULATED_RECEIVERS:
        channels = [replace(c, command=c.command or f"CHANNEL '{c.name}'") for c in channels]
    if problem := _ambiguity(channels):
        raise problem
    # Channels with one command are read together, once the slowest of them has settled.
    settling: dict[str | None, float] = {}
    for each in channels:
        if each.command is not None:
            settling[each.command] = max(each.settling, settling.get(each.command, 0.0))
    return tuple(replace(each, settling=settling.get(each.command, 0.0)) for each in channels)


def _ambiguity(channels: Sequence[Channel]) -> KeyProblem | None:
    switched = next((each for each in channels if each.command is not None), None)
    readers: dict[tuple[str | None, int], str] = {}
    for number, each in enumerate(channels, 1):
        if switched and each.command is None:
            return KeyProblem(
                f"channel[{number}].command",
                f"is missing, so '{each.name}' would be read with the switch in any state. "
                f"'{switched.name}' has a command, so every channel needs one; a port that does "
                "not pass the switch may repeat another channel's",
            )
        for place in each.parameters:
            if (other := readers.setdefault((each.command, place), each.name)) != each.name:
                return KeyProblem(
                    f"channel[{number}]",
                    f"'{each.name}' would read the same signal as '{other}'; give it another "
                    "`parameter` of the receiver, or another `command` for the switch",
                )
    return None


def switch_of(keys: ScanKeys, channels: Sequence[Channel]) -> SwitchSettings | None:
    """None if no channel has a command. Raises KeyProblem."""
    commands = tuple(dict.fromkeys(each.command for each in channels if each.command is not None))
    given, simulated = keys.switch, keys.receiver.driver in SIMULATED_RECEIVERS
    if given is None:
        if commands and not simulated:
            raise KeyProblem(
                "switch", "is missing; the channels' commands need its driver and address"
            )
        return SwitchSettings(SIMULATED, "", commands) if commands else None
    if given.driver != SIMULATED and given.driver not in (known := [SIMULATED, *switch_names()]):
        advice = suggest(given.driver, known)
        raise KeyProblem("switch.driver", f"'{given.driver}' is unknown; {advice}")
    if (given.driver == SIMULATED) != simulated:
        raise KeyProblem(
            "switch.driver",
            f"'{given.driver}' cannot work with the receiver driver '{keys.receiver.driver}': "
            "simulate both or neither",
        )
    if not commands:
        return None
    if not (simulated or given.address):
        raise KeyProblem("switch.address", "is missing")
    library = keys.receiver.visa_library
    return SwitchSettings(given.driver, given.address, commands, library, given.options)
