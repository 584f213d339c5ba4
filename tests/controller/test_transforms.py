import json

import numpy as np
import pytest

from rollaz.controller import InputError, export, open_run, run, transform
from rollaz.formats import read_modes, read_samples, write_modes, write_samples
from support import fields, scans
from support.fields import peak_error_db

HZ = 10e9
ARRAY = fields.array(HZ, 5, 4, steer=(20, 30))
GRID = fields.grid_poses(0.2, 21, 40)


def table(path, samples):
    write_samples(path, samples if isinstance(samples, list) else [samples])
    return path


def test_a_table_with_a_probe_file_and_many_frequencies(tmp_path):
    antennas = [
        fields.Sources(hz, ARRAY.at, ARRAY.electric, ARRAY.magnetic) for hz in (8e9, 9e9, HZ)
    ]
    probes = [fields.huygens(a.hz, [[0, 0, -0.01], [0, 0.01, 0]], [1, 0.5j]) for a in antennas]
    write_modes(tmp_path / "probe.sph", [fields.modes_of(probe, 14) for probe in probes])
    source = table(
        tmp_path / "t.csv", [a.seen_by(p, GRID) for a, p in zip(antennas, probes, strict=True)]
    )
    options = {"radius": "4 cm", "probe": str(tmp_path / "probe.sph")}
    alone = transform(source, tmp_path / "alone", **options)
    shared = transform(source, tmp_path / "shared", **options, workers=2)
    for antenna, one, other in zip(antennas, alone.solutions, shared.solutions, strict=True):
        assert peak_error_db(one.modes, antenna) < -80
        assert other.modes.q == pytest.approx(one.modes.q)
    result = json.loads((tmp_path / "alone" / "result.json").read_text())
    assert (result["status"], result["samples"]) == ("complete", len(GRID))
    assert "least-squares" in result["reason"]


def test_the_exported_pattern_is_directivity_with_its_phase_about_the_origin(tmp_path):
    offset = fields.huygens(HZ, [[0.01, 0, 0.02]], 7j)
    solved = transform(
        table(tmp_path / "t.csv", offset.seen_by(None, GRID)), tmp_path / "out", radius=0.03
    )
    export(solved.folder, tmp_path / "far.csv", step=10)
    _, theta, phi, *parts = np.loadtxt(tmp_path / "far.csv", delimiter=",", skiprows=1).T
    field = np.array([parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]])
    assert field == pytest.approx(offset.far_field(theta, phi) * np.sqrt(3) / 14, abs=1e-4)
    assert read_modes(solved.folder / "pattern.sph")[0].peak() == pytest.approx(
        np.sqrt(3), rel=1e-3
    )


@pytest.mark.parametrize("jitter", [0, 0.1])
def test_a_run_is_solved_again_to_the_same_pattern(tmp_path, jitter):
    measured = run(scans.scan(simulation__jitter=jitter, range__probe="huygens"), tmp_path / "run")
    again = transform(measured.folder, tmp_path / "again")
    assert again.status == "complete"
    assert again.solutions[0].error_db == pytest.approx(measured.solutions[0].error_db, abs=1.5)
    assert again.solutions[0].modes.q == pytest.approx(measured.solutions[0].modes.q, abs=1e-5)


@pytest.mark.parametrize(("growth", "method"), [("doubling", "direct"), ("predicted", "arcs")])
def test_the_raw_samples_of_an_adaptive_run_are_solved_as_it_was(tmp_path, growth, method):
    measured = run(scans.scan(procedure__growth=growth), tmp_path / "run")
    export(measured.folder, tmp_path / "raw.csv", samples=True)
    assert len(read_samples(tmp_path / "raw.csv")[0]) == measured.result["samples"]
    again = transform(tmp_path / "raw.csv", tmp_path / "again", radius=0.03).solutions[0]
    assert again.method == method
    assert again.error_db == pytest.approx(measured.solutions[0].error_db, abs=2)


def test_a_truncated_sphere_is_exported_whole_with_a_warning(tmp_path):
    source = table(tmp_path / "t.csv", ARRAY.seen_by(None, GRID[GRID.theta < 130]))
    solved = transform(source, tmp_path / "out", radius=0.04)
    for start, name in ((solved.folder, "a.csv"), (solved.folder / "pattern.sph", "b.csv")):
        assert "valid only up to θ = 114.5°" in export(start, tmp_path / name, step=10)
        assert np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)[:, 1].max() == 180


def test_the_opposite_convention_is_an_option(tmp_path):
    samples = ARRAY.seen_by(None, GRID)
    source = table(tmp_path / "t.csv", type(samples)(HZ, GRID, samples.values.conj()))
    solved = transform(source, tmp_path / "out", radius=0.04, conjugate=True)
    assert peak_error_db(solved.solutions[0].modes, ARRAY) < -80


def test_samples_that_leave_the_pattern_open_are_not_called_complete(tmp_path):
    source = table(tmp_path / "t.csv", ARRAY.seen_by(None, fields.grid_poses(0.2, 21, 4)))
    assert transform(source, tmp_path / "out", radius=0.04).status == "unconverged"
    assert not open_run(tmp_path / "out").result["frequencies"][0]["determined"]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            np.arange(len(GRID)) != 501,
            {},
            r"t\.csv: at 10 GHz the grid has holes.*theta 54°, phi 90°",
        ),
        (GRID.chi == 0, {}, r"t\.csv: .*one polarization"),
        (slice(None), {"radius": 0.3}, r"t\.csv: the probe.*inside"),
        (slice(None), {"radius": None}, "--radius"),
        (slice(None), {"method": "magic"}, "unknown method 'magic'"),
        (slice(None), {"probe": "hron"}, "did you mean 'horn'"),
        (slice(None), {"center": [0, "1 GHz", 0]}, r"center\[2\]"),
        (GRID.theta < 100, {"method": "direct"}, "whole sphere"),
        (slice(3), {}, "too few"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, rows, options, message):
    source = table(tmp_path / "t.csv", ARRAY.seen_by(None, GRID)[rows])
    with pytest.raises(InputError, match=message):
        transform(source, tmp_path / "out", **({"radius": 0.04} | options))
    assert not (tmp_path / "out").exists()
