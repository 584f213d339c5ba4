"""The operators from local expansions to readings, against closed form and against each other."""

import numpy as np
import pytest

from rollaz.solver.arrays import complex_noise, from_db
from rollaz.solver.errors import InputError
from rollaz.solver.surfaces.cells import Cells
from rollaz.solver.surfaces.coupling.distant import Distant
from rollaz.solver.surfaces.coupling.multilevel import Multilevel
from rollaz.solver.surfaces.coupling.operators import ACCURACY_DB, operator_for, resolve
from rollaz.solver.surfaces.power import RadiatedPower
from rollaz.solver.waves.probes import DipoleProbe, HornProbe, WaveguideProbe
from support import fields, surfaces
from support.surfaces import HZ, cylinder, mispointed, plane, rough_sphere, spheroid


def test_the_direct_sum_is_what_a_lopsided_probe_reads_of_dipoles():
    cells, source = Cells(HZ, (2.4, 0, 0)), fields.cloud(HZ, 0.05, seed=1)
    probe = fields.cloud(HZ, 0.3, 5, seed=2)
    pattern = fields.modes_of(probe, 14)
    scan = mispointed(spheroid(3, 2, 2.0), 60)
    used, q = cells.strengths > 0, np.zeros(cells.shape, complex)
    q[0] = fields.modes_of(source, 10).resized(cells.degree).q.ravel()[used] / cells.strengths[used]
    antenna = source.moved(cells.centers[0] / cells.k)
    truth = surfaces.read(antenna, scan, probe).values * probe.far_field(0, 0)[0]
    values = operator_for("direct-sum", cells, pattern, scan).forward(q)
    assert np.abs(values - truth).max() < 3e-5 * np.abs(truth).max()
    assert fields.peak_error_db(cells.far_field(q), antenna) < -80


@pytest.mark.parametrize(
    ("kind", "box", "scan", "probe"),
    [
        (Multilevel, (5, 4, 1), spheroid(6, 3, 1.0), DipoleProbe()),
        (Multilevel, (4, 4, 0), plane(8, 1.5, 0.8), WaveguideProbe()),
        (Multilevel, (0, 0, 7), spheroid(2, 6, 0.8), DipoleProbe()),
        (Distant, (2.5, 2.5, 2.5), cylinder(7, 10, 2.5), HornProbe()),
        (Distant, (6, 5, 0.5), rough_sphere(80, 3, 14), WaveguideProbe()),
    ],
)
def test_the_fast_operators_match_the_direct_sum_and_have_exact_adjoints(kind, box, scan, probe):
    rng, cells, scan = np.random.default_rng(0), Cells(HZ, box), mispointed(scan, 30)
    fast = operator_for("multilevel", cells, probe.pattern(HZ), scan)
    assert isinstance(fast, kind)
    rows = rng.choice(len(scan), 20)
    direct = operator_for("direct-sum", cells, probe.pattern(HZ), scan[rows])
    q = complex_noise(rng, cells.shape)
    for excited in (q, q * (np.arange(len(q)) == 0)[:, None]):
        values = fast.forward(excited)
        miss = np.abs(values[rows] - direct.forward(excited)).max()
        assert miss < from_db(ACCURACY_DB) * np.abs(values).max()
    for operator, count in ((fast, len(scan)), (direct, len(rows))):
        values = complex_noise(rng, (count,))
        product = np.vdot(values, operator.forward(q))
        assert np.vdot(operator.adjoint(values), q) == pytest.approx(product, rel=1e-4)


@pytest.mark.parametrize("box", [(0, 0, 0), (4, 2, 0), (2.5, 4, 3), (1, 0, 3)])
def test_the_radiated_power_is_that_of_the_far_field(box):
    cells = Cells(HZ, box)
    q = complex_noise(np.random.default_rng(1), cells.shape)
    power = cells.far_field(q).power
    assert np.vdot(q, RadiatedPower(cells)(q)) == pytest.approx(power, rel=1e-4)


def test_the_direct_sum_serves_small_problems_only():
    cells = Cells(HZ, (10, 10, 0))
    assert resolve("auto", Cells(HZ, (0.5, 0.5, 0)), 500) == "direct-sum"
    assert resolve("auto", cells, 5000) == "multilevel"
    with pytest.raises(InputError, match="too many for the direct sum"):
        resolve("direct-sum", cells, 50_000)
