import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from rollaz.drivers import (
    PulseSource,
    TriggeredReceiver,
    make_positioner,
    make_receiver,
    positioner_names,
    receiver_names,
)
from support.wire import AZIMUTH, LIBREVNA, METERS, POSITIONERS, ROLL, SPECTRUM, TURNTABLES, VNAS
from support.wire import positioner_settings as positioner
from support.wire import receiver_settings as receiver


def test_every_driver_is_built_without_a_socket(monkeypatch):
    monkeypatch.setattr(socket.socket, "__init__", None)
    assert positioner_names() == sorted(POSITIONERS + TURNTABLES)
    assert receiver_names() == sorted((*VNAS, *METERS, SPECTRUM, LIBREVNA))
    for name in POSITIONERS + TURNTABLES:
        assert isinstance(make_positioner(positioner(name)), PulseSource) == (name == "galil")
    for name in (*VNAS, *METERS, SPECTRUM):
        made = make_receiver(receiver(name))
        assert made.has_phase == isinstance(made, TriggeredReceiver) == (name in VNAS)


def test_importing_the_package_loads_no_transport():
    code = "import sys, rollaz.drivers; print('pyvisa' in sys.modules, 'serial' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False False\n"


@pytest.mark.parametrize(
    "address", ["localhost:23", "tcp://127.0.0.1:23", "socket://127.0.0.1:23", "COM3", "/dev/ttyS9"]
)
def test_positioner_addresses(address):
    galil = make_positioner(replace(positioner("galil"), address=address))
    assert galil.pulse_resolution("azimuth") == 0.001


def with_axes(driver, *axes):
    return replace(positioner(driver), axes={axis.name: axis for axis in axes})


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        (positioner("gallil"), "no positioner driver 'gallil'; did you mean 'galil'"),
        (replace(positioner("galil"), address="localhost"), "write host:port"),
        (replace(positioner("galil"), address="localhost:70000"), "write host:port"),
        (positioner("grbl", poll_intervall=1), "did you mean 'poll_interval'"),
        (positioner("grbl", xyzzy=1), "choose from timeout, baud"),
        (positioner("grbl", baud=96.5), "whole number"),
        (positioner("grbl", rtscts="yes"), "true or false"),
        (positioner("grbl", timeout=0), "above 0"),
        (positioner("grbl", timeout="2 s"), "must be a number"),
        (positioner("grbl", timeout=float("nan")), "must be a number"),
        (positioner("galil", identity="a\rb"), "one line"),
        (positioner("galil", marker="BG"), "small letters"),
        (positioner("maturo", speed_preset=9), "must be one of"),
        (with_axes("grbl", AZIMUTH, ROLL), "azimuth axis needs a channel"),
        (with_axes("innco", AZIMUTH), "needs a channel on the innco"),
        (with_axes("esp300", replace(AZIMUTH, channel="4")), "1, 2 or 3, not '4'"),
        (with_axes("grbl", *(replace(a, channel="x") for a in (AZIMUTH, ROLL))), "share"),
        (with_axes("grbl", replace(AZIMUTH, scale=-1.0)), "scale above 0"),
        (with_axes("galil", AZIMUTH), "counts per degree"),
    ],
)
def test_positioner_settings_that_cannot_be_served(settings, complaint):
    with pytest.raises(ValueError, match=complaint):
        make_positioner(settings)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        (receiver("pnax"), "no receiver driver 'pnax'; did you mean 'pna'"),
        (receiver("pna", address="127.0.0.1:5025"), "not a VISA address"),
        (receiver("pna", address=""), "not a VISA address"),
        (receiver("pna", frequencies=()), "at least one frequency"),
        (receiver("pna", averages=0), "averages of 1 or more"),
        (receiver("pna", parameters=("gain",)), "cannot read 'gain'"),
        (receiver("pna", parameters=("S21", "s21")), "several different ones"),
        (receiver("pna", generator="COM3"), "its own source"),
        (receiver("znb", options={"slope": "up"}), "must be one of 'NEG', 'POS'"),
        (receiver("ena", parameters=("b2/a1",)), "an S-parameter"),
        (receiver("nrp", generator=None), "need a `generator`"),
        (receiver("nrp", generator="generator"), "not a VISA address"),
        (receiver("nrp", parameters=("S21", "S31")), "one sensor"),
        (receiver("nrp", generator=None, frequencies=(1e9,), options={"zero": True}), "RF off"),
        (receiver("keysight-power-meter", averages=2000), "at most 1024"),
    ],
)
def test_receiver_settings_that_cannot_be_served(settings, complaint):
    with pytest.raises(ValueError, match=complaint):
        make_receiver(settings)


def test_two_source_ports_rule_out_pulses():
    assert make_receiver(receiver("pna", parameters=("S21", "S23"))).point_seconds() is None


PLUGIN = """
from rollaz.simulators.clock import VirtualClock
from rollaz.simulators.instruments import SimulatedPositioner, SimulatedReceiver
from support.wire import make_chamber

def table(settings):
    return SimulatedPositioner(make_chamber(VirtualClock(), settings.axes.values()))

def meter(settings):
    return SimulatedReceiver(make_chamber(VirtualClock()), settings, has_phase=False)
"""
ENTRY_POINTS = """
[rollaz.positioners]
acme-table = acme_range:table
acme-absent = acme_range:absent
acme-hollow = builtins:repr

[rollaz.receivers]
acme-meter = acme_range:meter
"""


def test_drivers_from_entry_points(tmp_path, monkeypatch):
    (tmp_path / "acme_range.py").write_text(PLUGIN)
    metadata = tmp_path / "acme_range-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Name: acme-range\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    assert "acme-table" in positioner_names()
    assert "acme-meter" in receiver_names()
    assert make_positioner(positioner("acme-table")).position("roll") == 0.0
    assert make_receiver(receiver("acme-meter")).read().values.shape == (1, 3)
    with pytest.raises(ValueError, match="did not load"):
        make_positioner(positioner("acme-absent"))
    with pytest.raises(ValueError, match="lacks methods"):
        make_positioner(positioner("acme-hollow"))
