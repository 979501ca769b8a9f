"""Functions that Numba compiles on first use. Once their machine code is saved, they run without importing Numba."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from uavnet_channels.toolkit.arrays import type_of
from uavnet_channels.toolkit.code_cache import CacheEntry, cache_folder
from uavnet_channels.toolkit.machine_code import LoadedCode, MachineCode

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


class Kernel:
    """Python calls it with positional arguments, and other kernels call it as they would a Numba function."""

    def __init__(self, function: Callable[..., Any], allocates: bool = False, inline: bool = False) -> None:
        functools.update_wrapper(self, function)
        self._function, self._allocates, self._inline = function, allocates, inline
        self._folder = None if "<" in function.__qualname__ else cache_folder(function.__module__)  # not a closure
        self.versions: dict[tuple[Any, ...], LoadedCode] = {}
        """Those in use, by the types of the arguments."""

    def __call__(self, *arguments: Any) -> Any:
        return self.code_for(arguments).function(*arguments)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def code_for(self, example: tuple[Any, ...]) -> LoadedCode:
        types = type_of(example)
        if (code := self.versions.get(types)) is None:
            entry = CacheEntry(self._folder, self._function.__name__, types)
            code = self.versions.setdefault(types, LoadedCode(entry.read() or self._compile(entry, example)))
        return code

    def _compile(self, entry: CacheEntry, example: tuple[Any, ...]) -> MachineCode:
        for watcher in compile_watchers:
            watcher()
        from uavnet_channels.toolkit.compiler import compile_entry_point

        return entry.read_or_make(lambda: compile_entry_point(self._dispatcher, example))

    @functools.cached_property
    def _dispatcher(self) -> Any:
        from uavnet_channels.toolkit.compiler import dispatcher

        return dispatcher(self._function, self._allocates, self._inline)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_
