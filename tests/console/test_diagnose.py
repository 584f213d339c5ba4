"""From a run to its aperture field, its located faults and their place in the report."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from rollaz.analysis.diagnosis import diagnose
from rollaz.console.report.apertures import aperture_section
from rollaz.controller import InputError, open_run, transform
from rollaz.formats import write_samples
from rollaz.journal.diagnoses import read_diagnosis
from support import fields
from support.scans import rollaz

HZ = 10e9
WHOLE = fields.array(HZ, 5, 4)
DEAD = 6


def solved(folder, antenna):
    table = folder.with_suffix(".csv")
    write_samples(table, [antenna.seen_by(None, fields.grid_poses(1.0, 24, 46))])
    return transform(table, folder, radius=0.04).folder


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    root = tmp_path_factory.mktemp("diagnosis")
    broken = fields.huygens(HZ, WHOLE.at, 0.01j * (np.arange(20) != DEAD))
    return solved(root / "faulty", broken), solved(root / "good", WHOLE)


@pytest.fixture
def runs(originals, tmp_path):
    return shutil.copytree(originals[0], tmp_path / "faulty"), originals[1]


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def test_the_command_locates_a_dead_element_and_draws_it_in_the_report(runs, capsys):
    faulty, good = runs
    status, printed = rollaz(capsys, "diagnose", faulty, "--against", good, "--points", 41)
    assert status == 0
    assert "−15.0" in printed
    (found,) = rows_of(faulty / "diagnosis-1" / "deviations.csv")
    assert [found[f"{axis}_m"] for axis in "xyz"] == pytest.approx(WHOLE.at[DEAD], abs=1e-3)
    assert found["gain_db"] < -6
    aperture = rows_of(faulty / "diagnosis-1" / "aperture.csv")
    worst = max(aperture, key=lambda row: row["difference1_db"])
    assert len(aperture) == 41 * 41
    assert [worst["x_m"], worst["y_m"]] == pytest.approx(WHOLE.at[DEAD, :2], abs=3e-3)
    assert "Difference from the good antenna" in (faulty / "report.html").read_text("utf-8")


def test_earlier_diagnoses_stay_and_a_damaged_one_is_named(runs):
    faulty, good = runs
    assert aperture_section(open_run(faulty)) == ""
    first = diagnose(faulty, points=21)
    second = diagnose(faulty, against=good / "pattern.sph", points=31)
    assert (first.folder.name, second.folder.name) == ("diagnosis-1", "diagnosis-2")
    assert np.allclose(read_diagnosis(first.folder).field, first.field, atol=1e-6)
    assert read_diagnosis(second.folder).findings == second.findings != []
    for each in (first, second):
        (each.folder / "maps.npz").write_bytes(b"PK")
    assert "diagnosis-1 holds no sound diagnosis" in aperture_section(open_run(faulty))


def test_an_antenna_does_not_deviate_from_itself_and_a_plane_behind_it_is_pointed_out(runs):
    found = diagnose(runs[0], against=runs[0], normal=(180, 0), points=21)
    assert (found.findings, found.difference_db < -100) == ([], True)
    assert "--normal" in found.warnings[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"phase_known": False}, {}, "phase of the pattern is not known"),
        ({"valid_theta": 60.0}, {"normal": (90, 0)}, "not valid around the plane's normal"),
        ({}, {"frequency": 9e9}, "nothing at 9 GHz"),
        ({}, {"points": 5}, "points a side"),
        ({}, {"size": 300.0}, "check their units"),
    ],
)
def test_what_cannot_be_diagnosed_is_refused_and_nothing_is_written(runs, change, options, message):
    run = open_run(runs[0])
    run.history.solutions[0] = replace(run.solutions[0], **change)
    with pytest.raises(InputError, match=message):
        diagnose(run, **options)
    assert not list(run.folder.glob("diagnosis*"))
