"""Positioner drivers against their emulators."""

import sys
import time
from contextlib import closing
from dataclasses import replace

import pytest

from rollaz.drivers import InstrumentError, LinkError, MotionError, make_positioner
from rollaz.simulators.emulators import Fault
from support.wire import (
    HASTY,
    POSITIONERS,
    Bench,
    await_rest,
    move,
    positioner_settings,
    serial_cable,
)

DIALECTS = [driver for driver in POSITIONERS if driver != "esp301"]
every_dialect = pytest.mark.parametrize("driver", DIALECTS)
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


def true_position(bench, axis="azimuth"):
    return bench.chamber.axes[axis].position


@pytest.mark.parametrize("driver", POSITIONERS)
def test_axes_started_together_all_arrive(driver):
    with Bench(positioner_settings(driver)) as bench:
        bench.connect()
        for azimuth, roll in ((30.0, 200.0), (-120.5, 0.0), (-120.5, 1.5)):
            move(bench.positioner, azimuth=azimuth, roll=roll)
            for axis, target in (("azimuth", azimuth), ("roll", roll)):
                assert true_position(bench, axis) == pytest.approx(target)
                assert bench.positioner.position(axis) == pytest.approx(target)


@every_dialect
def test_stop_ends_running_and_queued_moves(driver):
    with Bench(positioner_settings(driver), speed=20) as bench:
        bench.connect()
        for axis in ("azimuth", "roll"):
            bench.positioner.start_move(axis, 170.0, 1.0)
            assert bench.positioner.is_moving(axis)
        for axis in ("azimuth", "roll"):
            bench.positioner.stop(axis)
        await_rest(bench.positioner, "azimuth", "roll")
        assert all(not axis.moving and axis.position < 50 for axis in bench.chamber.axes.values())


@every_dialect
@pytest.mark.parametrize("kind", ["timeout", "late-reply", "dropped-link", "garbled-reply"])
def test_link_fault_then_stop_then_reconnect(driver, kind):
    with Bench(positioner_settings(driver, HASTY), speed=100) as bench:
        bench.connect()
        move(bench.positioner, azimuth=10.0)
        bench.positioner.start_move("azimuth", 170.0, 0.2)
        bench.chamber.clock.sleep(0.3)
        assert bench.positioner.is_moving("azimuth")
        bench.emulators.inject(fault := Fault(kind, target="azimuth"))
        with pytest.raises(LinkError):
            bench.positioner.position("roll")
        assert bench.emulators.fired == (fault,)
        assert bench.chamber.axes["azimuth"].moving
        bench.positioner.stop("azimuth")
        bench.connect()
        await_rest(bench.positioner, "azimuth")
        assert bench.positioner.position("azimuth") == pytest.approx(true_position(bench), abs=0.06)
        assert true_position(bench) < 100


@every_dialect
def test_no_garbled_reply_goes_unnoticed(driver):
    with Bench(positioner_settings(driver)) as bench:
        for skip in range(8):
            bench.emulators.inject(Fault("garbled-reply", target="positioner", skip=skip + 1))
            with pytest.raises(LinkError):
                bench.connect()
                for _ in range(9):
                    bench.positioner.position("roll")


@every_dialect
def test_an_axis_keeps_moving_when_its_client_dies(driver):
    with Bench(positioner_settings(driver), speed=20) as bench:
        bench.connect()
        bench.positioner.start_move("azimuth", 170.0, 1.0)
        bench.positioner.close()
        bench.chamber.clock.sleep(0.3)
        with closing(make_positioner(bench.emulators.positioners[0])) as heir:
            heir.connect()
            assert heir.is_moving("azimuth")
            heir.stop("azimuth")
            await_rest(heir, "azimuth")
        assert 0 < true_position(bench) < 50


@every_dialect
@pytest.mark.parametrize("injected", [True, False])
def test_limit_switch(driver, injected):
    faults = [Fault("limit-switch", after=1)] if injected else []
    with Bench(positioner_settings(driver), faults=faults) as bench:
        bench.connect()
        move(bench.positioner, azimuth=10.0)
        with pytest.raises(MotionError, match="limit"):
            move(bench.positioner, azimuth=100.0 if injected else 190.0)
        bench.positioner.stop("azimuth")
        assert true_position(bench) == pytest.approx(55.0 if injected else 180.05, abs=10)


