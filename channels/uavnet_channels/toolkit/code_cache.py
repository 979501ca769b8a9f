"""The saved machine code. It cannot go stale, and needs no write access to the install.

A function's folder is named after every source file of its package and of the packages below it. So an edit anywhere
makes a new folder, however the files import each other.
"""

import hashlib
import importlib.util
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import IO, Any

_PACKAGES = ("uavnet_channels", "uavnet")
"""Each may use those before it, and a plugin may use all."""
_DIGEST_BYTES = 32
_LONGEST_WAIT_S = 300


class CacheEntry:
    """The place of one function's code, for the `details` that the code depends on besides its sources.

    It is read from any of the caches, and written to the first that allows it. Without a `key`, nothing is kept.
    """

    def __init__(self, key: str | None, name: str, details: object) -> None:
        checks_bounds = os.environ.get("NUMBA_BOUNDSCHECK")
        stem = f"{name}-{hashlib.sha256(repr((details, checks_bounds)).encode()).hexdigest()[:16]}"
        self._places = [root / key / stem for root in _cache_roots()] if key else []

    def read(self) -> Any:
        """What `read_or_make` saved. None if there is no such file, or if it is damaged."""
        for place in self._places:
            with suppress(OSError):
                saved = place.with_suffix(".code").read_bytes()
                if saved[:_DIGEST_BYTES] == hashlib.sha256(saved[_DIGEST_BYTES:]).digest():
                    return pickle.loads(saved[_DIGEST_BYTES:])
        return None

    def read_or_make(self, make: Callable[[], Any]) -> Any:
        """Save what `make` returns, unless another process has done so meanwhile."""
        with self._turn() as place:
            if (code := self.read()) is not None:
                return code
            code = make()
            if place:
                data = pickle.dumps(code)
                with suppress(OSError):
                    place.with_suffix(".code").write_bytes(hashlib.sha256(data).digest() + data)
            return code

    def saved_folder(self) -> Path | None:
        """The first `folder` in which Numba has saved code, if any."""
        return next((place for place in self._places if any(place.glob("*/*.nbc"))), None)

    @contextmanager
    def folder(self) -> Iterator[Path | None]:
        """A folder for Numba's own cache. Numba reads only where it may write, so a read-only one is copied."""
        with self._turn() as writable:
            saved = self.saved_folder() or writable
            if saved is None or saved == writable:
                yield saved
                return
            with tempfile.TemporaryDirectory() as scratch:
                for file in saved.glob("*/*"):
                    Path(scratch, file.parent.name).mkdir(exist_ok=True)
                    shutil.copyfile(file, Path(scratch, file.parent.name, file.name))
                yield Path(scratch)

    @contextmanager
    def _turn(self) -> Iterator[Path | None]:
        """The first place that can be written, if any. Processes take turns at it, so that only the first compiles."""
        with ExitStack() as stack:
            for place in self._places:
                try:
                    place.parent.mkdir(parents=True, exist_ok=True)
                    lock = stack.enter_context(place.with_suffix(".lock").open("ab"))
                except OSError:
                    continue
                with suppress(OSError):  # without file locks, it only costs time
                    _wait_for(lock)
                yield place
                return
            yield None


def _wait_for(lock: IO[bytes]) -> None:
    """Take the file's lock, which goes when it is closed. Windows cannot tell a held lock from one it never grants."""
    if sys.platform == "win32":
        import msvcrt

        deadline_s = time.monotonic() + _LONGEST_WAIT_S
        while time.monotonic() < deadline_s:
            with suppress(PermissionError):
                return msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
            time.sleep(0.05)
    else:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX)


def package_folder(name: str) -> Path:
    """Where a package is installed, without importing it."""
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named '{name}'", name=name)
    return Path(spec.origin).parent


@cache
def numba_version() -> str:
    """Read from Numba's own file where that says it plainly, since any other way slows the start."""
    with suppress(OSError):
        text = (package_folder("numba") / "_version.py").read_text(encoding="utf-8")
        if found := re.search(r"""^\W*(?:version_)?version\W+(\d[^"']*)["']""", text, re.MULTILINE):
            return found[1]
    import numba

    return numba.__version__


def sources_key(module: str) -> str | None:
    """The name of the folder for a module's functions.

    It is None for a module outside any package, because nothing tells which other files that one reads.
    """
    package = module.partition(".")[0]
    if not hasattr(sys.modules.get(package), "__path__"):
        return None
    below = _PACKAGES[: _PACKAGES.index(package)] if package in _PACKAGES else _PACKAGES
    return hashlib.sha256(b"".join(map(_digest, (*below, package)))).hexdigest()[:16]


@cache
def _digest(package: str) -> bytes:
    """Of the names and contents of a package's sources, as they are when it is first used."""
    digest = hashlib.sha256()
    spec = importlib.util.find_spec(package)
    for root in (spec and spec.submodule_search_locations) or ():
        for folder, subfolders, names in os.walk(root):
            subfolders[:] = sorted(name for name in subfolders if name != "__pycache__")
            for name in sorted(name for name in names if name.endswith(".py")):
                with suppress(OSError), open(os.path.join(folder, name), "rb", buffering=0) as file:
                    digest.update(os.fsencode(folder[len(root) :] + name) + b"\0" + file.read())
    return digest.digest()


@cache
def _cache_roots() -> list[Path]:
    """The user's cache stands in only if NUMBA_CACHE_DIR is not set, or cannot be written."""
    own = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "uavnet")
    if not (given := os.environ.get("NUMBA_CACHE_DIR")):
        return [own]
    chosen = Path(given, "uavnet")
    try:
        chosen.mkdir(parents=True, exist_ok=True)
        (chosen / ".writable").open("ab").close()
    except OSError:
        return [chosen, own]
    return [chosen]
