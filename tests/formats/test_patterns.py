import math
from dataclasses import replace

import numpy as np
import pytest

from rollaz.formats import PATTERN_SUFFIXES, Blob, convert_pattern, read_modes, write_modes
from rollaz.solver.errors import InputError
from support.fields import C, array, cloud, huygens, modes_of

ANTENNA = cloud(C, 0.1)
MODES = modes_of(ANTENNA, 10)
PAIR = [modes_of(cloud(hz, 1e-4, seed=seed), 1) for seed, hz in enumerate((1e9, 2.5e9))]
VOLTS = math.sqrt(2 * 376.730313668)
THETA, PHI = np.arange(0, 181, 15.0), np.arange(0, 360, 15.0)


def error(modes, sources=ANTENNA):
    theta, phi = np.linspace(0, 180, 14)[:, None], np.arange(17) * 21.0
    truth = sources.far_field(theta, phi)
    return np.abs(modes.far_field(theta, phi) - truth).max() / np.abs(truth).max()


def numbers(field, separator=" "):
    return separator.join(f"{part:.10e}" for value in field for part in (value.real, value.imag))


def cuts(theta=THETA, phi=PHI, sources=ANTENNA, form=".10f", conical=False, noise=0.0):
    swept, fixed = (phi, theta) if conical else (theta, phi)
    rng, lines = np.random.default_rng(0), []
    for angle in fixed:
        sweep = f"{swept[0]:{form}} {swept[1] - swept[0]:{form}} {len(swept)}"
        lines += ["", f"{sweep} {angle:{form}} 1 {1 + conical} 2"]
        field = sources.far_field(*((angle, swept) if conical else (swept, angle)))
        lines += map(numbers, (field + noise * rng.standard_normal(field.shape)).T)
    return Blob("a.cut", "\n".join([*lines, ""]).encode())


def edited(blob, old, new, count=-1):
    assert old.encode() in blob.data
    return Blob(blob.name, blob.data.replace(old.encode(), new.encode(), count))


def written(tmp_path, suffix, patterns=PAIR, step=45, **options):
    write_modes(tmp_path / f"a{suffix}", patterns, step, overwrite=True, **options)
    return Blob(f"a{suffix}", (tmp_path / f"a{suffix}").read_bytes())


GRIDS = {
    "plain": {},
    "through the pole": {"theta": np.arange(-180, 181, 15.0), "phi": PHI[:12]},
    "through the pole, to 180": {"theta": np.arange(-180, 181, 15.0), "phi": PHI[:13]},
    "through the pole, from -90": {"theta": np.arange(-180, 180, 15.0), "phi": PHI[:12] - 90},
    "θ to 360": {"theta": np.arange(0, 361, 15.0), "phi": PHI[:12]},
    "repeated 360": {"phi": np.arange(0, 361, 15.0)},
    "descending": {"theta": THETA[::-1], "phi": PHI[::-1]},
    "no poles": {"theta": THETA[:-1] + 7.5, "phi": PHI + 7.5},
    "conical": {"conical": True},
    "odd and rounded": {
        "theta": np.linspace(0, 180, 14),
        "phi": np.arange(23) * 360 / 23,
        "form": ".2f",
    },
}


@pytest.mark.parametrize("grid", GRIDS)
def test_cuts_on_any_whole_grid(grid):
    assert error(read_modes(cuts(**GRIDS[grid]))[0]) < 1e-8


def test_ffe_as_feko_lays_it_out():
    titles = '#"Theta""Phi""Re(Etheta)""Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"'
    head = (
        "##File Type: Far field\n** exported\n\n#Frequency:   2.99792458E+008\n"
        f"#No. of Theta Samples: 25\n#No. of Phi Samples: 12\n#No. of Header Lines: 1\n{titles}\n"
    )
    body = "".join(
        f"{t} {p} {numbers(VOLTS * ANTENNA.far_field(t, p))} -999.9\n"
        for p in PHI[:12]
        for t in range(-180, 181, 15)
    )
    (modes,) = read_modes(Blob("A.FFE", (head + body).encode()))
    assert modes.hz == C and error(modes) < 1e-8


def test_ffs_with_other_comments():
    head = (
        f"// x\n3.0\nFarfield \n// n\n1\n0 0 0 // m\n0 0 1\n1 0 0\n// P\n-1\n-1\n-1\n{C}\n25 13\n"
    )
    body = "".join(
        f"{p} {t} {numbers(VOLTS * ANTENNA.far_field(t, p))}\n" for p in [*PHI, 360] for t in THETA
    )
    (modes,) = read_modes(Blob("a.ffs", (head + body).encode()))
    assert modes.hz == C and error(modes) < 1e-8