@pytest.mark.parametrize("driver", [driver for driver in DIALECTS if driver != "grbl"])
def test_stall(driver):
    with Bench(positioner_settings(driver), faults=[Fault("stall", target="roll")]) as bench:
        bench.connect()
        move(bench.positioner, azimuth=10.0)
        with pytest.raises(MotionError, match=r"roll axis (has )?stalled"):
            move(bench.positioner, roll=100.0)


@pytest.mark.parametrize("driver", ["galil", "esp300", "grbl"])
def test_stop_does_not_hide_a_limit_that_was_hit_before_it(driver):
    with Bench(positioner_settings(driver), faults=[Fault("limit-switch")]) as bench:
        bench.connect()
        bench.positioner.start_move("azimuth", 100.0, 20.0)
        bench.chamber.clock.sleep(10.0)
        bench.positioner.stop("azimuth")
        with pytest.raises(MotionError, match="limit"):
            bench.positioner.is_moving("azimuth")


def test_grbl_cannot_see_a_stall():
    with Bench(positioner_settings("grbl"), faults=[Fault("stall")]) as bench:
        bench.connect()
        move(bench.positioner, azimuth=100.0)
        assert bench.positioner.position("azimuth") == 100.0
        assert true_position(bench) < 90


@every_dialect
def test_a_reset_is_not_taken_for_arrival_at_zero(driver):
    with Bench(positioner_settings(driver), faults=[Fault("lost-position", after=1)]) as bench:
        bench.connect()
        move(bench.positioner, azimuth=100.0)
        with pytest.raises(MotionError, match="lost its position"):
            move(bench.positioner, azimuth=0.0)
        bench.positioner.stop("azimuth")
        with pytest.raises(MotionError, match="lost its position"):
            bench.positioner.start_move("azimuth", 170.0, 20.0)
        assert bench.chamber.axes["azimuth"].commanded[1] == pytest.approx(100.0)
        bench.emulators.repair()
        with closing(make_positioner(bench.emulators.positioners[0])) as fresh:
            fresh.connect()
            move(fresh, azimuth=20.0)
        assert true_position(bench) == pytest.approx(20.0)


@every_dialect
@pytest.mark.parametrize("stop_first", [False, True])
def test_a_reset_while_disconnected_is_found_on_connecting(driver, stop_first):
    with Bench(positioner_settings(driver), faults=[Fault("lost-position")], speed=100) as bench:
        bench.connect()
        bench.positioner.start_move("azimuth", 160.0, 20.0)
        bench.positioner.close()
        while bench.chamber.axes["azimuth"].moving:
            time.sleep(0.005)
        time.sleep(0.02)
        if stop_first:
            bench.positioner.stop("azimuth")
        with pytest.raises(MotionError, match="lost its position"):
            bench.positioner.connect()


@every_dialect
def test_a_refused_move(driver):
    fault = Fault("instrument-error", target="positioner")
    with Bench(positioner_settings(driver), faults=[fault]) as bench:
        bench.connect()
        with pytest.raises(InstrumentError, match="refused") as raised:
            bench.positioner.start_move("azimuth", 10.0, 20.0)
        assert raised.type is InstrumentError
        assert true_position(bench) == 0.0


def test_a_controller_that_has_gone():
    with Bench(positioner_settings("galil")) as bench:
        bench.connect()
    for action in (bench.positioner.connect, lambda: bench.positioner.stop("azimuth")):
        with pytest.raises(LinkError, match="cannot reach the Galil controller"):
            action()


@needs_pty
@pytest.mark.parametrize("driver", [*DIALECTS, "emcenter", "al-4164"])
def test_serial_line_with_a_reply_that_outlives_the_connection(driver):
    options = {"startup": 0.01} if driver == "grbl" else {}
    with Bench(positioner_settings(driver, HASTY, **options)) as bench:
        bound = bench.emulators.positioners[0]
        with (
            serial_cable(bound.address) as device,
            closing(make_positioner(replace(bound, address=device))) as positioner,
        ):
            positioner.connect()
            move(positioner, azimuth=12.0, roll=34.0)
            bench.emulators.inject(Fault("late-reply", target="positioner"))
            with pytest.raises(LinkError):
                positioner.position("roll")
            positioner.close()
            positioner.connect()
            assert positioner.position("azimuth") == pytest.approx(12.0)
            with pytest.raises(LinkError, match="cannot reach"):
                make_positioner(replace(bound, address=device)).connect()
