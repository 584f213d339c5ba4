"""Whole runs through the real drivers and the emulators: agreement, faults and safety."""

import numpy as np
import pytest

from rollaz.controller import InputError, manual, resume, run
from rollaz.controller.motion.ownership import owning
from rollaz.controller.motion.rig import Rig
from rollaz.drivers import MotionError
from rollaz.simulators.emulators import Fault
from support import faults, scans

FLYING = {"positioner__mode": "on-the-fly"}
STEPPED = {"positioner__mode": "stepped"}


@pytest.fixture(scope="module")
def simulations(tmp_path_factory):
    tables = scans.in_process(scans.wired())
    return {
        mode: run(scans.scan(tables, positioner__mode=mode), tmp_path_factory.mktemp(mode))
        for mode in ("on-the-fly", "stepped")
    }


@pytest.mark.parametrize(
    ("positioner", "receiver", "mode"),
    [
        ("galil", "pna", FLYING),
        ("galil", "zva", FLYING),
        ("galil", "ena", FLYING),
        ("galil", "copper-mountain", FLYING),
        ("galil", "znb", STEPPED),
        ("esp300", "zna", STEPPED),
        ("esp301", "pna", STEPPED),
        ("grbl", "ena", STEPPED),
        ("innco", "copper-mountain", STEPPED),
        ("maturo", "pna", STEPPED),
    ],
)
def test_every_driver_matches_the_simulation(tmp_path, simulations, positioner, receiver, mode):
    tables = scans.wired(positioner, receiver, **mode)
    simulated = simulations[mode["positioner__mode"]]
    with scans.emulated(tables) as wired:
        ended = run(wired.scan, tmp_path / "wire")
        assert (wired.moving(), wired.strayed()) == ([], [])
    assert (ended.status, ended.result["retries"]) == ("converged", 0)
    assert faults.distance_db(ended.patterns[0], wired.scan.scene) < -40
    assert (ended.solutions[0].modes.q - simulated.solutions[0].modes.q) == pytest.approx(
        0, abs=2e-3 * np.abs(simulated.solutions[0].modes.q).max()
    )
    assert any(e.acquisition.shape[0] > 1 for e in ended.history.rounds[0].entries) == (
        mode is FLYING
    )


@pytest.mark.parametrize("meter", ["keysight-power-meter", "nrp"])
def test_every_power_meter_matches_the_simulation(tmp_path, meter):
    """test_phaseless_wire.py takes such a run to its end."""
    far = {"procedure__kind": "phaseless", "procedure__target": -30, "range__distance": 20}
    far["range__frequencies"] = [1e9]
    tables = scans.wired("esp301", meter, **far, receiver__generator=scans.ANY_VISA_PORT)
    simulated = run(
        scans.scan(scans.in_process(tables), **STEPPED), tmp_path / "a", **scans.aborting(120)
    )
    with scans.emulated(tables) as wired:
        ended = run(wired.scan, tmp_path / "wire", **scans.aborting(120))
    (found,), (true,) = ended.samples(), simulated.samples()
    assert (len(found), found.has_phase, ended.result["retries"]) == (120, False, 0)
    assert found.values == pytest.approx(true.values, abs=2e-3 * np.abs(true.values).max())


def test_axes_on_two_controllers_and_one_by_hand(tmp_path):
    mixed = {"positioner__roll__driver": "esp300", "positioner__roll__channel": 2}
    mixed |= {"positioner__roll__scale": 1, "positioner__roll__zero": 0}
    tables = scans.wired(**mixed, positioner__polarization={"driver": "manual"})
    with scans.emulated(tables) as wired:
        with pytest.raises(InputError, match="no operator"):
            run(wired.scan, tmp_path)

        def operator(request):
            wired.chamber.axes["polarization"].place(90.0 if "90" in request else 0.0)

        ended = run(wired.scan, tmp_path, operator=operator)
    assert ended.status == "converged"
    assert faults.distance_db(ended.patterns[0], wired.scan.scene) < -40


