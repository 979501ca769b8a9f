"""Numba compilation, with a cache that cannot go stale and needs no write access to the install.

Numba checks only the file that defines a function, so an edit to a function it calls from another file would
leave old machine code in use. Here the cache folder is named after the contents of the defining file and of every
kernel file that it imports, directly or not. A kernel file is one that imports this module; constants that compiled
code reads must live in one.
"""

import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(rb"^from (uavnet[\w.]*) import", re.MULTILINE)


def compiled(function: F) -> F:
    """Compile and cache a function that may allocate arrays."""
    return _jit(function)


def kernel(function: F) -> F:
    """Compile and cache a function of the per-frame path. It cannot allocate, and so skips reference counting."""
    return _jit(function, _nrt=False)


def inline_kernel(function: F) -> F:
    """A `kernel` that is always merged into its callers, which spares copying a large tuple of arrays."""
    return _jit(function, _nrt=False, forceinline=True)


def bind(function: F, *example: Any) -> F:
    """The compiled `function` for arguments typed as `example`, without Numba's type dispatch on every call."""
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT=1
        return function
    return cast(F, function.compile(tuple(numba.typeof(value) for value in example)))


def _jit(function: F, **options: Any) -> F:
    root = _cache_root()
    ours = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__)) if root else ours
    try:
        return cast(F, numba.njit(cache=root is not None, error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = ours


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


@cache
def _fingerprint(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None)
    source = Path(path).read_bytes() if path else b""
    if __name__.encode() not in source and module != __name__:
        return ""
    imported = sorted({name.decode() for name in _IMPORT.findall(source)} - {module})
    return hashlib.sha256(source + "".join(map(_fingerprint, imported)).encode()).hexdigest()[:16]
