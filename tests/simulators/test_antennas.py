from dataclasses import replace

import numpy as np
import pytest

from rollaz.controller import InputError
from rollaz.simulators.antennas import probes
from rollaz.simulators.antennas.dipoles import Dipoles, NearField
from rollaz.simulators.antennas.geometry import turned
from rollaz.simulators.antennas.models import MODELS, Room
from rollaz.solver import HornProbe, HuygensProbe, Poses, WaveguideProbe
from support import fields, scans
from support.fields import C

CLOUD = fields.cloud(C, 3.0, count=40)
DIPOLES = Dipoles(C, CLOUD.at, CLOUD.electric, CLOUD.magnetic)
THETA, PHI = np.arange(0, 181, 2.0)[:, None], np.arange(0, 360, 2.0)


def scene(**changes):
    large = {"antenna__radius": "9 cm", "range__distance": "1 m"}
    return scans.scan(**(large | changes)).scene


def beam(scene):
    level = np.linalg.norm(scene.far_field(10e9, THETA, PHI), axis=0)
    ring, meridian = np.unravel_index(level.argmax(), level.shape)
    return THETA[ring, 0], PHI[meridian]


def test_the_fast_near_field_is_the_closed_form():
    points = fields.frame(THETA[::9], PHI[::9])[0].reshape(-1, 3) * 3.5
    truth = np.stack(CLOUD.near_fields(points), axis=1)
    assert np.abs(NearField(DIPOLES)(points) - truth).max() < 1e-5 * np.abs(truth).max()


@pytest.mark.parametrize("name", MODELS)
def test_the_sums_of_a_flat_or_thin_antenna_are_the_plain_ones(name):
    tilt = turned(0, 33.0) @ turned(2, 71.0)
    made = MODELS[name]().build(Room(4.5, None, C), C).placed(tilt, [0.3, -0.2, 0.4])
    plain = replace(CLOUD, at=made.positions, electric=made.electric, magnetic=made.magnetic)
    points = fields.frame(THETA[::9], PHI[::18])[0].reshape(-1, 3) * 9
    truth = np.stack(plain.near_fields(points), axis=1)
    assert np.abs(NearField(made)(points) - truth).max() < 3e-6 * np.abs(truth).max()
    truth = plain.far_field(THETA[::9], PHI[::18])
    error = made.far_field(THETA, PHI)[:, ::9, ::18] - truth
    assert np.abs(error).max() < 1e-7 * np.abs(truth).max()


def test_a_sweep_reads_each_frequency_as_a_lone_reading_would():
    flawed = scene(simulation__range={"preset": "hand-aligned"})
    hz, r = np.repeat([9e9, 10e9, 9.5e9], [2, 1, 3]), np.ones(6)
    poses = r, *np.random.default_rng(0).uniform(-170, 170, (3, 6))
    alone = [flawed.signal(hz[n], *(axis[n : n + 1] for axis in poses))[0] for n in range(6)]
    assert flawed.signals(hz, *poses) == pytest.approx(alone, abs=1e-6 * flawed.strongest(10e9))


