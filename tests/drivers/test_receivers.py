"""Receiver drivers against their emulators."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rollaz.drivers import InstrumentError, LinkError, ReadingError, make_receiver
from rollaz.simulators.emulators import Fault
from support.wire import (
    HASTY,
    LIBREVNA,
    METERS,
    SPECTRUM,
    VNAS,
    Bench,
    move,
    positioner_settings,
    receiver_settings,
    truth,
)

VNA_DIALECTS = ("pna", "znb", "ena", "copper-mountain")
every_dialect = pytest.mark.parametrize("driver", VNA_DIALECTS + METERS)
GALIL = positioner_settings("galil")


def expected(settings, theta=0.0, phi=0.0):
    values = truth(settings.frequencies, theta, phi, len(settings.parameters))
    return np.abs(values) * 10 ** (settings.power / 20) if settings.driver in METERS else values


@pytest.mark.parametrize(
    "settings",
    [
        *(receiver_settings(driver) for driver in VNAS + METERS),
        *(receiver_settings(d, frequencies=(9e9,), averages=4) for d in VNA_DIALECTS + METERS),
        *(receiver_settings(driver, parameters=("S31", "S21")) for driver in VNA_DIALECTS),
        *(receiver_settings(driver, options={"zero": True}) for driver in METERS),
        receiver_settings("pna", parameters=("b2/a1", "C/R1,1"), options={"binary": False}),
        receiver_settings("zva", parameters=("b2/a1", "B3D1/A1D1")),
        receiver_settings("pna", frequencies=(2e9, 1e9, 2e9), options={"axis_query": "SENS1:X?"}),
        receiver_settings("pna", frequencies=tuple(np.linspace(8e9, 12e9, 301))),
        receiver_settings("keysight-power-meter", options={"rate": 200, "rate_command": "SPE"}),
    ],
    ids=lambda settings: settings.driver,
)
def test_readings_follow_the_antenna_and_rf_ends_off(settings):
    with Bench(GALIL, settings) as bench:
        bench.connect()
        assert bench.emulators.rf_on
        for theta, phi in ((20.0, 30.0), (-75.0, 200.0)):
            move(bench.positioner, azimuth=theta, roll=phi)
            reading = bench.receiver.read()
            assert_allclose(reading.values, expected(settings, theta, phi), rtol=1e-7)
            assert not reading.overload
        bench.receiver.close()
        assert not bench.emulators.rf_on


@pytest.mark.parametrize("driver", METERS)
def test_a_power_meter_with_a_fixed_source(driver):
    settings = receiver_settings(driver, frequencies=(9e9,), generator=None, power=3.0)
    with Bench(receiver=settings) as bench:
        bench.connect()
        assert_allclose(bench.receiver.read().values, expected(settings), rtol=1e-7)


@pytest.mark.parametrize("driver", ["pna", *METERS])
def test_the_deadline_follows_the_sweep(driver):
    slow = {"if_bandwidth": 2.0} if driver == "pna" else {"averages": 50 if driver == "nrp" else 10}
    settings = receiver_settings(driver, HASTY, frequencies=(9e9,), **slow)
    with Bench(receiver=settings, speed=2) as bench:
        bench.connect()
        began = bench.chamber.clock.now()
        bench.receiver.read()
        assert bench.chamber.clock.now() - began >= 0.5
        assert 0.5 <= bench.receiver.sweep_seconds() < 0.7


@pytest.mark.parametrize(
    ("driver", "target"), [("pna", "receiver"), ("nrp", "receiver"), ("nrp", "generator")]
)
@pytest.mark.parametrize("kind", ["timeout", "late-reply", "dropped-link", "garbled-reply"])
def test_link_fault_then_reconnect(driver, target, kind):
    settings = receiver_settings(driver, HASTY)
    with Bench(GALIL, settings) as bench:
        bench.connect()
        bench.emulators.inject(Fault(kind, after=1, target=target, skip=1))
        for _ in range(2):
            with pytest.raises(LinkError):
                bench.receiver.read()
        bench.receiver.close()
        assert not bench.emulators.rf_on
        bench.receiver.connect()
        move(bench.positioner, azimuth=50.0)
        assert_allclose(bench.receiver.read().values, expected(settings, 50.0), rtol=1e-7)


@pytest.mark.parametrize("driver", [*VNA_DIALECTS, *METERS, SPECTRUM, LIBREVNA])
def test_no_garbled_reply_goes_unnoticed(driver):
    with Bench(receiver=receiver_settings(driver)) as bench:
        for skip in range(4):
            bench.connect()
            bench.emulators.inject(Fault("garbled-reply", skip=skip))
            with pytest.raises(LinkError):
                bench.receiver.read()


@every_dialect
def test_bad_readings_leave_the_link_usable(driver):
    settings = receiver_settings(driver, frequencies=(9e9,))
    faults = [Fault("nan"), Fault("overload", after=1), Fault("instrument-error", after=2)]
    with Bench(receiver=settings, faults=faults) as bench:
        bench.connect()
        with pytest.raises(ReadingError, match="not a number"):
            bench.receiver.read()
        assert bench.receiver.read().overload
        with pytest.raises(InstrumentError, match="Hardware error") as raised:
            bench.receiver.read()
        assert raised.type is InstrumentError
        reading = bench.receiver.read()
        assert_allclose(reading.values, expected(settings), rtol=1e-7)
        assert not reading.overload
        assert bench.emulators.fired == tuple(faults)


@pytest.mark.parametrize("driver", METERS)
def test_an_overload_at_the_first_of_several_frequencies_is_flagged(driver):
    with Bench(receiver=receiver_settings(driver), faults=[Fault("overload")]) as bench:
        bench.connect()
        assert [bench.receiver.read().overload for _ in range(2)] == [True, False]


def test_a_generator_that_complains_fails_the_reading():
    with Bench(receiver=receiver_settings("nrp")) as bench:
        bench.connect()
        bench.emulators.inject(Fault("instrument-error", target="generator"))
        with pytest.raises(InstrumentError, match=r"the generator .* Hardware error"):
            bench.receiver.read()


@pytest.mark.parametrize("driver", ["pna", "nrp"])
def test_too_much_power_is_refused_with_rf_off(driver):
    with Bench(receiver=receiver_settings(driver, power=40.0)) as bench:
        with pytest.raises(InstrumentError, match="out of range"):
            bench.connect()
        assert not bench.emulators.rf_on


def test_a_receiver_that_has_gone():
    with Bench(receiver=receiver_settings("pna")) as bench:
        bound = bench.emulators.receiver
    with pytest.raises(LinkError, match="the pna receiver at TCPIP"):
        bench.receiver.connect()
    with pytest.raises(InstrumentError, match="cannot load VISA library"):
        make_receiver(replace(bound, visa_library="@absent")).connect()


def fly(bench, axis, angles, speed=20.0):
    step = angles[1] - angles[0]
    move(bench.positioner, **{axis: angles[0] - step / 2})
    bench.positioner.arm_pulses(axis, angles[0], step)
    bench.receiver.arm(2, len(angles))
    move(bench.positioner, speed, **{axis: angles[-1] + step / 2})
    bench.positioner.disarm_pulses(axis)
    return bench.receiver.fetch().values


@pytest.mark.parametrize("driver", VNA_DIALECTS)
def test_cuts_on_the_fly_and_a_missed_pulse(driver):
    options = {"arm_delay": 0, "fetch_delay": 0.02}
    settings = receiver_settings(driver, options=options, parameters=("S21", "S31"))
    angles = np.arange(0.0, 100.0, 5.0)
    with Bench(GALIL, settings, [Fault("missed-pulse", after=1)]) as bench:
        bench.connect()
        assert_allclose(fly(bench, "azimuth", angles), truth(9.5e9, angles, ports=2), rtol=1e-3)
        with pytest.raises(ReadingError, match="fewer than 20 pulses"):
            fly(bench, "roll", angles[::-1])
        backwards = fly(bench, "roll", angles[::-1])
        assert_allclose(backwards, truth(9.5e9, 97.5, angles[::-1], ports=2), rtol=1e-3)
        assert_allclose(bench.receiver.read().values, expected(settings, 97.5, -2.5), rtol=1e-7)


def test_pulses_are_dropped_above_the_speed_that_point_seconds_allows():
    settings = receiver_settings("pna", if_bandwidth=10.0, options={"fetch_delay": 0})
    angles = np.arange(20.0)
    with Bench(GALIL, settings) as bench:
        bench.connect()
        fastest = 1.0 / bench.receiver.point_seconds()
        assert fly(bench, "azimuth", angles, fastest).shape == (1, 20)
        with pytest.raises(ReadingError, match="pulses"):
            fly(bench, "azimuth", angles, 1.5 * fastest)
