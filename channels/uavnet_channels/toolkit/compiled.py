"""Functions that Numba compiles on first use, and whose machine code is saved.

There are two ways to do that. The accelerator (`compiler.py`, `shortcuts.py` and `machine_code.py`) uses Numba's
private parts to compile sooner, and to load saved code without importing Numba. It runs only where it was tested.
Anywhere else, if it fails, or with UAVNET_PLAIN_NUMBA=1, `plain_numba.py` takes over.
"""

import functools
import os
import re
import sys
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from uavnet_channels.toolkit.arrays import type_of
from uavnet_channels.toolkit.code_cache import CacheEntry, numba_version, sources_key
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from uavnet_channels.toolkit.machine_code import LoadedCode
    from uavnet_channels.toolkit.plain_numba import PlainCode

_TESTED_NUMBA = re.compile(r"0\.68\.\d+")
_TESTED_PLATFORMS = ("linux", "win32")

F = TypeVar("F", bound=Callable[..., Any])

compile_watchers: list[Callable[[], object]] = []
"""Each is called whenever a function turns out not to be in the cache."""


def compiled(function: F) -> F:
    """Compile and cache a function that may allocate arrays."""
    return cast(F, Kernel(function, allocates=True))


def kernel(function: F) -> F:
    """Compile and cache a function of the per-frame path. It cannot allocate, and so skips reference counting."""
    return cast(F, Kernel(function))


def inline_kernel(function: F) -> F:
    """A `kernel` that is merged into its callers, which spares the call."""
    return cast(F, Kernel(function, inline=True))


def bind(function: F, *example: Any) -> F:
    """The compiled `function` for arguments typed as `example`, without a look at their types on every call."""
    return cast(F, cast(Kernel, function).code_for(example).function)


def address_of(function: Callable[..., float], *example: Any) -> int:
    """Where a `kernel` that returns a float lies in this process, for `call_at` with arguments typed as `example`."""
    code = cast(Kernel, function).code_for(example)
    if not code.returns_float:
        raise TypeError(f"{function.__name__} must return a float64 to be called by its address")
    return code.address


def can_accelerate() -> bool:
    """Whether the accelerator was tested with this Numba and this system, and the user has not turned it off."""
    if os.environ.get("UAVNET_PLAIN_NUMBA", "0") not in ("", "0"):
        return False
    return sys.platform in _TESTED_PLATFORMS and _TESTED_NUMBA.fullmatch(numba_version()) is not None


class Kernel:
    """Python calls it with positional arguments, and other kernels call it as they would a Numba function."""

    is_accelerated = can_accelerate()
    """For all kernels. It turns False for good when the accelerator fails."""

    def __init__(self, function: Callable[..., Any], allocates: bool = False, inline: bool = False) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._allocates = allocates
        self._inline = inline
        is_closure = "<" in function.__qualname__
        self._key = None if is_closure else sources_key(function.__module__)
        self.versions: dict[tuple[Any, ...], LoadedCode | PlainCode] = {}
        """Those in use, by the types of the arguments."""

    def __call__(self, *arguments: Any) -> Any:
        return self.code_for(arguments).function(*arguments)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def code_for(self, example: tuple[Any, ...]) -> "LoadedCode | PlainCode":
        """The machine code for arguments typed as `example`."""
        types = type_of(example)
        if (code := self.versions.get(types)) is None:
            code = self.versions.setdefault(types, self._load(example))
        return code

    def _load(self, example: tuple[Any, ...]) -> "LoadedCode | PlainCode":
        if not Kernel.is_accelerated:
            return self._load_plain(example)
        try:
            return self._load_accelerated(example)
        except Exception as error:  # private parts may fail in any way
            failure = f"{type(error).__name__}: {str(error)[:200]}"
        Kernel.is_accelerated = False
        try:
            code = self._load_plain(example)
        except Exception:
            Kernel.is_accelerated = True  # the fault lies in the function
            raise
        warnings.warn(f"uavnet's quick compiler failed ({failure}), so plain Numba is used", RuntimeWarning, 2)
        return code

    def _load_accelerated(self, example: tuple[Any, ...]) -> "LoadedCode":
        from uavnet_channels.toolkit.machine_code import LoadedCode, MachineCode, toolchain

        entry = self._entry(type_of(example), toolchain())
        if (saved := entry.read()) is None:
            _before_compiling()
            from uavnet_channels.toolkit.compiler import compile_entry_point

            saved = entry.read_or_make(lambda: tuple(compile_entry_point(self._accelerated_dispatcher, example)))
        return LoadedCode(MachineCode(*saved))

    def _load_plain(self, example: tuple[Any, ...]) -> "PlainCode":
        from uavnet_channels.toolkit.plain_numba import PlainCode

        _check_jit()
        entry = self._entry(type_of(example), sys.version)
        if entry.saved_folder() is None:
            _before_compiling()
        with entry.folder() as folder:
            return PlainCode(self._function, example, folder)

    def _entry(self, *details: object) -> CacheEntry:
        return CacheEntry(self._key, self._function.__name__, (self._function.__module__, numba_version(), *details))

    @functools.cached_property
    def _accelerated_dispatcher(self) -> Any:
        from uavnet_channels.toolkit.compiler import dispatcher

        return dispatcher(self._function, self._allocates, self._inline)

    @functools.cached_property
    def _plain_dispatcher(self) -> Any:
        from uavnet_channels.toolkit.plain_numba import dispatcher

        return dispatcher(self._function, self._inline)

    @property
    def _numba_type_(self) -> Any:
        return (self._accelerated_dispatcher if Kernel.is_accelerated else self._plain_dispatcher)._numba_type_


def _before_compiling() -> None:
    _check_jit()
    # Numba words thousands of errors that it catches itself, and would set up the terminal's colours for each.
    os.environ.setdefault("NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING", "1")
    for watcher in compile_watchers:
        watcher()


def _check_jit() -> None:
    if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the simulator cannot run as plain Python: its kernels call each other by "
            "address, and rely on integers that wrap round. Unset it. To check indices, set NUMBA_BOUNDSCHECK=1"
        )