@pytest.mark.parametrize("step", [1, 9], ids=["by NUFFT", "by direct sum"])
def test_the_far_field_is_the_closed_form(step):
    theta = np.linspace(0, 180, 200 // step)[:, None]
    assert DIPOLES.far_field(theta, PHI) == pytest.approx(CLOUD.far_field(theta, PHI), abs=1e-5)


@pytest.mark.parametrize(
    ("sources", "probe"),
    [
        (probes.huygens, HuygensProbe()),
        (probes.horn, HornProbe()),
        (probes.waveguide, WaveguideProbe()),
    ],
)
def test_probes_of_dipoles_have_the_patterns_that_the_solver_assumes(sources, probe):
    made = sources(C).far_field(THETA, PHI)
    assert made / made[0, 0, 0] == pytest.approx(probe.pattern(C).far_field(THETA, PHI), abs=2e-5)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_fits_its_room_and_radiates_unit_power(name):
    assert MODELS[name]().build(Room(3.0, None, C), C).reach <= 3.0 + 1e-9
    power = (np.abs(scene(simulation__antenna=name).far_field(10e9, THETA, PHI)) ** 2).sum(axis=0)
    area = np.sin(np.radians(THETA[:, 0]))
    assert np.average(power.mean(axis=1), weights=area) == pytest.approx(1, rel=0.02)


def test_a_uniform_reflector_has_the_directivity_of_its_area():
    flat = scene(
        simulation__antenna="reflector",
        simulation__model={"edge_taper": 0, "feed_offset": [0, 0, 0]},
    )
    assert np.abs(flat.far_field(10e9, 0, 0)[0]) == pytest.approx(
        2 * np.pi * 0.09 * 10e9 / C, rel=0.02
    )


def test_beams_go_where_they_are_steered_tilted_and_fed():
    array = {"simulation__antenna": "planar-array"}
    assert beam(scene(**array, simulation__model={"steer": [20, 130]})) == (20, 130)
    assert beam(scene(**array, simulation__tilt=[40, 250])) == (40, 250)
    fed = scene(simulation__antenna="reflector", simulation__model={"feed_offset": [0, "1 cm", 0]})
    assert beam(fed) == (pytest.approx(7, abs=2), 270)


def test_a_small_tilt_keeps_the_polarization():
    field = scene(simulation__tilt=[1, 77]).far_field(10e9, 0, 0)
    assert abs(field[1]) < 1e-3 * abs(field[0])


def test_monopulse_and_dead_elements():
    def boresight(**model):
        sources = MODELS["planar-array"](columns=4, rows=2, **model).build(Room(3.0, None, C), C)
        return sources.far_field(0, 0)[0] / 2

    assert [boresight(), boresight(monopulse="x")] == pytest.approx([8, 0])
    assert boresight(dead=[0, 5], reversed=[2]) == pytest.approx(4)
    with pytest.raises(InputError, match=r"simulation\.model\.dead: the elements are numbered"):
        scene(simulation__antenna="ring-array", simulation__model={"dead": [16]})


def test_the_level_is_that_of_friis():
    far = scene(simulation__antenna="dipole", range__distance="100 m", simulation__cable_loss=20)
    assert far.strongest(10e9) == pytest.approx(
        np.sqrt(1.64 * 1.5) * 0.03 / (400 * np.pi) / 10, rel=0.01
    )


def test_a_dipole_table_is_read_as_the_design_says(tmp_path):
    table = tmp_path / "pair.csv"
    table.write_text(
        "x_m,y_m,z_m,type,dx,dy,dz,re,im\n0.01,0,0,e,1,0,0,1,2\n0.01,0,0,m,0,1,0,1,2\n"
    )
    poses = Poses.of(1.0, THETA[::9], PHI[::9], 30)
    read = scene(simulation__antenna=str(table)).signal(10e9, *vars(poses).values())
    truth = fields.huygens(10e9, [[0.01, 0, 0]], 1 + 2j).seen_by(None, poses).values
    assert read / np.abs(read).max() == pytest.approx(truth / np.abs(truth).max(), abs=1e-5)


def test_a_wall_adds_the_antennas_image():
    pose = [np.array([value]) for value in (1.0, 0.0, 0.0, 90.0)]
    dipole = {"simulation__antenna": "dipole", "simulation__model": {"axis": "y", "length": "1 mm"}}
    alone = scene(**dipole).signal(10e9, *pose)
    beside = scene(**dipole, simulation__wall={"distance": 0.375, "reflection": -20})
    image = -0.1 * np.exp(-2j * np.pi * 10e9 / C * 0.25) / 1.25
    assert beside.signal(10e9, *pose) / alone - 1 == pytest.approx([image], abs=1e-3)
