"""Instruments that are built or set up in another way than the driver's first guess."""

import importlib.util
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rollaz.controller import run
from rollaz.drivers import InstrumentError, ReadingError, make_receiver
from rollaz.simulators.emulators import Fault
from support import faults, scans
from support.wire import Bench, move, positioner_settings, receiver_settings, truth

GALIL = positioner_settings("galil")
ENA_LIMITS = [[], ["short-sweeps"], ["clipped-sweeps"]]


def test_an_unknown_trait_is_refused():
    with pytest.raises(ValueError, match="choose from homing-required"):
        Bench(GALIL, traits=["haunted"])


@pytest.mark.parametrize(
    ("trait", "hint"),
    [
        ("two-port-correction", "Full 2 Port(1,2)"),
        ("unlike-encoders", "CE"),
        ("dual-loop", "auxiliary encoder"),
    ],
)
def test_what_rules_out_pulses_is_named_before_anything_moves(tmp_path, capsys, trait, hint):
    tables = scans.wired(simulation__traits=[trait], positioner__mode="on-the-fly")
    with scans.emulated(tables) as wired:
        result = run(wired.scan, tmp_path / "flown").result
        assert (result["status"], result["retries"]) == ("failed", 0)
        assert hint in result["reason"] and 'mode = "stepped"' in result["reason"]
        assert all(axis.commanded[1] == -np.inf for axis in wired.chamber.axes.values())
        status, said = scans.rollaz(capsys, "check", scans.write(tmp_path / "a.toml", wired.tables))
        assert status == 1 and hint in said
        stepped = scans.write(tmp_path / "b.toml", wired.tables, positioner__mode="stepped")
        assert scans.rollaz(capsys, "check", stepped)[0] == 0


def test_correction_is_named_before_the_stepped_ends_of_a_cut_are_taken(tmp_path):
    tight = {f"positioner__{axis}__limits": [0, 360] for axis in ("azimuth", "roll")}
    tables = scans.wired(simulation__traits=["two-port-correction"], **tight)
    with scans.emulated(scans.tables(tables, positioner__mode="on-the-fly")) as wired:
        result = run(wired.scan, tmp_path).result
    assert "Full 2 Port" in result["reason"] and result["samples"] == 0


def test_a_ratio_of_waves_flies_in_spite_of_correction(tmp_path):
    changes = {"receiver__parameter": "b2/a1", "positioner__mode": "on-the-fly"}
    with scans.emulated(
        scans.wired(simulation__traits=["two-port-correction"], **changes)
    ) as wired:
        assert run(wired.scan, tmp_path).status == "converged"


@pytest.mark.parametrize("driver", ["znb", "ena"])
def test_missing_pulses_point_to_correction_where_its_kind_is_unknown(driver):
    settings = receiver_settings(driver, options={"arm_delay": 0, "fetch_delay": 0})
    with Bench(receiver=settings, traits=["two-port-correction"]) as bench:
        bench.connect()
        bench.receiver.arm(0, 5)
        with pytest.raises(ReadingError, match="error correction is on"):
            bench.receiver.fetch()


@pytest.mark.parametrize("driver", ["pna", "znb"])
@pytest.mark.parametrize("traits", [[], ["segment-power"]], ids=str)
def test_a_leftover_segment_power_is_not_sent_to_the_antenna(driver, traits):
    with Bench(receiver=receiver_settings(driver, power=-25.0), traits=traits) as bench:
        bench.connect()
        assert bench.emulators.source_power == -25.0


@pytest.mark.parametrize("traits", ENA_LIMITS, ids=str)
def test_an_ena_takes_more_frequencies_than_it_has_segments(traits):
    hertz = (1e9, *np.linspace(8e9, 12e9, 301), 13.5e9, 14e9)
    with Bench(receiver=receiver_settings("ena", frequencies=hertz), traits=traits) as bench:
        bench.connect()
        assert_allclose(bench.receiver.read().values, truth(hertz), rtol=1e-7)


