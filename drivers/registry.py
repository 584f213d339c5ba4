"""Drivers by name: ours, and those that other packages offer through entry points."""

from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from .options import suggest
from .protocols import Positioner, Receiver, Switch
from .settings import PositionerSettings, ReceiverSettings, SwitchSettings

_BUILT_IN = {
    "positioners": {
        "galil": ("galil", "Galil"),
        "esp300": ("esp", "Esp"),
        "esp301": ("esp", "Esp"),
        "grbl": ("grbl", "Grbl"),
        "innco": ("registers", "Innco"),
        "maturo": ("registers", "Maturo"),
        "emcenter": ("ets", "EmCenter"),
        "ets-2090": ("ets", "Ets2090"),
        "al-4164": ("orbit", "Al4164"),
        "rotctld": ("rotctld", "Rotctld"),
    },
    "receivers": {
        "pna": ("pna", "Pna"),
        "zna": ("rohde_schwarz", "RohdeSchwarz"),
        "znb": ("rohde_schwarz", "RohdeSchwarz"),
        "zva": ("rohde_schwarz", "RohdeSchwarz"),
        "ena": ("ena", "Ena"),
        "copper-mountain": ("ena", "CopperMountain"),
        "keysight-power-meter": ("power_meters", "KeysightPowerMeter"),
        "nrp": ("power_meters", "Nrp"),
        "spectrum-analyser": ("spectrum", "SpectrumAnalyser"),
        "librevna": ("librevna", "LibreVna"),
    },
    "switches": {"scpi": ("scpi", "ScpiSwitch")},
}


def positioner_names() -> list[str]:
    return _names("positioners")


def receiver_names() -> list[str]:
    return _names("receivers")


def switch_names() -> list[str]:
    return _names("switches")


def make_positioner(settings: PositionerSettings) -> Positioner:
    """Build a driver without any I/O. Raises ValueError for settings it cannot serve."""
    positioner = _factory("positioners", settings.driver)(settings)
    if not isinstance(positioner, Positioner):
        raise ValueError(f"the driver {settings.driver!r} lacks methods of a Positioner")
    return positioner


def make_receiver(settings: ReceiverSettings) -> Receiver:
    """Build a driver without any I/O. Raises ValueError for settings it cannot serve."""
    receiver = _factory("receivers", settings.driver)(settings)
    if not isinstance(receiver, Receiver):
        raise ValueError(f"the driver {settings.driver!r} lacks methods of a Receiver")
    return receiver


def make_switch(settings: SwitchSettings) -> Switch:
    """Build a driver without any I/O. Raises ValueError for settings it cannot serve."""
    switch = _factory("switches", settings.driver)(settings)
    if not isinstance(switch, Switch):
        raise ValueError(f"the driver {settings.driver!r} lacks methods of a Switch")
    return switch


def _names(role: str) -> list[str]:
    return sorted({*_BUILT_IN[role], *plugin_names(role)})


def _factory(role: str, name: str) -> Any:
    if name in _BUILT_IN[role]:
        module, attribute = _BUILT_IN[role][name]
        return getattr(import_module(f".{role}.{module}", __package__), attribute)
    if name not in _names(role):
        noun = "switch" if role == "switches" else role[:-1]
        raise ValueError(f"there is no {noun} driver {name!r}{suggest(name, _names(role))}")
    return load_plugin(role, name, "driver")


def plugin_names(role: str) -> set[str]:
    """What other packages offer in the entry-point group `rollaz.<role>`."""
    return entry_points(group=f"rollaz.{role}").names


def load_plugin(role: str, name: str, noun: str) -> Any:
    entry, *_ = entry_points(group=f"rollaz.{role}", name=name)
    try:
        return entry.load()
    except (Exception, SystemExit) as error:  # Importing runs another package's code.
        raise ValueError(f"the {noun} {name!r} ({entry.value}) did not load: {error}") from error