def test_a_shuffled_table_with_no_frequency():
    rows = [f"{t};{p};{numbers(ANTENNA.far_field(t, p), ';')}" for t in THETA for p in PHI]
    np.random.default_rng(0).shuffle(rows)
    text = "\n".join(["Theta;Phi;Re(Etheta);Im(Etheta);Re(Ephi);Im(Ephi)", *rows, ""])
    (modes,) = read_modes(Blob("a.csv", text.replace(".", ",").encode()))
    assert math.isnan(modes.hz) and error(modes) < 1e-8
    with pytest.raises(InputError, match=r"no sample at θ = \d+°, φ = \d+°"):
        read_modes(Blob("a.csv", text.replace(rows[5], "").encode()))


def test_fortran_numbers(tmp_path):
    blob = written(tmp_path, ".sph", [replace(MODES, q=MODES.q * 1e-95)])
    odd = edited(edited(blob, "E-1", "-1"), "E-9", "D-9")
    np.testing.assert_array_equal(read_modes(odd)[0].q, read_modes(blob)[0].q)


@pytest.mark.parametrize("suffix", PATTERN_SUFFIXES)
def test_every_format_keeps_the_field_and_the_frequencies(tmp_path, suffix):
    blob = written(tmp_path, suffix, [MODES, *PAIR], 12, dialect="feko")
    patterns = read_modes(blob)
    assert [pattern.hz for pattern in patterns] == [C, 1e9, 2.5e9]
    assert error(patterns[0]) < 1e-8
    (chosen,) = read_modes(blob, [2.5e9])
    np.testing.assert_allclose(chosen.q, PAIR[1].q, atol=1e-10)
    with pytest.raises(InputError, match=r"nothing at 3 GHz.*2\.5 GHz"):
        read_modes(blob, [3e9])


def test_the_default_step_loses_nothing_even_of_a_full_spectrum(tmp_path):
    q = np.random.default_rng(0).standard_normal((2, 178**2)) * (np.arange(178**2) > 0) + 0j
    blob = written(tmp_path, ".ffd", [replace(MODES, q=q)], None)
    assert blob.data.startswith(b"0 180 181\n0 360 361\n")
    np.testing.assert_allclose(read_modes(blob)[0].q, q, atol=1e-9)


def test_ffs_states_the_radiated_power(tmp_path):
    lines = written(tmp_path, ".ffs", [MODES], 12).text().split("Frequency\n")[1].split()
    assert float(lines[0]) == pytest.approx(MODES.power, rel=1e-8)


def test_missing_frequencies(tmp_path):
    unnamed = [replace(pattern, hz=math.nan) for pattern in PAIR]
    blob = written(tmp_path, ".cut", unnamed)
    assert all(math.isnan(pattern.hz) for pattern in read_modes(blob))
    assert [pattern.hz for pattern in read_modes(blob, [3e9, 4e9])] == [3e9, 4e9]
    with pytest.raises(InputError, match="2, not 1"):
        read_modes(blob, [3e9])
    for suffix in (".ffe", ".ffs", ".ffd", ".csv"):
        with pytest.raises(InputError, match="--frequency"):
            convert_pattern(blob, tmp_path / f"b{suffix}")
    for suffix in (".sph", ".ffd"):
        assert math.isnan(read_modes(written(tmp_path, suffix, unnamed[:1]))[0].hz)


@pytest.mark.parametrize("suffix", PATTERN_SUFFIXES)
def test_a_cut_off_file_is_never_a_shorter_pattern(tmp_path, suffix):
    """At line ends, and at every character of the first and last lines."""
    blob = written(tmp_path, suffix, PAIR[:1] if suffix == ".csv" else PAIR)
    data = blob.data
    ends = [place + 1 for place, byte in enumerate(data[:-1]) if byte == ord("\n")]
    for length in {*ends, *range(0, 250, 3), *range(ends[-1], len(data) - 1)}:
        with pytest.raises(InputError, match=rf"^a\{suffix}"):
            read_modes(Blob(blob.name, data[:length]))
    assert read_modes(Blob(blob.name, data[:-1]))[0].hz == 1e9


def test_another_tools_cuts_cut_off_between_cuts():
    whole = cuts().data
    size = len(THETA) + 2
    for count in range(1, len(PHI)):
        part = b"\n".join(whole.split(b"\n")[: count * size]) + b"\n"
        with pytest.raises(InputError, match="do not cover the sphere"):
            read_modes(Blob("a.cut", part))
    with pytest.raises(InputError, match="23 of 24 cuts"):
        read_modes(Blob("a.cut", whole + part))