@pytest.mark.parametrize("traits", ENA_LIMITS[1:], ids=str)
def test_an_ena_says_so_when_a_sweep_does_not_fit(traits):
    uneven = receiver_settings("ena", frequencies=tuple(np.geomspace(1e9, 9e9, 500)))
    with Bench(receiver=uneven, traits=traits) as bench:
        with pytest.raises(InstrumentError, match="fewer frequencies") as raised:
            bench.connect()
        assert raised.type is InstrumentError and not bench.emulators.rf_on
    with Bench(receiver=receiver_settings("ena"), traits=traits) as bench:
        bench.connect()
        with pytest.raises(InstrumentError, match="most_points"):
            bench.receiver.arm(0, 2000)


def test_a_cut_with_more_pulses_than_an_ena_holds_is_flown_in_parts(tmp_path):
    # Pulses are at most 0.1° apart at this scale, so a cut takes thousands.
    fine = {f"positioner__{axis}__scale": 600_000 for axis in ("azimuth", "roll")}
    tables = scans.wired("galil", "ena", positioner__mode="on-the-fly", **fine)
    with scans.emulated(scans.tables(tables, simulation__traits=["clipped-sweeps"])) as wired:
        ended = run(wired.scan, tmp_path)
    assert (ended.status, ended.result["retries"]) == ("converged", 0)
    assert faults.distance_db(ended.patterns[0], wired.scan.scene) < -40


@pytest.mark.parametrize(
    ("driver", "options", "traits"),
    [
        ("nrp", {}, ["masked-status"]),
        ("nrp", {}, ["masked-status", "no-measuring-events"]),
        ("keysight-power-meter", {"rate": 200}, []),
        ("keysight-power-meter", {"rate": 200}, ["no-fast-averaging"]),
        ("keysight-power-meter", {"rate": 200, "rate_command": "SPE"}, ["no-fast-averaging"]),
    ],
    ids=str,
)
def test_a_meter_reads_the_present_angle(driver, options, traits):
    settings = receiver_settings(driver, options=options, averages=16, power=0.0)
    with Bench(GALIL, settings, traits=traits, speed=50) as bench:
        for theta in (0.0, 60.0):
            bench.connect()
            move(bench.positioner, azimuth=theta)
            began = bench.chamber.clock.now()
            values = bench.receiver.read().values
            assert_allclose(values, np.abs(truth(settings.frequencies, theta)), rtol=1e-7)
            assert bench.chamber.clock.now() - began >= 3 * 16 / 200


@pytest.mark.parametrize("traits", [[], ["questionable-nulls"]], ids=str)
def test_a_null_is_a_reading_and_an_overload_is_still_flagged(traits):
    settings = receiver_settings("keysight-power-meter", power=-130.0, frequencies=(9e9,))
    with Bench(GALIL, settings, traits=traits) as bench:
        bench.connect()
        move(bench.positioner, azimuth=170.0)
        reading = bench.receiver.read()
        assert (reading.values.tolist(), reading.overload) == ([[0]], False)
        bench.emulators.inject(Fault("overload"))
        assert bench.receiver.read().overload


@pytest.mark.parametrize(
    ("address", "extra", "modules"),
    [
        ("USB0::1::2::0::INSTR", "usb", ["usb"]),
        ("GPIB0::16::INSTR", "gpib", ["gpib_ctypes", "gpib"]),
    ],
)
def test_a_bus_without_its_library_names_the_extra(address, extra, modules):
    if any(map(importlib.util.find_spec, modules)):
        pytest.skip("the library is installed, so the address could reach an instrument")
    with pytest.raises(InstrumentError, match=rf"rollaz\[{extra}\]") as raised:
        make_receiver(receiver_settings("pna", address=address)).connect()
    assert raised.type is InstrumentError
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    assert project["project"]["optional-dependencies"][extra]


def test_grblhal_is_understood_through_all_that_it_says_unasked():
    with Bench(positioner_settings("grbl"), traits=["grblhal"]) as bench:
        for azimuth in (30.0, -12.5):
            bench.connect()
            move(bench.positioner, azimuth=azimuth, roll=azimuth + 50)
            assert bench.positioner.position("azimuth") == azimuth
            assert bench.chamber.axes["roll"].position == pytest.approx(azimuth + 50)
            bench.positioner.stop("azimuth")
