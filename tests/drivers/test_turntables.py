"""The ETS-Lindgren, Orbit and Hamlib drivers against their emulators, and the real rotctld."""

from contextlib import closing
from dataclasses import replace

import pytest

from rollaz.drivers import (
    AxisSettings,
    InstrumentError,
    LinkError,
    MotionError,
    PositionerSettings,
    check_positioner,
    make_positioner,
)
from rollaz.simulators.emulators import Fault
from support.wire import (
    ANY_VXI11_PORT,
    HASTY,
    TURNTABLES,
    Bench,
    await_rest,
    move,
    positioner_settings,
    real_rotctld,
)

every_driver = pytest.mark.parametrize("driver", TURNTABLES)


def azimuth(bench):
    return bench.chamber.axes["azimuth"]


def alone(driver, limits=(-180.0, 180.0), **options):
    settings = positioner_settings(driver, **options)
    return replace(settings, axes={"azimuth": replace(settings.axes["azimuth"], limits=limits)})


@pytest.mark.parametrize(
    "settings",
    [
        *map(positioner_settings, TURNTABLES),
        replace(positioner_settings("ets-2090", resolution=1), address=ANY_VXI11_PORT),
    ],
    ids=lambda settings: settings.driver,
)
def test_they_conform(settings):
    with Bench(settings, speed=5 if settings.driver == "rotctld" else 50) as bench:
        check_positioner(bench.positioner, settings.axes)
        length = 10.0 if settings.options.get("resolution") == 1 else 2.0
        assert azimuth(bench).commanded == pytest.approx((0.0, length))


@every_driver
def test_axes_started_together_all_arrive(driver):
    settings = positioner_settings(driver)
    with Bench(settings, traits=["jog-mode"]) as bench:
        bench.connect()
        for angles in ((30.0, 200.0), (-120.5, 0.0), (-120.5, 1.5)):
            move(bench.positioner, **(targets := dict(zip(settings.axes, angles, strict=False))))
            for axis, target in targets.items():
                assert bench.chamber.axes[axis].position == pytest.approx(target)
                assert bench.positioner.position(axis) == pytest.approx(target)


@every_driver
@pytest.mark.parametrize("kind", ["late-reply", "dropped-link", "garbled-reply"])
def test_link_fault_then_stop_then_reconnect(driver, kind):
    with Bench(positioner_settings(driver, HASTY), speed=2) as bench:
        bench.connect()
        bench.positioner.start_move("azimuth", 170.0, 1.0)
        bench.emulators.inject(Fault(kind, target="azimuth"))
        with pytest.raises(LinkError):
            bench.positioner.position("azimuth")
        assert azimuth(bench).moving
        bench.positioner.stop("azimuth")
        bench.connect()
        await_rest(bench.positioner, "azimuth")
        assert not azimuth(bench).moving
        assert azimuth(bench).position < 150


@every_driver
@pytest.mark.parametrize(
    ("kind", "cause"),
    [("stall", "stalled"), ("limit-switch", "limit"), ("lost-position", "lost its position")],
)
def test_faults_of_motion(driver, kind, cause):
    with Bench(positioner_settings(driver), faults=[Fault(kind, after=1)]) as bench:
        bench.connect()
        move(bench.positioner, azimuth=100.0)
        with pytest.raises(MotionError, match=cause):
            move(bench.positioner, azimuth=50.0)
        bench.positioner.stop("azimuth")
        bench.emulators.repair()
        with closing(make_positioner(bench.emulators.positioners[0])) as fresh:
            fresh.connect()
            move(fresh, azimuth=20.0)
        assert azimuth(bench).position == pytest.approx(20.0)


def test_an_error_from_before_the_first_connection_is_reported_once():
    with Bench(alone("emcenter"), faults=[Fault("limit-switch")]) as bench:
        bench.connect()
        bench.positioner.start_move("azimuth", 100.0, 20.0)
        bench.chamber.clock.sleep(10.0)
        with closing(make_positioner(bench.emulators.positioners[0])) as heir:
            with pytest.raises(MotionError, match="hard limit"):
                heir.connect()
            heir.connect()
            move(heir, azimuth=0.0)


