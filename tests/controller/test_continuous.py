"""Every frequency and channel in one motion: by pulses, and by the clock."""

import threading
import time
from unittest.mock import patch

import numpy as np
import pytest

from rollaz.controller import RunControl, plan, resume, run
from rollaz.controller.motion import pulsed, stalls
from rollaz.controller.motion.acquisitions import read_at
from rollaz.controller.motion.timed import NoTrack, TimedReader
from rollaz.drivers import Reading
from rollaz.drivers.receivers.power_meters import Nrp
from rollaz.journal.timing import measured_lags
from rollaz.simulators.axis import SimulatedAxis
from rollaz.simulators.instruments import SimulatedReceiver
from rollaz.solver.corrections.latency import Lag
from rollaz.solver.corrections.table import MeasurementTable
from rollaz.solver.corrections.timing import corrected_sweep
from support import scans
from support.continuous import band, stalling, worst_sample_db

#: Off center, so that an angle matters everywhere.
DIPOLE = {"antenna": "dipole", "position": [0.012, 0.006, 0.008], "tilt": [40, 20]}
BASE = scans.tables(antenna__radius="2 cm", procedure__kind="full", simulation=DIPOLE)
TIMED = scans.tables(BASE, positioner__mode="timed", antenna__radius="1.6 cm")
HALF_CUTS = {"azimuth": {"limits": [0, 180]}, "roll": {"limits": [0, 360], "speed": 3}}
PORTS = [{"name": name, "simulation": {"tilt": [90, phi]}} for name, phi in (("x", 0), ("y", 90))]


def test_a_band_takes_the_time_of_one_frequency():
    one, many = (
        plan(scans.scan(BASE, range__frequencies=hz, receiver__if_bandwidth=1e4))
        for hz in (10e9, band(21))
    )
    assert many.motion == "on the fly"
    assert many.seconds[0] < 1.02 * one.seconds[0]


@pytest.mark.parametrize("axes", [{}, HALF_CUTS])
def test_each_value_has_its_own_angle_and_whole_circles_keep_the_fast_fit(tmp_path, axes):
    """The list takes a tenth of a step, in both directions of travel."""
    slow = {"range__frequencies": band(3), "receiver__if_bandwidth": 6}
    mode = {"driver": "simulated", "mode": "on-the-fly"}
    ended = run(scans.scan(BASE, positioner=mode | axes, **slow), tmp_path)
    first, *_, last = ended.samples()
    apart = np.abs(np.array(first.poses.vectors()[0]) - last.poses.vectors()[0]).max()
    assert apart > np.radians(1)
    assert worst_sample_db(ended, corrected=False) < -120
    assert worst_sample_db(ended) < -70
    assert axes or {each.method for each in ended.solutions} == {"direct"}


def test_drift_does_not_spoil_the_ends_of_a_circle(tmp_path):
    keys = {"simulation__drift": {"phase": 90, "per": "20 min"}, "drift__interval": 200}
    ended = run(scans.scan(BASE, channel=PORTS, positioner__mode="on-the-fly", **keys), tmp_path)
    assert worst_sample_db(ended, fit_gain=True) < -65


def test_an_analyser_that_misstates_its_timing_is_measured(tmp_path, monkeypatch):
    fetch = pulsed._Sweeps.fetch

    def misstated(self):
        reading, delays = fetch(self)
        return reading, 0.8 * delays

    monkeypatch.setattr(pulsed._Sweeps, "fetch", misstated)
    keys = {"range__frequencies": band(3), "receiver__if_bandwidth": 10}
    ended = run(scans.scan(BASE, positioner__mode="on-the-fly", **keys), tmp_path)
    assert worst_sample_db(ended, corrected=False) > -45
    assert worst_sample_db(ended) < -70


def test_a_gate_gets_common_angles_from_part_of_a_circle(tmp_path):
    keys = {"range__frequencies": band(17, 8e9), "receiver__if_bandwidth": 100}
    cap = {"range__theta_max": 60, "positioner__roll": HALF_CUTS["roll"]}
    ended = run(scans.scan(BASE, range__gate="auto", **keys, **cap), tmp_path, **scans.aborting(60))
    first, *_, last = ended.samples(corrected=True)
    assert len(ended.history.rounds[0].entries) < 10
    assert np.array_equal(first.poses.theta, last.poses.theta)
    assert worst_sample_db(ended) < -55


def test_a_late_computer_repeats_a_switched_sweep_and_shifts_nothing(tmp_path, monkeypatch):
    arm, calls = SimulatedReceiver.arm_sweeps, []

    def late(self, count):
        calls.append(count)
        self._chamber.clock.sleep(1.5 * (len(calls) == 70))
        arm(self, count)

    monkeypatch.setattr(SimulatedReceiver, "arm_sweeps", late)
    ended = run(scans.scan(BASE, channel=PORTS, antenna__radius="1.6 cm"), tmp_path)
    assert ended.result["retries"] == 1
    assert worst_sample_db(ended, corrected=False) < -120
    assert worst_sample_db(ended) < -70


