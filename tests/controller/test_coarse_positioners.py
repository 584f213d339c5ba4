"""Scans on controllers that read in whole degrees or tenths, and what the budget makes of that."""

import numpy as np
import pytest

from rollaz.controller import run
from rollaz.solver.corrections.read_out import read_out_errors
from rollaz.solver.corrections.table import MeasurementTable
from support import faults, scans
from support.wire import real_rotctld

STEPPED = {"positioner__mode": "stepped"}


def read_out_db(ended):
    terms = ended.result["frequencies"][0]["correction_terms"]
    return next((term["error_db"] for term in terms if term["name"] == "position read-out"), None)


@pytest.mark.parametrize(("positioner", "receiver"), [("rotctld", "librevna"), ("al-4164", "ena")])
def test_a_scan_over_the_wire(tmp_path, positioner, receiver):
    with scans.emulated(scans.wired(positioner, receiver, **STEPPED)) as wired:
        ended = run(wired.scan, tmp_path)
        assert (wired.moving(), wired.strayed()) == ([], [])
    assert (ended.status, ended.result["retries"], ended.result["warnings"]) == ("converged", 0, [])
    assert faults.distance_db(ended.patterns[0], wired.scan.scene) < -45
    assert (read_out_db(ended) is None) == (positioner == "al-4164")


def test_a_sphere_by_an_emcenter_and_a_spectrum_analyser(tmp_path):
    keys = {"procedure": {"kind": "trp", "step": 30}, "range__distance": 3}
    keys["simulation"] = {"antenna": "dipole", "speed": 5000}
    with scans.emulated(scans.wired("emcenter", "spectrum-analyser", **STEPPED, **keys)) as wired:
        (entry,) = run(wired.scan, tmp_path).result["frequencies"]
    true = np.linalg.norm(wired.scan.scene.far_field(1e10, *np.mgrid[0:181:30, 0:360:30]), axis=0)
    assert entry["directivity_dbi"] == pytest.approx(20 * np.log10(true.max()), abs=0.05)


def test_a_cut_on_the_real_rotctld(tmp_path):
    """The emulated analyser cannot see where that rotator points."""
    keys = {"procedure": {"kind": "cuts", "phi": 0, "step": 1, "span": [-2, 3]}}
    keys |= {f"positioner__{name}": {"driver": "none"} for name in ("roll", "polarization")}
    with scans.emulated(scans.wired("rotctld", **STEPPED, **keys)) as wired, real_rotctld() as real:
        axis = {"address": real, "limits": [-180, 180], "speed": 6, "settling": 0}
        ended = run(scans.scan(wired.tables, positioner__azimuth=axis), tmp_path)
    assert (ended.status, ended.result["retries"]) == ("complete", 0)
    read = [each.acquisition.azimuth.item() for each in ended.history.rounds[0].entries]
    assert sorted(read) == pytest.approx(range(-2, 4))


def test_whole_degrees_are_recorded_as_read_and_their_cost_is_in_the_budget(tmp_path):
    coarse = {"positioner__options__resolution": 1, "simulation__traits": ["coasting"]}
    with scans.emulated(scans.wired("ets-2090", **STEPPED, **coarse)) as wired:
        ended = run(wired.scan, tmp_path)
        assert wired.strayed() == []
    read = np.array([each.acquisition.azimuth.item() for each in ended.history.rounds[0].entries])
    assert read + 7.3 == pytest.approx(np.rint(read + 7.3))
    true_db = faults.distance_db(ended.patterns[0], wired.scan.scene)
    assert true_db < read_out_db(ended) < true_db + 10 < -20
    assert "position read-out" in [term.name for term in ended.outcome.budgets[0].terms]
    assert any("report finer angles" in warning for warning in ended.result["warnings"])


@pytest.mark.parametrize(("given", "used"), [(None, 1.5), (0.1, 0.501), (3, 3)])
def test_the_tolerance_follows_the_resolution(given, used):
    keys = {"positioner__azimuth__tolerance": given} if given else {}
    scan = scans.scan(scans.wired("emcenter", positioner__options__resolution=1, **keys))
    assert scan.capabilities.axes["azimuth"].settings.tolerance == pytest.approx(used)


@pytest.mark.parametrize("steps", [(1, 0), (0, 1), (1, 0.5)])
def test_the_read_out_term_is_what_half_a_step_can_do(steps):
    def field(theta, phi):
        """Of a source 8 / k from the origin."""
        return 3 * np.exp(8j * np.sin(np.radians(theta)) * np.cos(np.radians(phi)))

    theta, phi = np.mgrid[0:181:6.0, 0:360:6.0].reshape(2, -1)
    resolutions = {"azimuth_resolution": steps[0], "roll_resolution": steps[1], "field_degree": 18}
    table = MeasurementTable.of(field(theta, phi), azimuth=theta, roll=phi, **resolutions)
    worst = np.abs(field(theta + steps[0] / 2, phi + steps[1] / 2) - field(theta, phi)).max() / 3
    assert worst <= read_out_errors(table).item() <= 1.4 * worst