@pytest.mark.parametrize("driver", ["emcenter", "ets-2090"])
def test_a_table_that_wraps_is_never_wound_up(driver):
    with Bench(alone(driver, (-200.0, 200.0), wraps=True)) as bench:
        bench.connect()
        for target in (-10.0, 200.0, -200.0, -199.9, 170.0, -170.0, 0.0):
            move(bench.positioner, azimuth=target)
            assert azimuth(bench).position == pytest.approx(target)
            bench.connect()
            assert bench.positioner.position("azimuth") == pytest.approx(target)
        assert azimuth(bench).commanded == pytest.approx((-200.0, 200.0))


def test_a_stop_ends_a_seek_of_several_legs():
    with Bench(alone("emcenter", (-1e7, 1e7), wraps=True)) as bench:
        bench.connect()
        bench.positioner.start_move("azimuth", 1000.0, 20.0)
        bench.chamber.clock.sleep(30.0)
        bench.positioner.stop("azimuth")
        await_rest(bench.positioner, "azimuth")
        assert azimuth(bench).position == pytest.approx(270.0)
        move(bench.positioner, azimuth=1000.0)
        assert azimuth(bench).position == pytest.approx(1000.0)


def test_a_table_that_may_be_on_either_turn_is_refused():
    with Bench(alone("emcenter", (-200.0, 200.0), wraps=True)) as bench:
        azimuth(bench).place(190.0)
        with pytest.raises(MotionError, match=r"at -170° or at 190°.* between -160° and 160°"):
            bench.connect()


def test_a_table_that_wraps_undeclared_still_takes_the_way_within_its_limits():
    with Bench(alone("emcenter", (0.0, 355.0)), traits=["continuous-rotation"]) as bench:
        bench.connect()
        move(bench.positioner, azimuth=350.0)
        assert azimuth(bench).position == pytest.approx(350.0)


def test_a_rotator_that_goes_the_other_way_round_is_stopped():
    with Bench(alone("rotctld", (-170.0, 350.0)), speed=5, traits=["continuous-rotation"]) as bench:
        bench.connect()
        with pytest.raises(MotionError, match="the other way round"):
            move(bench.positioner, azimuth=200.0)
        bench.chamber.clock.sleep(1.5)
        assert not azimuth(bench).moving
        assert -100 < azimuth(bench).position < 0


def test_a_rotator_that_starts_late_and_dithers_is_waited_for():
    settings = alone("rotctld", resolution=1, start_delay=2)
    with Bench(settings, speed=10, traits=["slow-start", "dithering"]) as bench:
        bench.connect()
        for target in (20.0, 18.0):
            move(bench.positioner, azimuth=target)
            assert azimuth(bench).position == pytest.approx(target, abs=0.6)


@pytest.fixture
def daemon():
    with real_rotctld() as address:
        yield address


def test_the_real_daemon(daemon):
    """Its dummy rotator turns both axes at 6°/s."""
    axes = {
        "azimuth": AxisSettings("azimuth", (-180.0, 180.0), 6.0, 1000.0, channel="AZ"),
        "polarization": AxisSettings("polarization", (0.0, 90.0), 6.0, 1000.0, channel="EL"),
    }
    settings = PositionerSettings("rotctld", daemon, axes, {"resolution": 0.01, "rest_time": 0.03})
    check_positioner(make_positioner(settings), axes)
    with closing(make_positioner(settings)) as first, closing(make_positioner(settings)) as heir:
        assert first.connect() == "Hamlib rotctld: Dummy rotator"
        with pytest.raises(InstrumentError, match="invalid value"):
            first.start_move("polarization", 100.0, 6.0)
        first.start_move("azimuth", -170.0, 6.0)
        first.close()
        heir.connect()
        assert heir.is_moving("azimuth")
        heir.stop("azimuth")
        await_rest(heir, "azimuth")
        assert -60 < heir.position("azimuth") < 0
    wide = {"azimuth": replace(axes["azimuth"], limits=(-200.0, 200.0))}
    with pytest.raises(InstrumentError, match="only from -180 to 450"):
        make_positioner(replace(settings, axes=wide)).connect()
