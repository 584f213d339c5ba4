"""Homing: by command and on connection, in a safe order, and open to an abort."""

import os

import numpy as np
import pytest

from rollaz.controller import InputError, load_scan, manual, resume, run
from rollaz.controller.motion.ownership import owning
from rollaz.controller.runs.amendments import amended
from rollaz.drivers import InstrumentError, MotionError
from rollaz.simulators.emulators import Fault
from rollaz.simulators.instruments import SimulatedPositioner
from support import scans
from support.wire import serial_cable

LOCKED, HAL = ["homing-required"], ["homing-required", "grblhal"]
BOARDS = [("galil", []), ("esp301", []), ("grbl", LOCKED), ("grbl", HAL)]
every_board = pytest.mark.parametrize(("driver", "traits"), BOARDS, ids=str)


def emulated(driver, traits=(), **changes):
    return scans.emulated(scans.wired(driver, simulation__traits=list(traits), **changes))


def go_on():
    """A checkpoint that never aborts."""


def positions(wired):
    return {name: axis.position for name, axis in wired.chamber.axes.items()}


def command(capsys, folder, wired, name, *arguments):
    return scans.rollaz(capsys, name, scans.write(folder / "scan.toml", wired.tables), *arguments)


@every_board
def test_home_finds_a_lost_position(tmp_path, capsys, driver, traits):
    with emulated(driver, traits) as wired:
        wired.emulators.repair()
        wired.emulators.inject(Fault("lost-position"))
        with pytest.raises(MotionError):
            manual.jog(wired.scan, {"azimuth": "80"}, False, go_on)
        status, said = command(capsys, tmp_path, wired, "home")
        assert status == 0, said
        # Its switch lies outside its limits.
        assert "polarization: -5.000°" in said
        manual.jog(wired.scan, {"azimuth": "25", "roll": "-60"}, False, go_on)
        assert positions(wired) == pytest.approx({"azimuth": 25, "roll": -60, "polarization": -5})
        assert not wired.emulators.rf_on


@pytest.mark.parametrize("traits", [[*LOCKED, "arduino"], HAL], ids=str)
def test_a_board_that_needs_homing_runs_and_resumes_once_the_scan_asks_for_it(tmp_path, traits):
    with emulated("grbl", traits) as wired:
        assert "home = true" in run(wired.scan, tmp_path / "locked").result["reason"]
        wired.emulators.inject(Fault("instrument-error", 40))
        homed = scans.scan(wired.tables, positioner__home=True)
        assert run(homed, tmp_path / "run").result["samples"] > 0
        ended = resume(tmp_path / "run", **scans.aborting(70))
        assert wired.strayed() == []
    assert (ended.status, ended.result["samples"]) == ("aborted", 70)
    (found,) = ended.samples()
    poses, hz = found.poses, found.hz
    true = wired.scan.scene.signal(hz, poses.r, poses.theta, poses.phi, poses.chi)
    assert found.values == pytest.approx(true, abs=2e-3 * abs(true).max())


def test_check_moves_nothing_even_if_the_scan_homes_on_connection(tmp_path, capsys):
    with emulated("grbl", [*LOCKED, "arduino"], positioner__home=True) as wired:
        status, said = command(capsys, tmp_path, wired, "check")
        assert status == 0 and "azimuth: not homed" in said
        assert command(capsys, tmp_path, wired, "jog", "--by", "roll", "5")[0] == 2
        assert set(positions(wired).values()) == {0}
        assert command(capsys, tmp_path, wired, "jog", "roll", "5")[0] == 0
        assert positions(wired)["roll"] == pytest.approx(5)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_locked_board_is_homed_over_a_serial_line():
    with (
        emulated("grbl", LOCKED, positioner__options__startup=0.05) as wired,
        serial_cable(wired.emulators.positioners[0].address) as device,
    ):
        cabled = {f"positioner__{axis}__address": device for axis in wired.chamber.axes}
        scan = scans.scan(wired.tables, positioner__home=True, **cabled)
        manual.jog(scan, {"roll": "4"}, False, go_on)
        assert positions(wired)["roll"] == pytest.approx(4)


@pytest.mark.parametrize("traits", [LOCKED, HAL], ids=str)
def test_home_clears_a_limit_alarm(traits):
    with emulated("grbl", traits, timeout=0.5) as wired:
        wired.emulators.repair()
        wired.emulators.inject(Fault("limit-switch"))
        with pytest.raises(MotionError, match="hard limit"):
            manual.jog(wired.scan, {"azimuth": "80"}, False, go_on)
        with pytest.raises(InstrumentError, match="rollaz home"):
            manual.jog(wired.scan, {"azimuth": "0"}, False, go_on)
        assert manual.home(wired.scan, [], go_on) == pytest.approx(positions(wired))


@every_board
def test_homing_can_be_aborted(driver, traits):
    far = {
        f"positioner__{axis}__zero": -2e6 if driver == "galil" else -200
        for axis in ("azimuth", "roll", "polarization")
    }
    with emulated(driver, traits, simulation__speed=2, **far) as wired:
        axes = wired.chamber.axes.values()

        def abort_once_moving():
            if any(axis.moving for axis in axes):
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            manual.home(wired.scan, [], abort_once_moving)
        wired.chamber.clock.sleep(0.2)
        assert not any(axis.moving for axis in axes)
        assert max(map(abs, positions(wired).values())) < 100