def test_timed_sweeps_lose_their_latency_and_backlash(tmp_path):
    flaws = {"simulation__latency": 0.045, "simulation__backlash": 0.15}
    flaws["simulation__drift"] = {"gain": 0.3, "phase": 20, "per": "20 min"}
    ended = run(scans.scan(TIMED, **flaws), tmp_path)
    (_, _, lag), *_ = measured_lags(ended.history)
    assert lag.latency == pytest.approx(0.045, abs=0.002)
    assert lag.backlash == pytest.approx(0.15, abs=0.01)
    assert worst_sample_db(ended, fit_gain=True) < -60
    assert "timing" in {term["name"] for term in ended.result["frequencies"][0]["budget"]}


def test_backlash_is_found_on_an_axis_that_approaches_from_above(tmp_path):
    """Its zero is then that of the negative sense, which the simulator has a backlash away."""
    azimuth = {"backlash": 0.5, "approach": "negative"}
    keys = {"simulation__backlash": 0.15, "positioner__azimuth": azimuth}
    ended = run(scans.scan(TIMED, **keys), tmp_path)
    lags = {axis: lag for axis, _, lag in measured_lags(ended.history)}
    assert lags["azimuth"].backlash == pytest.approx(0.15, abs=0.01)
    swept = [each.acquisition for each in ended.history.rounds[0].entries]
    assert not any(each.azimuth_slack.any() for each in swept)


def test_a_stall_costs_timed_samples_and_never_shifts_one(tmp_path):
    with stalling(3, share=0.05, longest=8.0):
        ended = run(scans.scan(TIMED, channel=PORTS), tmp_path)
    entries = [entry for each in ended.history.rounds for entry in each.entries]
    assert any(entry.acquisition.shape[0] == 1 for entry in entries)
    assert ended.history.samples == plan(ended.scan).samples[0]
    assert worst_sample_db(ended) < -50


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_a_stepper_that_stalls_unseen_ends_the_run_at_once(tmp_path, monkeypatch, share):
    """From some moment of the second sweep on, the load stands still while the count goes on."""
    move, load, slips = SimulatedAxis.move, SimulatedAxis.load_position, []

    def moving(self, target, speed):
        if self.settings.name == "roll" and abs(target - self.position) > 300:
            slips.append((self.position, self.position + share * (target - self.position), target))
        move(self, target, speed)

    def stalled(self, times):
        counted = load(self, times)
        if self.settings.name != "roll" or len(slips) < 2:
            return counted
        origin, stall, target = slips[1]
        if len(slips) == 2 and self.moving and not hasattr(self, "arrived"):
            return np.clip(counted, *sorted((origin, stall)))
        self.arrived = True
        return counted + stall - target

    monkeypatch.setattr(SimulatedAxis, "move", moving)
    monkeypatch.setattr(SimulatedAxis, "load_position", stalled)
    ended = run(scans.scan(TIMED, antenna__radius="3 cm", simulation__snr=60), tmp_path)
    assert (ended.status, len(slips)) == ("failed", 2)
    assert "roll axis stalled near" in ended.outcome.reason
    assert worst_sample_db(ended) < -30


def test_a_pattern_that_is_truly_flat_is_no_stall(tmp_path, monkeypatch):
    read, checks = SimulatedReceiver.read, []

    def blocked(self):
        is_behind = self._chamber.axes["roll"].position % 360 > 100
        return Reading(read(self).values * (not is_behind) + 0.01)

    monkeypatch.setattr(SimulatedReceiver, "read", blocked)
    monkeypatch.setattr(stalls, "read_at", lambda *given: checks.append(1) or read_at(*given))
    assert run(scans.scan(TIMED), tmp_path, **scans.aborting(100)).status == "aborted"
    assert checks


def test_a_receiver_too_uneven_for_timed_sweeps_is_stepped_and_shifts_nothing(
    tmp_path, monkeypatch
):
    """Like a power meter that averages longer at low levels. Its driver states no time at all."""
    read, same = SimulatedReceiver.read, np.zeros((1, 1), complex)

    def averaging(self):
        same[:] = read(self).values
        self._chamber.clock.sleep(0.02 + 0.4 * (self._chamber.axes["azimuth"].position % 120 < 80))
        return Reading(same)

    monkeypatch.setattr(SimulatedReceiver, "read", averaging)
    monkeypatch.setattr(SimulatedReceiver, "sweep_seconds", lambda _: 0.0)
    ended = run(scans.scan(TIMED, positioner__azimuth__speed=30), tmp_path)
    assert any("goes on stepped" in each for each in ended.result["warnings"])
    assert worst_sample_db(ended) < -55


