"""What a table leaves open is found from its poles, or said by the user, and never guessed."""

import numpy as np
import pytest

from rollaz.analysis.comparison import compare, read_patterns
from rollaz.console.cli import main
from rollaz.controller import InputError, transform
from rollaz.formats import column_titles, write_samples
from rollaz.formats.patterns.reading import as_patterns, read_contents
from rollaz.formats.patterns.samples import import_samples
from support import fields
from support.exports import (
    ANTENNA,
    HALF,
    HZ,
    ROUND,
    THROUGH,
    blob,
    cst,
    error_db,
    grid,
    polar,
    rows,
)

TITLES = "Theta,Phi,Pol,Re,Im"


def readings(theta=HALF, phi=ROUND, names=("0", "90"), weight=lambda theta: 1, antenna=ANTENNA):
    theta, phi = grid(theta, phi)
    pairs = zip(names, antenna.far_field(theta, phi) * weight(theta), strict=True)
    return [r for n, v in pairs for r in rows(theta, phi, [n] * len(v), v.real, v.imag, gap=",")]


def read(lines, antenna=ANTENNA, tolerance=1e-6):
    found = import_samples(blob(lines), np.inf, HZ)
    (samples,) = found.samples()
    poses = samples.poses
    e_theta, e_phi = antenna.far_field(poses.theta, poses.phi)
    truth = e_theta * np.cos(np.radians(poses.chi)) + e_phi * np.sin(np.radians(poses.chi))
    assert np.abs(samples.values - truth).max() < tolerance * np.abs(truth).max()
    return " ".join(found.notes)