@every_board
def test_a_search_that_fails_is_a_fault(driver, traits):
    with emulated(driver, traits) as wired:
        wired.emulators.inject(Fault("stall"))
        with pytest.raises(MotionError, match=r"stalled|home switch"):
            manual.home(wired.scan, [], go_on)


@pytest.mark.parametrize("named", [[], ["azimuth"]], ids=str)
def test_the_probe_is_drawn_back_before_the_antenna_turns(named):
    slide = {"channel": "D", "scale": 1e6, "limits": [0.01, 1], "speed": 0.1, "settling": 0}
    with emulated("galil", positioner__slide=slide) as wired:
        manual.home(wired.scan, named, go_on)
        times = np.linspace(0, wired.chamber.clock.now(), 200_000)
        probe, azimuth = (wired.chamber.axes[n].load_position(times) for n in ("slide", "azimuth"))
    assert (probe[0], azimuth[-1]) == pytest.approx((0.01, -7.3))
    assert probe[np.abs(azimuth) > 0.01].min() > 0.49


@pytest.mark.parametrize(("zero", "is_safe"), [(-1100, True), (0, False)])
def test_grbl_homes_a_slide_only_if_that_draws_the_probe_back(zero, is_safe):
    slide = {"channel": "Z", "scale": 1000, "zero": zero, "limits": [0.01, 1], "speed": 0.1}
    by_hand = {"driver": "manual"}
    with emulated(
        "grbl", LOCKED, positioner__slide=slide, positioner__polarization=by_hand
    ) as wired:
        if is_safe:
            assert manual.home(wired.scan, [], go_on)["slide"] == pytest.approx(1.0)
        else:
            with pytest.raises(InstrumentError, match="far end"):
                manual.home(wired.scan, [], go_on)
            assert (positions(wired)["slide"], positions(wired)["azimuth"]) == (0.01, 0)


def test_what_cannot_be_homed_is_refused_before_anything_moves(tmp_path, capsys):
    with pytest.raises(InputError, match="the innco driver cannot home"):
        manual.home(scans.scan(scans.wired("innco")), [], go_on)
    with pytest.raises(InputError, match=r"positioner\.home.*maturo driver cannot home"):
        scans.scan(scans.wired("maturo"), positioner__home=True).instruments()
    with pytest.raises(InputError, match="together"):
        manual.home(scans.scan(scans.wired("grbl")), ["roll"], go_on)
    with pytest.raises(InputError, match="did you mean 'roll'"):
        manual.home(scans.scan(), ["rol"], go_on)
    with emulated("grbl") as wired:
        status, said = command(capsys, tmp_path, wired, "home")
        assert status == 1 and "$22=1" in said
        with owning(wired.scan.hardware), pytest.raises(InputError, match="in use"):
            manual.home(wired.scan, [], go_on)


def test_axes_without_homing_are_left_alone_and_named(tmp_path, capsys):
    mixed = {"driver": "innco", "channel": "DT1", "scale": 1, "zero": 0}
    changes = {f"positioner__roll__{key}": value for key, value in mixed.items()}
    with emulated("galil", **changes, positioner__polarization__home=False) as wired:
        status, said = command(capsys, tmp_path, wired, "home")
        assert positions(wired) == pytest.approx({"azimuth": -7.3, "roll": 0, "polarization": 0})
    assert status == 0
    assert "roll axis was not homed: the innco driver cannot home" in said


def test_a_driver_with_only_the_released_protocols_still_runs(tmp_path, monkeypatch):
    for method in ("homed_together", "connect_unhomed", "start_homing"):
        monkeypatch.delattr(SimulatedPositioner, method)
    scan = scans.scan(antenna__radius="4 mm")
    assert run(scan, tmp_path).status == "converged"
    with pytest.raises(InputError, match="cannot home"):
        manual.home(scan, [], go_on)


def test_only_the_named_axis_is_homed():
    with emulated("galil", positioner__home=True) as wired:
        manual.jog(wired.scan, {"roll": "50"}, False, go_on)
        assert manual.home(wired.scan, ["azimuth"], go_on)["roll"] == pytest.approx(50)


def test_a_slide_that_has_lost_its_place_is_not_moved_to_home_another_axis():
    slide = {"channel": "D", "scale": 1e5, "zero": 2e5, "limits": [0.9, 1.5], "speed": 0.1}
    with emulated("galil", positioner__slide=slide, range__distance=1.0) as wired:
        lost = scans.scan(wired.tables, positioner__slide__zero=3.1e5)
        before = positions(wired)
        with pytest.raises(MotionError, match="home the slide first"):
            manual.home(lost, ["azimuth"], go_on)
        assert positions(wired) == before


@pytest.mark.parametrize("today", [{"positioner__home": False}, {}])
def test_a_resumed_run_homes_only_what_its_scan_file_still_homes(tmp_path, today):
    with emulated("galil") as wired:
        file = scans.write(tmp_path / "scan.toml", wired.tables, positioner__home=True)
        wired.emulators.inject(Fault("instrument-error", 40))
        stopped = run(load_scan(file), tmp_path / "run", sources=[file])
        assert all(axis.homes for axis in amended(stopped).scan.capabilities.axes.values())
        scans.write(file, wired.tables, **today)
        assert not any(axis.homes for axis in amended(stopped).scan.capabilities.axes.values())
