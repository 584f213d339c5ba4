import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_holds_every_package_and_its_data():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    files = [path for top in settings["package-dir"].values() for path in (ROOT / top).rglob("*.*")]
    files = [path for path in files if path.is_file() and "__pycache__" not in path.parts]
    folders = {".".join(("rollaz", *path.parent.relative_to(ROOT).parts)) for path in files}
    folders = {name.removesuffix(".api") for name in folders}
    assert folders == set(settings["packages"])
    patterns = ["*.py", *settings["package-data"]["*"]]
    assert not [path for path in files if not any(map(path.match, patterns))]
