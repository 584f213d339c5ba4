"""The manual's examples run, its links lead somewhere, and its references are complete."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from pydantic import BaseModel

from rollaz.controller import load_scan, plan, run
from rollaz.controller.runs.machine import state_diagram
from rollaz.formats import scan_keys as keys
from rollaz.simulators.antennas.models import MODELS
from support import scans

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)
    assert found
    return found


def test_the_first_scan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("first-scan.md", "console")).splitlines():
        status, printed = scans.rollaz(capsys, *shlex.split(line.removeprefix("$ rollaz ")))
        assert status == 0, printed


def test_the_python_examples(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scans.rollaz(capsys, "init")
    Path("examples.py").write_text("".join(blocks("python.md", "python")), encoding="utf-8")
    assert runpy.run_path("examples.py")["e_theta"].shape == (3,)
    assert Path("from-python/report.html").exists()


def test_the_scan_file_example_and_the_result_reference(tmp_path):
    (example,) = blocks("scan-file.md", "toml")
    quicker = {"range__probe": "dipole", "range__frequencies__points": 2}
    assert plan(scans.scan(tomllib.loads(example))).degree == 20
    result = run(scans.scan(tomllib.loads(example), **quicker), tmp_path).result
    assert result["status"] == "converged"
    assert not [
        k for k in {*result, *result["frequencies"][0]} if f"`{k}`" not in page("results.md")
    ]


def test_every_key_of_a_scan_file_is_described():
    sections = [kind for kind in vars(keys).values() if isinstance(kind, type)]
    models = [kind for kind in (*sections, *MODELS.values()) if issubclass(kind, BaseModel)]
    names = {name for model in models for name in model.model_fields}
    described = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page("scan-file.md")))))
    assert len(names) > 70
    assert not names - described


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name
)
def test_every_example_scan_file_can_be_planned(path):
    assert plan(load_scan(path)).samples[0] > 0


def test_the_state_diagram_is_that_of_the_real_table():
    assert blocks("architecture.md", "mermaid") == [state_diagram() + "\n"]


def test_every_benchmark_has_its_page_of_figures():
    for script in (ROOT / "benchmarks").glob("*.py"):
        assert f"({script.stem}.md)" in page("figures/README.md")


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([\w-]+))?\)", path.read_text("utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
