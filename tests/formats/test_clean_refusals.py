"""Whatever happens to a file, a reader returns finite numbers or raises an InputError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollaz.formats import (
    PATTERN_SUFFIXES,
    Blob,
    convert_pattern,
    parse_quantity,
    read_dipoles,
    read_modes,
    read_samples,
    write_modes,
    write_samples,
)
from rollaz.formats.quantities import UNITS
from rollaz.solver.errors import InputError
from support.fields import cloud, grid_poses, modes_of

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

TOKENS = [
    *["nan", "inf", "-", "0", "-1", "1", "2", "7", "1e99", "1e999", "1e-320", "99999999999"],
    *[",", ";", ".", '"', "#", "//", "**", "e", "°", "−", "²", "GHz"],
    *["", " ", "\t", "\n", "\r", "\x00", "\x0c", "\n\n", "Frequency 0\n"],
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["insert", "word", "line", "repeat", "end"]),
        st.integers(0, 400) | st.integers(0, 20_000),
        st.sampled_from(TOKENS).map(str.encode) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def damaged(data, edits):
    for action, place, token in edits:
        place %= len(data) + 1
        stops = b"\n" if action in ("line", "repeat") else b"\n ,"
        start = max(data.rfind(stop, 0, place) for stop in stops) + 1
        end = min((data + stops).find(stop, place) for stop in stops)
        if action == "insert":
            data = data[:place] + token + data[place:]
        elif action == "repeat":
            data = data[: end + 1] + data[start:]
        elif action == "end":
            data = data[:place] + token
        else:
            data = data[:start] + token + data[end:]
    return data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    antennas = [cloud(hz, 1e-4) for hz in (1e9, 2e9)]
    for suffix in PATTERN_SUFFIXES:
        write_modes(folder / f"pattern{suffix}", [modes_of(one, 1) for one in antennas], 45)
    write_samples(folder / "samples.csv", [a.seen_by(None, grid_poses(1, 8, 2)) for a in antennas])
    (folder / "dipoles.csv").write_text(
        "x_m,y_m,z_m,type,dx,dy,dz,re,im\n0,0,0.5,e,1,0,0,1,0\n0.1,0,0,m,0,1,0,0,-2\n"
    )
    return folder


def arrays_in(blob):
    if blob.name == "samples.csv":
        return [a for one in read_samples(blob) for a in (one.values, *vars(one.poses).values())]
    if blob.name == "dipoles.csv":
        return list(vars(read_dipoles(blob)).values())
    return [pattern.q for pattern in read_modes(blob)]


@pytest.mark.parametrize(
    "name", ["samples.csv", "dipoles.csv", *(f"pattern{suffix}" for suffix in PATTERN_SUFFIXES)]
)
@seeded
@given(edits=EDITS)
def test_damaged_files(folder, name, edits):
    try:
        arrays = arrays_in(Blob(name, damaged((folder / name).read_bytes(), edits)))
    except InputError as error:
        assert str(error).startswith(name) and "\n" not in str(error)
    else:
        assert arrays and all(np.isfinite(array).all() for array in arrays)


@seeded
@given(
    edits=EDITS, old=st.sampled_from(PATTERN_SUFFIXES[1:]), new=st.sampled_from(PATTERN_SUFFIXES)
)
def test_damaged_files_in_conversion(folder, edits, old, new):
    source = Blob(f"a{old}", damaged((folder / f"pattern{old}").read_bytes(), edits))
    target = folder / f"converted{new}"
    target.unlink(missing_ok=True)
    try:
        convert_pattern(source, target)
    except InputError:
        assert not target.exists()
    else:
        assert "nan" not in target.read_text().lower()


@seeded
@given(
    st.lists(st.sampled_from(TOKENS) | st.text("0123456789+-.,e mkdB/", max_size=3)),
    st.sampled_from(list(UNITS)),
)
def test_any_text_as_a_quantity(parts, kind):
    try:
        assert np.isfinite(parse_quantity("".join(parts), kind))
    except InputError as error:
        assert "\n" not in str(error)
