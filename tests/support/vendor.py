"""Files written by vendors' tools, which are kept beside the repository and not in it."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def vendor_file(name: str) -> Path:
    """The path of a file or folder in ../shared/data. Skips the test where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the vendor file ../shared/data/{name} is not here")
    return path
