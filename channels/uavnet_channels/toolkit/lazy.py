"""A package's public names, imported on first use so that start-up stays quick."""

import ast
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def lazy_names(package: str, path: str) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__all__`, `__getattr__` and `__dir__`, from the imports under `if TYPE_CHECKING` in its file."""
    (block,) = (node for node in ast.parse(Path(path).read_bytes()).body if isinstance(node, ast.If))
    homes = {name.name: line.module for line in block.body if isinstance(line, ast.ImportFrom) for name in line.names}

    def find(name: str) -> Any:
        if not (home := homes.get(name)):
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(import_module(home), name)

    return sorted(homes), find, lambda: sorted(homes)