def test_a_spiral_is_flown_with_both_axes_moving(tmp_path):
    endless = {"channel": "B", "scale": 10_000, "continuous": True, "speed": 30, "settling": 0}
    tables = scans.wired(
        procedure__kind="spiral", positioner__roll=endless, simulation__speed=300, **FLYING
    )
    with scans.emulated(tables) as wired:
        ended = run(wired.scan, tmp_path)
    assert len(ended.history.rounds[0].entries) == 2
    assert faults.distance_db(ended.patterns[0], wired.scan.scene) < -45


@pytest.mark.parametrize(
    "fault",
    [
        Fault("missed-pulse", 18),
        Fault("nan", 5),
        Fault("timeout", 20),
        Fault("late-reply", 3, "positioner", skip=2),
        Fault("dropped-link", 6, "positioner"),
    ],
    ids=lambda fault: fault.kind,
)
def test_a_passing_fault_is_recorded_and_measured_again(tmp_path, fault):
    with scans.emulated(scans.wired(timeout=0.5, **FLYING)) as wired:
        wired.emulators.inject(fault)
        ended = run(wired.scan, tmp_path)
    assert ended.status == "converged"
    assert ended.result["retries"] >= 1
    assert faults.distance_db(ended.patterns[0], wired.scan.scene) < -45


def test_retries_are_bounded(tmp_path):
    with scans.emulated(scans.wired(recovery__retries=2, **STEPPED)) as wired:
        for _ in range(3):
            wired.emulators.inject(Fault("nan", 30))
        ended = run(wired.scan, tmp_path)
    assert (ended.status, ended.result["samples"]) == ("failed", 30)
    assert "after 2 retries" in ended.result["reason"]


def test_a_lasting_overload_is_flagged_and_never_converged(tmp_path):
    with scans.emulated(scans.wired(procedure__target=-6, **STEPPED)) as wired:
        for _ in range(2):
            wired.emulators.inject(Fault("overload", 40))
        ended = run(wired.scan, tmp_path)
    assert ended.status == "unconverged"
    assert "overloaded" in ended.result["warnings"][0]


@pytest.mark.parametrize("kind", ["stall", "limit-switch", "lost-position"])
def test_a_fault_of_motion_fails_the_run_and_it_can_be_resumed(tmp_path, kind):
    with scans.emulated(scans.wired(**STEPPED)) as wired:
        wired.emulators.inject(Fault(kind, 60))
        ended = run(wired.scan, tmp_path)
        assert (ended.status, ended.outcome.unsafe, wired.moving()) == ("failed", True, [])
        wired.emulators.repair()
        ended = resume(tmp_path)
    assert ended.status == "converged"
    assert faults.distance_db(ended.patterns[0], wired.scan.scene) < -45


@pytest.mark.parametrize("after", [10, 90], ids=["before a reference", "after one"])
@pytest.mark.parametrize(
    "change",
    [{"simulation__cable_loss": 2}, {"simulation__tilt": [40, 100]}],
    ids=["cable", "antenna"],
)
def test_resume_refuses_a_changed_set_up(tmp_path, after, change):
    tables = scans.wired(**STEPPED, procedure__kind="full")
    with scans.emulated(tables) as wired:
        wired.emulators.inject(Fault("instrument-error", after))
        kept = run(wired.scan, tmp_path).result["samples"]
        original, wired.chamber.scene = wired.chamber.scene, scans.scan(tables, **change).scene
        for _ in range(2):
            refused = resume(tmp_path).result
            assert (refused["status"], refused["samples"]) == ("failed", kept)
            assert "set-up has changed" in refused["reason"]
        wired.chamber.scene = original
        taken_up = resume(tmp_path, **scans.aborting(kept + 5))
        assert (taken_up.status, taken_up.result["samples"]) == ("aborted", kept + 5)


