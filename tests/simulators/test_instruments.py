"""The in-process receiver and positioner while an axis moves."""

import numpy as np
import pytest

from rollaz.drivers.errors import ReadingError
from rollaz.drivers.settings import AxisSettings, ReceiverSettings
from rollaz.simulators.axis import Latency, SimulatedAxis
from rollaz.simulators.chamber import Chamber
from rollaz.simulators.clock import VirtualClock
from rollaz.simulators.instruments import SimulatedPositioner, SimulatedReceiver

SPEED = 10.0


class Protractor:
    """The signal is the roll angle."""

    def signal(self, hz, r, theta, phi, chi):
        return phi + 0j

    def strongest(self, hz):
        return 1.0


def bench(latency=None, snr_db=None):
    clock = VirtualClock()
    roll = SimulatedAxis(AxisSettings("roll", (-400, 400), SPEED, 1e9), clock)
    roll.latency = latency or Latency()
    chamber = Chamber(Protractor(), {"roll": roll}, clock, 1.0, snr_db=snr_db)
    settings = ReceiverSettings("simulated", "", (3e9, 1e9, 2e9), ("S21", "S31"), 100.0)
    return clock, SimulatedPositioner(chamber), SimulatedReceiver(chamber, settings, True)


def test_each_value_of_a_triggered_sweep_lies_at_its_stated_delay():
    clock, positioner, receiver = bench()
    positioner.arm_pulses("roll", 1.0, 1.0)
    receiver.arm_sweeps(4)
    positioner.start_move("roll", 4.9, SPEED)
    clock.sleep(0.41)
    assert not receiver.has_swept()
    clock.sleep(0.03)
    assert receiver.has_swept()
    delays = receiver.sweep_timing().delays
    assert delays == pytest.approx(np.array([[0.025, 0.005, 0.015]] * 2))
    angles = np.arange(1, 5)[:, None, None] + SPEED * delays
    assert receiver.fetch_sweeps().values == pytest.approx(angles)
    assert clock.now() == pytest.approx(0.44)


def test_pulses_that_come_during_a_sweep_are_missed():
    clock, positioner, receiver = bench()
    positioner.arm_pulses("roll", 0.2, 0.2)
    receiver.arm_sweeps(10)
    positioner.start_move("roll", 2.1, SPEED)
    clock.sleep(1)
    with pytest.raises(ReadingError, match="5 of 10"):
        receiver.fetch_sweeps()


def test_a_reading_on_the_move_takes_each_frequency_in_turn():
    _, positioner, receiver = bench()
    positioner.start_move("roll", 90, SPEED)
    assert receiver.read().values[0] == pytest.approx([0.35, 0.15, 0.25])


def test_latency_and_jitter_show_on_the_move():
    clock, positioner, receiver = bench(Latency(0.03, 0.002))
    positioner.start_move("roll", 300, SPEED)
    clock.sleep(1)
    ages = [clock.now() - positioner.position("roll") / SPEED for _ in range(300)]
    shifts = [-clock.now() + receiver.read().values[0, 1].real / SPEED for _ in range(300)]
    assert [np.mean(ages), np.mean(shifts)] == pytest.approx([0.03, 0.015], abs=4e-4)
    assert [np.std(ages), np.std(shifts)] == pytest.approx([0.002, 0.002], rel=0.15)


def test_latency_and_jitter_change_nothing_at_rest():
    readings = []
    for latency in (None, Latency(0.03, 0.002)):
        clock, positioner, receiver = bench(latency, snr_db=20)
        positioner.start_move("roll", 1, SPEED)
        while positioner.is_moving("roll"):
            positioner.position("roll")
            clock.sleep(0.01)
        assert positioner.position("roll") == 1
        readings.append(receiver.read().values)
    assert np.array_equal(*readings)
