"""The measurement table, and the steps between it and the solve."""

import numpy as np
import pytest

from rollaz.formats.patterns.samples import import_samples
from rollaz.solver.corrections.drift import DriftCurve
from rollaz.solver.corrections.steps import apply
from rollaz.solver.corrections.table import Entry, MeasurementTable

HERE = (1.0, 0.0, 0.0, 0.0)


def test_what_is_constant_is_stored_once():
    ones = np.ones((1, 2, 201))
    rows = [
        MeasurementTable.of(time=n, roll=n, slot=[[2 * n, 2 * n + 1]], values=ones)
        for n in range(50)
    ]
    assert len(rows[0].data) == 4 + 2 * ones.size
    whole = MeasurementTable.in_slots(rows, 201)
    assert whole.values.shape == (100, 1, 201)
    assert (whole.time.shape, whole.channel.shape) == ((100, 1, 1), (1, 1, 1))


def test_every_value_keeps_its_own_time_and_pose():
    stepped = MeasurementTable.of(
        time=1, azimuth=-10, roll=5, slot=[[2, -1]], values=[[[1, 2], [3, 4]]]
    )
    sweep = MeasurementTable.of(
        time=[2, 3], azimuth=[20, 30], frequency=1, slot=[[-1, 1], [-1, 0]], values=[[5, 6], [7, 8]]
    )
    table = MeasurementTable.in_slots([stepped, sweep], 2, size=4)
    assert table.time[:3, 0, 1].tolist() == [3, 2, 1]
    assert table.azimuth[2, 0].tolist() == [-10, -10]
    low, high = table.samples([1e9, 2e9], True)
    assert (low.values.tolist(), high.values.tolist()) == ([1], [8, 6, 2])
    angles = [high.poses.theta.tolist(), high.poses.phi.tolist(), high.poses.chi.tolist()]
    assert angles == [[30, 20, 10], [0, 0, 185], [90, 90, 180]]


def test_a_row_of_a_file_keeps_its_negative_theta(tmp_path):
    (tmp_path / "a.csv").write_text("theta_deg,phi_deg,chi_deg,re,im\n-20,10,0,1,0\n20,10,0,1,0\n")
    (table,) = import_samples(tmp_path / "a.csv", 1.0, 1e9).tables
    assert table.positions.tolist() == [[1, -20, 10, 0], [1, 20, 10, 0]]


@pytest.mark.parametrize("visits", [2, 3, 9])
@pytest.mark.parametrize("correct", [True, False])
def test_the_drift_term_covers_what_is_left(visits, correct):
    def read(times):
        warming = (0.03 + 0.1j) * (1 - np.exp(-np.asarray(times) / 600))
        return MeasurementTable.of(time=times, values=np.exp(warming))

    times = np.linspace(0, 1000, visits)
    curve = DriftCurve([Entry(read([t] * 3), None, t, HERE, HERE) for t in times], 10)
    raw = read(np.linspace(0, 1000, 101))
    before = raw.data.copy()
    table, ((term,),) = apply([lambda each: curve.step(each, correct)], raw)
    left_db = 20 * np.log10(np.abs(table.values - 1).max())
    assert left_db - 0.2 < term.error_db < left_db + 13
    assert (left_db < -33) == correct
    assert np.array_equal(raw.data, before)
