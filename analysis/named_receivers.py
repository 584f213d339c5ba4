"""The receiver that a scan's settings name."""

from ..drivers.registry import make_receiver
from ..drivers.settings import ReceiverSettings
from ..formats.scan_keys import ScanKeys

#: Whether each reads phase.
SIMULATED_RECEIVERS = {"simulated": True, "simulated-power-meter": False}


def receiver_parameters(keys: ScanKeys) -> tuple[str, ...]:
    """Those of all channels, each once."""
    if not keys.channel:
        return keys.receiver.parameter
    names = (name for each in keys.channel_parameters for name in each)
    return tuple({name.casefold(): name for name in names}.values())


def receiver_settings(keys: ScanKeys) -> ReceiverSettings:
    given = keys.receiver.model_dump(exclude={"parameter", "magnitude_only"})
    frequencies = tuple(sorted(keys.range.frequencies))
    return ReceiverSettings(frequencies=frequencies, parameters=receiver_parameters(keys), **given)


def reads_phase(keys: ScanKeys) -> bool:
    """Opens no link. Raises ValueError if the driver is missing or refuses its settings."""
    simulated = SIMULATED_RECEIVERS.get(keys.receiver.driver)
    return make_receiver(receiver_settings(keys)).has_phase if simulated is None else simulated