def test_latency_follows_the_speed_of_the_moment():
    def field(angles):
        return np.exp(3j * np.sin(np.radians(angles)))

    angles, latency = np.arange(-10.0, 370), np.array([0.02, 0.08])
    pace = 1 + 0.15 * np.sin(angles / 20)
    slots = np.where((angles % 10 == 0) & (angles >= 0) & (angles < 360), angles // 10, -1)
    values = field(angles[:, None] + 50 * pace[:, None] * latency)[:, None]
    table = MeasurementTable.of(
        values, azimuth=angles, azimuth_rate=50.0, pace=pace, slot=slots, aim=0 * angles, degree=14
    )
    lag = Lag(latency, 0.0, np.zeros((2, 2, 2)))
    moved, _ = corrected_sweep(table, lag, True, np.ones(2), None)
    assert np.abs(moved.values - field(moved.azimuth)).max() < 1e-4


def test_passes_that_find_no_track_cost_convergence_and_not_the_run(tmp_path, monkeypatch):
    read = TimedReader.read

    def lost(self, sweep, epoch):
        if sweep.segment.slots.max() < 0:
            raise NoTrack("no reading came while the axis moved")
        return read(self, sweep, epoch)

    monkeypatch.setattr(TimedReader, "read", lost)
    ended = run(scans.scan(TIMED), tmp_path)
    assert ended.status == "complete"
    assert "angles of the continuous sweeps" in ended.outcome.reason


def test_latency_that_the_passes_cannot_find_withholds_convergence(tmp_path, monkeypatch):
    monkeypatch.setattr("rollaz.controller.runs.passes.passes_about", lambda *_: [])
    ended = run(scans.scan(TIMED, procedure__kind="phi-doubling"), tmp_path)
    assert ended.status == "unconverged"
    assert "angles of the continuous sweeps" in ended.outcome.reason


def test_a_timed_run_resumes_to_the_same_pattern(tmp_path):
    noisy = {
        "simulation__snr": 70,
        "simulation__latency": 0.05,
        "simulation__latency_jitter": 0.002,
    }
    scan = scans.scan(TIMED, procedure__target=-25, positioner__azimuth__speed=30, **noisy)
    whole = run(scan, tmp_path / "whole")
    assert run(scan, tmp_path / "parts", **scans.aborting(60)).status == "aborted"
    assert resume(tmp_path / "parts", **scans.aborting(300)).status == "aborted"
    assert np.array_equal(resume(tmp_path / "parts").patterns[0].q, whole.patterns[0].q)


def test_plan_says_what_timed_sweeps_would_save(tmp_path, capsys):
    slow = {f"positioner__{axis}__settling": 1 for axis in ("azimuth", "roll")}
    file = scans.write(tmp_path / "scan.toml", scans.wired("grbl", **slow))
    status, printed = scans.rollaz(capsys, "plan", file)
    assert status == 0
    assert 'with positioner.mode = "timed"' in printed
    stepped, timed = (
        plan(scans.scan(BASE, positioner__mode="stepped")),
        plan(scans.scan(BASE, positioner__mode="timed")),
    )
    assert stepped.timed_seconds == timed.seconds


@pytest.mark.parametrize("receiver", ["pna", "zna", "ena"])
def test_a_band_and_two_channels_are_read_in_one_motion_over_the_wire(tmp_path, receiver):
    ports = [PORTS[0] | {"parameter": "S21"}, PORTS[1] | {"parameter": "S31"}]
    tables = scans.wired("galil", receiver, range__frequencies=band(3), channel=ports)
    tables["simulation"] |= {"antenna": "dipole", "position": [0.002, 0, 0.002]}
    with scans.emulated(tables) as wired:
        ended = run(wired.scan, tmp_path, **scans.aborting(50))
    assert any(each.acquisition.shape[0] > 20 for each in ended.history.rounds[0].entries)
    assert worst_sample_db(ended) < -70


def test_an_analyser_that_cannot_follow_pulses_is_stepped_unless_the_file_insists(tmp_path):
    keys = {"range__frequencies": band(3), "simulation__traits": ["two-port-correction"]}
    with scans.emulated(scans.wired(**keys)) as wired:
        stepped = run(wired.scan, tmp_path / "auto", **scans.aborting(30))
        refused = run(scans.scan(wired.tables, positioner__mode="on-the-fly"), tmp_path / "fly")
    assert stepped.history.samples >= 30
    assert "goes on stepped" in stepped.result["warnings"][0]
    assert (refused.status, refused.history.samples) == ("failed", 0)


def test_a_receiver_that_hangs_in_a_timed_sweep_does_not_delay_the_stop(tmp_path):
    tables = scans.wired("grbl", "nrp", positioner__mode="timed", procedure__kind="phaseless")
    tables["simulation"]["speed"], tables["positioner"]["azimuth"]["speed"] = 1, 300
    control, stopped = RunControl(), []
    with scans.emulated(tables) as wired:
        axes, read = wired.chamber.axes.values(), Nrp.read

        def hanging(self):
            if threading.current_thread().name == "rollaz-readout" and not stopped:
                control.attempt("abort")
                deadline = time.monotonic() + 1.0  # The sweep takes longer than that.
                while any(axis.moving for axis in axes) and time.monotonic() < deadline:
                    time.sleep(0.01)
                stopped.append(not any(axis.moving for axis in axes))
            return read(self)

        with patch.object(Nrp, "read", hanging):
            assert run(wired.scan, tmp_path, control=control).status == "aborted"
    assert stopped == [True]
