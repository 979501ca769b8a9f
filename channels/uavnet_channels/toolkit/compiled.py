"""Numba compilation, with a cache that cannot go stale and needs no write access to the install.

Numba checks only the file that defines a function, and misses an edit to a function or a constant from another file.
Here the cache folder is named after the contents of the defining file and of every file of this project that it imports
at its top level, directly or not.
"""

import hashlib
import os
import re
import sys
import tempfile
from functools import cache
from pathlib import Path

from uavnet_channels.toolkit.native import F, bind, callee, entry_point

__all__ = ["bind", "compiled", "inline_kernel", "kernel"]

_IMPORT = re.compile(r"^(?:from|import) (uavnet[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


def compiled(function: F) -> F:
    """Compile and cache a function that may allocate arrays."""
    return entry_point(function, _cache_folder(function.__module__), allocates=True)


def kernel(function: F) -> F:
    """Compile and cache a function of the per-frame path. It cannot allocate, and so skips reference counting."""
    return entry_point(function, _cache_folder(function.__module__), allocates=False)


def inline_kernel(function: F) -> F:
    """A `kernel` that is merged into its callers, which spares the call. Python cannot call it."""
    return callee(function, inline=True)


@cache
def _cache_folder(module: str) -> str | None:
    modules = [module]
    for name in modules:  # which grows until it holds every import
        modules += sorted(_scan(name)[1].difference(modules))
    digest = hashlib.sha256(b"".join(_scan(name)[0] for name in modules)).hexdigest()[:16]
    return None if (root := _cache_root()) is None else str(root / digest)


@cache
def _scan(module: str) -> tuple[bytes, set[str]]:
    """The hash of a module's source, and the modules of this project that it imports."""
    path = getattr(sys.modules.get(module), "__file__", None)
    source = Path(path).read_bytes() if path and os.path.isfile(path) else b""
    imported = {
        f"{package}.{name}" if f"{package}.{name}" in sys.modules else package
        for package, names in _IMPORT.findall(source.decode(errors="replace"))
        for name in re.findall(r"\w+", names) or [""]
    }
    return hashlib.sha256(source).digest(), imported


@cache
def _cache_root() -> Path | None:
    """The first writable cache folder; without one, each process compiles afresh."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache)):
        root = Path(folder, "uavnet")
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None
