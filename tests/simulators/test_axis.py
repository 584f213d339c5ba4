import time
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rollaz.drivers import AxisSettings
from rollaz.simulators.axis import SimulatedAxis
from rollaz.simulators.clock import RunningClock, VirtualClock

SETTINGS = AxisSettings("azimuth", (-100.0, 100.0), speed=10.0, acceleration=20.0)


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def axis(clock):
    return SimulatedAxis(SETTINGS, clock)


def go(axis, clock, target):
    seconds = SETTINGS.travel_seconds(target - axis.position)
    axis.move(target, 10.0)
    clock.sleep(seconds)


@pytest.mark.parametrize("target", [50.0, -50.0, 5.0, 0.8])
def test_a_move_keeps_to_speed_acceleration_and_the_predicted_time(axis, clock, target):
    seconds = SETTINGS.travel_seconds(target)
    axis.move(target, 10.0)
    times = np.linspace(0, seconds, 501)
    speeds = np.diff(axis.load_position(times)) / times[1]
    assert np.abs(speeds).max() <= 10.0 + 1e-9
    assert np.abs(np.diff(speeds) / times[1]).max() == pytest.approx(20.0)
    clock.sleep(seconds - 1e-6)
    assert axis.moving
    clock.sleep(2e-6)
    assert (axis.moving, axis.position) == (False, target)


def test_a_move_of_no_length_is_over_at_once(axis):
    axis.move(0.0, 10.0)
    assert (axis.moving, axis.position) == (False, 0.0)


@pytest.mark.parametrize(("after", "rest"), [(0.0, 0.0), (0.25, 1.25), (2.0, 20.0), (5.3, 50.0)])
def test_stop_brakes_without_a_jump(axis, clock, after, rest):
    axis.move(50.0, 10.0)
    clock.sleep(after)
    before = axis.position
    axis.stop()
    assert axis.position == pytest.approx(before)
    clock.sleep(0.501)
    assert not axis.moving
    assert axis.position == pytest.approx(rest)


def test_stop_never_overshoots_on_a_clock_that_runs_meanwhile(clock):
    class Hurried:
        def now(self):
            clock.sleep(0.3)
            return clock.now()

    axis = SimulatedAxis(SETTINGS, Hurried())
    axis.move(50.0, 10.0)
    clock.sleep(4.3)
    axis.stop()
    clock.sleep(10)
    assert axis.position <= 50.0


def test_a_limit_switch_ends_the_move_and_lets_the_axis_back_out(axis, clock):
    for target in (120.0, 130.0):
        go(axis, clock, target)
        assert (axis.limit_ahead, axis.position) == (1, pytest.approx(100.05))
    go(axis, clock, 90.0)
    assert (axis.limit_ahead, axis.position) == (0, pytest.approx(90.0))
    assert axis.commanded == (90.0, 130.0)


def test_stopping_in_time_spares_the_limit_switch(axis, clock):
    axis.move(-120.0, 10.0)
    clock.sleep(2.0)
    axis.stop()
    clock.sleep(20.0)
    assert (axis.limit_ahead, axis.position) == (0, pytest.approx(-20.0))


def test_a_jam_stops_dead(axis, clock):
    axis.move(50.0, 10.0)
    axis.halt(0.5)
    clock.sleep(2.76)
    assert (axis.moving, axis.position) == (False, pytest.approx(25.0))


def test_backlash_depends_on_the_approach_and_is_hidden_from_the_encoder(clock):
    axis = SimulatedAxis(SETTINGS, clock, backlash=0.2)
    for target, load in ((10.0, 10.0), (20.0, 20.0), (19.9, 20.0), (10.0, 10.2)):
        go(axis, clock, target)
        assert axis.position == pytest.approx(target)
        assert axis.load_position(np.array([clock.now()])) == pytest.approx([load])


def test_the_load_rings_until_it_has_settled(clock):
    axis = SimulatedAxis(replace(SETTINGS, settling=0.5), clock)
    go(axis, clock, 20.0)
    swing = np.abs(axis.load_position(clock.now() + np.linspace(0, 1, 101)) - 20.0)
    assert swing[:50].max() > 0.1
    assert swing[50:].max() < 1e-9


def test_jitter_shows_on_the_encoder(clock):
    axis = SimulatedAxis(SETTINGS, clock, jitter=0.01)
    errors = []
    for target in np.tile([1.0, -1.0], 100):
        axis.move(target, 10.0)
        clock.sleep(2.0)
        errors.append(axis.position - target)
    assert np.std(errors) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("sense", [1, -1])
def test_pulses_fire_at_their_positions_across_several_moves(axis, clock, sense):
    axis.arm_pulses(0.1 * sense, 0.1 * sense)
    for target in (0.3, 0.7, 20.05, 0.0):
        go(axis, clock, target * sense)
    assert_allclose(axis.load_position(axis.pulses()), 0.1 * sense * np.arange(1, 201), atol=1e-9)


def test_pulses_end_with_a_stop_or_when_disarmed(axis, clock):
    axis.arm_pulses(0.5, 1.0)
    axis.move(50.0, 10.0)
    clock.sleep(1.0)
    axis.stop()
    clock.sleep(10.0)
    assert len(axis.pulses()) == 10
    axis.move(50.0, 10.0)
    clock.sleep(0.4)
    axis.disarm_pulses()
    clock.sleep(10.0)
    assert len(axis.pulses()) == 12


def test_virtual_time_passes_only_by_sleeping_and_never_backwards(clock):
    clock.sleep(3600.0)
    clock.sleep(-1.0)
    assert clock.now() == 3600.0


@pytest.mark.parametrize("kind", [VirtualClock, RunningClock])
def test_a_paced_clock_runs_at_its_speed(kind):
    began, clock = time.perf_counter(), kind(1000.0)
    for seconds in [1.0] * 30 + [-1.0]:
        clock.sleep(seconds)
    assert 29.9 < clock.now() < 1000 * (time.perf_counter() - began) + 3
