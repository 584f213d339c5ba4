"""Installs the committed project from a wheel and a git URL, and uses it outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
import venv
from pathlib import Path

from common.measure import met, print_table

ROOT = Path(__file__).resolve().parents[1]
QUIET = {"capture_output": True, "text": True}


def installed(folder: Path, requirement: str) -> Path:
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    subprocess.run([scripts / "python", "-m", "pip", "install", requirement], check=True, **QUIET)
    return scripts / "rollaz"


def live_page_answers(rollaz: Path, folder: Path) -> bool:
    command = [rollaz, "demo", "--live", "--out", "live"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as demo:
        found = (re.search(r"http://127\.0\.0\.1:\S+", line) for line in demo.stdout)
        address = next(match[0] for match in found if match)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(address, timeout=30) as page:
                return b"Stop" in page.read()
        finally:
            demo.terminate()


def tried(name: str, folder: Path, requirement: str) -> list[str]:
    rollaz = installed(folder, requirement)
    began = time.perf_counter()
    demo = subprocess.run([rollaz, "demo"], cwd=folder, **QUIET).returncode == 0
    seconds = time.perf_counter() - began
    page = live_page_answers(rollaz, folder)
    shutil.copytree(ROOT / "examples" / "campaign", folder / "campaign")
    campaign = [rollaz, "campaign", "campaign/campaign.toml", "--out", "units"]
    # The example has faulty units, so it ends with status 3.
    judged = subprocess.run(campaign, cwd=folder, **QUIET).returncode == 3
    return [name, f"{seconds:.1f} s, {met(demo and seconds <= 15)}", met(page), met(judged)]


def main() -> None:
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as name:
        url, wheels = f"git+{ROOT.as_uri()}", Path(name, "wheels")
        build = [sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", wheels, url]
        subprocess.run(build, check=True, **QUIET)
        rows = [
            tried("Wheel", Path(name, "a"), str(next(wheels.glob("*.whl")))),
            tried("Git URL", Path(name, "b"), url),
        ]
    print("# Installs\n")
    print("Each in a new environment outside the checkout. The demo is timed on its first run.\n")
    print_table(["From", "Demo, ≤ 15 s", "Live page answers", "Example campaign runs"], rows)


if __name__ == "__main__":
    main()
