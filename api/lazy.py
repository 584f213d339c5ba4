"""Loads a package's names on first use, so that `rollaz abort` waits for no numerical library."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """`__getattr__`, `__dir__` and `__all__` for what it imports under `if TYPE_CHECKING`."""
    module = sys.modules[package]
    source = ast.parse(Path(str(module.__file__)).read_bytes())
    block = next(node for node in source.body if isinstance(node, ast.If))
    homes = {
        alias.name: "." * node.level + (node.module or "")
        for node in block.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name], package), name)

    return find, lambda: sorted({*vars(module), *homes}), sorted(homes)
