"""python tasks.py demo | test | check | bench [NAME ...] | calibrate

Each task first makes .venv and installs what it needs. Further arguments go to its program.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
BIN = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / ("python.exe" if os.name == "nt" else "python")


def call(*command: str | Path, cwd: Path = ROOT, **environment: str) -> None:
    status = subprocess.run(command, cwd=cwd, env=os.environ | environment, check=False).returncode
    if status:
        sys.exit(status)


def install(extra: str = "") -> None:
    """Install the package with an extra, unless that was done since pyproject.toml changed."""
    if not PYTHON.exists():
        print("Making .venv", flush=True)
        venv.create(ROOT / ".venv", with_pip=True)
    stamp = ROOT / ".venv" / f"installed-{extra or 'base'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not stamp.exists() or stamp.read_text() != wanted:
        print("Installing rollaz and what it needs", flush=True)
        target = f".[{extra}]" if extra else "."
        call(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", target)
        stamp.write_text(wanted)


def demo(arguments: list[str]) -> None:
    install()
    call(PYTHON, "-m", "rollaz", "demo", *arguments, cwd=Path.cwd())


def test(arguments: list[str]) -> None:
    install("test")
    call(
        PYTHON,
        "-m",
        "pytest",
        "-q",
        "-n",
        "auto",
        "--dist=worksteal",
        *arguments,
        OMP_NUM_THREADS="1",
        PYTHONDONTWRITEBYTECODE="",  # Else every process that a test starts compiles rollaz anew.
    )


def lay_out(folder: Path) -> None:
    """Copy the source as a wheel would install it."""
    import tomllib  # An older Python must get as far as being told so.

    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    for package, source in settings["tool"]["setuptools"]["package-dir"].items():
        shutil.copytree(ROOT / source, folder.joinpath(*package.split(".")), dirs_exist_ok=True)


def check(_: list[str]) -> None:
    install("check")
    call(PYTHON, "-m", "ruff", "check", ".")
    call(PYTHON, "-m", "ruff", "format", "--check", ".")
    # Neither tool can see through an editable install, so they read a copy laid out as installed.
    with tempfile.TemporaryDirectory() as folder:
        copy, settings = Path(folder), ROOT / "pyproject.toml"
        lay_out(copy)
        cache = ROOT / ".mypy_cache"
        mypy = (PYTHON, "-m", "mypy", "--config-file", settings, "--cache-dir", cache)
        call(*mypy, "-p", "rollaz", cwd=copy)
        call(*mypy, ROOT / "tasks.py", cwd=copy)
        call(BIN / "lint-imports", settings, "--no-cache", "--no-logo", cwd=copy, PYTHONPATH=folder)


def bench(names: list[str]) -> None:
    """Run benchmarks/NAME.py, or all of them, and keep what each prints as docs/figures/NAME.md."""
    known = sorted(script.stem for script in (ROOT / "benchmarks").glob("*.py"))
    if set(names) - set(known):
        sys.exit(f"choose from: {' '.join(known)}")
    install("test")
    as_the_command_line = {"OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    environment = as_the_command_line | os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    for name in names or known:
        print(f"Running {name}", flush=True)
        script = ROOT / "benchmarks" / f"{name}.py"
        done = subprocess.run(
            [PYTHON, script], env=environment, stdout=subprocess.PIPE, check=False
        )
        sys.stdout.buffer.write(done.stdout)
        if done.returncode:
            sys.exit(done.returncode)
        footer = f"\nMade by `python tasks.py bench {name}`.\n".encode()
        (ROOT / "docs" / "figures" / f"{name}.md").write_bytes(done.stdout + footer)


def calibrate(arguments: list[str]) -> None:
    """Test the margins of the error estimates, and with --write set them."""
    install("test")
    folders = os.pathsep.join(str(ROOT / name) for name in ("tests", "benchmarks"))
    module = ("-m", "common.calibration", *arguments)
    call(PYTHON, *module, PYTHONPATH=folders, OPENBLAS_NUM_THREADS="1", PYTHONUTF8="1")


if __name__ == "__main__":
    TASKS = {task.__name__: task for task in (demo, test, check, bench, calibrate)}
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("rollaz needs Python 3.11 or later")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    TASKS[sys.argv[1]](sys.argv[2:])