def test_a_jump_of_the_reference_stops_the_run_and_the_doubtful_samples_are_taken_again(tmp_path):
    tables = scans.wired(**FLYING, procedure__kind="full")
    with scans.emulated(tables) as wired:
        original, disturbed = (
            wired.chamber.scene,
            scans.scan(tables, simulation__cable_loss=6).scene,
        )

        def disturb(kind, values):
            if kind == "samples" and 200 <= values["samples"] < 250:
                wired.chamber.scene = disturbed

        ended = run(wired.scan, tmp_path, listener=disturb)
        assert "jumped by -6.00 dB" in ended.result["reason"]
        wired.chamber.scene = original
        ended = resume(tmp_path)
    assert faults.distance_db(ended.patterns[0], original) < -60


@pytest.mark.parametrize("seed", range(8))
def test_random_faults_break_no_promise(tmp_path, seed):
    _, _, broken = faults.faulty_run(seed, tmp_path, timeout=0.6)
    assert not broken


def test_every_axis_is_stopped_even_if_stopping_one_fails():
    scan = scans.scan()
    rig = Rig(scan.hardware, scan.capabilities, scan.instruments(), lambda: None, print)
    rig.connect()
    driver, stopped = rig.drivers["roll"], []

    def stop(axis):
        if axis == "azimuth":
            raise RuntimeError("a bug in the driver")
        stopped.append(axis)

    driver.stop = stop
    (failure,) = rig.stop_all()
    assert "azimuth" in failure
    assert stopped == ["roll", "polarization"]


def test_the_rig_itself_refuses_a_move_beyond_the_limits_and_one_that_never_ends():
    scan = scans.scan()
    rig = Rig(scan.hardware, scan.capabilities, scan.instruments(), lambda: None, print)
    rig.connect()
    with pytest.raises(MotionError, match="refused"):
        rig.move({"roll": 10.0, "azimuth": 201.0})
    assert not rig.chamber.axes["roll"].moving
    rig.drivers["roll"].is_moving = lambda axis: True
    with pytest.raises(MotionError, match="still moving"):
        rig.move({"roll": 10.0})


def test_a_probe_that_stands_too_near_is_drawn_back_before_the_antenna_turns():
    scan = scans.scan(positioner__slide__limits=[0.01, 1])
    rig = Rig(scan.hardware, scan.capabilities, scan.instruments(), lambda: None, print)
    rig.connect()
    rig.move({"azimuth": 90.0, "slide": 0.5})
    times = np.linspace(0, rig.clock.now(), 200)
    slide, azimuth = (rig.chamber.axes[name].load_position(times) for name in ("slide", "azimuth"))
    assert (slide[0], azimuth[-1]) == pytest.approx((0.01, 90))
    assert slide[np.abs(azimuth) > 0.2].min() > 0.49


def test_an_axis_outside_its_limits_stops_a_run_and_can_be_jogged_back(tmp_path):
    with scans.emulated(scans.wired()) as wired:
        narrow = scans.scan(wired.tables, positioner__polarization__limits=[-1, 91])
        manual.jog(wired.scan, {"polarization": "94"}, False, lambda: None)
        assert "outside its limits" in run(narrow, tmp_path).result["reason"]
        with pytest.raises(InputError, match="outside the limits"):
            manual.jog(narrow, {"polarization": "-1"}, True, lambda: None)
        assert manual.jog(narrow, {"polarization": "-10"}, True, lambda: None)["polarization"] == 84


def test_one_process_owns_a_range_at_a_time(tmp_path):
    with scans.emulated(scans.wired()) as wired, owning(wired.scan.hardware):
        address = wired.tables["positioner"]["roll"]["address"].replace(
            "127.0.0.1", "tcp://localhost"
        )
        alias = {
            f"positioner__{axis}__address": address for axis in ("azimuth", "roll", "polarization")
        }
        with pytest.raises(InputError, match="in use"):
            run(scans.scan(wired.tables, **alias, receiver__address=scans.ANY_VISA_PORT), tmp_path)
    assert not list(tmp_path.iterdir())


def test_every_unreachable_instrument_is_named(tmp_path):
    with scans.emulated(scans.wired(timeout=0.3)) as wired:
        scan = wired.scan
    reason = run(scan, tmp_path).result["reason"]
    assert "galil at 127.0.0.1" in reason.lower()
    assert "pna at TCPIP" in reason