@pytest.mark.parametrize("phi", [[0, 45, 90], [0, 60, 120], [0, 45, 90, 135]])
def test_a_few_cuts_serve_a_first_order_pattern(phi):
    probe = huygens(C, [[0, 0, 0], [0, 0, 0.1]], [1, 0.5j], polarization=(1, 0.3j, 0))
    assert error(read_modes(cuts(phi=phi, sources=probe))[0], probe) < 1e-8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"phi": [0, 90]}, "three planes"),
        ({"phi": [0, 90, 180, 270]}, "three planes"),
        ({"phi": [0, 45, 90], "sources": array(C, 2, 1)}, "not show a first-order"),
        ({"phi": [0, 0.01, 90], "sources": array(C, 2, 1)}, "not show a first-order"),
        ({"theta": THETA[:7]}, "0° to 90°.*whole sphere"),
        ({"sources": array(C, 12, 12)}, "too coarse"),
        ({"sources": huygens(C, [[0, 0, 3]])}, "too coarse in θ"),
        ({"sources": cloud(C, 0.7), "phi": PHI[::3]}, "too coarse in φ"),
        ({"noise": 0.5}, "too noisy"),
    ],
)
def test_grids_that_do_not_determine_the_pattern(options, message):
    with pytest.raises(InputError, match=message):
        read_modes(cuts(**options))


def test_a_little_noise_is_no_reason_to_refuse():
    assert error(read_modes(cuts(noise=0.01))[0]) < 0.01


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".cut", " 1 1 2\n", " 4 1 2\n", "line 2: ICOMP = 4"),
        (".cut", " 1 1 2\n", " 1 1 3\n", "line 3.*6 numbers, found 4"),
        (".cut", "    5 ", "    4 ", "line 7.*V_NUM"),
        (".sph", "     1     1\n", "  9999     1\n", "line 3: NMAX.*2000"),
        (".sph", "\n     1 ", "\n     2 ", "line 11.*opens"),
        (".ffe", "Spherical", "UV", "must be Spherical"),
        (".ffe", "Re(Ephi)", "Mag", r"no column Re\(Ephi\)"),
        (".ffs", "\nFarfield", "\nMultipoles", "line 7.*Multipoles"),
        (".ffd", "Frequencies 2", "Frequencies 1", "line 50.*follows the last row"),
        (".ffd", "E+01 ", "E+01 NaN ", r"line \d+: 'NaN'"),
        (".csv", "etheta_re,etheta_im,ephi_re,ephi_im", "r,chi,re,im", "table of samples"),
    ],
)
def test_damaged_files(tmp_path, suffix, old, new, message):
    with pytest.raises(InputError, match=message):
        read_modes(edited(written(tmp_path, suffix), old, new, 1))


def test_samples_of_one_direction_must_agree():
    blob = cuts(phi=[*PHI, 400])
    with pytest.raises(InputError, match="different fields for the one direction"):
        read_modes(edited(blob, " 400.0", " 360.0"))


def test_a_pattern_of_zeros(tmp_path):
    for suffix in (".sph", ".cut"):
        with pytest.raises(InputError, match="zero everywhere"):
            read_modes(written(tmp_path, suffix, [replace(MODES, q=0 * MODES.q)]))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.txt", {}, r"\.sph, \.cut"),
        ("a.cut", {"step": 7}, r"does not divide 180°; the nearest is 6\.92308°"),
        ("a.cut", {"step": 0}, "step must be"),
        ("a.cut", {"step": math.nan}, "step must be"),
        ("a.cut", {"step": 180}, "step must be"),
        ("a.cut", {"step": 0.01}, "limit is 50,000,000"),
        ("a.sph", {"dialect": "cst"}, "ticra or feko"),
        ("a.sph", {"valid_theta": 0}, "valid θ must be"),
    ],
)
def test_refused_exports_leave_no_file(tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        write_modes(tmp_path / name, [MODES], **options)
    assert not list(tmp_path.iterdir())


def test_a_sph_file_keeps_its_valid_angle(tmp_path):
    blob = written(tmp_path, ".sph", [MODES], valid_theta=125)
    assert convert_pattern(blob, tmp_path / "b.sph") == 125
    assert convert_pattern(tmp_path / "b.sph", tmp_path / "b.csv", 10) == 125
    assert np.loadtxt(tmp_path / "b.csv", delimiter=",", skiprows=1)[:, 1].max() == 180


def test_a_table_cut_off_after_a_ring_of_its_last_frequency_does_not_convert(tmp_path):
    rows = written(tmp_path, ".csv").data.splitlines(keepends=True)
    with pytest.raises(InputError, match="stops after 32 of 40 rows"):
        convert_pattern(Blob("a.csv", b"".join(rows[:-8])), tmp_path / "b.csv")
