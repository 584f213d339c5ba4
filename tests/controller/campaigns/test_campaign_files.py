"""A campaign file is checked as a whole, with one message that names the file, run and key."""

import numpy as np
import pytest

from rollaz.controller import InputError
from rollaz.controller.campaigns import load_campaign
from rollaz.controller.campaigns.limits.masks import read_mask
from rollaz.formats import Blob
from support import campaigns, scans
from support.campaigns import entry


def load(folder, text, **changes):
    return load_campaign(campaigns.write(folder, text, **changes))


def test_a_matrix_expands_in_order_and_names_its_runs(tmp_path):
    matrix = (
        "matrix.simulation.seed = { from = 3, to = 4 }",
        'matrix."range.distance" = ["50 cm", "1 m"]',
    )
    text = entry("a{seed}", *matrix) + entry("b-{number}", *matrix)
    runs = load(tmp_path, text).runs
    assert [run.name for run in runs] == [
        *("a3-50cm", "a3-1m", "a4-50cm", "a4-1m"),
        *("b-1", "b-2", "b-3", "b-4"),
    ]
    keys = runs[1].scan().keys
    assert (keys.simulation.seed, keys.range.distance) == (3, (1.0,))


def test_a_run_overrides_the_top_of_the_file_and_both_the_scan(tmp_path):
    text = (
        'set = { procedure.target = "-30 dB", simulation.snr = 60 }\n'
        "limits = { directivity_dbi.min = 3, sidelobe_db.max = -10 }\n"
        'prompt = "Mount {name}."\n'
    )
    sweep = 'set.range.frequencies = { start = "9 GHz", stop = "10 GHz", points = 3 }'
    own = 'set."simulation.snr" = 50', sweep, "limits.directivity_dbi.max = 9", 'prompt = ""'
    first, second = load(tmp_path, text + entry("a") + entry("b", *own)).runs
    keys, limits = second.scan().keys, second.specification.limits
    assert (keys.procedure.target, keys.simulation.snr, keys.simulation.seed) == (-30, 50, 1)
    assert keys.range.frequencies == (9e9, 9.5e9, 10e9)
    assert (limits.directivity_dbi.min, limits.sidelobe_db.max) == (None, -10)
    assert (first.prompt, second.prompt) == ("Mount a.", "")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("limits.directivty_dbi.min = 3", "limits.directivty_dbi: .*mean 'directivity_dbi'"),
        ("limits.directivity_dbi = 20", "limits.directivity_dbi: should be a table"),
        ("limits.directivity_dbi = {}", "needs min or max"),
        ("limits.directivity_dbi = { min = 5, max = 4 }", "min: should be below max"),
        ("limits.directivity_dbi.min = nan", "finite"),
        ("limits.sidelobe_db.max = 20", "relative to the peak"),
        ('limits.pointing_deg.max = "1 GHz"', "not a unit of angle"),
        ("limits.gain_dbi.min = 3", "limits.gain_dbi: needs gain.standard"),
        ('limits.mask = "none.csv"', "limits.mask: .*no such file"),
        ('limits.golden = { file = "none.sph", max = -20 }', "limits.golden: .*no such file"),
        ('limits.sidelobe_db.max = -9\nset.procedure.estimator = "published"', "no bound"),
        ('scan = "none.toml"', "scan: .*no such file"),
        ("set.antenna.radios = 1", "antenna.radios: unknown key"),
        ("matrix.simulation.seed = [1, -1]", "last--1': .*simulation.seed: should be greater"),
        ("matrix.simulation.seed = []", "matrix.simulation.seed: should be a list"),
        ("matrix.simulation.seed = { from = 2, to = 1 }", "whole numbers"),
        ("matrix.simulation.seed = { from = 1, to = 999999999 }", "the limit is 100,000"),
        ('matrix.range.distance = ["1 m", "1 cm"]', "last-1cm': .*range.distance"),
        ('hook = "next.exe --now"', "hook: should be a program and its arguments"),
        ('prompt = "Mount {serial}"', "prompt: {serial} is unknown"),
    ],
)
def test_a_mistake_in_the_last_run_is_named(tmp_path, lines, message):
    with pytest.raises(
        InputError, match=f"campaign.toml: run 'last.*{message.removeprefix('last')}"
    ):
        load(tmp_path, entry("first") + entry("last", lines))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "run: is missing"),
        ('[run]\nname = "a"', "double brackets"),
        ("[[run]]", "run 1: name: is missing"),
        (entry("Unit") + entry("unit"), "an earlier run is called 'Unit'"),
        (entry("u", "matrix.simulation.seed = [1, 1]"), "an earlier run"),
        *((entry(name), "cannot name a folder") for name in ("..", "a/b", "a\\b", "a:b", "a.")),
        *((entry(name), "cannot name a folder") for name in ("NUL", "com1.x", "a\n", "x" * 101)),
    ],
)
def test_runs_need_names_that_are_distinct_folders_everywhere(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


def test_the_program_of_a_hook_has_to_exist(tmp_path):
    with pytest.raises(InputError, match="hook: there is no program 'rollaz-none'"):
        load(tmp_path, entry("a", 'hook = ["rollaz-none"]'), base=scans.wired())


@pytest.mark.parametrize(
    "data",
    [
        b"theta_deg,max_db\n10,-3.5\n20,-20\n",
        "Theta (°);Upper limit [dB]\r\n20;-20\r\n10;-3,5\r\n".encode("utf-16"),
    ],
)
def test_a_mask_is_read_however_it_was_saved(data):
    (envelope,) = read_mask(Blob("mask.csv", data))
    assert (envelope.theta.tolist(), envelope.upper.tolist()) == ([10, 20], [-3.5, -20])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("theta_deg,phi_deg\n1,2\n", "needs a column max_db or min_db"),
        ("theta_deg,max_db\n10,20\n20,30\n", "limits nothing"),
        ("theta_deg,max_dbi\n10,-2\n", "not in dBi"),
        ("theta_deg,max_db\n-10,-20\n", "line 2: a negative θ needs"),
        ("theta_deg,max_db\n10,-1\n30,-2\n20,-3\n40,-4\n", "line 4: .*order of θ"),
        ("theta_deg,max_db,min_db\n10,-9,-3\n", "line 2: min_db is above"),
    ],
)
def test_a_mask_that_cannot_be_meant_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_mask(Blob("mask.csv", text.encode()))


def test_a_lower_limit_ends_at_its_last_row():
    text = b"theta_deg,max_db,min_db\n0,0,-1\n4,0,-3\n20,-20,-200\n"
    theta, upper, lower = read_mask(Blob("mask.csv", text))[0].points(1.0)
    assert np.interp([2, 4, 5, 12], theta, lower) == pytest.approx([-2, -3, -200, -200])
    assert np.interp(12, theta, upper) == pytest.approx(-10)
