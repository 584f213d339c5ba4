"""Campaign files, a Dask cluster on loopback, and guard bands held against closed-form fields."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import psutil

from rollaz.analysis.comparison import Pattern
from rollaz.controller.campaigns.limits import bands, golden, masks
from rollaz.controller.campaigns.limits.patches import Measured, Unknown, angle_between
from rollaz.formats import Blob
from rollaz.solver.patterns.errors import error_signal
from rollaz.solver.patterns.figures import figures_of
from rollaz.solver.waves.harmonics import Grid
from rollaz.solver.waves.modes import Modes
from support import scans

#: For a horn of about 8 dBi.
CLEAR_PASS = "limits.directivity_dbi = { min = 5, max = 20 }\n"
CLEAR_FAIL = "limits.directivity_dbi = { min = 25 }\n"


def write(folder, text, base=scans.SMALL, **changes):
    """A campaign whose runs share one small scan."""
    scans.write(folder / "scan.toml", base, **changes)
    path = folder / "campaign.toml"
    path.write_text(f'scan = "scan.toml"\nreports = "none"\n{text}', encoding="utf-8")
    return path


def entry(name, *lines):
    return f"[[run]]\nname = {json.dumps(name)}\n" + "\n".join(lines) + "\n"


def words(summary):
    return {verdict.name: verdict.verdict for verdict in summary.verdicts()}


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


_WORKER = """
import asyncio, sys
from distributed import Worker
async def serve():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Worker(sys.argv[1], nthreads=1, memory_limit=0, **options) as worker:
        await worker.finished()
asyncio.run(serve())
"""


@contextmanager
def dask_cluster(folder):
    """A scheduler's address, and the processes of its two workers."""
    import distributed

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False}
    with distributed.LocalCluster(n_workers=0, scheduler_port=0, **options) as cluster:
        command = [sys.executable, "-c", _WORKER, cluster.scheduler_address]
        processes = [subprocess.Popen(command, cwd=folder) for _ in range(2)]
        try:
            until(lambda: len(cluster.scheduler.workers) == 2)
            yield cluster, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


def expansion_of(scene, hz, degree):
    """A scene's closed-form far field, expanded without loss."""
    grid = Grid(degree + 8, 2 * degree + 14)
    return Modes.from_grid(hz, grid, scene.far_field(hz, grid.theta[:, None], grid.phi))


_MASKS = {
    "mask all round": b"theta_deg,max_db\n25,-5\n50,-15\n50,-20\n150,-30\n",
    "mask on a cut": b"phi_deg,theta_deg,max_db,min_db\n30,-40,-3,-40\n30,0,0,-6\n30,40,-3,-40\n",
}


def bands_and_truths(solution, truth, reference):
    """For each figure that a solution has: its guard band, and its value in the true field.

    `reference` stands for a golden unit.
    """
    measured = Measured(solution, figures_of(solution.modes, solution.valid_theta))
    true, toward = figures_of(truth, solution.valid_theta), (10.0, 40.0)
    beam = np.array([true.beam_theta_deg]), np.array([true.beam_phi_deg])
    peak = np.linalg.norm(truth.far_field(*beam))
    same_hand = true.co_polarization == measured.figures.co_polarization
    cases = {
        "directivity": (bands.directivity, [], figures_of(truth).directivity_dbi),
        "pointing": (bands.pointing, [toward], angle_between(*beam, toward)[0]),
        "beamwidth 1": (bands.beamwidth, [0], true.beamwidth_1_deg),
        "beamwidth 2": (bands.beamwidth, [1], true.beamwidth_2_deg),
        "sidelobe": (bands.sidelobe, [], true.sidelobe_db or -300),
        "cross-polar": (bands.cross_polar, [None], true.cross_polar_db if same_hand else None),
        "axial ratio": (bands.axial_ratio, [], true.axial_ratio_db),
    }
    for name, text in _MASKS.items():
        (mask,) = masks.read_mask(Blob("mask.csv", text))
        step = 0.25 if mask.phi is None else 0.01
        theta, upper, lower = (column[:, None] for column in mask.points(step))
        if mask.phi is None:
            field = truth.far_field_rings(theta[:, 0], 900)
        else:
            field = truth.far_field(theta, mask.phi)
        level = 20 * np.log10(np.linalg.norm(field, axis=0) / peak + 1e-15)
        over = np.where(upper < 0, level - upper, -300), np.where(lower > -200, lower - level, -300)
        cases[name] = (masks.excess, [(mask,)], np.max(over))
    if solution.valid_theta == 180:
        theta = np.linspace(0, 180, 12 * truth.degree + 1)
        n_phi = 24 * truth.degree
        fields = [each.normalized().far_field_rings(theta, n_phi) for each in (truth, reference)]
        for magnitudes in (False, True):
            weighed = error_signal(*fields, magnitudes=magnitudes).max()
            arguments = [Pattern(reference.normalized()), magnitudes]
            name = "golden magnitudes" if magnitudes else "golden"
            cases[name] = (golden.distance, arguments, 20 * np.log10(weighed))
    for name, (band_of, arguments, value) in cases.items():
        try:
            if value is not None:
                yield name, band_of(measured, *arguments), float(value)
        except Unknown:
            continue


def disturbed(solution, rng, error_db):
    """With an error of just the stated size: a random one, or one gathered near the beam."""
    modes = solution.modes
    noise = rng.standard_normal((*modes.q.shape, 2)).view(complex)[..., 0]
    noise[:, 0] = 0
    error = Modes(modes.hz, noise)
    if rng.random() < 0.7:
        seen, spread = figures_of(modes), 200 / modes.degree
        grid = Grid(modes.degree + 2, 2 * modes.degree + 2)
        aim = (seen.beam_theta_deg + spread * rng.standard_normal(), rng.uniform(0, 360))
        apart = angle_between(grid.theta[:, None], grid.phi, aim)
        field = grid.synthesize(noise, 1) * np.exp(-((apart / spread) ** 2))
        error = Modes.from_grid(modes.hz, grid, field).resized(modes.degree)
    finer = 4 * modes.degree
    size = 10 ** (error_db / 20) * modes.resized(finer).peak() / error.resized(finer).peak()
    wrong = Modes(modes.hz, modes.q + size * error.q)
    # Scaling to directivity changes the error, so it is measured again.
    theta = np.linspace(0, 180, finer + 1)
    fields = (each.normalized().far_field_rings(theta, 2 * finer) for each in (wrong, modes))
    return replace(
        solution, modes=wrong, error_db=20 * np.log10(1.02 * error_signal(*fields).max())
    )