@pytest.mark.parametrize(
    ("theta", "phi", "behind"),
    [
        (THROUGH, ROUND[:12], lambda t: t < 0),
        (THROUGH, ROUND, lambda t: t <= 0),
        (THROUGH[1:] - 7.5, ROUND[:12], lambda t: t < 0),
        (THROUGH + 180, ROUND[:1], lambda t: t >= 180),
        (THROUGH[8:-8], [0, 90], lambda t: t < 0),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_sign_at_negative_theta_is_found_in_noise(theta, phi, behind, seed):
    antenna, random = fields.cloud(HZ, 0.08, seed=seed), np.random.default_rng(seed)
    for sign, words in ((1, "keep the unit vectors"), (-1, "sign was changed")):
        weight = lambda t: np.where(behind(t), sign, 1) * random.normal(1, 0.003, len(t))  # noqa: B023, E731
        notes = read([TITLES, *readings(theta, phi, weight=weight, antenna=antenna)], antenna, 0.02)
        assert "Continuity at the pole shows" in notes and words in notes


def test_a_sign_that_the_samples_do_not_show_is_said_to_be_assumed():
    assert "too coarse or too weak" in read([TITLES, *readings([-120, -100, 100, 120], [0])])


@pytest.mark.parametrize("names", [("Theta", "Phi"), ("Eθ", "Eφ"), ("V", "H"), ("H-pol", "V-pol")])
def test_polarizations_by_name(names):
    notes = read([TITLES, *readings(names=names)])
    assert ("horizontal is Eθ" in notes) == (names[0] == "H-pol")


def test_polarizations_that_must_be_named():
    off_the_poles = [TITLES, *readings(HALF[1:-1], names="HV")]
    with pytest.raises(InputError, match=r"does not show which is Eθ.*--column H=theta"):
        read(off_the_poles)
    with column_titles({"H": "theta", "V": "phi"}):
        read(off_the_poles)
    with pytest.raises(InputError, match=r"line 2, column 'Pol': 'RHCP' is no angle"):
        read([TITLES, *readings(names=("RHCP", "LHCP"))])


def test_repeats_are_said_to_be_averaged():
    again = readings(weight=lambda theta: 1.02)
    assert "differed by up to 2 % of the peak" in read(
        [TITLES, *readings(), *again], tolerance=0.03
    )


def test_unknown_titles_on_the_command_line(tmp_path, capsys):
    theta, phi = grid()
    lines = ["Pegel;Einheit;Winkel;Tisch [rad];Rolle;Sonde;Wert;Art"]
    for port, values in enumerate(ANTENNA.far_field(theta, phi), 1):
        level, phase = polar(values)
        cells = level, ["dBm"] * len(phi), phase, np.radians(theta), phi, port + 0 * phi
        lines += [f"{row};2.4;GHz" for row in rows(*cells, gap=";")]
    lines[-1] = lines[-1].replace("2.4;GHz", "2400;MHz")
    (tmp_path / "a.log").write_text("\n".join([*lines, ""]))
    pairs = "Pegel=db Winkel=phase_deg Tisch=theta_deg phi_deg=Rolle Sonde=pol Wert=frequency_hz"
    words = [f"--column={pair}" for pair in f"{pairs} 1=theta 2=phi Typo=re".split()]
    command = ["transform", str(tmp_path / "a.log"), "--radius", "2cm", "--distance", "inf"]
    for more, status, said in (
        (["--column=Pegel=loud"], 2, "'loud' is no column"),
        (words, 0, "'Typo'"),
    ):
        with pytest.raises(SystemExit) as ending:
            main([*command, "--out", str(tmp_path / "out"), *more])
        assert ending.value.code == status and said in capsys.readouterr().err
    (difference,) = compare(tmp_path / "out", far_field(tmp_path / "truth.txt"))
    assert difference.levels.peak_db < -80


def far_field(path, theta=HALF, phi=ROUND, antenna=ANTENNA):
    theta, phi = grid(theta, phi)
    path.write_bytes(blob(cst(theta, phi, antenna.far_field(theta, phi))).data)
    return path


def test_a_far_field_is_transformed_with_no_distance(tmp_path):
    source = far_field(tmp_path / "a.txt")
    with pytest.raises(InputError, match="no probe or range is left"):
        transform(source, tmp_path / "out", radius=0.02, frequency=HZ, probe="horn")
    solved = transform(source, tmp_path / "out", radius=0.02, frequency=HZ)
    again = transform(solved.folder, tmp_path / "again")
    assert max(error_db(each.solutions[0].modes) for each in (solved, again)) < -80


@pytest.mark.parametrize(
    ("radius", "step", "reach"), [(0.02, 15, 90), (0.15, 5, 60), (0.3, 5, 150)]
)
def test_part_of_the_sphere_is_right_between_its_samples(radius, step, reach):
    antenna = fields.cloud(HZ, radius)
    theta, phi = grid(np.arange(0, reach + 1, step), np.arange(0, 360, step))
    file = blob(cst(theta, phi, antenna.far_field(theta, phi)))
    (found,) = as_patterns(read_contents(file), file)
    assert found.valid.theta_max == reach and error_db(found.modes, reach, antenna) < -60


def test_part_of_the_sphere_that_is_too_coarse_gives_no_waves(tmp_path):
    with pytest.raises(InputError, match="too coarse"):
        read_patterns(far_field(tmp_path / "a.txt", HALF[:7], antenna=fields.cloud(HZ, 0.4)))


@pytest.mark.parametrize(
    ("theta", "phi"), [(HALF[:7], ROUND), (HALF[4:9], ROUND), (THROUGH[3:-1] * 0.9, [10, 100])]
)
def test_part_of_the_sphere_is_compared_at_its_samples(tmp_path, theta, phi):
    part, moved = far_field(tmp_path / "a.txt", theta, phi), ANTENNA.moved([0, 0.002, 0])
    assert compare(part, far_field(tmp_path / "b.txt"))[0].levels.peak_db < -80
    ours, theirs = (each.far_field(*grid(theta, phi)) for each in (moved, ANTENNA))
    signal = np.linalg.norm(ours * np.vdot(ours, theirs) / np.vdot(ours, ours) - theirs, axis=0)
    expected = 20 * np.log10(signal.max() / np.linalg.norm(theirs, axis=0).max())
    (found,) = compare(far_field(tmp_path / "c.txt", antenna=moved), part)
    assert found.levels.peak_db == pytest.approx(expected, abs=0.3)


def test_a_few_cuts_give_no_map(tmp_path, capsys):
    part = str(far_field(tmp_path / "a.txt", HALF, [10, 100]))
    with pytest.raises(SystemExit) as ending:
        main(["compare", part, part, "--out", str(tmp_path / "a.html")])
    assert ending.value.code == 2 and "no map can be drawn" in capsys.readouterr().err


def test_part_of_the_sphere_serves_as_a_probe_where_it_covers_the_antenna(tmp_path):
    probe, antenna = fields.array(HZ, 2, 2), fields.cloud(HZ, 0.1)
    write_samples(tmp_path / "a.csv", [antenna.seen_by(probe, fields.grid_poses(0.4, 19, 36))])
    narrow, wide = (
        str(far_field(tmp_path / f"{n}.txt", np.arange(n) * 5.0, antenna=probe)) for n in (6, 7)
    )
    with pytest.raises(InputError, match=r"only up to θ = 25°.*must be known up to 29°"):
        transform(tmp_path / "a.csv", tmp_path / "out", radius=0.1, probe=narrow)
    solved = transform(tmp_path / "a.csv", tmp_path / "out", radius=0.1, probe=wide)
    assert fields.peak_error_db(solved.solutions[0].modes, antenna) < -60
