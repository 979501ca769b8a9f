"""The saved machine code. It cannot go stale, and needs no write access to the install.

A function's folder is named after the contents of its file and of every file of this project that this imports at its
top level, directly or not; and after the processor and the compiler.
"""

import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from uavnet_channels.toolkit.machine_code import MachineCode, toolchain

_IMPORT = re.compile(rb"\n(?:from|import) (uavnet[\w.]*)(?: import (\([^)]*\)|.*))?")
_COMPILER_FILES = "compiler.py", "native.py"  # which are imported only when there is something to compile


class CacheEntry:
    """The place of one function's code for one set of argument types. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None, name: str, types: Any) -> None:
        self._path = folder and folder / f"{name}-{hashlib.sha256(repr(types).encode()).hexdigest()[:16]}.code"

    def read(self) -> MachineCode | None:
        """None if there is no such file, or if it is damaged."""
        with suppress(OSError):
            saved = self._path.read_bytes() if self._path else b""
            if saved[:32] == hashlib.sha256(saved[32:]).digest():
                return MachineCode(*pickle.loads(saved[32:]))
        return None

    def read_or_make(self, make: Callable[[], MachineCode]) -> MachineCode:
        """Processes that share a cache take turns at one function, so that only the first compiles it."""
        if self._path is None:
            return make()
        with ExitStack() as stack:
            with suppress(ImportError, OSError):  # without file locks, it only costs time
                self._path.parent.mkdir(exist_ok=True)
                import fcntl

                fcntl.flock(stack.enter_context(self._path.with_suffix(".lock").open("ab")), fcntl.LOCK_EX)
            if (code := self.read()) is None:
                data = pickle.dumps(tuple(code := make()))
                with suppress(OSError):
                    self._path.write_bytes(hashlib.sha256(data).digest() + data)
            return code


@cache
def cache_folder(module: str) -> Path | None:
    """None if there is no writable folder, or if the module has no file."""
    if (root := _cache_root()) is None or not _scan(module)[0]:
        return None
    modules = [module]
    for name in modules:  # which grows until it holds every import
        modules += sorted(_scan(name)[1].difference(modules))
    return root / hashlib.sha256(b"".join([_compiler(), *(_scan(name)[0] for name in modules)])).hexdigest()[:16]


@cache
def _compiler() -> bytes:
    sources = (Path(__file__).with_name(name).read_bytes() for name in _COMPILER_FILES)
    return hashlib.sha256(b"".join([toolchain(), *sources])).digest()


@cache
def _scan(module: str) -> tuple[bytes, set[str]]:
    """The hash of a module's source, and the modules of this project that it imports."""
    path = getattr(sys.modules.get(module), "__file__", None)
    source = Path(path).read_bytes() if path and os.path.isfile(path) else b""
    lines = ((package.decode(), names.decode(errors="replace")) for package, names in _IMPORT.findall(b"\n" + source))
    imported = {
        f"{package}.{name}" if f"{package}.{name}" in sys.modules else package
        for package, names in lines
        for name in re.findall(r"\w+", names) or [""]
    }
    return source and hashlib.sha256(source).digest(), imported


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
