"""The same verdicts here, on local workers and on Dask, whoever is killed on the way."""

import shutil
from dataclasses import replace

import psutil
import pytest

from rollaz.controller.campaigns import Observers, load_campaign, run_campaign
from support import campaigns, scans
from support.campaigns import alive, entry, until


def figures(summary):
    """Everything but the last digits."""
    return [
        (
            replace(verdict, checks=[], estimated_error_db=None),
            [(check.verdict, round(check.low, 6)) for check in verdict.checks],
        )
        for verdict in summary.verdicts()
    ]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """A campaign whose scan and limits name files, and its results in this process."""
    folder = tmp_path_factory.mktemp("local")
    dipoles = "x_m,y_m,z_m,type,dx,dy,dz,re,im\n0,0,0,e,1,0,0,1,0\n0,0,0,m,0,1,0,1,0\n"
    (folder / "antenna.csv").write_text(dipoles)
    (folder / "mask.csv").write_text("theta_deg,max_db\n120,-9\n180,-9\n")
    text = entry(
        "u-{number}",
        'limits.mask = "mask.csv"',
        "matrix.simulation.seed = [1, 2, 3]",
        "matrix.simulation.tilt = [[0, 0], [60, 0]]",
    )
    text += entry(
        "close",
        "limits.directivity_dbi.min = 4.94",
        'set.simulation = { antenna = "horn", tilt = [30, 30] }',
    )
    changes = {"antenna__radius": "4 mm", "procedure__target": -10}
    path = campaigns.write(folder, text, simulation__antenna="antenna.csv", **changes)
    summary = run_campaign(path, folder / "out", workers=1)
    assert list(campaigns.words(summary).values()) == ["pass", "fail"] * 3 + ["pass"]
    assert any(verdict.tightened for verdict in summary.verdicts())
    return summary


def test_a_dask_cluster_agrees_though_a_worker_is_killed(tmp_path, local):
    pytest.importorskip("distributed", reason="needs the extra rollaz[dask]")
    with campaigns.dask_cluster(tmp_path) as (cluster, processes):
        # The workers cannot have read the campaign's files, which are gone before it starts.
        copy = shutil.copytree(local.campaign.path.parent, tmp_path / "copy")
        campaign = load_campaign(copy / "campaign.toml")
        shutil.rmtree(copy)
        summary = run_campaign(
            campaign,
            tmp_path / "out",
            scheduler=cluster.scheduler_address,
            observers=Observers(on_verdict=lambda verdict: processes[0].kill()),
        )
        until(lambda: len(cluster.scheduler.workers) == 1)
    assert figures(summary) == figures(local)


def test_a_killed_worker_and_then_a_killed_campaign_change_no_verdict(tmp_path, local):
    path, out = local.campaign.path, tmp_path / "out"
    with scans.start("campaign", path, "--out", out, "--workers", 2) as process:
        try:
            campaign = psutil.Process(process.pid)

            def workers():
                return [c for c in campaign.children(True) if "spawn_main" in " ".join(c.cmdline())]

            until(workers)[0].kill()
            assert process.stdout.readline().startswith("u-1: pass")
            children = campaign.children(recursive=True)
        finally:
            process.kill()
    until(lambda: not any(map(alive, children)))
    told = []
    observers = Observers(on_verdict=lambda verdict: told.append(verdict.name))
    assert figures(run_campaign(path, out, workers=1, observers=observers)) == figures(local)
    assert "u-1" not in told
