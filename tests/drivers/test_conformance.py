from dataclasses import replace

import numpy as np
import pytest

from rollaz.drivers import ConformanceError, Reading, check_positioner, check_receiver
from rollaz.simulators.clock import VirtualClock
from rollaz.simulators.instruments import SimulatedPositioner, SimulatedReceiver
from support.wire import (
    AZIMUTH,
    METERS,
    POSITIONERS,
    ROLL,
    VNAS,
    Bench,
    make_chamber,
    positioner_settings,
    receiver_settings,
)

AXES = {"azimuth": AZIMUTH, "roll": ROLL}
SETTINGS = receiver_settings("simulated")


@pytest.mark.parametrize("driver", POSITIONERS)
def test_our_positioners_conform(driver):
    settings = positioner_settings(driver)
    with Bench(settings, speed=50) as bench:
        check_positioner(bench.positioner, settings.axes)
        for axis in bench.chamber.axes.values():
            assert axis.commanded == pytest.approx((0.0, 2.0))
            assert axis.position == pytest.approx(0.0)


@pytest.mark.parametrize("driver", VNAS + METERS)
def test_our_receivers_conform(driver):
    options = {"arm_delay": 0, "fetch_delay": 0} if driver in VNAS else {}
    settings = receiver_settings(driver, options=options)
    with Bench(receiver=settings) as bench:
        check_receiver(bench.receiver, settings)
        assert not bench.emulators.rf_on


def test_the_simulated_instruments_conform():
    chamber = make_chamber(VirtualClock())
    chamber.axes["azimuth"].move(180.0, 20.0)
    chamber.clock.sleep(60)
    check_positioner(SimulatedPositioner(chamber), AXES, chamber.clock)
    for has_phase in (True, False):
        check_receiver(SimulatedReceiver(chamber, SETTINGS, has_phase), SETTINGS)
    assert chamber.axes["azimuth"].commanded == (178.0, 180.0)


def fail(*_):
    raise OSError("the port has gone")


@pytest.mark.parametrize(
    ("method", "broken", "breach"),
    [
        ("is_moving", lambda self, axis: False, "after is_moving.. turned false"),
        ("is_moving", lambda self, axis: True, "moves after connect"),
        ("is_moving", lambda self, axis: self._axes[axis].commanded[1] > 0, "stays true"),
        ("stop", lambda self, axis: None, "let the azimuth axis finish its move"),
        ("position", lambda self, axis: -self._axes[axis].position, "reads -2 instead of 2"),
        ("position", lambda self, axis: self._axes["azimuth"].position, "the roll axis reads 2"),
        ("position", lambda self, axis: 999.0, "outside its limits"),
        ("pulse_resolution", lambda self, axis: 0.0, "pulse_resolution"),
        ("connect", lambda self: None, "no identity"),
        ("start_move", fail, "not an InstrumentError"),
        ("close", fail, "close.. raised"),
        ("stop", None, "lacks methods"),
    ],
)
def test_a_broken_positioner_is_caught_and_stopped(method, broken, breach):
    chamber = make_chamber(VirtualClock())
    positioner = type("Broken", (SimulatedPositioner,), {method: broken})(chamber)
    with pytest.raises(ConformanceError, match=breach):
        check_positioner(positioner, AXES, chamber.clock)
    chamber.clock.sleep(0.01)
    assert not any(axis.moving for axis in chamber.axes.values())


def timed(**changes):
    return lambda self: replace(SimulatedReceiver.sweep_timing(self), **changes)


def returning(values):
    return lambda self: Reading(values)


@pytest.mark.parametrize(
    ("method", "broken", "breach"),
    [
        ("read", returning(np.ones((3, 1), complex)), "shape"),
        ("read", returning(np.ones((1, 3))), "not complex"),
        ("read", returning(np.full((1, 3), np.nan + 0j)), "NaN"),
        ("read", returning(np.full((1, 3), -1 + 0j)), "has_phase is false"),
        ("read", returning(np.ones((1, 3), complex)), "overwrites"),
        ("fetch", returning(np.ones((1, 3), complex)), "no pulse was sent"),
        ("fetch_sweeps", returning(np.ones((1, 1, 3), complex)), "fetch_sweeps.. gave"),
        ("has_swept", lambda self: True, "has_swept"),
        ("sweep_timing", timed(delays=np.full(3, 1e-3)), "delays have shape"),
        ("sweep_timing", timed(delays=np.ones((1, 3))), "outside its sweep"),
        ("sweep_timing", timed(point_seconds=0.0), "point_seconds"),
        ("sweep_timing", timed(most_sweeps=0), "most_sweeps"),
        ("sweep_timing", timed(rearm_seconds=np.nan), "rearm_seconds"),
        ("sweep_seconds", lambda self: 0.0, "sweep_seconds"),
        ("point_seconds", lambda self: 0.0, "point_seconds"),
        ("read", fail, "not an InstrumentError"),
    ],
)
def test_a_broken_receiver_is_caught(method, broken, breach):
    kind = type("Broken", (SimulatedReceiver,), {method: broken})
    with pytest.raises(ConformanceError, match=breach):
        check_receiver(kind(make_chamber(VirtualClock()), SETTINGS, has_phase=False), SETTINGS)
