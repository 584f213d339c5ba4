import socket
import threading
from contextlib import closing
from dataclasses import replace

import pytest

from rollaz.drivers import LinkError, make_positioner
from rollaz.simulators.clock import RunningClock
from rollaz.simulators.emulators import FAULT_KINDS, Emulators, Fault, fault_kinds
from support.wire import Bench, make_chamber, move, positioner_settings, receiver_settings

GALIL, PNA, NRP = positioner_settings("galil"), receiver_settings("pna"), receiver_settings("nrp")


def emulate(*arguments):
    return Emulators(make_chamber(RunningClock(1000)), *arguments)


@pytest.mark.parametrize(
    ("positioners", "receiver"),
    [
        ([replace(GALIL, address="0.0.0.0:0")], None),
        ([replace(GALIL, address="range.invalid:23")], None),
        ([replace(GALIL, address="COM3")], None),
        ([], replace(PNA, address="TCPIP::192.0.2.1::5025::SOCKET")),
        ([], replace(PNA, address="TCPIP::127.0.0.1::inst0::INSTR")),
        ([], replace(NRP, generator="GPIB0::19::INSTR")),
    ],
)
def test_only_loopback_sockets_are_served(positioners, receiver):
    with pytest.raises(ValueError, match="loopback only"):
        emulate(positioners, receiver)


def test_a_driver_without_an_emulator():
    with pytest.raises(ValueError, match="no emulator for the driver 'acme'"):
        emulate([replace(GALIL, driver="acme")], None)


def test_faults_that_could_never_strike_are_refused():
    with pytest.raises(ValueError, match="choose from timeout"):
        Fault("fire")
    for fault in (Fault("missed-pulse"), Fault("stall", target="slide"), Fault("nan", 0, "roll")):
        with pytest.raises(ValueError, match="can show the fault"):
            emulate([GALIL], NRP, [fault])
    assert {*fault_kinds("galil"), *fault_kinds("pna")} == set(FAULT_KINDS)
    assert "missed-pulse" not in fault_kinds("nrp")


def test_a_given_port_is_bound_and_everything_is_released():
    threads = threading.active_count()
    with emulate([GALIL], None) as first:
        (bound,) = first.positioners
        lingering = socket.create_connection(("127.0.0.1", int(bound.address.split(":")[1])))
        with pytest.raises(OSError), emulate([GALIL, bound], None):
            pass
    lingering.close()
    with emulate([bound], None) as second:
        assert second.positioners == (bound,)
    assert threading.active_count() == threads


def test_two_controllers_share_the_chamber_and_the_count_of_moves():
    chamber = make_chamber(RunningClock(1000))
    table = replace(GALIL, axes={"azimuth": GALIL.axes["azimuth"]})
    grbl = positioner_settings("grbl")
    head = replace(grbl, axes={"roll": replace(grbl.axes["roll"], channel="")})
    fault = Fault("dropped-link", after=3, target="positioner")
    with Emulators(chamber, [table, head], None, [fault]) as emulators:
        first, second = map(make_positioner, emulators.positioners)
        with closing(first), closing(second):
            first.connect()
            second.connect()
            move(first, azimuth=5.0)
            move(second, roll=7.0)
            assert [axis.position for axis in chamber.axes.values()] == [5.0, 7.0]
            assert emulators.fired == ()
            with pytest.raises(LinkError):
                first.start_move("azimuth", 6.0, 20.0)
            assert emulators.fired == (fault,)


def test_a_fault_counts_from_its_injection_and_strikes_once():
    with Bench(receiver=PNA) as bench:
        bench.connect()
        bench.receiver.read()
        bench.emulators.inject(Fault("overload", after=2))
        assert [bench.receiver.read().overload for _ in range(4)] == [False, False, True, False]
