"""Small scans, in the simulated chamber or over the wire, and the command line."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass

from rollaz.controller import RunControl
from rollaz.controller.scans.emulation import emulating
from rollaz.controller.scans.scan import overridden, parse_scan
from rollaz.formats import load

#: Two wavelengths across, N = 16.
SMALL = {
    "antenna": {"name": "test horn", "radius": "3 cm"},
    "range": {"distance": "50 cm", "frequencies": ["10 GHz"]},
    "procedure": {"kind": "phi-doubling", "target": "-40 dB"},
    "positioner": {"driver": "simulated"},
    "receiver": {"driver": "simulated"},
    "simulation": {"antenna": "horn", "snr": "70 dB", "seed": 1},
}
ANY_VISA_PORT = "TCPIP::127.0.0.1::0::SOCKET"
_CHANNELS = {"galil": "ABC", "grbl": "XYZ", "innco": ("DT1", "DS2", "DS3"), "al-4164": "XYW"}
_CHANNELS |= {"emcenter": ("2A", "2B", "3A"), "ets-2090": ("",) * 3, "rotctld": ("AZ", "EL", "AZ")}
#: The axes that need a controller of their own. Port 0 has a spelling for each.
_APART = {"ets-2090": ("roll", "polarization"), "rotctld": ("polarization",)}
_ANY_PORTS = {"roll": "tcp://127.0.0.1:0", "polarization": "socket://127.0.0.1:0"}
SCALAR = ("nrp", "keysight-power-meter", "spectrum-analyser")
_NO_WAITS = {
    "grbl": {"poll_interval": 0, "start_delay": 2},
    "maturo": {"write_gap": 0, "start_delay": 0.3},
    "innco": {"start_delay": 0.3},
    "emcenter": {"top_speed": 30},
    "ets-2090": {"top_speed": 30},
    "rotctld": {"resolution": 0.1, "rest_time": 0, "start_delay": 0.5},
}
ROLLAZ = [sys.executable, "-m", "rollaz.console"]


def tables(base=SMALL, **changes):
    """Keywords are dotted keys with __ for the dots."""
    return overridden(base, {key.replace("__", "."): value for key, value in changes.items()})


def scan(base=SMALL, **changes):
    return parse_scan(tables(base, **changes), "scan.toml", load)


def write(path, base=SMALL, **changes):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list | tuple):
            return "[" + ", ".join(map(toml, value)) + "]"
        return json.dumps(value)

    lines = [f"{key} = {toml(value)}\n" for key, value in tables(base, **changes).items()]
    path.write_text("".join(lines), encoding="utf-8")
    return path


def wired(positioner="galil", receiver="pna", timeout=10, **changes):
    """The tables of a tiny noiseless scan on real drivers, whose ports are yet to be chosen."""
    limits = {"azimuth": [-200, 200], "roll": [-200, 200], "polarization": [-5, 95]}
    scale = 10_000.0 if positioner in ("galil", "al-4164") else 1.0
    axes = {
        name: {"channel": channel, "limits": limits[name], "scale": scale, "settling": 0}
        | {"speed": 30, "acceleration": 300, "zero": 7.3 * scale}
        for name, channel in zip(limits, _CHANNELS.get(positioner, "123"), strict=True)
    }
    axes["roll"]["direction"] = -1
    for name in _APART.get(positioner, ()):
        axes[name]["address"] = _ANY_PORTS[name]
    options = {"timeout": timeout, **_NO_WAITS.get(positioner, {})}
    quick = {} if receiver in (*SCALAR, "librevna") else {"arm_delay": 0, "fetch_delay": 0.1}
    base = SMALL | {
        "antenna": {"radius": "4 mm"},
        "positioner": {"driver": positioner, "address": "127.0.0.1:0", "options": options, **axes},
        "receiver": {"driver": receiver, "address": ANY_VISA_PORT}
        | {"options": {"timeout": timeout, **quick}},
        "simulation": {"antenna": "horn", "tilt": [8, 30], "speed": 5000},
    }
    return tables(base, **changes)


def in_process(document):
    """The same scan with simulated drivers."""
    motion = {"limits", "speed", "acceleration", "settling"}
    axes = {
        name: {key: axis[key] for key in axis.keys() & motion}
        for name, axis in document["positioner"].items()
        if name in ("azimuth", "roll", "polarization")
    }
    meter = document["receiver"]["driver"] in SCALAR
    simulation = {k: v for k, v in document["simulation"].items() if k not in ("speed", "faults")}
    return document | {
        "positioner": {"driver": "simulated", **axes},
        "receiver": {"driver": "simulated-power-meter" if meter else "simulated"},
        "simulation": simulation,
    }


def aborting(samples):
    """Keywords for `run` and `resume` that abort once the run has so many samples."""
    control = RunControl()

    def listener(kind, values):
        if kind == "samples" and values["samples"] >= samples:
            control.attempt("abort")

    return {"control": control, "listener": listener}


@dataclass
class WiredRange:
    #: With the addresses that the emulators listen at.
    tables: dict
    emulators: object
    chamber: object

    @property
    def scan(self):
        return scan(self.tables)

    def moving(self):
        """The axes that are still moving once any braking must be over."""
        self.chamber.clock.sleep(1.0)
        return [name for name, axis in self.chamber.axes.items() if axis.moving]

    def strayed(self):
        """The axes that were ever told to go beyond their limits."""
        return [
            name
            for name, axis in self.chamber.axes.items()
            if axis.commanded[0] < axis.settings.limits[0] - 1e-3
            or axis.commanded[1] > axis.settings.limits[1] + 1e-3
        ]


@contextmanager
def emulated(document):
    with emulating(scan(document)) as (emulators, chamber):
        bound = {"receiver.address": emulators.receiver.address}
        if emulators.receiver.generator:
            bound["receiver.generator"] = emulators.receiver.generator
        if emulators.switch:
            bound["switch.address"] = emulators.switch.address
        for settings in emulators.positioners:
            bound |= {f"positioner.{name}.address": settings.address for name in settings.axes}
        yield WiredRange(overridden(document, bound), emulators, chamber)


def start(*arguments, **options):
    """The command line in a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
    return subprocess.Popen([*ROLLAZ, *map(str, arguments)], encoding="utf-8", **(pipes | options))


def rollaz(capsys, *arguments):
    """The command line in this process: its exit status, and all that it printed."""
    from rollaz.console import main

    try:
        main([str(argument) for argument in arguments])
    except SystemExit as ended:
        printed = capsys.readouterr()
        return ended.code, printed.out + printed.err
    raise AssertionError("main returned without an exit status")


def on_free_ports(document):
    """For emulators in another process, which cannot say which ports they were given."""
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        first, second = a.getsockname()[1], b.getsockname()[1]
    receiver = f"TCPIP::127.0.0.1::{second}::SOCKET"
    return tables(document, positioner__address=f"127.0.0.1:{first}", receiver__address=receiver)
