"""The table of samples anywhere."""

from dataclasses import replace

import numpy as np
import pytest

from rollaz.formats import Blob, read_free_samples, table_kind, write_free_samples
from rollaz.solver.errors import InputError
from support.surfaces import mispointed, plane, read, yagis

HEADER = "x_m,y_m,z_m,ax,ay,az,px,py,pz"


def table(*lines):
    return Blob("scan.csv", "\n".join([*lines, ""]).encode())


def test_what_is_written_reads_back(tmp_path):
    low = read(yagis(1), mispointed(plane(2, 3), 20))
    path = tmp_path / "scan.csv"
    write_free_samples(path, [replace(low, hz=2e9, values=2 * low.values), low])
    assert table_kind(path) == "anywhere"
    first, second = read_free_samples(path)
    assert (first.hz, second.hz) == (low.hz, 2e9)
    for name in ("positions", "boresights", "polarizations", "values"):
        assert np.allclose(getattr(first, name), getattr(low, name), rtol=1e-14, atol=1e-15)
    (chosen,) = read_free_samples(path, frequency=2e9, conjugate=True)
    assert np.array_equal(chosen.values, 2 * low.values.conj())
    with pytest.raises(InputError, match="already exists"):
        write_free_samples(path, [low])


def test_units_levels_and_directions_of_any_length():
    header = "X (mm);Y (mm);Z (mm);ax;ay;az;px;py;pz;Magnitude (dB);Phase (deg)"
    (found,) = read_free_samples(table(header, "10,5;0;300;0;0;-2;3;4;0;-20;90"), frequency=1e9)
    assert found.positions[0] == pytest.approx([0.0105, 0, 0.3])
    assert found.boresights[0] == pytest.approx([0, 0, -1])
    assert found.polarizations[0] == pytest.approx([0.6, 0.8, 0])
    assert found.values[0] == pytest.approx(0.1j)


@pytest.mark.parametrize(
    ("columns", "row", "message"),
    [
        ("re,im", "0,0,1,0,0,0,1,0,0,1,0", "line 2: the boresight ax, ay, az is zero"),
        ("re,im", "0,0,1,0,0,-1,0,0,0,1,0", "line 2: the polarization px, py, pz is zero"),
        ("re,im", "0,0,1,0,0,-1,1,0,1,1,0", "line 2: .* not at right angles"),
        ("db", "0,0,1,0,0,-1,1,0,0,-3", "no phase"),
    ],
)
def test_bad_tables_are_refused(columns, row, message):
    with pytest.raises(InputError, match=f"scan.csv.*{message}"):
        read_free_samples(table(f"{HEADER},{columns}", row), frequency=1e9)
