"""RF goes off after a hung sweep, or the operator is told first of all that it may be on."""

import pytest

from rollaz.controller import run
from rollaz.controller.motion.rig import Rig
from rollaz.drivers import LinkError, make_receiver
from rollaz.simulators.emulators import Fault
from support import scans
from support.wire import (
    ANY_VISA_PORT,
    ANY_VXI11_PORT,
    HASTY,
    METERS,
    Bench,
    receiver_settings,
)

SOURCES = [
    *((driver, "receiver") for driver in ("pna", "znb", "ena", "copper-mountain", *METERS)),
    ("nrp", "generator"),
]


def hang(bench, target="receiver"):
    bench.connect()
    bench.receiver.read()
    bench.emulators.inject(Fault("hung-sweep", target=target))
    with pytest.raises(LinkError):
        bench.receiver.read()
    assert bench.emulators.rf_on


@pytest.mark.parametrize("address", [ANY_VISA_PORT, ANY_VXI11_PORT], ids=["socket", "vxi11"])
@pytest.mark.parametrize(("driver", "target"), SOURCES)
def test_rf_goes_off_after_a_hung_sweep_and_the_instrument_works_again(driver, target, address):
    generator = address if driver in METERS else None
    settings = receiver_settings(driver, 2 * HASTY, address=address, generator=generator)
    with Bench(receiver=settings, speed=100) as bench:
        hang(bench, target)
        bench.receiver.close()
        assert not bench.emulators.rf_on
        assert bench.receiver.unconfirmed_rf_off() is None
        bench.receiver.connect()
        assert bench.receiver.read().values.all()


def test_the_next_process_frees_an_analyser_that_a_killed_one_left_hanging():
    with Bench(receiver=receiver_settings("pna", 2 * HASTY, address=ANY_VXI11_PORT)) as bench:
        hang(bench)
        heir = make_receiver(bench.emulators.receiver)
        heir.connect()
        heir.close()
        assert not bench.emulators.rf_on


@pytest.mark.parametrize(("driver", "target"), [("pna", "receiver"), ("nrp", "generator")])
def test_doubt_about_rf_outlasts_a_failed_reconnection(driver, target):
    with Bench(receiver=receiver_settings(driver, HASTY), traits=["one-parser"], speed=10) as bench:
        hang(bench, target)
        with pytest.raises(LinkError):
            bench.receiver.connect()
        assert bench.emulators.rf_on
        assert "did not answer" in bench.receiver.unconfirmed_rf_off()


def test_a_run_recovers_from_a_hung_sweep_by_a_device_clear(tmp_path):
    changes = {"receiver__address": ANY_VXI11_PORT, "positioner__mode": "on-the-fly"}
    with scans.emulated(scans.wired(timeout=0.5, **changes)) as wired:
        wired.emulators.inject(Fault("hung-sweep", 1))
        ended = run(wired.scan, tmp_path)
        assert wired.emulators.fired
        assert (ended.status, wired.emulators.rf_on) == ("converged", False)


def test_check_says_first_that_rf_may_be_on(tmp_path, capsys):
    tables = scans.wired(timeout=2 * HASTY, simulation__traits=["one-parser"], simulation__speed=10)
    with scans.emulated(tables) as wired:
        wired.emulators.inject(Fault("hung-sweep"))
        status, said = scans.rollaz(capsys, "check", scans.write(tmp_path / "a.toml", wired.tables))
    assert status == 1
    assert "RF may still be on" in said.splitlines()[0]
    assert "SENS1:SWE:MODE SING" in said


@pytest.mark.parametrize("command", [("check",), ("jog", "roll", "1"), ("home",)], ids=str)
def test_an_unconfirmed_stop_is_said_first(tmp_path, capsys, monkeypatch, command):
    def stop(self, axis):
        raise LinkError("the cable is out")

    monkeypatch.setattr("rollaz.simulators.instruments.SimulatedPositioner.stop", stop)
    status, said = scans.rollaz(capsys, command[0], scans.write(tmp_path / "a.toml"), *command[1:])
    assert status == 1
    assert "The azimuth axis may still be moving" in said.splitlines()[0]


def test_a_receiver_with_only_the_released_protocol_is_doubted_if_its_close_fails():
    scan = scans.scan()
    rig = Rig(scan.hardware, scan.capabilities, scan.instruments(), lambda: None, print)
    rig.connect()
    assert rig.close() == []
    rig.receiver.close = lambda: 1 / 0
    (warning,) = rig.close()
    assert warning.startswith("RF may still be on")
