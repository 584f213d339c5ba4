"""A controller says "done" when its profile ends. The sample belongs to where the axis then is."""

import numpy as np
import pytest

from rollaz.controller import run
from rollaz.controller.motion.acquisitions import read_at
from rollaz.controller.motion.rig import Rig
from rollaz.drivers import MotionError, check_positioner
from rollaz.simulators.axis import Servo
from support import faults, scans, wire

ONE_READING = np.zeros((1, 1), int)


def rig_of(scan):
    rig = Rig(scan.hardware, scan.capabilities, scan.instruments(), lambda: None, print)
    rig.connect()
    return rig


def lagging(lag, time_constant, settling, **changes):
    axes = {f"positioner__{axis}__settling": settling for axis in ("azimuth", "roll")}
    servo = {"lag": lag, "time_constant": time_constant}
    return scans.scan(**axes, simulation__servo=servo, simulation__snr=None, **changes)


def test_the_simulated_servo_is_behind_when_its_profile_ends():
    rig = rig_of(lagging(0.25, 0.1, 0.3))
    axis = rig.chamber.axes["azimuth"]
    axis.move(-30.0, 6.0)
    rig.clock.sleep(axis.settings.travel_seconds(30.0) + 1e-9)
    assert not axis.moving
    assert axis.position == pytest.approx(-29.75)
    rig.clock.sleep(0.5)
    assert axis.position == pytest.approx(-30 + 0.25 * np.exp(-5))
    assert axis.load_position(np.array([rig.clock.now()])) == pytest.approx(axis.position)


@pytest.mark.parametrize(
    ("lag", "time_constant", "settling", "mode"),
    [
        (0.05, 0.05, 0.3, "stepped"),
        (0.25, 0.3, 0.1, "stepped"),
        (0.05, 0.05, 0, "stepped"),
        (0.25, 0.1, 0, "on-the-fly"),
    ],
)
def test_a_lagging_servo_costs_no_accuracy(tmp_path, lag, time_constant, settling, mode):
    fixed = {"procedure__kind": "full", "antenna__radius": "1 cm", "simulation__tilt": [20, 30]}
    # The solver takes positions to be on its grid where that costs 20 dB less than the target.
    fixed |= {"procedure__target": -70, "positioner__mode": mode}
    scan = lagging(lag, time_constant, settling, **fixed)
    ended = run(scan, tmp_path)
    assert ended.status == "complete"
    assert faults.distance_db(ended.patterns[0], scan.scene) < -85


@pytest.mark.parametrize("driver", ["galil", "esp301", "grbl", "innco", "maturo"])
def test_every_driver_waits_for_the_servo(driver):
    servo = {"lag": 0.5, "time_constant": 2.0}
    tables = scans.wired(driver, simulation__servo=servo, simulation__speed=100)
    with scans.emulated(scans.tables(tables, positioner__azimuth__settling=0.02)) as wired:
        rig = rig_of(wired.scan)
        taken = read_at(rig, (0.5, 40.0, 0.0, 0.0), ONE_READING)
        rig.close()
    assert taken.positions[0, 1] == pytest.approx(40, abs=0.005)


def test_a_servo_that_settles_in_time_adds_no_time():
    rigs = [rig_of(lagging(lag, 0.03, 0.3)) for lag in (0, 0.25)]
    for rig in rigs:
        read_at(rig, (0.5, 10.0, 20.0, 0.0), ONE_READING)
    assert rigs[1].clock.now() == pytest.approx(rigs[0].clock.now())


def test_an_encoder_that_dithers_for_ever_is_accepted():
    rig = rig_of(scans.scan())
    true, counts = rig.drivers["roll"].position, iter([0.01, -0.01] * 50)
    rig.drivers["roll"].position = lambda axis: true(axis) + next(counts) * (axis == "roll")
    taken = read_at(rig, (0.5, 0.0, 20.0, 0.0), ONE_READING)
    assert taken.positions[0, 2] == pytest.approx(20, abs=0.0101)


@pytest.mark.parametrize(
    ("lag", "time_constant", "complaint"),
    [(0.5, 1e6, "stopped at 9.5000° on its way to 10"), (1.5, 10.0, "had not settled")],
)
def test_an_axis_that_never_gets_there_is_a_fault(lag, time_constant, complaint):
    with pytest.raises(MotionError, match=complaint):
        rig_of(lagging(lag, time_constant, 0.3)).move({"azimuth": 10.0})


def test_a_driver_of_a_lagging_servo_conforms():
    settings = wire.positioner_settings("galil")
    with wire.Bench(settings, speed=100) as bench:
        for axis in bench.chamber.axes.values():
            axis.servo = Servo(0.25, 2.0)
        check_positioner(bench.positioner, settings.axes)
        assert bench.chamber.axes["azimuth"].position == pytest.approx(0, abs=0.05)
