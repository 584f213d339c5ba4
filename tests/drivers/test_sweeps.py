"""A sweep for each pulse, and readings on the move, against the emulators."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rollaz.drivers import InstrumentError, ReadingError, make_receiver
from rollaz.simulators.axis import Latency
from rollaz.simulators.emulators import Fault
from support.wire import (
    POSITIONERS,
    Bench,
    await_rest,
    move,
    positioner_settings,
    receiver_settings,
    truth,
)

DIALECTS = ("pna", "znb", "ena", "copper-mountain")
GALIL = positioner_settings("galil")
EVEN, UNEVEN = (10e9, 8e9, 9e9), (10e9, 8e9, 9.5e9)
ALL_16 = tuple(f"S{to}{source}" for to in "2341" for source in "3142")
SPEED = 20.0
QUICK = {"arm_delay": 0, "fetch_delay": 0.02}


def fly(bench, angles, lockstep=False):
    """The run-up is long enough to reach the speed, and the run-out fires no pulse."""
    positioner, receiver, step = bench.positioner, bench.receiver, angles[1] - angles[0]
    move(positioner, roll=angles[0] - 0.9 * step)
    positioner.arm_pulses("roll", angles[0], step)
    receiver.arm_sweeps(1 if lockstep else len(angles))
    positioner.start_move("roll", angles[-1] + 0.9 * step, SPEED)
    sweeps = []
    for index in range(len(angles) * lockstep):
        if index:
            receiver.arm_sweeps(1)
            assert (angles[index] - positioner.position("roll")) * step > 0
        while not receiver.has_swept():
            assert positioner.is_moving("roll") or receiver.has_swept()
        sweeps.append(receiver.fetch_sweeps().values[0])
    await_rest(positioner, "roll")
    positioner.disarm_pulses("roll")
    return np.array(sweeps) if lockstep else receiver.fetch_sweeps().values


def check(bench, angles, lockstep=False):
    """A delay that is 5 µs off fails this."""
    values, settings = fly(bench, angles, lockstep), bench.emulators.receiver
    delays, ports = bench.receiver.sweep_timing().delays, len(settings.parameters)
    at = angles[:, None, None] + np.sign(angles[1] - angles[0]) * SPEED * delays
    wanted = truth(settings.frequencies, ports=ports) * np.exp(2j * np.radians(at))
    assert_allclose(values, wanted, rtol=3e-6)


def check_at_rest(bench):
    settings, phi = bench.emulators.receiver, bench.positioner.position("roll")
    wanted = truth(settings.frequencies, 0.0, phi, len(settings.parameters))
    assert_allclose(bench.receiver.read().values, wanted, rtol=1e-7)


ANGLES = np.arange(20.0, 100.0, 16.0)


@pytest.mark.parametrize(
    ("driver", "frequencies", "parameters"),
    [
        ("pna", EVEN, ("S21", "b3/a1")),
        ("pna", (9e9,), ("S21", "S31", "S41")),
        ("zna", UNEVEN, ("S23", "S21")),
        ("zva", (9e9,), ALL_16),
    ],
)
def test_buffered_sweeps_lie_at_their_delays(driver, frequencies, parameters):
    settings = receiver_settings(driver, 5, QUICK, frequencies=frequencies, parameters=parameters)
    with Bench(GALIL, settings, traits=["trigger-delay", "segment-power"]) as bench:
        planned = bench.receiver.sweep_timing()
        bench.connect()
        check(bench, ANGLES)
        check(bench, ANGLES[::-1])
        assert bench.emulators.source_power == settings.power
        assert bench.receiver.sweep_timing().seconds < planned.seconds
        check(bench, ANGLES[:3], lockstep=True)
        check(bench, ANGLES[:3])
        check_at_rest(bench)


@pytest.mark.parametrize("driver", DIALECTS)
@pytest.mark.parametrize(
    ("frequencies", "parameters"), [(UNEVEN, ALL_16), ((9e9,), ("S23", "S21"))]
)
def test_lockstep_works_while_time_is_sped_up(driver, frequencies, parameters):
    settings = receiver_settings(driver, 5, QUICK, frequencies=frequencies, parameters=parameters)
    with Bench(GALIL, settings, traits=["trigger-delay"]) as bench:
        bench.connect()
        check(bench, ANGLES, lockstep=True)
        check_at_rest(bench)


def test_in_lockstep_only_the_waiting_is_sped_up():
    with Bench(GALIL, receiver_settings("ena")) as bench:
        bench.connect()
        clock, receiver = bench.chamber.clock, bench.receiver
        bench.positioner.arm_pulses("roll", 60.0, 60.0)
        receiver.arm_sweeps(1)
        bench.positioner.start_move("roll", 350.0, 1.0)
        for mark in (60.0, 120.0):
            while not receiver.has_swept():
                time.sleep(0.005)
            time.sleep(0.05)
            assert 0.05 < bench.positioner.position("roll") - mark < 5
            receiver.fetch_sweeps()
            receiver.arm_sweeps(1)
        receiver.read()
        before = clock.now()
        time.sleep(0.01)
        assert clock.now() - before > 9


@pytest.mark.parametrize("driver", ["pna", "znb"])
def test_faults_of_buffered_sweeps(driver):
    kinds = ("missed-pulse", "hung-sweep", "nan", "overload")
    faults = [Fault(kind, after) for after, kind in enumerate(kinds)]
    with Bench(GALIL, receiver_settings(driver, 5, QUICK, frequencies=EVEN), faults) as bench:
        bench.connect()
        for complaint in ("fewer than 5 pulses", "fewer than 5 pulses", "not a number"):
            with pytest.raises(ReadingError, match=complaint):
                fly(bench, ANGLES)
        assert np.abs(fly(bench, ANGLES)) == pytest.approx(0.07)
        check(bench, ANGLES)
        with pytest.raises(ReadingError, match="not armed"):
            bench.receiver.fetch_sweeps()


@pytest.mark.parametrize("driver", ["pna", "znb"])
def test_pulses_closer_than_the_stated_sweep_are_missed(driver):
    with Bench(GALIL, receiver_settings(driver, 5, QUICK, frequencies=EVEN)) as bench:
        bench.connect()
        bench.receiver.arm_sweeps(2)
        step = round(SPEED * bench.receiver.sweep_timing().seconds, 3)
        assert len(fly(bench, 50 + step * np.arange(100))) == 100
        with pytest.raises(ReadingError, match="pulses"):
            fly(bench, 50 + round(0.8 * step, 3) * np.arange(400))


@pytest.mark.parametrize(
    ("driver", "changes", "most"),
    [
        ("pna", {"frequencies": EVEN}, 33333),
        ("pna", {"frequencies": EVEN, "options": {"most_points": 1601}}, 533),
        ("pna", {"frequencies": EVEN, "parameters": ("S21", "S23")}, 1),
        ("pna", {}, 1),
        ("zna", {"parameters": ("S21", "S23")}, 33333),
        ("zna", {"options": {"most_sweeps": 1}}, 1),
        ("ena", {"options": {"most_sweeps": 9}}, 1),
    ],
)
def test_how_many_sweeps_are_held(driver, changes, most):
    receiver = make_receiver(receiver_settings(driver, **changes))
    assert receiver.sweep_timing().most_sweeps == most
    with pytest.raises(InstrumentError, match=f"holds 1 to {most} sweeps"):
        receiver.arm_sweeps(most + 1)


def test_a_buffer_that_is_too_small_names_the_way_out():
    settings = receiver_settings("pna", options={"most_points": 200_000}, frequencies=EVEN)
    with Bench(receiver=settings) as bench:
        bench.connect()
        with pytest.raises(InstrumentError, match=r"out of range.*`most_sweeps`"):
            bench.receiver.arm_sweeps(33334)
        assert_allclose(bench.receiver.read().values, truth(EVEN), rtol=1e-7)


@pytest.mark.parametrize("driver", DIALECTS)
def test_averaging_and_two_port_correction_rule_sweeps_out(driver):
    assert make_receiver(receiver_settings(driver, averages=2)).sweep_timing() is None
    with Bench(receiver=receiver_settings(driver), traits=["two-port-correction"]) as bench:
        bench.connect()
        with pytest.raises(InstrumentError, match="both directions"):
            bench.receiver.require_pulses("roll")
        with pytest.raises(InstrumentError, match="both directions"):
            bench.receiver.arm_sweeps(1)


class StoppedClock:
    """It passes only while an emulator waits, so a test knows every instant."""

    time = 0.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += max(seconds, 1e-9)


def cruising(bench, latency):
    """At 10°/s, and at 10 times as many degrees as the clock has seconds, less 1.25°."""
    axis = bench.chamber.axes["azimuth"]
    axis.latency = latency
    bench.connect()
    bench.chamber.clock.time = 0.0
    if bench.positioner:
        bench.positioner.start_move("azimuth", 170.0, 10.0)
    else:
        axis.move(170.0, 10.0)
    bench.chamber.clock.time = 2.0


@pytest.mark.parametrize("driver", POSITIONERS)
def test_positions_on_the_move_are_live_but_for_the_latency(driver):
    settings = positioner_settings(driver, **({"poll_interval": 0.2} if driver == "grbl" else {}))
    with Bench(settings, clock=StoppedClock()) as bench:
        cruising(bench, Latency(0.05))
        for now in (2.0, 2.5, 3.0):
            bench.chamber.clock.time = now
            wanted = 10 * (now - 0.05) - 1.25
            assert bench.positioner.position("azimuth") == pytest.approx(wanted, abs=0.051)
            assert bench.positioner.is_moving("azimuth")
        bench.chamber.clock.time = 17.25
        assert bench.positioner.position("azimuth") == pytest.approx(170.0)


@pytest.mark.parametrize("driver", DIALECTS)
def test_an_analyser_on_the_move_takes_each_frequency_in_turn(driver):
    settings = receiver_settings(driver, if_bandwidth=10.0)
    with Bench(receiver=settings, clock=StoppedClock()) as bench:
        cruising(bench, Latency())
        theta = 18.75 + np.array([2.5, 0.5, 1.5])
        assert_allclose(bench.receiver.read().values, truth(UNEVEN, theta), rtol=1e-4)


@pytest.mark.parametrize("driver", ["pna", "keysight-power-meter"])
def test_readings_on_the_move_scatter_by_the_jitter(driver):
    """Both integrate for 50 ms."""
    settings = receiver_settings(driver, frequencies=(9e9,), if_bandwidth=20.0, power=0.0)
    with Bench(receiver=settings, clock=StoppedClock()) as bench:
        cruising(bench, Latency(0.03, 0.002))
        delays = []
        for _ in range(100):
            began = bench.chamber.clock.time
            theta = np.degrees(np.arccos(30 * abs(bench.receiver.read().values[0, 0]) - 2))
            delays.append((theta + 1.25) / 10 - began)
    assert np.mean(delays) == pytest.approx(0.025, abs=7e-4)
    assert np.std(delays) == pytest.approx(0.002, rel=0.25)


def test_a_slow_reply_leaves_the_link_sound():
    with Bench(GALIL) as bench:
        bench.connect()
        bench.emulators.inject(Fault("slow-reply", target="positioner"))
        began = time.monotonic()
        assert [bench.positioner.position("roll") for _ in range(2)] == [0, 0]
        assert time.monotonic() - began > 0.2
